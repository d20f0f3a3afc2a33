#include "host/ensemble/member_inputs.hpp"

#include "host/base/checks.hpp"
#include "host/base/quota.hpp"

namespace skewflow {

void check_inputs(const Job& job, const JobPlan& plan, const Grid& grid) {
  const Equations& equations = plan.equations;
  const bool noisy = !equations.noises.empty();
  const bool delayed = equations.has_delays();
  if (!noisy && !delayed) return;
  refuse_if(noisy && !job.takes_noise, job.usage.name,
            "noise leaves no orbit at rest or periodic; try a model without [noise]");
  refuse_if(delayed && !job.takes_delays, job.usage.name, "it is not built for delays");
  refuse_if(plan.schedule.direction < 0 && (delayed || plan.has_white_noise()), "a negative --time",
            delayed ? "a delay equation cannot run backward" : "noise cannot run backward");
  refuse_if(delayed && !plan.options.follow.empty(), "--follow",
            "it is not built for delays, whose state is a whole history");
  constexpr std::int64_t whole_floats = 1 << 24;
  refuse_if(noisy && plan.single() && !grid.axes().empty() &&
                std::ranges::any_of(grid.axes(),
                                    [](const Grid::Axis& axis) {
                                      return axis.kind == Grid::Axis::Kind::samples && axis.count > whole_floats;
                                    }),
            "--precision single", "it tells only 16,777,216 samples of noise apart; take several seeds");
}

double longest_delay(const JobPlan& plan, const Grid& grid) {
  const Equations& equations = plan.equations;
  const Terms delays = rewrite(inputs_of(equations).delays, [&](Term old, Term rebuilt) {
    return old.node().op == Op::parameter ? equations.inputs[old.node().index].resolved : rebuilt;
  });
  if (delays.empty()) return 0;
  const std::vector<VaryingInput> deciding = grid.varying_in(delays);
  const auto [stride, span] = Grid::period_of(deciding);
  // Of more, an even selection shows the range. The kernel checks each member again.
  constexpr std::int64_t most_checked = 4'000'000;
  const std::int64_t count = std::min(span / stride, most_checked);
  const Tape tape(delays);
  std::vector<double> given = grid.member(0);
  double longest = 0;
  for (std::int64_t k = 0; k < count; ++k) {
    const std::int64_t member = stride * (k + 1 == count ? span / stride - 1 : span / stride / count * k);
    for (const VaryingInput& input : deciding) given[input.input] = input.at(member);
    for (const double delay : tape.evaluate([&](const Node& leaf) { return given[leaf.index]; })) {
      const bool is_whole = equations.kind != Kind::map || delay == std::floor(delay);
      if (!(delay >= 0) || !std::isfinite(delay) || !is_whole) {
        throw bad_input(
            "{} has a delay of {}, but {}", grid.name_of(member), delay,
            delay >= 0 && !is_whole ? "that of a map counts iterations" : "a delay must be finite and at least 0");
      }
      longest = std::max(longest, delay);
    }
  }
  return longest;
}

std::int64_t history_numbers(const JobPlan& plan, const HeldInputs& held, bool is_last_attempt) {
  if (held.taps.empty()) return 0;
  constexpr double usual_numbers = 1 << 17;
  constexpr double ample_numbers = 1 << 25;
  constexpr double fewest_pieces = 512;  // The kinks of the start and a rough history take some hundreds.
  const auto piece = static_cast<double>(
      kernels::history::piece_numbers(std::ssize(held.remembered) * (1 + plan.tangents) * held.past_terms));
  const kernels::Schedule& schedule = plan.schedule;
  const bool is_map = plan.equations.kind == Kind::map;
  // Steps end at the saves, and noise takes several for each.
  const double known_step = schedule.step > 0                      ? schedule.step
                            : schedule.legs > 1 && held.noises > 0 ? schedule.stop_interval / 16
                                                                   : HUGE_VAL;
  const double foreseen = plan.longest_delay / known_step;
  // Half as many again make the moves to the front rare.
  const double pieces =
      1.5 * foreseen +
      (is_map ? 8 : std::max(fewest_pieces, (is_last_attempt ? ample_numbers : usual_numbers) / piece));
  constexpr double members_at_a_time = 16;  // Those of a core.
  const double bytes = 8 * piece * (foreseen + (is_map ? 8 : fewest_pieces));
  if (members_at_a_time * bytes > usable_memory() || pieces > 1e9) {
    throw bad_input(
        "the history of a delay of {:g} needs {:.3g} GB for each member, which is too large for this machine's {:.3g} "
        "GB "
        "of memory; {}",
        plan.longest_delay, bytes / 1e9, usable_memory() / 1e9,
        plan.options.step   ? "lengthen --step or leave it out"
        : plan.tangents > 1 ? "ask for fewer --exponents"
                            : "shorten the delay");
  }
  return kernels::history::header_numbers(static_cast<int>(held.delays.size())) +
         static_cast<std::int64_t>(pieces) * static_cast<std::int64_t>(piece);
}

}  // namespace skewflow
