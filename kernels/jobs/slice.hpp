// Moves members between memory and registers, and runs a job for a bounded slice of time.
//
// A job is the whole state of the members in one lane type. It has `system` and `orbit`, and
//   start(schedule, inputs)
//   report_start(schedule, mask, output)    writes what is known before the first step
//   advance(schedule, ticks, output) -> the ticks used
#pragma once

#include "kernels/control/orbit.hpp"

namespace skewflow::kernels {

/// Where the members in the lanes put their results.
template <class Lane>
struct Output {
  using Number = Wide<Lane>;

  double* results;
  long long members;
  Number member;

  /// `first` counts the numbers in a member's rows.
  template <int M, int N>
  SKEWFLOW_ROUTINE void write(const Mask<Lane>& mask, const Number& first, const Matrix<Number, M, N>& values) const {
    for_each_place<M * N>(mask, first, [&](double& place, int k, int lane) { place = value_in(values[k], lane); });
  }

  /// Zero outside the mask.
  template <int M, int N>
  SKEWFLOW_ROUTINE Matrix<Number, M, N> read(const Mask<Lane>& mask, const Number& first) const {
    double numbers[M * N][LaneTraits<Lane>::width] = {};
    for_each_place<M * N>(mask, first, [&](const double& place, int k, int lane) { numbers[k][lane] = place; });
    Matrix<Number, M, N> values;
    repeat_rarely<M * N>([&](int k) { load(numbers[k], values[k]); });
    return values;
  }

  template <class Orbit>
  SKEWFLOW_ROUTINE void write_summary(const Mask<Lane>& mask, const Orbit& orbit, const Number& rows) const {
    const Statistics<Lane> s = orbit.statistics();
    write(mask, Number(-summary::header),
          Vector<Number, summary::header>{
              {widen(orbit.status), rows, s.steps, s.rejected, s.iterations, s.shortest_step, s.longest_step}});
  }

 private:
  template <int Count, class Visitor>
  SKEWFLOW_KERNEL void for_each_place(const Mask<Lane>& mask, const Number& first, Visitor visit) const {
    const Number offset = (first + summary::header) * static_cast<double>(members) + member;
    repeat_rarely<LaneTraits<Lane>::width>([&](int lane) {
      if (!holds_in(mask, lane)) return;
      double* place = results + static_cast<long long>(value_in(offset, lane));
      repeat_rarely<Count>([&](int k) { visit(place[k * members], k, lane); });
    });
  }
};

template <class Job>
struct Slice {
  using System = typename Job::System;
  using Lane = typename System::Lane;

  /// The fields that a slot needs, or a few more in single precision, where a Wide counts twice.
  static constexpr int state_fields = sizeof(Job) / sizeof(Lane);
  static constexpr int fields = slot::header + (state_fields > System::inputs ? state_fields : System::inputs);

  /// Turns the inputs in the slots from `first` on into members. Slots that are not `running` are empty.
  static SKEWFLOW_KERNEL void start(const Launch& launch, long long first) {
    Vector<Lane, System::inputs> inputs;
    read(launch, first, inputs);
    Job job;
    job.start(launch.schedule, inputs);
    const Mask<Lane> occupied = field(launch, first, slot::status) == Wide<Lane>(status::running);
    job.orbit.stop(!occupied, status::ok);
    job.report_start(launch.schedule, occupied, output(launch, first));
    write(launch, first, job);
  }

  /// Runs until the rounds are used up, or to the end of a round in which a member ended and left its lane free.
  /// Returns the ticks used.
  static SKEWFLOW_KERNEL int advance(const Launch& launch, long long first) {
    Job job;
    read(launch, first, job);
    const Output<Lane> out = output(launch, first);
    job.orbit.stop(!(field(launch, first, slot::status) == Wide<Lane>(status::running)), status::ok);
    const Mask<Lane> busy = job.orbit.running();
    int used = 0;
    for (int round = 0; round < launch.rounds && !any(busy && !job.orbit.running()); ++round) {
      int ticks = ticks_per_round;
      while (ticks > 0 && any(job.orbit.running())) ticks -= job.advance(launch.schedule, ticks, out);
      used += ticks_per_round - ticks;
    }
    write(launch, first, job);
    return used;
  }

 private:
  static SKEWFLOW_KERNEL Wide<Lane> field(const Launch& launch, long long first, int index) {
    Wide<Lane> value;
    load(launch.fields + index * launch.slots + first, value);
    return value;
  }

  static SKEWFLOW_KERNEL Output<Lane> output(const Launch& launch, long long first) {
    return {launch.results, launch.members, field(launch, first, slot::member)};
  }

  template <class T>
  static SKEWFLOW_ROUTINE void read(const Launch& launch, long long first, T& object) {
    int index = slot::header;
    for_each_field(object, [&]<class Field>(Field& x) { x = convert<Field>(field(launch, first, index++)); });
  }

  static SKEWFLOW_ROUTINE void write(const Launch& launch, long long first, Job& job) {
    const auto put = [&](int index, const Wide<Lane>& x) { store(launch.fields + index * launch.slots + first, x); };
    put(slot::status, widen(job.orbit.status));
    put(slot::progress,
        job.orbit.elapsed() / (launch.schedule.transient + launch.schedule.duration + launch.schedule.extra_time));
    int index = slot::header;
    for_each_field(job, [&](auto& x) { put(index++, widen(x)); });
  }
};

}  // namespace skewflow::kernels
