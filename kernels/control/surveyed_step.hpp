#pragma once

#include "kernels/control/fixed_steps.hpp"
#include "kernels/control/pilot.hpp"

namespace skewflow::kernels {

/// One fixed step for each member, for methods that a varying step would spoil: the shortest that an adaptive pilot
/// takes on the first part of the orbit, cut to divide a leg. The step is `Percent` of the pilot's, which consists of
/// two halves. With `MayRedo`, a member whose shortest step is far below its usual one asks for the second kernel.
/// The pilot may be shorter if the run is `Watched`, so that a step that turns out too long does no harm.
template <class Orbit, int Percent, bool MayRedo, bool Watched>
struct SurveyedStep {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;

  Pilot<Orbit, 2000, Watched ? 200 : 2000> pilot;
  Lane shortest;
  SKEWFLOW_FIELDS(pilot, shortest)

  SKEWFLOW_ROUTINE void start(System& system, const Schedule& schedule, const State& y) {
    pilot.start(system, schedule, y);
    shortest = Lane((schedule.transient + schedule.duration) / 16);
  }

  SKEWFLOW_ROUTINE int advance(System& system, const Schedule& schedule, int ticks) {
    return pilot.advance(system, schedule, ticks, [&](const Mask<Lane>& mask) {
      shortest = select(mask, min(pilot.orbit.step, shortest), shortest);
    });
  }

  SKEWFLOW_KERNEL bool done() const { return pilot.done(); }
  SKEWFLOW_KERNEL Time progress() const { return pilot.progress(); }

  SKEWFLOW_KERNEL Time step(const System& /*system*/, const Schedule& schedule, Lane& status) const {
    const double total = schedule.transient + schedule.duration;
    if (total == 0) return 1;
    const Time wanted = widen(shortest) * (0.01 * Percent * pilot.scale(schedule));
    Lane verdict = pilot.failure();
    if constexpr (MayRedo) {
      // Fewer steps than these take less time than compiling the second kernel.
      const Mask<Lane> wasteful =
          pilot.orbit.elapsed() > 8 * widen(shortest) * pilot.orbit.counts.steps && wanted * 3e4 < Time(total);
      verdict = select(wasteful && verdict <= Lane(status::ok), Lane(status::redo), verdict);
    }
    return fit_step(schedule, wanted, verdict, status, MayRedo ? status::redo : status::step_limit);
  }
};

}  // namespace skewflow::kernels
