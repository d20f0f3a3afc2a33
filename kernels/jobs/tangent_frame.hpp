// An orbit with a frame Q of tangent vectors. The steps stretch the frame, and from time to time it is renewed: made
// orthonormal again, as Q R. Spectra, covariant vectors, indicators and flow maps differ only in what they do with R.
#pragma once

#include "kernels/control/saltation.hpp"
#include "kernels/jobs/frame_layout.hpp"
#include "kernels/jobs/frame_norm.hpp"
#include "kernels/jobs/frame_timer.hpp"
#include "kernels/jobs/slice.hpp"

namespace skewflow::kernels {

struct FrameSettings : Schedule {
  double orthonormalize_every = 0;  ///< 0 leaves it to the kernel.
  double identity_frame = 0;        ///< 1 to start from it.
  double enough = 0;                ///< The error of a spectrum, or the SALI, below which a member is finished.
  SKEWFLOW_FIELDS(orthonormalize_every, identity_frame, enough)
};

/// The frame is orthonormal in a norm that balances the Jacobian, and growth counts in the one that holds at the end of
/// the transient, unless these say otherwise.
struct FrameForm {
  bool euclidean_growth = false;
  bool each_step = false;     ///< Whether it is renewed after each step, in the Euclidean norm. It sums no growth then.
  bool gives_factor = false;  ///< Whether a renewal has all of R.
  bool loses_rank = false;    ///< Whether a column that one step collapses becomes zero, and does not end the member.
};

template <class Lane, class Factor>
struct Renewal {
  Mask<Lane> renewed;      ///< The lanes whose frame was sound. The others have failed, or gone back to try again.
  Mask<Lane> growth_full;  ///< Those whose growth must be taken now, lest it overflow.
  Mask<Lane> changed;      ///< Those that have a factor. A lane that has gone back has one if its weights have changed.
  TickSpan<Lane> ticks;
  Factor r;  ///< A column that has collapsed has 0 on the diagonal.
};

template <class TheIntegrator, class TheLayout, FrameForm Form>
struct TangentFrame {
  using Integrator = TheIntegrator;
  using Layout = TheLayout;
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Settings = FrameSettings;
  using Frame = typename Layout::Frame;
  static constexpr int n = Layout::n;
  static constexpr int vectors = Layout::vectors;
  static constexpr int held = System::tangents;    ///< By one lane.
  static constexpr bool is_team = held < vectors;  ///< Then every mask holds in all lanes or in none.
  static constexpr bool each_step = Form.each_step;
  static constexpr bool euclidean_growth = Form.euclidean_growth;
  static constexpr bool continuous = Coupled<System>;  ///< Whether it is a ContinuousFrame.
  static constexpr bool may_collapse = Integrator::Events::may_collapse || Form.loses_rank;
  static constexpr bool may_stop = Integrator::Events::count > 0;
  static constexpr bool is_map = Integrator::Stepper::is_map;
  static constexpr bool paces_samples = true;  ///< Whether a job may ask the timer for more renewals.
  static constexpr bool balances = held > 0 && System::unit_group < State::rows;
  static constexpr bool weighs = balances && !each_step;
  /// Fixed steps do not read the weights, which can then leave a CUDA thread's registers meanwhile.
  static constexpr bool parks_weights = on_device && !cooperates && weighs && Integrator::bursts && !is_map && !is_team;
  using Growth = Vector<Time, each_step ? 0 : held>;
  using Entry = Either<is_complex<typename System::Scalar>, Complex<Time>, Time>;
  using Factor = Matrix<Entry, Form.gives_factor ? held : 0, Form.gives_factor ? held : 0>;
  using Renewed = Renewal<Lane, Factor>;

  System system;
  Integrator integrator;
  Seldom<Lane, FrameTimer<Lane, !Integrator::bursts>> timer;
  Seldom<Lane, Either<each_step, NoMemory, Integrator>> checkpoint;  ///< At the last renewal.
  Seldom<Lane, Growth> stretches;  ///< The product of the squared diagonals. It saves nearly all logarithms.
  Seldom<Lane, BalanceTimer<Lane>> balance_timer;
  Seldom<Lane, Either<weighs, ReferenceNorm<Layout, State::rows>, NoMemory>> norm;
  Seldom<Lane, Vector<Lane, parks_weights ? State::rows : 0>> parked_weights;
  SKEWFLOW_FIELDS(system, integrator, timer, checkpoint, stretches, balance_timer, norm, parked_weights)

  /// Puts the first frame beside the initial values.
  static SKEWFLOW_KERNEL void add_frame(const Settings& settings, System& system, State& y) {
    const Time t = settings.start;
    Frame frame = Layout::start(settings.identity_frame > 0);
    [[maybe_unused]] const auto scaled =
        balance(system, !nowhere<Lane>(), t, column(y, 0), slowest_rate<Lane>(settings));
    if constexpr (weighs) {
      if (euclidean_growth && any(scaled)) {
        Frame balanced = weighted(frame, system.weights);
        orthonormalize_thoroughly<Layout>(balanced);
        frame = select(scaled, balanced, frame);
      }
      if constexpr (System::follows_flow) lead_with_slope(settings, system, column(y, 0), frame);
      frame = unweighted(frame, system.weights);
    }
    pack(frame, y, State::rows);
  }

 protected:
  /// After the job has aimed the integrator.
  SKEWFLOW_KERNEL void start_frame(const Settings& settings) {
    constexpr double rounding = 1e-6;  // 0.3 is three steps of 0.1.
    const Lane steps =
        convert<Lane>(floor(settings.orthonormalize_every / widen(integrator.controller.step) + rounding));
    timer.edit()->start(each_step || counts_ticks(settings) ? max(steps, Lane(1)) : Lane(0));
    stretches.set(Growth::filled(1));
    balance_timer.set({0, 1});
    if constexpr (weighs) norm.edit()->start(euclidean_growth, system.weights, tangents());
    if constexpr (!each_step) checkpoint.set(integrator);
  }

  /// Takes some ticks, and returns how many. If a renewal is then due, it calls consume(renewal). One is due wherever
  /// the integrator arrives, and where an event stops a member.
  template <class Consume>
  SKEWFLOW_KERNEL int advance_frame(const Settings& settings, int ticks, Consume consume) {
    const Mask<Lane> active = integrator.running();
    const auto on_jump = [&](const Mask<Lane>& mask, const Lane& /*delay*/) {
      // The equation of a continuous frame needs it orthonormal, and a switch stretches it.
      if constexpr (continuous) renew(settings, mask && integrator.running(), nowhere<Lane>(), true, consume);
    };
    if constexpr (parks_weights) parked_weights.set(system.weights);
    const int used = integrator.template advance<OnOverflow::leave_to_job>(
        system, settings, min(timer.get().countdown, Lane(ticks)), Ignore{}, on_jump);
    if constexpr (parks_weights) system.weights = parked_weights.get();

    const Mask<Lane> stopped = may_stop ? active && integrator.stopped_by_event() : nowhere<Lane>();
    const Mask<Lane> due = (renewal_due(settings, used) && integrator.running()) || stopped;
    if (any(due)) renew(settings, due, stopped, !continuous, consume);
    return used;
  }

  /// The logarithms of the diagonals of R since the last call, summed.
  SKEWFLOW_KERNEL Growth take_growth(const Mask<Lane>& mask) {
    Growth growth = Growth::filled(0);
    if constexpr (weighs) {
      const Growth size = norm.get().size_of(tangents(), system.weights);
      growth = norm.edit()->take_change(mask, size);
    }
    spread_rarely<held>([&](int k) { growth[k] += 0.5 * log(stretches.get()[k]); });
    stretches.set_where(mask, Growth::filled(1));
    repeat_rarely<continuous ? held : 0>([&](int k) {
      Lane& integral = integrator.y(k, State::columns - 1);
      growth[k] += widen(integral);
      integral = select(mask, Lane(0), integral);
    });
    return growth;
  }

  /// Whether a switch or an event has mapped column k to zero.
  SKEWFLOW_KERNEL Mask<Lane> has_collapsed(int k) const { return column_norm_squared(integrator.y, k + 1) == Lane(0); }

  static SKEWFLOW_KERNEL Time as_entry(const Lane& x) { return widen(x); }
  static SKEWFLOW_KERNEL Complex<Time> as_entry(const Complex<Lane>& z) { return {widen(z.re), widen(z.im)}; }

  static SKEWFLOW_KERNEL Mask<Lane> in_any_lane(const Mask<Lane>& mask) {
    return is_team ? Layout::greatest(select(mask, Lane(1), Lane(0))) > Lane(0) : mask;
  }

  /// Calls visit(y) on the coming iterates of a map. They tell why a spectrum has failed, or is misleading.
  template <class Visit>
  SKEWFLOW_ROUTINE void foresee(const Settings& settings, Visit visit) const {
    constexpr int iterations = 64;  // Enough to overflow for an orbit that squares, and to go round a short cycle.
    Column y = integrator.orbit();
    repeat<iterations, false>([&](int k) { visit(y = orbit_slope(system, integrator.time(settings) + k, y)); });
  }

 private:
  static SKEWFLOW_KERNEL bool counts_ticks(const Settings& settings) {
    return Integrator::bursts && settings.orthonormalize_every > 0;
  }

  SKEWFLOW_KERNEL Mask<Lane> renewal_due([[maybe_unused]] const Settings& settings, [[maybe_unused]] int ticks) {
    if constexpr (each_step) {
      return integrator.moved();
    } else {
      timer.edit()->pass(ticks);
      Mask<Lane> due = timer.get().due() || integrator.arrived();
      if (!Integrator::bursts && settings.orthonormalize_every > 0)
        due = due || integrator.elapsed() - checkpoint.get().elapsed() >= Time(settings.orthonormalize_every);
      if constexpr (Integrator::Events::may_collapse) due = due || integrator.events.collapsed > Lane(0);
      return due;
    }
  }

  /// A frame that has lost too many digits can only be repaired by going back, and renewing it more often. What
  /// Gram-Schmidt takes from a continuous frame is error, and `is_growth` only after a switch.
  template <class Consume>
  SKEWFLOW_ROUTINE void renew(const Settings& settings, const Mask<Lane>& due, const Mask<Lane>& stopped,
                              bool is_growth, const Consume& consume) {
    // A member that an event has stopped may still have to go back.
    if constexpr (may_stop) integrator.status = select(stopped, Lane(status::running), integrator.status);
    Frame q = basis();
    const Stretch<Lane, held> stretch = orthonormalize_basis(due, q);
    FrameCondition<Lane> condition = FrameCondition<Lane>::template of<Layout>(stretch);
    condition.loss_squared = max(Integrator::Stepper::tangents_loss(integrator.memory), condition.loss_squared);
    const Mask<Lane> bounded = finite_entries<State::rows>(integrator.y);
    const Mask<Lane> sound = due && bounded && timer.get().accepts(condition);
    const Mask<Lane> troubled = due && !sound;
    Mask<Lane> lost = troubled && timer.get().at_shortest();
    const TickSpan<Lane> ticks = timer.get().ending();
    if constexpr (!each_step) timer.edit()->restart(due, condition, counts_ticks(settings));
    const Mask<Lane> growth_full = multiply_stretches(is_growth ? sound : nowhere<Lane>(), stretch.squared);
    Factor r = Factor::identity();
    if constexpr (Factor::size > 0) r = select(sound, factor_of(q, stretch.squared), r);
    set_basis(sound, q);

    // In the transient a collapse is no part of the result, so new columns replace those that are lost or zero.
    const Time transient = settings.transient;
    const Mask<Lane> early = transient > Time(0) && integrator.elapsed() <= transient;
    if (any(troubled)) {
      integrator.stop(troubled && (!bounded || (lost && escapes(settings))), status::diverged);
      if constexpr (!each_step)
        integrator.go_back(system, troubled && !(lost && early) && integrator.running(), checkpoint.get());
    }
    Mask<Lane> refills = lost && early && integrator.running();
    repeat<may_collapse ? held : 0>(
        [&](int k) { refills = refills || in_any_lane(sound && early && has_collapsed(k)); });
    if (any(refills)) refill(refills, sound);
    const Mask<Lane> renewed = sound || refills;

    Mask<Lane> changed = renewed;
    if constexpr (balances) {
      const Mask<Lane> checks = (balance_timer.edit()->rings(due) || troubled) && integrator.running();
      const Mask<Lane> rebalanced = any(checks) ? rebalance(settings, checks, early, r) : nowhere<Lane>();
      lost = lost && !rebalanced;
      changed = changed || rebalanced;
    }
    integrator.stop(lost && !early, status::rank_lost);
    integrator.follow_tangents(system, settings, changed);
    if constexpr (may_stop) integrator.stop(stopped && renewed, status::stopped);
    consume(Renewed{renewed, growth_full, changed, ticks, r});
    keep_checkpoint(changed);
  }

  SKEWFLOW_KERNEL Frame tangents() const { return unpack<typename System::Scalar, n, held>(integrator.y, State::rows); }

  /// The tangents in the coordinates in which they are made orthonormal.
  SKEWFLOW_KERNEL Frame basis() const { return weighs ? weighted(tangents(), system.weights) : tangents(); }

  SKEWFLOW_KERNEL void set_basis(const Mask<Lane>& mask, const Frame& q) {
    const Frame frame = weighs ? unweighted(q, system.weights) : q;
    if constexpr (!is_team) pack(select(mask, frame, tangents()), integrator.y, State::rows);
    if (is_team && any(mask)) pack(frame, integrator.y, State::rows);
  }

  SKEWFLOW_KERNEL void keep_checkpoint([[maybe_unused]] const Mask<Lane>& mask) {
    if constexpr (!each_step && !is_team) checkpoint.set_where(mask, integrator);
    if constexpr (is_team) {
      if (any(mask)) checkpoint.set(integrator);
    }
  }

  SKEWFLOW_KERNEL auto take_collapse(const Mask<Lane>& due) {
    const auto of_events = integrator.events.take_collapse(due);
    if constexpr (Form.loses_rank) {
      Lane limit = select(timer.get().at_shortest(), Lane(collapsed_loss<Lane>), infinity<Lane>());
      if constexpr (Integrator::Events::may_collapse) limit = min(of_events.loss_squared, limit);
      return Collapse<Lane>{limit};
    } else {
      return of_events;
    }
  }

  SKEWFLOW_KERNEL Stretch<Lane, held> orthonormalize_basis(const Mask<Lane>& due, Frame& q) {
    const auto collapse = take_collapse(due);
    auto stretch = Layout::orthonormalized(q, collapse);
    if constexpr (each_step) {
      const Mask<Lane> scaled = due && !all_equal(system.weights, Column::filled(1));
      if (any(scaled)) orthonormalize_unbalanced<Layout>(scaled, tangents(), system.weights, collapse, q, stretch);
    }
    return stretch;
  }

  /// Returns the lanes whose products have left 1e-100 to 1e100. A sound stretch then cannot make them overflow.
  SKEWFLOW_KERNEL Mask<Lane> multiply_stretches(const Mask<Lane>& mask, const Vector<Lane, held>& squared) {
    constexpr double full = 1e300 / widest_stretch<double>;
    Time low = 1;
    Time high = 1;
    auto product = stretches.edit();
    spread<Growth::size>([&](int k) {
      Time& entry = product->entry[k];
      entry = select(mask, entry * widen(squared[k]), entry);
      low = min(low, entry);
      high = max(high, entry);
    });
    return in_any_lane(thread_max(-low) > Time(-1 / full) || thread_max(high) > Time(full));
  }

  /// R, for the q that is about to replace the basis.
  SKEWFLOW_KERNEL Factor factor_of(const Frame& q, const auto& squared) const {
    const auto r = adjoint(q) * basis();
    return Factor::from([&](int i, int j) {
      if (i != j) return i > j ? Entry(Time(0)) : as_entry(r(i, j));
      const Time diagonal = widen(sqrt(squared[i]));
      return Entry(may_collapse ? diagonal * widen(sign(column_norm_squared(q, i))) : diagonal);
    });
  }

  /// An orbit on its way to infinity may lose its frame first.
  SKEWFLOW_KERNEL Mask<Lane> escapes([[maybe_unused]] const Settings& settings) const {
    Lane size = column_norm_squared(integrator.y, 0);
    if constexpr (is_map) foresee(settings, [&](const Column& y) { size = norm_squared(y); });
    return !(size < Lane(huge<Lane>));
  }

  SKEWFLOW_ROUTINE void refill(const Mask<Lane>& mask, const Mask<Lane>& sound) {
    const Frame old = basis();
    Frame q = Layout::start(false);
    repeat<held, on_device && Frame::in_registers>([&](int k) {
      const Mask<Lane> keeps = sound && column_norm_squared(old, k) > Lane(0);
      spread<n>([&](int i) { q(i, k) = select(keeps, old(i, k), q(i, k)); });
    });
    orthonormalize_thoroughly<Layout>(q);
    set_basis(mask, q);
  }

  /// Returns the lanes whose basis has changed with their weights. That is one more factor of R, but no growth.
  SKEWFLOW_ROUTINE Mask<Lane> rebalance(const Settings& settings, const Mask<Lane>& mask,
                                        [[maybe_unused]] const Mask<Lane>& early, [[maybe_unused]] Factor& r) {
    const Lane slowest = slowest_rate<Lane>(settings, integrator.steps() / integrator.elapsed());
    const Mask<Lane> changed = balance(system, mask, integrator.time(settings), integrator.orbit(), slowest);
    if constexpr (weighs) {
      if (!any(changed)) return changed;
      Frame q = basis();
      const Growth growth = orthonormalize_thoroughly<Layout>(q);
      if constexpr (Factor::size > 0)
        r = select(changed, factor_of(q, Growth::from_entries([&](int k) { return exp(2 * growth[k]); })) * r, r);
      set_basis(changed, q);
      norm.edit()->follow(changed, growth, euclidean_growth ? nowhere<Lane>() : early, system.weights);
    }
    return weighs ? changed : nowhere<Lane>();
  }
};

}  // namespace skewflow::kernels
