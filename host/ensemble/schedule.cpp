#include "host/ensemble/schedule.hpp"

#include <cmath>

#include "host/options.hpp"

namespace skewflow {
namespace {

/// With more, batches are too short to be independent; with fewer, the error is noisy.
constexpr double batches = 12;
/// Steps are counted in doubles, which are exact well beyond this.
constexpr double max_count = 1e14;

void check_iterations(const Options& options) {
  for (const auto& [option, value] : {std::pair{"--time", options.time},
                                      {"--transient", options.transient},
                                      {"--save-every", options.save_every},
                                      {"--orthonormalize-every", options.orthonormalize_every}}) {
    if (!value || (*value >= 0 && *value == std::floor(*value))) continue;
    throw InputError(fmt::format("{} counts the iterations of a map, so it cannot be {}", option, *value));
  }
}

void plan_saves(double interval, kernels::Schedule& schedule) {
  schedule.save_start = true;
  // An end that is a multiple of the interval but for rounding gets one row, not two.
  schedule.legs = std::max(std::ceil(schedule.duration / interval * (1 - 1e-12)), 1.0);
  schedule.leg_numerator = interval;
  double scale = 1;
  for (int digits = 0; digits <= 9; ++digits, scale *= 10) {
    if (std::round(interval * scale) / scale != interval) continue;
    schedule.leg_numerator = std::round(interval * scale);
    schedule.leg_denominator = scale;
    return;
  }
}

void plan_batches(kernels::Schedule& schedule) {
  if (schedule.step == 0) {
    schedule.legs = schedule.leg_denominator = batches;
    return;
  }
  const double steps_per_batch = std::floor(schedule.duration / schedule.step / batches);
  if (steps_per_batch == 0) return;
  schedule.legs = batches;
  schedule.leg_numerator = steps_per_batch * schedule.step;
}

}  // namespace

kernels::Schedule make_schedule(const KernelSpec& spec, const Options& options) {
  const bool is_map = spec.method.family == Family::iteration;
  const bool is_spectrum = spec.job == Job::lyapunov;
  require_finite("--time", options.time);
  require_finite("--start", options.start);
  require_between("--transient", options.transient, 0, 1e300);
  require_positive("--step", options.step);
  require_positive("--save-every", options.save_every);
  require_positive("--orthonormalize-every", options.orthonormalize_every);
  require_between("--tolerance", options.tolerance, spec.single ? 1e-7 : 1e-16, 0.1);
  require_between("--max-steps", options.max_steps, 1, max_count);
  require_between("--solver-tolerance", options.solver_tolerance, 0, 1e9);
  if (is_map) check_iterations(options);

  const double time = options.time.value_or(is_spectrum ? (is_map ? 1e5 : 1000) : (is_map ? 100 : 10));
  if (is_spectrum && time == 0) throw InputError("--time must not be 0: an exponent is a mean over time");
  const double step = is_map ? 1 : options.step.value_or(0);
  const double tenth = step > 0 ? std::floor(std::abs(time) / 10 / step) * step : std::abs(time) / 10;
  kernels::Schedule schedule{
      .start = options.start.value_or(0),
      .direction = time < 0 ? -1.0 : 1.0,
      .transient = options.transient.value_or(is_spectrum ? tenth : 0),
      .duration = std::abs(time),
      .step = step,
      .tolerance = options.tolerance.value_or(spec.single ? 1e-5 : 1e-8),
      .solver_tolerance = options.solver_tolerance.value_or(0),
      .max_steps = options.max_steps.value_or(1e9),
      .legs = 1,
      .leg_numerator = std::abs(time),
      .leg_denominator = 1,
      .orthonormalize_every = options.orthonormalize_every.value_or(0),
      .save_start = false,
      .identity_frame = one_of("--initial-frame", options.initial_frame, {"generic", "identity"}) == 1};

  const double total = schedule.transient + schedule.duration;
  if (step > 0 && total / step > max_count) {
    throw InputError(
        fmt::format("the run would take {:g} steps, more than the limit of {:g}", total / step, max_count));
  }
  if (time != 0 && (schedule.duration < 1e-12 * total || total > (spec.single ? 1e30 : 1e300) ||
                    std::min(schedule.duration, step > 0 ? step : 1) < (spec.single ? 1e-30 : 1e-280))) {
    throw InputError("--time, --transient and --step are too far apart, or too extreme, for this precision");
  }
  if (options.save_every) plan_saves(*options.save_every, schedule);
  if (is_spectrum) plan_batches(schedule);
  return schedule;
}

}  // namespace skewflow
