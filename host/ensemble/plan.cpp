#include "host/ensemble/plan.hpp"

#include "host/base/checks.hpp"
#include "host/base/passes.hpp"
#include "host/ensemble/member_inputs.hpp"
#include "host/families/cooperation.hpp"
#include "host/families/inputs.hpp"
#include "host/families/integrator.hpp"
#include "host/model/model_access.hpp"
#include "host/model/phase_space.hpp"

namespace skewflow {
namespace {

constexpr double max_numbers_per_member = 1e8;

/// Below this, rounding decides.
double tightest_tolerance(bool single) { return single ? 1e-7 : 1e-15; }

Equations checked_equations(const Job& job, const Model& model, const Members& members, const Options& options) {
  job.usage.check(options);
  if (options.precision == "single") require_between("--tolerance", options.tolerance, tightest_tolerance(true), 0.1);
  Overrides overrides = Grid::overrides(members, ModelAccess::file(model));
  overrides.times = time_expressions(options);
  return job.equations(model, overrides, options);
}

MemberTimes planned_times(const Job& job, JobPlan& plan, const Grid& grid) {
  plan.shared_inputs = grid.inputs();
  for (const VaryingInput& input : grid.varying()) plan.shared_inputs[input.input] = NAN;
  plan.require_whole_iterations(option_table(plan.options));
  plan.recorded = plan.options;
  plan.recorded.precision = plan.single() ? "single" : "double";
  return {job, plan, grid};
}

/// The least and the greatest of up to a few thousand members, from the first to the last.
std::pair<double, double> range_of_epsilon(const Equations& equations, const Grid& grid) {
  const Term epsilon = equations.inputs[equations.oscillator->epsilon.node().index].resolved;
  std::vector<double> values;
  const std::int64_t samples = std::min<std::int64_t>(grid.size(), 4099);
  for (std::int64_t k = 0; k < samples; ++k) {
    const std::vector<double> given = grid.member(k == 0 ? 0 : k * (grid.size() - 1) / (samples - 1));
    const double value = evaluate({epsilon}, [&](const Node& leaf) { return given[leaf.index]; })[0];
    if (value > 0) values.push_back(value);
  }
  if (values.empty()) throw InputError("epsilon must be greater than 0");
  return {std::ranges::min(values), std::ranges::max(values)};
}

int handed_over(const JobPlan& plan) {
  return plan.options.follow.empty() ? 0 : plan.guess_numbers > 0 ? plan.guess_numbers : plan.equations.dimension();
}

void check_followed(const JobPlan& plan, const Grid& grid) {
  if (plan.options.follow.empty()) return;
  const Equations& equations = plan.equations;
  refuse_if(std::ssize(equations.inputs) == equations.parameters, "--follow",
            "here a linear matrix model has no orbit whose state could be passed on");
  const auto changes_equations = [&](const Grid::Coordinate& each) {
    return each.axis + 1 == std::ssize(grid.axes()) && each.labels == nullptr &&
           each.values.input < equations.parameters;
  };
  // A search takes the energy of a family of orbits from the initial values.
  refuse_if(plan.guess_numbers == 0 && std::ranges::none_of(grid.coordinates(), changes_equations), "--follow",
            "it needs a parameter, since the last state replaces the initial values");
}

std::int64_t numbers_in_rows(const JobPlan& plan) {
  // One more is for the start, or for a failure.
  const double rows = plan.rows ? plan.rows->count + 1 : 1;
  if (rows * static_cast<double>(plan.columns.size()) > max_numbers_per_member) {
    throw bad_input("{}: {:g} rows of {} numbers are more than the limit of {:g} numbers for a member",
                    plan.rows ? plan.rows->option : "the result", rows, plan.columns.size(), max_numbers_per_member);
  }
  return static_cast<std::int64_t>(rows) * std::ssize(plan.columns);
}

std::string memory_of_vectors(double bytes, double members) {
  const auto shown = [](double size) {
    return size < 1e6   ? fmt::format("{:.3g} kB", size / 1e3)
           : size < 1e9 ? fmt::format("{:.3g} MB", size / 1e6)
                        : fmt::format("{:.3g} GB", size / 1e9);
  };
  return fmt::format("--vectors needs {} of memory for each member: {} in all, of which at most {} are held at a time",
                     shown(bytes), shown(bytes * members), shown(std::min(bytes * members, std::max(bytes, 5.4e8))));
}

struct WrittenKernel {
  KernelSource source;
  std::vector<std::string> warnings;
  Evaluations evaluations;
};

/// What the kernel needs of a GPU, beyond its registers.
void fit_to_gpu(const JobPlan& plan, Control control, const IntegratorSource& integrator, const SystemWriter& writer,
                KernelSource& source) {
  source.stashed_numbers = integrator.stashed_numbers;
  if (plan.cooperating_threads > 1) {
    // Blocks are up to half as large again as their matrices.
    source.workspace_numbers =
        2 * (source.working_numbers + source.inputs + writer.all_operations() + 2 * writer.emitter.constant_count() +
             64 * plan.equations.dimension() + static_cast<double>(plan.columns.size())) +
        1024;
    const double size = plan.equations.matrix
                            ? std::pow(plan.equations.matrix->generator.rows, 2) * (plan.equations.is_complex() ? 2 : 1)
                            : plan.equations.dimension();
    source.hot_numbers =
        256 + size * (plan.equations.matrix ? (integrator.iterates ? 24 : 16) : 16 + 5 * writer.stages());
  } else if (control == Control::fixed && !integrator.iterates && writer.stages() <= 4 && writer.entries() <= 12) {
    source.wanted_registers = writer.entries() <= 4 && plan.equations.kind == Kind::map ? 64 : plan.single() ? 80 : 128;
  }
}

WrittenKernel write(const Job& job, JobPlan plan, const Attempt& attempt, const MethodFamily& family) {
  plan.method = attempt.method;
  plan.hands_on_unsolved = attempt.hands_on.inaccurate;
  const int threads = plan.may_cooperate ? cooperating_threads(plan.method, plan) : 1;
  if (plan.target == Target::gpu && threads > 1) {
    plan.cooperating_threads = threads;
    plan.team = false;
  }
  // A reference takes no shortcut, but the last tangent of a stiff member shrinks too fast to be followed.
  if (job.spare_tangents != nullptr && (!plan.is_reference || suits_stiffness(plan.method))) job.spare_tangents(plan);
  // The job reads the equations as they were given.
  Problem locked = plan;
  const Switches switches = lock_switches_for(attempt.method, locked, attempt.slides);
  SystemWriter writer(
      locked.equations,
      {.tangents = plan.tangents, .team = plan.team, .divergence = plan.divergence, .follows_flow = plan.follows_flow},
      plan.single(), plan.cooperating_threads > 1, plan.seed);
  // A tenth of the tolerance, and no more than would show beside noise. With --step the order must hold to rounding.
  writer.table_accuracy = plan.options.step ? 0 : std::min(0.1 * attempt.tightening * plan.schedule.tolerance, 1e-6);
  if (attempt.control != Control::fixed) writer.set_half_turns(half_turns(plan.equations));
  const IntegratorSource integrator = write_integrator(family, attempt, locked, switches, writer);
  // The other kinds have no attractors, but a structure that a nudge would spoil.
  const bool nudges = handed_over(plan) > 0 && (plan.equations.kind == Kind::flow || plan.equations.kind == Kind::map);
  const KernelType kernel = instance(
      "jobs/slice", "Slice", job.kernel(plan, integrator.type, writer),
      form("SliceForm",
           {field("own_times", plan.own_times), field("handed_over", handed_over(plan)), field("nudges", nudges)}));

  KernelSource source{writer.finish(kernel), plan.single(),
                      plan.searches          ? 0
                      : plan.single_register ? std::min(integrator.registers, 1)
                                             : integrator.registers};
  source.working_numbers = integrator.working_numbers + plan.extra_states * writer.entries();
  source.inputs = static_cast<double>(plan.equations.inputs.size()) + handed_over(plan);
  source.indices = writer.emitter.tables().all_indices();
  source.numbers = writer.emitter.tables().numbers;
  source.history_numbers = history_numbers(plan, locked.equations.held, !attempt.hands_on.long_history);
  source.team = plan.team;
  source.own_times = plan.own_times;
  source.gpu_threads = threads > 1 ? threads : plan.team ? 32 : 1;
  source.shares_matrices = threads > 1;
  // The threads meet at each step, which must be long beside that. An iterating method would meet for each variable.
  if (plan.team && !integrator.iterates)
    source.most_threads =
        std::max(std::min(plan.tangents / 16, static_cast<int>(1e-4 * plan.tangents * writer.operations())), 1);
  if (plan.target == Target::gpu) fit_to_gpu(plan, attempt.control, integrator, writer, source);
  return {std::move(source), integrator.warnings, integrator.evaluations};
}

}  // namespace

Plan::Plan(const Job& job, const Model& model, const Members& members, const Options& options, Target target,
           const Variation& variation)
    : JobPlan{{checked_equations(job, model, members, options), options, target}},
      job(job),
      model(model),
      members(members),
      grid(members, equations, single(),
           {options.follow, options.both_ways, !job.integrates && options.follow.empty()}),
      times(planned_times(job, *this, grid)) {
  is_reference = variation.is_reference;
  first_member = grid.member(0);
  guesses = grid.guesses();
  if (equations.oscillator) std::tie(smallest_epsilon, largest_epsilon) = range_of_epsilon(equations, grid);
  seed = grid.seed();
  check_inputs(job, *this, grid);
  longest_delay = skewflow::longest_delay(*this, grid);
  job.plan(*this);
  if (options.both_ways) reserve_name(pass_column);
  check_followed(*this, grid);
  choose_columns();
  method = job.integrates ? choose_method(*this, variation.usual_method.empty() ? usual_method : variation.usual_method)
                          : Method{"newton"};
  if (has_white_noise()) tighten(tightening_for_noise(method));
  const std::int64_t numbers = numbers_in_rows(*this);

  work = {
      {}, schedule, settings, grid.inputs(), grid.varying(), kernels::summary::header + numbers + handed_over(*this)};
  work.chain = grid.chain();
  work.chain.handed_over = handed_over(*this);
  work.members.add({0, grid.size()});
  attempts = attempts_for(method, circumstances_of(method, *this));
  WrittenKernel written = write(job, *this, attempts[0], family_of(method));
  work.kernel = std::move(written.source);
  work.inputs.resize(with_room(work.inputs.size()));
  times.add_to(work);
  work.inputs.insert(work.inputs.end(), work.chain.handed_over, NAN);
  evaluations = written.evaluations;
  warnings.insert(warnings.end(), written.warnings.begin(), written.warnings.end());
  if (options.vectors)
    warnings.push_back(memory_of_vectors(8 * static_cast<double>(numbers), static_cast<double>(grid.size())));
}

KernelSource Plan::kernel_with(const MethodFamily& family) const {
  return write(job, *this, attempts[0], family).source;
}

Evaluations Plan::second_evaluations() const {
  return write(job, *this, attempts.at(1), family_of(attempts.at(1).method)).evaluations;
}

Work Plan::second_work() const {
  const Attempt& attempt = attempts.at(1);
  Work second{write(job, *this, attempt, family_of(attempt.method)).source,
              schedule,
              settings,
              work.inputs,
              work.varying,
              work.results_per_member};
  const double tightening =
      std::min(std::max(attempt.tightening, tightest_tolerance(single()) / schedule.tolerance), 1.0);
  second.schedule.tolerance *= tightening;
  second.schedule.absolute_tolerance *= tightening;
  return second;
}

}  // namespace skewflow
