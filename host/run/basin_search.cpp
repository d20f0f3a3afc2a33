// The study of `basins`: a run of the members, and further runs that test which of their ends are attractors.

#include "host/attractors/grouping.hpp"
#include "host/base/checks.hpp"
#include "host/base/files.hpp"
#include "host/base/quota.hpp"
#include "host/base/stopwatch.hpp"
#include "host/io/table_writers.hpp"
#include "host/model/phase_space.hpp"
#include "host/model/probing.hpp"
#include "host/model/start.hpp"
#include "host/run/study.hpp"

namespace skewflow {
namespace {

namespace summary = kernels::summary;

/// With the values of the parameters that all members share.
bool is_conservative(const Plan& plan) {
  const Equations& equations = plan.equations;
  if (equations.has_resets()) return false;
  if (equations.kind == Kind::hamiltonian || (equations.energy && !equations.energy->depends_on(uses::time)))
    return true;
  const std::optional<Term> change = volume_change(equations);
  return change && vanish(plan.with_shared_values({*change}));
}

/// On the CPU, so that every process that finishes a store finds the same attractors.
class CpuContinuation : public Continuation, private Listener {
 public:
  explicit CpuContinuation(Execution& execution)
      : execution_(execution), plan_(execution.plan()), options_(plan_.options) {
    options_.output = options_.shard = options_.attractors = "";
    options_.overwrite = false;
    options_.checkpoint_every = {};
    options_.devices = {};
    options_.backend = "cpu";
  }

  double compile_seconds = 0;

  Chunk features(const std::vector<Start>& starts, double delay, double transient, double duration) override {
    Options options = options_;
    options.time = plan_.schedule.direction * duration;
    options.transient = transient;
    return run(basins_job(), starts, options, delay, plan_.method.name);
  }

  std::vector<Exponent> exponents(const std::vector<Start>& starts, int index, double duration) override {
    Options options = options_;
    options.time = plan_.schedule.direction * duration;
    options.transient = {};
    options.features = {};
    options.exponents = index + 1;
    if (plan_.method.family == Family::adams_bashforth) options.method = "";
    const Chunk rows = run(lyapunov_job(), starts, options, 0);
    const auto entry = [&](std::string_view part, std::int64_t k) {
      return rows.result(summary::header + std::ranges::find(parts_, part, &RowPart::name)->first + index, k);
    };
    std::vector<Exponent> found(starts.size(), {NAN, NAN, duration});
    for (std::int64_t k = 0; k < rows.members; ++k) {
      if (rows.status(k) == kernels::status::ok) found[k] = {entry("exponents", k), entry("errors", k), duration};
      // Only a Jacobian that maps the last tangent to zero loses the rank.
      if (rows.status(k) == kernels::status::rank_lost) found[k].rate = -HUGE_VAL;
    }
    return found;
  }

  Numbers values(const Terms& terms, const Start& start) const override {
    const Numbers given = plan_.grid.member(start.member);
    return evaluate(terms, [&](const Node& node) {
      if (node.op != Op::parameter) return node.op == Op::state ? start.state[node.index] : 1;
      return evaluate({plan_.equations.inputs[node.index].resolved},
                      [&](const Node& input) { return given[input.index]; })[0];
    });
  }

  void idle() const override { execution_.idle(); }

 private:
  void rows(const Table& /*table*/) override {}
  void progress(double /*fraction*/) override { idle(); }

  /// A history cannot be handed over. So a run with delays begins where the member did, off by a nudge, and repeats it.
  Numbers state_for(const Start& start) const {
    if (!plan_.equations.has_delays()) return start.state;
    const double nudge = plan_.single() ? 1e-5 : 1e-9;
    const StartValues first(plan_.equations, plan_.grid.member(start.member), plan_.schedule.start);
    Numbers state(start.state.size());
    for (int i = 0; i < std::ssize(state); ++i) {
      const double size = std::max(std::abs(first.variable(i)), std::abs(start.state[i]));
      state[i] = first.variable(i) + std::copysign(nudge * (size > 0 ? size : 1), first.variable(i)) *
                                         kernels::unit_interval(kernels::split_mix(0, i + 1));
    }
    return state;
  }

  /// It starts `delay` after the members' end, so that a force keeps its phase.
  Chunk run(const Job& job, const std::vector<Start>& starts, Options options, double delay,
            const std::string& usual_method = {}) {
    const Equations& equations = plan_.equations;
    const kernels::Schedule& schedule = plan_.schedule;
    if (equations.has_delays()) {
      options.transient = options.transient.value_or(0) + schedule.total() + delay;
    } else {
      options.start = schedule.start + schedule.direction * (schedule.total() + delay);
    }
    const int sample = equations.noises.empty() ? -1 : equations.parameters - 1;
    Members members;
    if (sample >= 0) members.seed(plan_.seed);
    for (const auto& [name, value] : plan_.grid.settings()) {
      const auto input = std::ranges::find(equations.inputs, name, &Input::name) - equations.inputs.begin();
      if ((input < equations.parameters && input != sample) || std::ranges::count(equations.sizes, name) > 0)
        members.set(name, value);
    }
    std::vector<Column> columns;
    const auto add_column = [&](int input, auto value) {
      std::ranges::transform(
          starts, std::back_inserter(columns.emplace_back(Column{equations.inputs[input].name}).values), value);
    };
    for (const VaryingInput& input : plan_.work.varying) {
      if (input.input < equations.parameters && input.input != sample)
        add_column(input.input, [&](const Start& start) { return input.at(start.member); });
    }
    // Each run has noise of its own, unless it must repeat its member.
    const std::uint64_t draw = equations.has_delays() ? 0 : 1 + std::bit_cast<std::uint64_t>(delay);
    if (sample >= 0) add_column(sample, [&](const Start& start) { return plan_.grid.sample_of(start.member, draw); });
    std::vector<Numbers> states;
    states.reserve(starts.size());
    for (const Start& start : starts) states.push_back(state_for(start));
    for (int i = 0; i < equations.dimension(); ++i) {
      Numbers& values = columns.emplace_back(Column{equations.variable(i)}).values;
      for (const Numbers& state : states) values.push_back(plan_.single() && std::abs(state[i]) < 1e-37 ? 0 : state[i]);
    }
    members.table(std::move(columns));

    const Stopwatch watch;
    Execution execution(job, plan_.model, members, options, *this);
    if (!usual_method.empty()) execution.use_method(usual_method);
    parts_ = execution.plan().parts;
    const auto count = std::ssize(starts);
    const std::int64_t numbers = execution.plan().work.results_per_member;
    results_.resize(count * numbers);
    execution.run(execution.plan().work.members,
                  [&](const Chunk& chunk) { chunk.copy_to(results_.data(), count, numbers); });
    compile_seconds += watch.seconds() - execution.finish().seconds;
    return {0, count, results_.data(), count};
  }

  Execution& execution_;
  const Plan& plan_;
  Options options_;
  Numbers results_;  ///< Of the last run.
  std::vector<RowPart> parts_;
};

/// The varying inputs that change the equations.
std::vector<VaryingInput> swept_parameters(const Plan& plan) {
  const std::vector<bool> in_slope = inputs_of_slope(plan.equations);
  std::vector<VaryingInput> swept;
  std::ranges::copy_if(plan.work.varying, std::back_inserter(swept),
                       [&](const VaryingInput& input) { return in_slope[input.input]; });
  return swept;
}

/// In ascending order of their parameters.
std::vector<Cell> find_cells(const std::vector<VaryingInput>& swept, std::int64_t members) {
  std::map<Numbers, std::vector<std::int64_t>> by_parameters;
  Numbers parameters(swept.size());
  for (std::int64_t member = 0; member < members; ++member) {
    std::ranges::transform(swept, parameters.begin(), [&](const VaryingInput& input) { return input.at(member); });
    by_parameters[parameters].push_back(member);
  }
  std::vector<Cell> cells;
  cells.reserve(by_parameters.size());
  for (auto& [values, own] : by_parameters) cells.push_back({values, std::move(own)});
  return cells;
}

/// In the order of the sweep.
Table attractor_table(const Equations& equations, const std::vector<VaryingInput>& swept, std::vector<Cell> cells) {
  const std::vector<std::string> fixed{"attractor", "fraction", "fraction_error", "lambda_1", "kind"};
  Table table;
  const auto add_input = [&](int input) {
    const std::string& name = equations.inputs[input].name;
    table.columns.push_back({std::ranges::count(fixed, name) > 0 ? name + "_value" : name});
  };
  for (const VaryingInput& input : swept) add_input(input.input);
  for (const std::string& name : fixed) table.columns.push_back({name});
  for (int i = 0; i < equations.dimension(); ++i) add_input(equations.parameters + i);
  std::ranges::sort(cells, {}, [](const Cell& cell) { return cell.members[0]; });
  for (Cell& cell : cells) {
    std::ranges::sort(cell.attractors, {}, &Attractor::number);
    for (const Attractor& attractor : cell.attractors) {
      if (attractor.members == 0) continue;
      const auto count = static_cast<double>(cell.members.size());
      const double share = attractor.share;
      auto column = table.columns.begin();
      for (const double value : cell.parameters) column++->values.push_back(value);
      for (const double value :
           {1.0 * attractor.number, share, std::sqrt(share * (1 - share) / count), attractor.lambda})
        column++->values.push_back(value);
      column++->text.push_back(attractor.kind);
      for (const double value : attractor.point) column++->values.push_back(value);
    }
  }
  return table;
}

/// Refuses a conservative model, and a run that could not be held or reported.
void check(const Plan& plan) {
  if (is_conservative(plan)) {
    throw bad_input(
        "{} is conservative, so it has no attractors: it keeps its energy or its volume. 'skewflow indicators' tells "
        "its regular orbits from its chaotic ones",
        printable(plan.model.name()));
  }
  const double bytes =
      8 * static_cast<double>(plan.grid.size()) * static_cast<double>(plan.work.results_per_member + 4);
  if (bytes > usable_memory())
    throw bad_input("grouping {} members would take {:.3g} GB, more than this machine's memory", plan.grid.size(),
                    bytes / 1e9);
  refuse_if(!plan.options.attractors.empty() && !plan.options.shard.empty(), "--attractors",
            "a shard has only a part; run the command without --shard when all are done");
}

std::string explain(Doubt doubt) {
  switch (doubt) {
    case Doubt::on_its_way:
      return " on an attractor; a longer --transient or --time may let them";
    case Doubt::conservative:
      return ", since their motion is conservative and has no attractors";
    case Doubt::saddle:
      return ", since they stay at a saddle or an unstable cycle, or creep past one";
    case Doubt::too_slow:
      return " as far as the run can tell, since it sees less than a few turns of their motion; raise --time";
    case Doubt::unclear_kind:
      return " as far as the run can tell, since their largest exponent is neither clearly positive nor small; raise "
             "--time, or look at it with lyapunov";
    case Doubt::continuum:
      return " on an attractor, since they rest at points that nothing draws them to, as where a quantity is "
             "conserved; --features can leave that quantity out";
    case Doubt::too_many:
      return fmt::format(
          " on any of the first {} attractors, which is the limit for one value of the parameters; narrow the starts, "
          "or join attractors with --features",
          most_attractors);
  }
  return {};
}

/// Fills in each member's attractor, or the status that it has not settled, and completes the report.
void group_members(Execution& execution, AllResults& results, Report& report) {
  const Stopwatch watch;
  const Plan& plan = execution.plan();
  const Chunk rows = results.chunk();
  const FeatureSpace space(plan);
  const std::vector<VaryingInput> swept = swept_parameters(plan);
  std::vector<Cell> cells = find_cells(swept, rows.members);
  CpuContinuation continuation(execution);
  const std::vector<Fate> fates = find_attractors(plan, rows, space, cells, continuation);
  number_attractors(space, cells);

  std::map<Doubt, std::int64_t> doubts;
  for (const Cell& cell : cells) {
    for (const std::int64_t member : cell.members) {
      const Fate& fate = fates[member];
      results.at(summary::header + plan.part("attractor").first, member) =
          fate.attractor < 0 ? NAN : 1.0 * cell.attractors[fate.attractor].number;
      if (fate.attractor >= 0 || rows.status(member) != kernels::status::ok) continue;
      results.at(summary::status, member) = kernels::status::not_settled;
      ++doubts[fate.doubt];
    }
  }
  for (const auto& [doubt, count] : doubts) {
    execution.listener().warning(report.warnings.emplace_back(
        fmt::format("{} of {} members have not settled{}", count, rows.members, explain(doubt))));
    if (plan.options.shard.empty()) report.failures[Status::not_settled] += count;
  }
  report.attractors = attractor_table(plan.equations, swept, std::move(cells));
  report.seconds += watch.seconds() - continuation.compile_seconds;
}

Report find_basins(const Request& request) {
  Execution execution(basins_job(), request.model, request.members, request.options, request.listener, request.ranks);
  check(execution.plan());
  std::optional<OutputFile> file;
  if (!request.options.attractors.empty() && (request.ranks == nullptr || request.ranks->rank == 0))
    file.emplace(request.options.attractors);
  return deliver(execution, request, [&](AllResults& results, Report& report) {
    group_members(execution, results, report);
    if (!file) return;
    file->write(format_csv(report.attractors, true));
    file->commit();
  });
}

}  // namespace

Study basins_study() { return {basins_job().usage, find_basins}; }

}  // namespace skewflow
