#pragma once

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

}  // namespace skewflow::kernels
