// Moves members between memory and registers, and runs a job for a bounded slice of time.
#pragma once

#include "kernels/control/integrator.hpp"
#include "kernels/jobs/output.hpp"
#include "kernels/random.hpp"

namespace skewflow::kernels {

// clang-format off
/// A job is the whole state of the members in one lane type. One with tangents derives from TangentFrame.
template <class Job>
concept JobType = requires(Job job, const typename Job::Settings settings, Mask<typename Job::Lane> mask,
                           Output<typename Job::Lane> output) {
  job.system;
  job.integrator;
  job.start(settings, output);             // After the integrator has started.
  int{job.advance(settings, 1, output)};   // Takes and returns a number of ticks.
  job.report_end(settings, mask, output);  // For the members that have just ended.
};

/// A job that goes on working after its orbit has ended.
template <class Job>
concept Finishing = requires(Job job, const typename Job::Settings settings, Output<typename Job::Lane> output) {
  any(job.unfinished());
  job.finish(settings, 1, output);
};

/// A job that searches for a solution. In a chain it takes that of the member before as its guess, and otherwise NaN.
template <class Job>
concept Searching = requires(Job job) { job.take_over(job.hand_over()); };
// clang-format on

/// A state that has decayed to the last bit could not leave its fixed point once that turns unstable. So it goes back
/// by a share of its way from the initial values, which depends on no unit and keeps any symmetry that those have.
/// Where the initial values are that fixed point, any direction must do.
template <class Column, class Lane = typename Column::Lane>
SKEWFLOW_KERNEL Column nudged(const Column& last, const Column& initial, double share) {
  const Mask<Lane> never_moved = sum_over<Column::size>([&](int i) { return abs(last[i] - initial[i]); }) == Lane(0);
  return Column::from_entries([&](int i) {
    const Lane any_way = select(last[i] == Lane(0), Lane(1), abs(last[i])) * Lane(unit_interval(split_mix(0, i + 1)));
    return last[i] + Lane(share) * select(never_moved, any_way, finite_or_zero(initial[i] - last[i]));
  });
}

/// What a member has beside the inputs of its system. It follows those in its slot, in this order.
struct SliceForm {
  bool own_times = false;  ///< Whether it has the times of its Schedule.
  int handed_over = 0;     ///< In a chain: the numbers that it gets from the member before, and leaves after its rows.
  bool nudges = false;     ///< Whether a state that it gets may have decayed onto an invariant set.
};

/// Each function works on the slots from `first` on, and returns the ticks used. A GPU must pause in every phase. The
/// CPU needs only `start` and `advance`, and pauses only the steps.
template <JobType Job, SliceForm Form = SliceForm{}>
struct Slice {
  SKEWFLOW_TYPES_OF(typename Job::System)
  using Survey = typename decltype(Job::integrator)::Survey;
  static constexpr bool surveys = !same_type<Survey, NoSurvey>;
  static constexpr bool pauses_survey = surveys && on_device;

  static constexpr int state_fields = field_count<Job>();
  static constexpr int times = Form.own_times ? Schedule::time_count : 0;
  static constexpr int given = System::inputs + times + Form.handed_over;
  static constexpr int start_fields = given + field_count<Either<pauses_survey, Survey, NoMemory>>();
  /// A member's own times come last, where its state does not replace them.
  static constexpr int fields = slot::header + (state_fields > start_fields ? state_fields : start_fields) + times;

  static SKEWFLOW_KERNEL Time phase_of(const Launch& launch, long long first) {
    return slot_at(launch, first)[slot::status];
  }

  /// Turns the inputs of waiting and surveying members into running ones. Other slots are empty.
  static SKEWFLOW_KERNEL int start(const Launch& launch, long long first) {
    const Slot<Lane> own = slot_at(launch, first);
    typename Job::Settings schedule = settings_of(launch, own, slot::header + System::inputs);
    if constexpr (Form.own_times) schedule.for_each_time([&](const Time& x, int k) { own.set(fields - times + k, x); });
    const Time phase = own[slot::status];
    Vector<Lane, System::inputs> inputs;
    own.read(slot::header, inputs);
    Job job;
    own.attach(slot::header, job);
    connect(launch, own, phase < Time(status::running), job.system);
    auto y = State::filled(0);
    job.system.prepare(Time(schedule.start), inputs, y);
    take_over(schedule, own, job, y);
    if constexpr (System::tangents > 0) Job::add_frame(schedule, job.system, y);

    Survey survey;
    int used = 0;
    if constexpr (pauses_survey) {
      if (phase == status::surveying) {
        own.read(slot::header + given, survey);
      } else {
        survey.start(job.system, schedule, y);
      }
      used = survey.advance(job.system, schedule, launch.ticks);
      if (!survey.done()) {
        write(own, status::surveying, survey_share * survey.progress(), slot::header + given, survey);
        return used;
      }
    } else if constexpr (surveys) {
      survey.start(job.system, schedule, y);
      used = survey.advance(job.system, schedule, unlimited);
    }
    job.integrator.start(job.system, schedule, y, survey);
    const Mask<Lane> occupied = phase < Time(status::running);
    job.integrator.status = select(occupied, job.integrator.status, Lane(status::ok));
    job.start(schedule, output(launch, own));
    report_ends(launch, job, schedule, occupied, output(launch, own));
    write_job(schedule, own, job);
    return used;
  }

  /// Runs until the ticks are used up, or to the end of a round in which a member ended and left its lane free.
  static SKEWFLOW_KERNEL int advance(const Launch& launch, long long first) {
    const Slot<Lane> own = slot_at(launch, first);
    Job job;
    read_job(launch, own, job);
    const Output<Lane> out = output(launch, own);
    const typename Job::Settings settings = settings_of(launch, own);
    job.integrator.stop(!(own[slot::status] == Time(status::running)), status::ok);
    const Mask<Lane> busy = job.integrator.running();
    int used = 0;
    while (used < launch.ticks && any(busy) && !any(busy && !job.integrator.running())) {
      const int end = launch.ticks - used < ticks_per_round ? launch.ticks : used + ticks_per_round;
      while (used < end && any(job.integrator.running())) {
        const Mask<Lane> active = job.integrator.running();
        used += job.integrator.metered(end - used, [&](int ticks) { return job.advance(settings, ticks, out); });
        report_ends(launch, job, settings, active, out);
      }
    }
    if constexpr (Finishing<Job> && !on_device) job.finish(settings, unlimited, out);
    write_job(settings, own, job);
    return used;
  }

  static SKEWFLOW_KERNEL int finish(const Launch& launch, long long first) {
    int used = 0;
    if constexpr (Finishing<Job>) {
      const Slot<Lane> own = slot_at(launch, first);
      Job job;
      read_job(launch, own, job);
      const typename Job::Settings settings = settings_of(launch, own);
      used = job.finish(settings, launch.ticks, output(launch, own));
      write_job(settings, own, job);
    }
    return used;
  }

 private:
  static constexpr int unlimited = 1 << 30;
  /// Of a member's progress. The true share is not known before the survey has ended.
  static constexpr double survey_share = pauses_survey ? 0.25 : 0;

  static SKEWFLOW_KERNEL void take_over([[maybe_unused]] const Schedule& schedule,
                                        [[maybe_unused]] const Slot<Lane>& own, [[maybe_unused]] Job& job,
                                        [[maybe_unused]] State& y) {
    if constexpr (Form.handed_over > 0) {
      Vector<Lane, Form.handed_over> last;
      own.read(slot::header + System::inputs + times, last);
      if constexpr (Searching<Job>) {
        job.take_over(last);
      } else {
        const Column initial = column(y, 0);
        pack(select(finite_entries<State::rows>(last), Form.nudges ? nudged(last, initial, schedule.tolerance) : last,
                    initial),
             y);
      }
    } else if constexpr (Searching<Job>) {
      job.take_over(decltype(job.hand_over())::filled(not_a_number<Lane>()));
    }
  }

  static SKEWFLOW_KERNEL void report_ends([[maybe_unused]] const Launch& launch, Job& job,
                                          const typename Job::Settings& settings, const Mask<Lane>& active,
                                          const Output<Lane>& out) {
    const Mask<Lane> ended = active && !job.integrator.running();
    if (!any(ended)) return;
    job.report_end(settings, ended, out);
    if constexpr (Form.handed_over > 0) {
      const auto last = handed_over(job);
      out.write(ended, Time(static_cast<double>(launch.results_of_member - summary::header - Form.handed_over)),
                Vector<Time, Form.handed_over>::from_entries([&](int k) { return widen(last[k]); }));
    }
  }

  static SKEWFLOW_KERNEL Vector<Lane, Form.handed_over> handed_over(const Job& job) {
    if constexpr (Searching<Job>) {
      return job.hand_over();
    } else {
      return job.integrator.orbit();
    }
  }

  static SKEWFLOW_KERNEL typename Job::Settings settings_of(const Launch& launch, const Slot<Lane>& own,
                                                            int first_time = fields - times) {
    typename Job::Settings settings;
    static_assert(sizeof settings <= sizeof(Schedule) + sizeof(PackedSettings));
    static_cast<Schedule&>(settings) = launch.schedule.as<Moment>();
    if constexpr (Form.own_times) settings.for_each_time([&](Time& x, int k) { x = own[first_time + k]; });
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
  static SKEWFLOW_KERNEL void write(const Slot<Lane>& own, const Time& status, const Time& progress, int index,
                                    T& object) {
    own.set(slot::status, status);
    own.set(slot::progress, progress);
    own.write(index, object);
  }

  static SKEWFLOW_KERNEL void read_job(const Launch& launch, const Slot<Lane>& own, Job& job) {
    own.read(slot::header, job);
    connect(launch, own, own[slot::status] == Time(status::running), job.system);
  }

  /// An empty slot may name the history of another member.
  static SKEWFLOW_KERNEL void connect(const Launch& launch, [[maybe_unused]] const Slot<Lane>& own,
                                      [[maybe_unused]] const Mask<Lane>& occupied, System& system) {
    system.tables = launch.tables;
    if constexpr (HasDelays<System>) {
      system.histories = launch.histories;
      system.place = select(occupied, own[slot::member], Time(-1));
    }
  }

  static SKEWFLOW_ROUTINE void write_job(const Schedule& schedule, const Slot<Lane>& own, Job& job) {
    Time phase = widen(job.integrator.status);
    if constexpr (Finishing<Job>) phase = select(job.unfinished(), Time(status::finishing), phase);
    const Time share = job.integrator.elapsed() / (schedule.total() + schedule.extra_time);
    write(own, phase, survey_share + (1 - survey_share) * share, slot::header, job);
  }
};

}  // namespace skewflow::kernels
