#pragma once

#include "kernels/jobs/trajectory.hpp"

namespace skewflow::kernels {

struct EveryStepSettings : TrajectorySettings {
  double most_rows = 0;  ///< After that of the start.
  SKEWFLOW_FIELDS(most_rows)
};

/// A row, as in a trajectory, at the start and after each accepted step.
template <class Orbit, class Follower>
struct EveryStep : Trajectory<Orbit, Follower> {
  using Base = Trajectory<Orbit, Follower>;
  using Lane = typename Base::Lane;
  using Time = Wide<Lane>;
  using Settings = EveryStepSettings;
  using Base::orbit;

  Time rows;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), rows)

  SKEWFLOW_KERNEL void start(const Settings& settings) {
    Base::start(settings);
    rows = 1;
  }

  SKEWFLOW_KERNEL void report_start(Settings settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    settings.save_start = 1;
    Base::report_start(settings, mask, output);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int /*ticks*/, const Output<Lane>& output) {
    const Mask<Lane> active = orbit.running();
    const Time steps = orbit.statistics().steps;
    orbit.advance(this->system, settings, Lane(1), WhileFinite<typename Base::InvariantWatch>{{*this}});
    orbit.stop(orbit.arrived(), status::ok);
    const Mask<Lane> due = active && (orbit.statistics().steps > steps || !orbit.running());
    orbit.stop(due && rows >= Time(settings.most_rows), status::step_limit);
    this->write_row(due, rows, time_after(settings, orbit.elapsed()), orbit.y, output);
    rows += select(due, Time(1), Time(0));
    if (any(active && !orbit.running())) output.write_summary(active && !orbit.running(), orbit, rows);
    return 1;
  }
};

}  // namespace skewflow::kernels
