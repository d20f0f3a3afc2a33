// What the host and a kernel agree on: plain data, the same on both back ends.
#pragma once

#include "kernels/lane/config.hpp"

// A kernel for the CPU whose members differ in their times names its lane type here.
#if defined(SKEWFLOW_LANE_WITH_TIMES)
#include "kernels/lane/pack.hpp"
#endif

namespace skewflow::kernels {

/// A member's status, as the number that a lane holds. The negative ones are the phases that it goes through, in that
/// order. For the others, the public skewflow::Status has the same values.
namespace status {
inline constexpr int waiting = -4;    ///< Its slot holds only its inputs.
inline constexpr int surveying = -3;  ///< Its fixed step is being chosen.
inline constexpr int running = -2;
inline constexpr int finishing = -1;  ///< Its orbit has ended, and the job still works on its rows.
inline constexpr int ok = 0;
inline constexpr int diverged = 1;
inline constexpr int step_underflow = 2;
inline constexpr int step_limit = 3;
inline constexpr int not_converged = 4;
inline constexpr int rank_lost = 5;
inline constexpr int invalid_start = 6;
inline constexpr int frequencies_collide = 7;
inline constexpr int not_positive_definite = 8;
inline constexpr int no_crossing = 9;
inline constexpr int not_settled = 10;  ///< Only the host gives it.
inline constexpr int inaccurate = 11;
inline constexpr int chattering = 12;
inline constexpr int stopped = 13;  ///< By an event. It counts as success.
inline constexpr int not_found = 14;
inline constexpr int not_periodic = 15;
inline constexpr int not_isolated = 16;
inline constexpr int outside_table = 17;
inline constexpr int history_full = 18;
inline constexpr int count = 19;
inline constexpr int handed_on = count;  ///< The member starts again in the next attempt. No user sees this status.
}  // namespace status

/// The options that step control reads. Durations are positive, and counted from the start in the direction of the run.
template <class Number>
struct ScheduleOf {
  Number start = 0;
  double direction = 1;  ///< Or -1.
  Number transient = 0;
  Number duration = 0;
  Number extra_time = 0;  ///< After the duration, for covariant vectors to converge on their way back.
  Number step = 0;
  double tolerance = 0;
  double absolute_tolerance = 0;
  double watched_tolerance = 0;  ///< The user's, also where a later attempt runs at a tighter one.
  double solver_tolerance = 0;
  double max_steps = 0;
  /// After the transient a run is cut into legs, which end at saves. Leg k ends at k * leg_numerator / leg_denominator,
  /// so that the third save of 0.1 is at 0.3. The last one ends the run.
  Number legs = 1;
  Number leg_numerator = 0;
  Number leg_denominator = 1;
  Number stop_interval = 0;  ///< The time between the job's stops, which a surveyed step must divide.
  /// A job with error bars cuts the duration into batches. The last takes what is left.
  Number batches = 1;
  Number batch_length = 0;

  SKEWFLOW_KERNEL Number total() const { return transient + duration; }

  template <class Other>
  SKEWFLOW_KERNEL ScheduleOf<Other> as() const {
    return {start,         direction,          transient,         duration,         extra_time,  step,
            tolerance,     absolute_tolerance, watched_tolerance, solver_tolerance, max_steps,   legs,
            leg_numerator, leg_denominator,    stop_interval,     batches,          batch_length};
  }

  /// Calls visit(field, k) on each of the `time_count` fields that may differ between members.
  static constexpr int time_count = 11;
  template <class Visitor>
  SKEWFLOW_KERNEL void for_each_time(Visitor visit) {
    int k = 0;
    const auto each = [&](auto&... fields) {
      static_assert(sizeof...(fields) == time_count);
      (visit(fields, k++), ...);
    };
    each(start, transient, duration, extra_time, step, legs, leg_numerator, leg_denominator, stop_interval, batches,
         batch_length);
  }
};

/// A time of the schedule: one number for all lanes, unless the members differ in it.
#if defined(SKEWFLOW_LANE_WITH_TIMES)
using Moment = Wide<SKEWFLOW_LANE_WITH_TIMES>;
#else
using Moment = double;
#endif
using Schedule = ScheduleOf<Moment>;

/// A job's own options are a struct that derives from Schedule, and lists its numbers with SKEWFLOW_FIELDS.
struct PackedSettings {
  double numbers[12] = {};
};

/// The first fields of a slot, which holds a member between launches. The inputs follow, until the member starts and
/// its state takes their place.
namespace slot {
inline constexpr int status = 0;
inline constexpr int member = 1;    ///< Its place in the chunk.
inline constexpr int progress = 2;  ///< From 0 to 1.
inline constexpr int header = 3;
}  // namespace slot

/// The first results of a member. Its rows follow.
namespace summary {
inline constexpr int status = 0;
inline constexpr int rows = 1;
inline constexpr int elapsed = 2;  ///< Or the last residual of a search that has found nothing.
inline constexpr int note = 3;
inline constexpr int steps = 4;
inline constexpr int rejected = 5;
inline constexpr int iterations = 6;
inline constexpr int shortest_step = 7;
inline constexpr int longest_step = 8;
inline constexpr int header = 9;
}  // namespace summary

/// What a member's summary may report beside its status.
namespace note {
inline constexpr int none = 0;
inline constexpr int missed_target = 1;    ///< Its time ran out before its errors were small enough.
inline constexpr int stiff = 2;            ///< Stability, not accuracy, limited its steps.
inline constexpr int trapped = 3;          ///< Its orbit repeats exactly, although it is unstable.
inline constexpr int noisy = 4;            ///< Rounding, not the tolerance, limited its accuracy.
inline constexpr int clash = 5;            ///< Two events set one variable at one instant.
inline constexpr int fast_directions = 6;  ///< The exponents that a short delay adds were not followed.
inline constexpr int count = 7;
}  // namespace note

/// What a member does in the long run.
namespace regime {
inline constexpr int fixed_point = 0;
inline constexpr int periodic = 1;
inline constexpr int torus = 2;
inline constexpr int chaotic = 3;
inline constexpr int hyperchaotic = 4;
}  // namespace regime

/// A start with a larger defect does not count as orthonormal. Six printed digits stay below it.
inline constexpr double largest_initial_defect = 1e-5;

/// Attempted steps between two chances to refill the lanes of members that have ended.
inline constexpr int ticks_per_round = 64;

/// The index lists and numbers that the loops of a generated system read, as kernels/steppers/loops.hpp describes.
struct Tables {
  const int* indices = nullptr;
  const double* numbers = nullptr;
};

/// The pasts of the members of a delay equation, as kernels/inputs/history.hpp lays them out. They are in the order of
/// the results, `size` numbers apart.
struct Histories {
  double* numbers = nullptr;
  long long size = 0;
};

namespace history {
inline constexpr int used = 0;  ///< The place of the count of the numbers that a checkpoint must keep.
SKEWFLOW_KERNEL constexpr int header_numbers(int delays) { return 2 + delays; }
SKEWFLOW_KERNEL constexpr long long piece_numbers(long long coefficients) { return 3 + coefficients; }
}  // namespace history

/// Of a CUDA kernel in which each thread has a member of its own.
inline constexpr int threads_in_block = 64;
/// What such a thread may put aside in shared memory. If it needs more, all of that goes to global memory.
inline constexpr int shared_stash_bytes = 48 * 1024 / threads_in_block;

/// On a GPU. The sizes are for one member.
struct Workspace {
  double* global = nullptr;
  long long global_doubles = 0;
  int shared_doubles = 0;
};

/// How the CPU threads that share one member talk to each other.
struct ThreadLink {
  int thread = 0;
  const void** posts = nullptr;  ///< A pointer for each thread.
  void (*wait_for_all)(void* barrier) = nullptr;
  void* barrier = nullptr;
};

struct Launch {
  ScheduleOf<double> schedule = {};
  PackedSettings settings = {};
  /// Slots lie in blocks of `width`, field by field. So neighbouring lanes read neighbouring numbers, and the distance
  /// between two fields is a constant of the kernel.
  double* fields = nullptr;
  int field_count = 0;
  int width = 1;
  double* results = nullptr;  ///< Result r of member m is results[r * members + m].
  long long members = 0;
  long long results_of_member = 0;
  int ticks = 0;  ///< The work after which a member pauses: attempted steps, or what costs about as much.
  Tables tables = {};
  Workspace workspace = {};
  ThreadLink link = {};
  Histories histories = {};

  SKEWFLOW_KERNEL double& field(long long slot, int index) const {
    return fields[(slot / width * field_count + index) * width + slot % width];
  }
};

/// Point i of `count` from `first` to `last`. Dividing last gives 0.3 for 3 tenths, and leaves no product that one
/// back end could fuse and the other not.
SKEWFLOW_KERNEL double sweep_value(double first, double last, long long count, long long i) {
  if (i == 0) return first;
  if (i == count - 1) return last;
  return first + (last - first) * static_cast<double>(i) / static_cast<double>(count - 1);
}

}  // namespace skewflow::kernels
