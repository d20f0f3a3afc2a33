// The points of an orbit that a job records: its saves, its steps, the firings of an event, or the crossings of a
// surface. Each such source derives from Sampled, and has find_samples(settings, ticks, on_step, record). That takes
// some steps, offers the points within them that come after the transient, concludes, and returns the work in ticks.
#pragma once

#include "kernels/jobs/slice.hpp"

namespace skewflow::kernels {

struct SampleSettings : Schedule {
  double save_start = 0;      ///< 1 for a sample at the end of the transient.
  double most_samples = 0;    ///< A member that has so many is finished.
  double most_steps = 0;      ///< For which EveryStep has room.
  double crossing_sense = 0;  ///< 1 upward in time, -1 downward, 0 both.
  double resolution = 0;      ///< For periods: points that are closer count as one, relative to the variables' units.
  SKEWFLOW_FIELDS(save_start, most_samples, most_steps, crossing_sense, resolution)
};

template <class TheIntegrator>
struct Sampled {
  using Integrator = TheIntegrator;
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Settings = SampleSettings;

  System system;
  Integrator integrator;
  Time samples;
  SKEWFLOW_FIELDS(system, integrator, samples)

 protected:
  SKEWFLOW_KERNEL void start_sampling(const Settings& settings) {
    samples = 0;
    const Mask<Lane> waits = Time(settings.save_start) > Time(0) && Time(settings.transient) > Time(0);
    integrator.aim(integrator.running(), end_of_leg(settings, select(waits, Time(0), Time(1))));
  }

  /// Calls record(mask, t, y), and counts the sample.
  SKEWFLOW_KERNEL void offer(const Settings& settings, const Mask<Lane>& mask, const Time& t, const State& y,
                             auto record) {
    const Mask<Lane> wanted = mask && (samples < Time(settings.most_samples) || !integrator.running());
    if (any(wanted)) record(wanted, t, y);
    increment(wanted, samples);
  }

  /// Offers the present state where it is `due`. A member that has just failed or stopped gets it as its last sample.
  SKEWFLOW_KERNEL void conclude(const Settings& settings, const Mask<Lane>& active, const Mask<Lane>& due,
                                auto record) {
    const Mask<Lane> present = due || (active && !integrator.running());
    if (any(present)) offer(settings, present, integrator.time(settings), integrator.y, record);
    const Mask<Lane> done = integrator.arrived() || samples >= Time(settings.most_samples);
    if (any(done)) integrator.stop(done, select(samples > Time(0), Lane(status::ok), Lane(status::no_crossing)));
  }
};

/// The ends of the legs. A step lands on each, unless it can pass them and read them from its polynomial.
template <class Integrator>
struct Saves : Sampled<Integrator> {
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Sampled<Integrator>::integrator;
  using Sampled<Integrator>::system;
  static constexpr DenseOutput dense = Integrator::Stepper::dense;

  SKEWFLOW_KERNEL int find_samples(const SampleSettings& settings, int ticks, auto on_step, auto record) {
    const Mask<Lane> active = integrator.running();
    int used = 1;
    if constexpr (dense == DenseOutput::none) {
      used = integrator.template advance<OnOverflow::stop_before>(system, settings, Lane(ticks), on_step);
    } else if (const Mask<Lane> passes = passes_saves(settings); any(passes)) {
      used = step_past_saves(settings, passes, on_step, record);
    } else if constexpr (HasNoise<System> || HasDelays<System>) {
      // As in the branch above, the inputs are taken up once more before the step.
      integrator.step(system, settings);
      on_step(integrator.moved(), integrator.time(settings), integrator.y);
    } else {
      // The same compiled step as in the branch above. Another could round differently, and the neighbours choose the
      // branch.
      typename Integrator::Stepper::Polynomial unused;
      integrator.advance(system, settings, Lane(1), Ignore{}, Ignore{}, Ignore{}, &unused);
      on_step(integrator.moved(), integrator.time(settings), integrator.y);
    }
    const Mask<Lane> due = integrator.running() && integrator.arrived();
    if (any(due)) integrator.aim(due && leg(settings) < Time(settings.legs), end_of_leg(settings, leg(settings) + 1));
    this->conclude(settings, active, due, record);
    return used;
  }

 private:
  SKEWFLOW_KERNEL Time leg(const SampleSettings& settings) const { return this->samples + (1 - settings.save_start); }

  /// A polynomial that needs further stages pays only if it serves several saves. The mean step decides, so that the
  /// lanes of a pack keep to one way. A switch moves the clock a little, which could take it beyond a save aimed at.
  SKEWFLOW_KERNEL Mask<Lane> passes_saves(const SampleSettings& settings) const {
    constexpr double repaying_saves = 6;  // In a step. There it breaks even for Lorenz's cheap equations.
    constexpr double first_steps = 16;    // They may be short, and are not held against it.
    if (!any(settings.legs > 1)) return nowhere<Lane>();
    const Mask<Lane> has_saves = integrator.running() && Time(settings.legs) > Time(1);
    if constexpr (dense == DenseOutput::always) return has_saves;
    const Moment leg = settings.leg_numerator / settings.leg_denominator;
    const Mask<Lane> pays = widen(integrator.controller.step) > Time(leg) &&
                            (integrator.steps() - first_steps) * (repaying_saves * leg) < integrator.elapsed();
    return has_saves && (pays || integrator.at_switch());
  }

  SKEWFLOW_ROUTINE int step_past_saves(const SampleSettings& settings, const Mask<Lane>& passes, const auto& on_step,
                                       const auto& record) {
    // A step with more saves is taken again for each so many, so that a launch can end in between.
    constexpr int most_saves = 64;
    constexpr int saves_in_a_tick = 8;  // They cost about as much.
    const Time target = end_of_leg(settings, select(passes, Time(settings.legs), leg(settings)));
    integrator.aim(passes, target);
    Integrator departure;
    if (any(settings.legs >= most_saves)) departure = integrator;
    auto step = integrator.step(system, settings);
    Mask<Lane> moved = step.length > Lane(0);
    int saves = 0;
    for (;; ++saves) {
      const Time save = end_of_leg(settings, leg(settings));
      const Mask<Lane> due = moved && save < target && save <= integrator.elapsed();
      if (!any(due)) break;
      if (saves == most_saves) {
        integrator.go_back(system, due, departure);
        moved = moved && !due;
        break;
      }
      const State y = step.at(due, convert<Lane>(save - step.began) / step.length);
      on_step(due, time_after(settings, save), y);
      this->offer(settings, due, time_after(settings, save), y, record);
    }
    on_step(moved, integrator.time(settings), integrator.y);
    if (dense != DenseOutput::always) integrator.aim(passes, end_of_leg(settings, leg(settings)));
    return 1 + saves / saves_in_a_tick;
  }
};

/// The end of each accepted step.
template <class Integrator>
struct EveryStep : Sampled<Integrator> {
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Sampled<Integrator>::integrator;

  SKEWFLOW_KERNEL int find_samples(const SampleSettings& settings, int /*ticks*/, auto on_step, auto record) {
    const Mask<Lane> active = integrator.running();
    integrator.template advance<OnOverflow::stop_before>(this->system, settings, Lane(1), on_step);
    const Mask<Lane> due = integrator.moved() && integrator.elapsed() >= Time(settings.transient);
    const Mask<Lane> begins = due && integrator.arrived() && integrator.elapsed() < Time(settings.total());
    if (any(begins)) integrator.aim(begins, Time(settings.total()));
    integrator.stop(due && !integrator.arrived() && this->samples >= Time(settings.most_steps), status::step_limit);
    this->conclude(settings, active, due, record);
    return 1;
  }
};

/// Just before each firing of one event.
template <class Integrator, int Event>
struct Firings : Sampled<Integrator> {
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Sampled<Integrator>::integrator;

  SKEWFLOW_KERNEL int find_samples(const SampleSettings& settings, int /*ticks*/, auto on_step, auto record) {
    const Mask<Lane> active = integrator.running();
    const auto on_firing = [&](const auto& fired, const Time& t, const State& y) {
      this->offer(settings, fired[Event] > Lane(0) && integrator.elapsed() >= Time(settings.transient), t, y, record);
    };
    integrator.advance(this->system, settings, Lane(1), on_step, Ignore{}, on_firing);
    this->conclude(settings, active, nowhere<Lane>(), record);
    return 1;
  }
};

}  // namespace skewflow::kernels
