#include "host/ensemble/schedule.hpp"

#include <array>
#include <cmath>
#include <span>

#include "host/base/checks.hpp"

namespace skewflow {
namespace {

/// With more, batches are too short to be independent; with fewer, the error is noisy.
constexpr double batches = 12;
/// A run to a target error may be this many times as long as a plain one, in batches of the same length.
constexpr double reserve = 20;
/// Steps are counted in doubles, which are exact well beyond this.
constexpr double max_count = 1e14;

void check_ranges(const KernelSpec& spec, const Options& options) {
  require_finite("--time", options.time);
  require_finite("--start", options.start);
  require_between("--transient", options.transient, 0, 1e300);
  require_positive("--step", options.step);
  require_positive("--target-error", options.target_error);

  require_between("--max-steps", options.max_steps, 1, max_count);
  require_between("--solver-tolerance", options.solver_tolerance, 0, 1e9);
  require_between("--stop-sali", options.stop_sali, 0, 1);
  require_between("--max-crossings", options.max_crossings, 1, 1e8);
  const std::array<std::pair<const char*, std::optional<double>>, 5> durations{
      {{"--save-every", options.save_every},
       {"--orthonormalize-every", options.orthonormalize_every},
       {"--period", options.period},
       {"--time", options.time},
       {"--transient", options.transient}}};
  for (const auto& [option, value] : std::span(durations).first(3)) require_positive(option, value);
  for (const auto& [option, value] : durations) {
    if (spec.method.family != Family::iteration || !value || (*value >= 0 && *value == std::floor(*value))) continue;
    throw InputError(fmt::format("{} counts the iterations of a map, so it cannot be {}", option, *value));
  }
}

double default_time(const KernelSpec& spec, const Options& options) {
  const bool is_map = spec.method.family == Family::iteration;
  if (spec.job == Job::trajectory) return is_map ? 100 : 10;
  if (spec.job != Job::lyapunov) return 1000;
  return (is_map ? 1e5 : 1000) * (options.target_error ? reserve : 1);
}

void plan_saves(double interval, kernels::Schedule& schedule) {
  schedule.keeps_rows = true;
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

/// Whole periods only, so that every row has the phase of the start.
void plan_strobe(double period, kernels::Schedule& schedule) {
  const double count = std::floor(schedule.duration / period * (1 + 1e-12));
  if (count == 0) throw InputError(fmt::format("--period {} is longer than --time", period));
  schedule.transient = std::ceil(schedule.transient / period * (1 - 1e-12)) * period;
  schedule.duration = std::min(count, schedule.max_crossings) * period;
  plan_saves(period, schedule);
}

void plan_batches(double count, kernels::Schedule& schedule) {
  const double length = schedule.step == 0 ? schedule.duration / count
                                           : std::floor(schedule.duration / schedule.step / count) * schedule.step;
  if (length == 0) return;
  schedule.batches = count;
  schedule.batch_length = length;
}

void check_scales(bool single, const kernels::Schedule& schedule) {
  const double total = schedule.transient + schedule.duration;
  if (schedule.step > 0 && total / schedule.step > max_count) {
    throw InputError(
        fmt::format("the run would take {:g} steps, more than the limit of {:g}", total / schedule.step, max_count));
  }
  const double shortest = std::min(schedule.duration, schedule.step > 0 ? schedule.step : 1);
  if (schedule.duration != 0 &&
      (schedule.duration < 1e-12 * total || total > (single ? 1e30 : 1e300) || shortest < (single ? 1e-30 : 1e-280))) {
    throw InputError("--time, --transient and --step are too far apart, or too extreme, for this precision");
  }
}

}  // namespace

double tolerance_of(const Options& options, const KernelSpec& spec) {
  require_between("--tolerance", options.tolerance, spec.single ? 1e-7 : 1e-16, 0.1);
  return options.tolerance.value_or(spec.single ? 1e-5 : 1e-8);
}

kernels::Schedule make_schedule(const KernelSpec& spec, const Options& options) {
  check_ranges(spec, options);
  const double time = options.time.value_or(default_time(spec, options));
  if (spec.job != Job::trajectory && time == 0)
    throw InputError("--time must not be 0: there would be nothing to measure");

  kernels::Schedule schedule;
  schedule.start = options.start.value_or(0);
  schedule.direction = time < 0 ? -1 : 1;
  schedule.duration = schedule.leg_numerator = schedule.batch_length = std::abs(time);
  schedule.step = spec.method.family == Family::iteration ? 1 : options.step.value_or(0);
  const double tenth = schedule.duration / 10 / (options.target_error && !options.time ? reserve : 1);
  const double settling = schedule.step > 0 ? std::floor(tenth / schedule.step) * schedule.step : tenth;
  schedule.transient = options.transient.value_or(spec.job == Job::lyapunov ? settling : 0);
  if (options.vectors) schedule.extra_time = std::max({schedule.transient, settling, schedule.step});
  schedule.tolerance = tolerance_of(options, spec);
  schedule.solver_tolerance = options.solver_tolerance.value_or(0);
  schedule.max_steps = options.max_steps.value_or(1e9);
  schedule.orthonormalize_every = options.orthonormalize_every.value_or(0);
  schedule.identity_frame = one_of("--initial-frame", options.initial_frame, {"generic", "identity"}) == 1;
  schedule.target_error = options.target_error.value_or(0);
  schedule.stop_sali = options.stop_sali.value_or(0);
  schedule.max_crossings = options.max_crossings.value_or(2000);
  schedule.crossing_sense =
      !options.maxima.empty() ? -1 : 1 - one_of("--direction", options.direction, {"up", "both", "down"});
  schedule.save_start = spec.job == Job::trajectory && options.save_every;
  check_scales(spec.single, schedule);

  if (options.save_every) plan_saves(*options.save_every, schedule);
  if (options.period) plan_strobe(*options.period, schedule);
  if (spec.job == Job::lyapunov) plan_batches(batches, schedule);
  if (options.target_error) plan_batches(batches * reserve, schedule);
  return schedule;
}

}  // namespace skewflow
