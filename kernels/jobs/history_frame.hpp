// The tangents of a delay equation are whole histories (Farmer, "Chaotic attractors of an infinite-dimensional
// dynamical system"). This takes the place of a TangentFrame for their spectrum.
#pragma once

#include "kernels/inputs/history.hpp"
#include "kernels/jobs/tangent_frame.hpp"

namespace skewflow::kernels {

/// The squared norm of a tangent is that of its present value, and the mean of that of its past over the longest delay.
/// A history cannot go back to a checkpoint, so the frame is renewed long before it could lose its digits.
template <class TheIntegrator>
struct HistoryFrame {
  using Integrator = TheIntegrator;
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Settings = FrameSettings;
  static constexpr int n = State::rows;
  static constexpr int held = System::tangents;
  static constexpr bool is_map = Integrator::Stepper::is_map;
  static constexpr bool may_collapse = true;
  static constexpr bool paces_samples = false;  ///< A renewal goes through the whole past, so each one is a sample.
  using Growth = Vector<Time, held>;
  using Renewed = Renewal<Lane, NoMemory>;

  struct Layout {
    static constexpr int dimension = held + 1;  ///< There are always further exponents.
    static SKEWFLOW_KERNEL Growth gathered(const Growth& values) { return values; }
  };

  System system;
  Integrator integrator;
  Growth unreported;
  Vector<Lane, held> collapsed;  ///< 1 for a tangent that is zero.
  Lane interval;                 ///< The steps between two renewals.
  Lane steps;                    ///< Since the last.
  Time renewed_at;
  Time decay;  ///< The growth of the first tangent beyond the number of variables, from the start on.
  BalanceTimer<Lane> balance_timer;
  SKEWFLOW_FIELDS(system, integrator, unreported, collapsed, interval, steps, renewed_at, decay, balance_timer)

  static SKEWFLOW_KERNEL void add_frame(const Settings& /*settings*/, System& /*system*/, State& y) {
    repeat_rarely<n * held>([&](int k) { y[n + k] = first_frame_entry<n>(false, k % n, k / n); });
  }

 protected:
  SKEWFLOW_KERNEL void start_frame(const Settings& settings) {
    clear(unreported, collapsed, steps, renewed_at, decay);
    interval = 1;
    balance_timer = {0, 1};
    renew(settings, integrator.running());
    clear(unreported, decay);
    interval = 1;
  }

  template <class Consume>
  SKEWFLOW_KERNEL int advance_frame(const Settings& settings, int /*ticks*/, Consume consume) {
    constexpr double fewest_samples = 32;  // In a batch.
    const Mask<Lane> active = integrator.running();
    integrator.advance(system, settings, Lane(1));
    increment(integrator.moved(), steps);
    const Mask<Lane> late = (integrator.elapsed() - renewed_at) * fewest_samples >= Time(settings.batch_length);
    const Mask<Lane> due = (integrator.moved() && (steps >= interval || late || integrator.arrived())) ||
                           (active && integrator.stopped_by_event());
    if (!any(due)) return 1;
    const Mask<Lane> sound = renew(settings, due);
    consume(Renewed{sound, sound, sound, {0, 1}, {}});
    return 1;
  }

  SKEWFLOW_KERNEL Growth take_growth(const Mask<Lane>& mask) {
    const Growth growth = unreported;
    unreported = select(mask, Growth::filled(0), unreported);
    return growth;
  }

  SKEWFLOW_KERNEL Mask<Lane> has_collapsed(int k) const { return collapsed[k] > Lane(0); }
  static SKEWFLOW_KERNEL Mask<Lane> in_any_lane(const Mask<Lane>& mask) { return mask; }

  /// The coming iterates depend on a past that only the steps can write.
  SKEWFLOW_KERNEL void foresee(const Settings& /*settings*/, const auto& /*visit*/) const {}

 private:
  static constexpr int width = LaneTraits<Lane>::width;
  static constexpr int terms = System::past_terms;
  static constexpr int remembered = System::remembered_count;

  /// The tangents of one member.
  struct Tangents {
    History<System> history;
    double now;
    double longest;
    double present[held][n];
    double metric[n];

    /// Those of tangent k with itself and all later ones. The powers of a piece's phase count as if they were
    /// orthogonal.
    SKEWFLOW_KERNEL void products(int k, double* sums) const {
      double parts[held][terms] = {};
      for (int q = history.end() - 1; q >= history.oldest() && longest > 0; --q) {
        const double end = q + 1 < history.end() ? history[q + 1].start : now;
        const double share = (end - max(history[q].start, now - longest)) / longest;
        if (end <= now - longest) break;
        for (int v = 0; v < remembered; ++v) {
          const double weight = share * metric[System::remembered_variable(v)];
          for (int j = k; j < held; ++j) {
            SKEWFLOW_SIMD_LOOP
            for (int p = 0; p < terms; ++p)
              parts[j][p] += weight * history[q].numbers[1 + k][v][p] * history[q].numbers[1 + j][v][p];
          }
        }
      }
      for (int j = k; j < held; ++j) {
        sums[j] = 0;
        repeat<terms>([&](int p) { sums[j] += parts[j][p] * (1.0 / (2 * p + 1)); });
        for (int i = 0; i < n; ++i) sums[j] += metric[i] * present[k][i] * present[j][i];
      }
    }

    /// Scales tangent k, and takes these multiples of it from the later ones.
    SKEWFLOW_KERNEL void eliminate(int k, double scale, const double* multiples) {
      const auto apply = [&]<int Count>(Index<Count>, auto numbers_of) {
        double own[Count];
        SKEWFLOW_SIMD_LOOP
        for (int i = 0; i < Count; ++i) numbers_of(k)[i] = own[i] = scale * numbers_of(k)[i];
        for (int j = k + 1; j < held; ++j) {
          const double multiple = multiples[j];
          SKEWFLOW_SIMD_LOOP
          for (int i = 0; i < Count; ++i) numbers_of(j)[i] -= multiple * own[i];
        }
      };
      apply(Index<n>{}, [&](int j) { return present[j]; });
      for (int q = history.oldest(), end = history.end(); q < end; ++q) {
        for (int v = 0; v < remembered; ++v) apply(Index<terms>{}, [&](int j) { return history[q].numbers[1 + j][v]; });
      }
    }

    /// Modified Gram-Schmidt. A tangent from `kept` on, or one that depends on the others, becomes zero. Returns the
    /// worst Stretch::loss_squared.
    SKEWFLOW_KERNEL double orthonormalize(int kept, double (*squares)[width], int lane) {
      double removed[held] = {};
      double loss = 1;
      for (int k = 0; k < held; ++k) {
        double sums[held];
        products(k, sums);
        const bool gone = k >= kept || sums[k] == 0 || removed[k] > collapsed_loss<Lane> * sums[k];
        const double scale = gone ? 0 : rsqrt(sums[k]);
        squares[k][lane] = gone ? 0 : sums[k];
        loss = max(1 + removed[k] * scale * scale, loss);
        for (int j = k + 1; j < held; ++j) removed[j] += square(sums[j] *= scale);
        eliminate(k, scale, sums);
      }
      return loss;
    }
  };

  /// A short delay adds directions that die out within it. They would tie the step to the delay for the whole run, and
  /// say nothing but that. So where that would take long, they are dropped, and count as minus infinity.
  SKEWFLOW_KERNEL Mask<Lane> drops_fast_directions(const Settings& settings, const Mask<Lane>& mask) {
    constexpr double affordable_delays = 2e5;
    constexpr double telling_delays = 16;
    constexpr double fast = -3;  // The logarithm of the shrinkage in a delay.
    if constexpr (held <= n || is_map) return nowhere<Lane>();
    const Time delay = widen(integrator.delays.longest);
    const Time now = integrator.elapsed();
    const Mask<Lane> drops = mask && !has_collapsed(held > n ? n : 0) &&
                             Time(settings.total()) > affordable_delays * delay && now > telling_delays * delay &&
                             decay * delay < fast * now;
    integrator.delays.remark = select(drops, Lane(note::fast_directions), integrator.delays.remark);
    return drops;
  }

  /// Returns the lanes whose frames are sound.
  SKEWFLOW_ROUTINE Mask<Lane> renew(const Settings& settings, const Mask<Lane> mask) {
    constexpr double usual_loss =
        256;  // Squared. Step control sees a direction only while it is a fair share of its tangent.
    constexpr double usual_scale = is_single<Lane> ? 1e7 : 1e30;
    constexpr double fewest_steps = 8;
    const Time now = integrator.elapsed();
    // A change of the weights would count as growth.
    const Mask<Lane> early = mask && (now == Time(0) || now < Time(settings.transient));
    if (const Mask<Lane> checks = balance_timer.rings(mask) && early; any(checks))
      balance(system, checks, integrator.time(settings), integrator.orbit(), slowest_rate<Lane>(settings));
    const Mask<Lane> drops = drops_fast_directions(settings, mask);

    double squares[held][width] = {};
    double losses[width] = {};
    double values[held * n][width];
    repeat_rarely<held * n>([&](int k) { store(values[k], widen(integrator.y[n + k])); });
    for_each_history(system, mask, [&](const History<System>& history, int lane) {
      Tangents tangents{history, value_in(now, lane), value_in(integrator.delays.longest, lane), {}, {}};
      for (int k = 0; k < held * n; ++k) tangents.present[k / n][k % n] = values[k][lane];
      for (int i = 0; i < n; ++i) tangents.metric[i] = square<double>(value_in(system.weights[i], lane));
      losses[lane] = tangents.orthonormalize(holds_in(drops, lane) ? n : held, squares, lane);
      for (int k = 0; k < held * n; ++k) values[k][lane] = tangents.present[k / n][k % n];
    });
    const auto lanes_of = [](const double* numbers) {
      return from_lanes<Time>([&](int lane) { return numbers[lane]; });
    };
    repeat_rarely<held * n>([&](int k) { integrator.y[n + k] = convert<Lane>(lanes_of(values[k])); });

    Time scale = 1;
    repeat_rarely<held>([&](int k) {
      const Time squared = lanes_of(squares[k]);
      collapsed[k] = select(mask, select(squared == Time(0), Lane(1), Lane(0)), collapsed[k]);
      const Time stretch = select(squared == Time(0), Time(1), squared);
      const Time growth = 0.5 * log(stretch);
      unreported[k] += growth;
      if (k == n) decay += growth;
      scale = maximum(scale, max(1 / stretch, stretch));
    });
    integrator.stop(mask && !is_finite(scale), status::diverged);

    // Twice the interval squares the loss and the scale. Once in a delay, a renewal costs little.
    const Time strain = max(lanes_of(losses) * (1 / usual_loss), scale * (1 / usual_scale));
    const Lane in_delay = convert<Lane>(widen(steps * integrator.delays.longest) / (now - renewed_at));
    const Lane longer = select(strain < Time(1) && steps >= interval, 2 * interval, interval);
    const Lane next = select(strain > Time(usual_loss), ceil(Lane(0.5) * min(steps, interval)), longer);
    interval = select(mask, max(min(next, max(in_delay, Lane(fewest_steps))), Lane(1)), interval);
    steps = select(mask, Lane(0), steps);
    renewed_at = select(mask, now, renewed_at);
    integrator.follow_tangents(system, settings, mask && integrator.running());
    return mask && !integrator.failed();
  }
};

}  // namespace skewflow::kernels
