#pragma once

#include "kernels/jobs/crossings.hpp"
#include "kernels/jobs/trajectory.hpp"

namespace skewflow::kernels {

struct SectionSettings : TrajectorySettings {
  double max_crossings = 0;
  double crossing_sense = 0;  ///< 1 upward in time, -1 downward, 0 both.
  SKEWFLOW_FIELDS(max_crossings, crossing_sense)
};

/// A row, as in a trajectory, wherever a source of crossings.hpp finds one.
template <class Orbit, class Source>
struct Section : Trajectory<Orbit> {
  using Base = Trajectory<Orbit>;
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Settings = SectionSettings;
  using Base::orbit;
  using Base::system;

  Source surface;
  Time crossings;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), surface, crossings)

  SKEWFLOW_KERNEL void start(const Settings& settings) {
    Base::start(settings);
    surface.start(system, settings, orbit);
    crossings = 0;
  }

  SKEWFLOW_KERNEL void report_start(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    report_end(settings, mask && !orbit.running(), output);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int /*ticks*/, const Output<Lane>& output) {
    const Mask<Lane> active = orbit.running();
    const auto record = [&](const Mask<Lane>& mask, const Time& t, const State& y) {
      const Mask<Lane> found = mask && crossings < Time(settings.max_crossings);
      this->write_row(found, crossings, t, y, output);
      crossings = select(found, crossings + 1, crossings);
    };
    const int used =
        surface.advance(system, settings, settings.crossing_sense, orbit, typename Base::InvariantWatch{*this}, record);
    orbit.stop(orbit.arrived() || crossings >= Time(settings.max_crossings),
               select(crossings > Time(0), Lane(status::ok), Lane(status::no_crossing)));
    if (any(active && !orbit.running())) report_end(settings, active && !orbit.running(), output);
    return used;
  }

 private:
  /// A member that failed or stopped ends with a row that says where.
  SKEWFLOW_ROUTINE void report_end(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    const Mask<Lane> failed = mask && orbit.status > Lane(status::ok) && !(orbit.status == Lane(status::no_crossing));
    this->write_row(failed, crossings, time_after(settings, orbit.elapsed()), orbit.y, output);
    output.write_summary(mask, orbit, select(failed, crossings + 1, crossings));
  }
};

}  // namespace skewflow::kernels
