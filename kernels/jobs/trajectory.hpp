#pragma once

#include "kernels/jobs/samples.hpp"

namespace skewflow::kernels {

/// A row for each sample of an orbit, with the largest change so far of each invariant. A `Follower`, as the
/// AdiabaticVariable is, sees each step and puts further parts into the row.
template <class Base, class Row, class Follower = NoMemory>
struct Trajectory : Base {
  SKEWFLOW_TYPES_OF(typename Base::System)
  using Base::integrator;
  using Base::samples;
  using Base::system;
  using typename Base::Settings;
  using Invariants = Vector<Lane, Row::drifts::count>;
  static constexpr bool follows = !same_type<Follower, NoMemory>;

  Invariants initial_invariants;
  Invariants drift;
  Follower follower;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), initial_invariants, drift, follower)

  SKEWFLOW_KERNEL void start(const Settings& settings, const Output<Lane>& output) {
    const Time t = settings.start;
    initial_invariants = system.invariants(t, integrator.y);
    clear(drift);
    if constexpr (follows) follower.start(system, t);
    this->start_sampling(settings);
    const Mask<Lane> is_empty = Time(settings.total()) == Time(0);
    const Mask<Lane> saves = is_empty || (Time(settings.save_start) > Time(0) && Time(settings.transient) == Time(0));
    this->offer(settings, (saves && integrator.running()) || integrator.failed(), t, integrator.y, writer(output));
    integrator.stop(is_empty, status::ok);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int ticks, const Output<Lane>& output) {
    if constexpr (Invariants::size == 0 && !follows) {
      return this->find_samples(settings, ticks, Ignore{}, writer(output));
    } else {
      const auto on_step = [this](const Mask<Lane>& mask, const Time& t, const State& y) { watch(mask, t, y); };
      return this->find_samples(settings, ticks, on_step, writer(output));
    }
  }

  SKEWFLOW_KERNEL void report_end(const Settings& /*settings*/, const Mask<Lane>& mask,
                                  const Output<Lane>& output) const {
    output.write_summary(mask, integrator, samples);
  }

 private:
  SKEWFLOW_KERNEL auto writer(const Output<Lane>& output) const {
    return [this, &output](const Mask<Lane>& mask, const Time& t, const State& y) { write_row(mask, t, y, output); };
  }

  SKEWFLOW_KERNEL void watch(const Mask<Lane>& mask, const Time& t, const State& y) {
    if constexpr (follows) follower.follow(system, mask, t);
    const Invariants now = system.invariants(t, y);
    spread<Invariants::size>([&](int k) {
      const Lane largest = maximum(drift[k], abs(now[k] - initial_invariants[k]));
      drift[k] = Base::Integrator::bursts ? largest : select(mask, largest, drift[k]);
    });
  }

  SKEWFLOW_ROUTINE void write_row(const Mask<Lane>& mask, const Time& t, const State& y,
                                  const Output<Lane>& output) const {
    Vector<Time, Row::width> row;
    Row::time::put(row, t);
    Row::state::put(row, y);
    Row::outputs::put(row, system.outputs(t, y));
    Row::defect::put(row, system.defect_of(t, y));
    Row::actions::put(row, system.actions_of(t, y));
    Row::drifts::put(row, drift);
    if constexpr (Row::counts::count > 0) Row::counts::put(row, integrator.events.firings);
    if constexpr (follows) follower.template put<Row>(row, system, y);
    output.write(mask, samples * Row::width, row);
  }
};

}  // namespace skewflow::kernels
