// Moves members between memory and registers, and runs a job for a bounded slice of time.
#pragma once

#include "kernels/control/orbit.hpp"
#include "kernels/jobs/slot.hpp"

namespace skewflow::kernels {

/// Where the members in the lanes put their results.
template <class Lane>
struct Output {
  using Number = Wide<Lane>;

  double* results;
  long long members;
  Slot<Lane> own;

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
  SKEWFLOW_ROUTINE void write_summary(const Mask<Lane>& mask, const Orbit& orbit, const Number& rows,
                                      const Lane& own_note = note::none) const {
    const Statistics<Lane> s = orbit.statistics();
    write(
        mask, Number(-summary::header),
        Vector<Number, summary::header>{{widen(orbit.status), rows, orbit.elapsed(), widen(max(own_note, orbit.note())),
                                         s.steps, s.rejected, s.iterations, s.shortest_step, s.longest_step}});
  }

  /// For a job with one row. That of a member that failed is empty.
  template <class Orbit, int N>
  SKEWFLOW_KERNEL void write_only_row(const Mask<Lane>& mask, const Orbit& orbit, const Vector<Number, N>& row) const {
    write(mask, Number(0), select(has_failed(orbit.status), not_a_number<Number>(), Number(1)) * row);
    write_summary(mask, orbit, Number(1));
  }

 private:
  template <int Count, class Visitor>
  SKEWFLOW_KERNEL void for_each_place(const Mask<Lane>& mask, const Number& first, Visitor visit) const {
    const Number offset = (first + summary::header) * static_cast<double>(members) + own.afresh()[slot::member];
    repeat_rarely<LaneTraits<Lane>::width>([&](int lane) {
      if (!holds_in(mask, lane)) return;
      double* place = results + static_cast<long long>(value_in(offset, lane));
      spread_rarely<Count>([&](int k) { visit(place[k * members], k, lane); });
    });
  }
};

/// A job is the whole state of the members in one lane type. One with tangents also has add_frame(settings, system, y),
/// which puts the first beside the initial values.
template <class Job>
concept JobType = OrbitType<decltype(Job::orbit)> &&
    requires(Job job, const typename Job::Settings settings, Mask<typename Job::Lane> mask,
             Output<typename Job::Lane> output) {
  int{Job::width};  // The numbers in a row.
  job.system;
  job.start(settings);                       // After the orbit has started.
  job.report_start(settings, mask, output);  // Writes what is known before the first step.
  int{job.advance(settings, 1, output)};     // Takes and returns a number of ticks.
};

/// A job that goes on working after its orbit has ended.
template <class Job>
concept Finishing = requires(Job job, Output<typename Job::Lane> output) {
  any(job.unfinished());
  job.finish(1, output);
};

/// Each function works on the slots from `first` on, and returns the ticks used. A GPU must pause in every phase. The
/// CPU needs only `start` and `advance`, and pauses only the steps.
template <JobType Job, int Columns>
struct Slice {
  static_assert(Job::width == Columns, "the host names another number of columns than the job writes");
  using System = typename Job::System;
  using Lane = typename System::Lane;
  using Survey = typename decltype(Job::orbit)::Survey;
  static constexpr bool surveys = !same_type<Survey, NoSurvey>;
  static constexpr bool pauses_survey = surveys && on_device;

  static constexpr int state_fields = field_count<Job>();
  static constexpr int start_fields = System::inputs + field_count<Either<pauses_survey, Survey, NoMemory>>();
  static constexpr int fields = slot::header + (state_fields > start_fields ? state_fields : start_fields);

  static SKEWFLOW_KERNEL Wide<Lane> phase_of(const Launch& launch, long long first) {
    return slot_at(launch, first)[slot::status];
  }

  /// Turns the inputs of waiting and surveying members into running ones. Other slots are empty.
  static SKEWFLOW_KERNEL int start(const Launch& launch, long long first) {
    const typename Job::Settings schedule = settings_of(launch);
    const Slot<Lane> own = slot_at(launch, first);
    const Wide<Lane> phase = own[slot::status];
    Vector<Lane, System::inputs> inputs;
    own.read(slot::header, inputs);
    Job job;
    own.attach(slot::header, job);
    job.system.tables = launch.tables;
    auto y = System::State::filled(0);
    job.system.prepare(Wide<Lane>(schedule.start), inputs, y);
    if constexpr (System::tangents > 0) Job::add_frame(schedule, job.system, y);

    Survey survey;
    int used = 0;
    if constexpr (pauses_survey) {
      if (phase == status::surveying) {
        own.read(slot::header + System::inputs, survey);
      } else {
        survey.start(job.system, schedule, y);
      }
      used = survey.advance(job.system, schedule, launch.ticks);
      if (!survey.done()) {
        write(own, status::surveying, survey_share * survey.progress(), slot::header + System::inputs, survey);
        return used;
      }
    } else if constexpr (surveys) {
      survey.start(job.system, schedule, y);
      used = survey.advance(job.system, schedule, unlimited);
    }
    job.orbit.start(job.system, schedule, y, survey);
    job.start(schedule);
    const Mask<Lane> occupied = phase < Wide<Lane>(status::running);
    job.orbit.stop(!occupied, status::ok);
    job.report_start(schedule, occupied, output(launch, own));
    write_job(launch, own, job);
    return used;
  }

  /// Runs until the ticks are used up, or to the end of a round in which a member ended and left its lane free.
  static SKEWFLOW_KERNEL int advance(const Launch& launch, long long first) {
    const Slot<Lane> own = slot_at(launch, first);
    Job job;
    read_job(launch, own, job);
    const Output<Lane> out = output(launch, own);
    const typename Job::Settings settings = settings_of(launch);
    job.orbit.stop(!(own[slot::status] == Wide<Lane>(status::running)), status::ok);
    const Mask<Lane> busy = job.orbit.running();
    int used = 0;
    while (used < launch.ticks && any(busy) && !any(busy && !job.orbit.running())) {
      const int end = launch.ticks - used < ticks_per_round ? launch.ticks : used + ticks_per_round;
      while (used < end && any(job.orbit.running()))
        used += metered(job.orbit, end - used, [&](int ticks) { return job.advance(settings, ticks, out); });
    }
    if constexpr (Finishing<Job> && !on_device) job.finish(unlimited, out);
    write_job(launch, own, job);
    return used;
  }

  static SKEWFLOW_KERNEL int finish(const Launch& launch, long long first) {
    int used = 0;
    if constexpr (Finishing<Job>) {
      const Slot<Lane> own = slot_at(launch, first);
      Job job;
      read_job(launch, own, job);
      used = job.finish(launch.ticks, output(launch, own));
      write_job(launch, own, job);
    }
    return used;
  }

 private:
  static constexpr int unlimited = 1 << 30;
  /// Of a member's progress. The true share is not known before the survey has ended.
  static constexpr double survey_share = pauses_survey ? 0.25 : 0;

  static SKEWFLOW_KERNEL typename Job::Settings settings_of(const Launch& launch) {
    typename Job::Settings settings;
    static_assert(sizeof settings <= sizeof(Schedule) + sizeof(PackedSettings));
    static_cast<Schedule&>(settings) = launch.schedule;
    int k = 0;
    for_each_field(settings, [&](double& x) { x = launch.settings.numbers[k++]; });
    return settings;
  }

  /// As Launch::field finds it, but with constants.
  static SKEWFLOW_KERNEL Slot<Lane> slot_at(const Launch& launch, long long first) {
    constexpr int width = slot_width<Lane>;
    return {launch.fields + first / width * (width * fields) + first % width};
  }

  static SKEWFLOW_KERNEL Output<Lane> output(const Launch& launch, const Slot<Lane>& own) {
    return {launch.results, launch.members, own};
  }

  template <class T>
  static SKEWFLOW_KERNEL void write(const Slot<Lane>& own, const Wide<Lane>& status, const Wide<Lane>& progress,
                                    int index, T& object) {
    own.set(slot::status, status);
    own.set(slot::progress, progress);
    own.write(index, object);
  }

  static SKEWFLOW_KERNEL void read_job(const Launch& launch, const Slot<Lane>& own, Job& job) {
    own.read(slot::header, job);
    job.system.tables = launch.tables;
  }

  static SKEWFLOW_ROUTINE void write_job(const Launch& launch, const Slot<Lane>& own, Job& job) {
    const Schedule& schedule = launch.schedule;
    Wide<Lane> phase = widen(job.orbit.status);
    if constexpr (Finishing<Job>) phase = select(job.unfinished(), Wide<Lane>(status::finishing), phase);
    const Wide<Lane> share = job.orbit.elapsed() / (schedule.transient + schedule.duration + schedule.extra_time);
    write(own, phase, survey_share + (1 - survey_share) * share, slot::header, job);
  }
};

}  // namespace skewflow::kernels
