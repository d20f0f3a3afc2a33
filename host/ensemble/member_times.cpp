#include "host/ensemble/member_times.hpp"

#include "host/base/checks.hpp"

namespace skewflow {
namespace {

/// Steps are counted in doubles, which are exact well beyond this.
constexpr double most_steps = 1e14;
/// Each takes a microsecond to plan, and up to 88 bytes.
constexpr std::int64_t most_schedules = 20'000'000;

/// The rows of the options that may be expressions.
OptionTable time_rows(Options& options) {
  OptionTable rows = option_table(options);
  std::erase_if(rows, [](const Option& row) { return row.expression == nullptr; });
  return rows;
}

std::optional<double>& number_of(const Option& row) { return *std::get<std::optional<double>*>(row.field); }

void check_scales(bool single, const kernels::Schedule& schedule) {
  const double total = schedule.transient + schedule.duration;
  if (schedule.step > 0 && total / schedule.step > most_steps)
    throw bad_input("the run would take {:g} steps, more than the limit of {:g}", total / schedule.step, most_steps);
  const double shortest = std::min(schedule.duration, schedule.step > 0 ? schedule.step : 1);
  constexpr double least_share = 1e-12;  // Of the whole time. The duration then still has four digits.
  // These leave room for the products of a step with the slopes.
  const double longest_time = single ? 1e30 : 1e300;
  const double shortest_time = single ? 1e-30 : 1e-280;
  if (schedule.duration != 0 &&
      (schedule.duration < least_share * total || total > longest_time || shortest < shortest_time)) {
    throw InputError("--time, --transient and --step are too far apart, or too extreme, for this precision");
  }
}

void plan_steps(JobPlan& plan) {
  const Options& options = plan.options;
  kernels::Schedule& schedule = plan.schedule = {};
  plan.recorded.start = schedule.start = options.start.value_or(0);
  schedule.step = plan.equations.kind == Kind::map ? 1 : options.step.value_or(0);
  schedule.watched_tolerance = schedule.tolerance = plan.tolerance();
  schedule.absolute_tolerance = options.absolute_tolerance.value_or(0);
  schedule.solver_tolerance = options.solver_tolerance.value_or(0);
  constexpr double usual_most_steps = 1e9;  // Some minutes for a small member.
  schedule.max_steps = options.max_steps.value_or(usual_most_steps);
  if (schedule.step == 0) plan.recorded.tolerance = schedule.tolerance;
}

/// Plans the times of one member after another.
class Scheduler {
 public:
  Scheduler(const Job& job, JobPlan& plan, const Grid& grid)
      : job_(job),
        plan_(plan),
        grid_(grid),
        rows_(time_rows(plan.options)),
        given_(grid.member(0)),
        expressions_(plan.equations.times) {
    std::erase_if(rows_, [](const Option& row) { return !row.has_expression(); });
    deciding = grid.varying_in(plan.equations.times);
  }

  void plan(std::int64_t member) try {
    for (const VaryingInput& input : deciding) given_[input.input] = input.at(member);
    const std::vector<double> values = expressions_.evaluate([&](const Node& leaf) { return given_[leaf.index]; });
    for (std::size_t k = 0; k < rows_.size(); ++k) number_of(rows_[k]) = values[k];
    check_options(rows_);
    plan_.require_whole_iterations(rows_);
    plan_steps(plan_);
    plan_.set_duration(plan_.equations.kind == Kind::map ? job_.usage.default_iterations : job_.usage.default_time);
    job_.times(plan_);
    check_scales(plan_.single(), plan_.schedule);
  } catch (const InputError& error) {
    if (deciding.empty()) throw;
    throw bad_input("for {} {}", grid_.name_of(member), error.what());
  }

  std::vector<VaryingInput> deciding;  ///< The inputs that vary, and that a time depends on.

 private:
  const Job& job_;
  JobPlan& plan_;
  const Grid& grid_;
  OptionTable rows_;
  std::vector<double> given_;
  Tape expressions_;
};

/// Expressions that give all members the same times count as those numbers.
void record_times(JobPlan& plan) {
  const OptionTable used = time_rows(plan.options);
  const OptionTable recorded = time_rows(plan.recorded);
  for (std::size_t k = 0; k < used.size(); ++k) {
    if (plan.own_times) {
      // A default may differ between the members too.
      number_of(recorded[k]) = used[k].has_expression() ? std::nullopt : number_of(used[k]);
    } else if (used[k].has_expression()) {
      number_of(recorded[k]) = number_of(used[k]);
      *used[k].expression = *recorded[k].expression = "";
    }
  }
}

}  // namespace

std::vector<Snippet> time_expressions(Options options) {
  std::vector<Snippet> expressions;
  for (const Option& row : time_rows(options)) {
    if (row.has_expression()) expressions.push_back(Snippet::from_argument(row.name, *row.expression));
  }
  return expressions;
}

MemberTimes::MemberTimes(const Job& job, JobPlan& plan, const Grid& grid) {
  Scheduler scheduler(job, plan, grid);
  const auto [stride, span] = Grid::period_of(scheduler.deciding);
  stride_ = stride;
  if (span / stride_ > most_schedules) {
    throw bad_input("the times depend on swept names that span {} members, more than the limit of {}", span / stride_,
                    most_schedules);
  }

  double most_rows = 0;
  std::int64_t longest = 0;
  for (std::int64_t member = 0; member < span; member += stride_) {
    scheduler.plan(member);
    kernels::Schedule& schedule = plan.schedule;
    if (longest_.duration > 0 && schedule.duration > 0 && schedule.direction != longest_.direction)
      throw bad_input("--time has another sign for {} than for those before it", grid.name_of(member));
    schedule.for_each_time([&](double time, int k) { times_.at(k).push_back(time); });
    if (plan.rows) most_rows = std::max(most_rows, plan.rows->count);
    if (member > 0 &&
        std::pair(schedule.duration, schedule.transient) <= std::pair(longest_.duration, longest_.transient))
      continue;
    longest = member;
    longest_ = schedule;
  }
  for (std::vector<double>& values : times_) {
    if (std::ranges::count(values, values[0]) == std::ssize(values)) values.clear();
    plan.own_times = plan.own_times || !values.empty();
  }
  scheduler.plan(longest);
  record_times(plan);
  if (!plan.rows || !plan.own_times) return;
  plan.rows->count = most_rows;
  if (plan.rows->dimension == "t") plan.rows->dimension = "save";
}

kernels::Schedule MemberTimes::of(std::int64_t member) const {
  kernels::Schedule schedule = longest_;
  schedule.for_each_time([&](double& time, int k) {
    const std::vector<double>& values = times_.at(k);
    if (!values.empty()) time = values[member / stride_ % std::ssize(values)];
  });
  return schedule;
}

void MemberTimes::add_to(Work& work) const {
  if (!work.kernel.own_times) return;
  work.schedule.for_each_time([&](double shared, int k) {
    const std::vector<double>& values = times_.at(k);
    const auto input = static_cast<int>(work.inputs.size());
    work.inputs.push_back(shared);
    if (!values.empty())
      work.varying.push_back({.input = input, .stride = stride_, .count = std::ssize(values), .listed = values});
  });
}

}  // namespace skewflow
