#pragma once

#include "kernels/control/fixed_steps.hpp"
#include "kernels/groups/dense.hpp"
#include "kernels/oscillatory/adiabatic_exponent.hpp"

namespace skewflow::kernels {

/// The adiabatic midpoint rule and the adiabatic Magnus method. Both take two steps, and start anew when the step
/// changes.
template <class System, bool Magnus>
struct Adiabatic : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Basis = Modes<System>;
  static constexpr int n = Basis::n;
  using Half = typename Basis::Half;
  static constexpr int order = 2;
  static constexpr bool can_fail = true;

  struct Memory {
    Basis before;
    Basis here;
    Coupling<Lane, n> behind;  ///< Half a step back.
    Half angle;                ///< That each mode turned through in the last step.
    State modal;
    State earlier;  ///< The modal state of a step ago, turned on by that angle.
    Lane h;
    SKEWFLOW_FIELDS(before, here, behind, angle, modal, earlier, h)
  };

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory) {
    const Mask<Lane> continues = memory.h == interval.h;
    if (any(continues)) go_on(system, interval, memory);
    if (!all(continues)) {
      Memory started = start(system, interval, y);
      assign_where(!continues, memory, started);
    }
    y = memory.here.from_modal(memory.modal, Basis::eps(system));
    const Lane failure = max(memory.before.failure_unless_separated(), memory.here.failure_unless_separated());
    return {.failure = select(finite_entries<n>(memory.angle), failure, Lane(status::not_positive_definite))};
  }

 private:
  using Exponent = AdiabaticExponent<Lane, n>;

  static SKEWFLOW_KERNEL State advanced(const Matrix<Lane, 2 * n, 2 * n>& m, const State& from, const State& middle) {
    if constexpr (Magnus) {
      return Dense<Lane, 2 * n, false>::exp(m)(from);
    } else {
      return from + m * middle;
    }
  }

  /// Ends a step, in which the slow variables went from memory.modal to `next`, by turning both through the angle.
  static SKEWFLOW_KERNEL void finish(Memory& memory, const State& next) {
    repeat<n>([&](int k) {
      const SineAndCosine<Lane> turn = sincos(memory.angle[k]);
      const auto turned = [&](const State& from, State& to) {
        const Lane x = from[k];
        to[k] = turn.cosine * x + turn.sine * from[n + k];
        to[n + k] = turn.cosine * from[n + k] - turn.sine * x;
      };
      turned(memory.modal, memory.earlier);
      turned(next, memory.modal);
    });
  }

  static SKEWFLOW_ROUTINE void go_on(const System& system, const Interval<Lane>& interval, Memory& memory) {
    const Lane& h = interval.h;
    const Lane scale = h / Basis::eps(system);
    const Basis after = memory.here.continued(system, interval.at(1));
    const Coupling<Lane, n> ahead = coupling(memory.here, after, h);
    const Exponent exponent{scale * memory.here.frequency,
                            Lane(0.5) * scale * (after.frequency - memory.before.frequency),
                            h * coupling(memory.before, memory.here, after, 2 * h), h * (ahead - memory.behind)};
    const State next = advanced(exponent.template matrix<Magnus, false>(), memory.earlier, memory.modal);
    // Simpson's rule over both steps.
    memory.angle =
        Lane(1.0 / 3) * scale * (memory.before.frequency + Lane(4) * memory.here.frequency + after.frequency) -
        memory.angle;
    memory.before = memory.here;
    memory.here = after;
    memory.behind = ahead;
    finish(memory, next);
  }

  /// Where a frequency changes much within its own period, the terms with its rate are large and wrong. In a short step
  /// they can be left out.
  static SKEWFLOW_KERNEL Half without_slow_chirp(const Half& phase, const Half& chirp) {
    Half kept = chirp;
    repeat<n, false>([&](int k) {
      repeat_from<n, false>(k, [&](int l) {
        const Lane gap = l == k ? 2 * phase[k] : phase[l] - phase[k];
        const Lane change = l == k ? 2 * chirp[k] : chirp[l] - chirp[k];
        kept = select(abs(gap) < Lane(1) && abs(change) > Lane(0.3) * square(gap), Half::filled(0), kept);
      });
    });
    return kept;
  }

  static SKEWFLOW_OUTLINED Memory start(const System& system, const Interval<Lane>& interval, const State& y) {
    const Lane& h = interval.h;
    const Lane half = Lane(0.5) * h;
    const Lane scale = h / Basis::eps(system);
    const Basis here = Basis::at(system, interval.t);
    const Basis back = here.continued(system, interval.at(-0.5));
    const Basis middle = here.continued(system, interval.at(0.5));
    const Basis after = middle.continued(system, interval.at(1));
    const Coupling<Lane, n> first_quarter = coupling(here, middle, half);
    const Coupling<Lane, n> third_quarter = coupling(middle, after, half);

    // A need not exist before the start. Then the differences are one-sided.
    const Mask<Lane> centred = back.failure_unless_separated() == Lane(status::ok);
    const Half change = select(centred, middle.frequency - back.frequency,
                               Lane(4) * middle.frequency - Lane(3) * here.frequency - after.frequency);
    const Half phase = scale * here.frequency;
    const Exponent exponent{
        phase, without_slow_chirp(phase, scale * change),
        h * select(centred, coupling(back, here, middle, h), Lane(1.5) * first_quarter - Lane(0.5) * third_quarter),
        2 * h * select(centred, first_quarter - coupling(back, here, half), third_quarter - first_quarter)};

    const State modal = here.to_modal(y, Basis::eps(system));
    Memory memory{here,
                  after,
                  coupling(here, after, h),
                  Lane(1.0 / 6) * scale * (here.frequency + Lane(4) * middle.frequency + after.frequency),
                  modal,
                  modal,
                  h};
    finish(memory, advanced(exponent.template matrix<Magnus, true>(), modal, modal));
    return memory;
  }
};

/// A step below the root of eps that also resolves how fast the modes change anywhere in the run.
struct AdiabaticStep {
  template <class System, class Lane>
  static SKEWFLOW_OUTLINED Wide<Lane> choose(const System& system, const Schedule& schedule,
                                             const typename System::State& /*y*/, Lane& status) {
    using Time = Wide<Lane>;
    using Basis = Modes<System>;
    const double total = schedule.transient + schedule.duration;
    if (total == 0) return 1;
    // No simple fraction of the run, lest a periodic A look constant.
    const Lane longest = Lane(0.00437 * total);
    Basis modes = Basis::at(system, Time(schedule.start));
    Lane failure = modes.failure_unless_separated();
    auto previous = Coupling<Lane, Basis::n>::filled(0);
    Lane fastest = 0;
    Lane probe = Lane(1.0 / 64) * longest;
    Time now = 0;
    for (int sample = 0; sample < 20000; ++sample) {
      const Mask<Lane> active = failure == Lane(status::ok) && now < Time(total);
      if (!any(active)) break;
      const Time next_time = min(now + widen(probe), Time(total));
      const Basis next = modes.continued(system, time_after(schedule, next_time));
      const auto rates = coupling(modes, next, max(convert<Lane>(next_time - now), Lane(0.1) * probe));
      const Lane speed = sqrt(norm_squared(rates));
      const Mask<Lane> sound = next.failure_unless_separated() == Lane(status::ok);
      const Mask<Lane> shortest = probe < Lane(is_single<Lane> ? 1e-3 : 1e-7) * longest;
      const Mask<Lane> accepted = active && sound && (speed * probe < Lane(0.1) || shortest);
      failure = select(active && shortest, next.failure_unless_separated(), failure);

      const Lane bend =
          select(now > Time(0) && next_time < Time(total), sqrt(sqrt(norm_squared(rates - previous)) / probe), Lane(0));
      fastest = select(accepted, max(max(speed, bend), fastest), fastest);
      previous = select(accepted, rates, previous);
      modes = {select(accepted, next.basis, modes.basis), select(accepted, next.frequency, modes.frequency)};
      now = select(accepted, next_time, now);
      probe = select(accepted, min(min(2 * probe, longest), Lane(0.05) / speed), Lane(0.25) * probe);
    }
    // The error of a step is about the cube of its share of the time in which the modes change.
    const Time step = widen(min(Lane(cbrt(schedule.tolerance)) / fastest, Lane(0.5) * sqrt(Basis::eps(system))));
    return fit_step(schedule, step, failure, status);
  }
};

}  // namespace skewflow::kernels
