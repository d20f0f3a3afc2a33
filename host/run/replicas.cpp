#include "host/run/replicas.hpp"

#include "host/model/start.hpp"

namespace skewflow {
namespace {

std::vector<double> nudged_start(const Plan& plan, const Departure& departure) {
  if (!departure.state.empty()) return departure.state;
  const StartValues start(plan.equations, plan.grid.member(departure.member), plan.times.of(departure.member).start);
  std::vector<double> values(plan.equations.inputs.size() - plan.equations.parameters);
  for (int i = 0; i < std::ssize(values); ++i) {
    const double share = 2 * kernels::unit_interval(kernels::split_mix(departure.pattern, i + 1)) - 1;
    const double value = start.variable(i);
    // Upward from zero, which is often the edge of the domain.
    const double change = value != 0 || departure.sizes.empty() ? share * value : std::abs(share) * departure.sizes[i];
    values[i] = value + departure.nudge * change;
  }
  return values;
}

Members members_for(const Plan& plan, const std::vector<Departure>& departures) {
  const Equations& equations = plan.equations;
  const bool nudges =
      std::ranges::any_of(departures, [](const Departure& each) { return each.nudge != 0 || !each.state.empty(); });
  std::map<int, std::vector<double>> by_input;
  const int sample = equations.noises.empty() ? -1 : equations.parameters - 1;
  const std::vector<VaryingInput> inputs = plan.grid.varying();
  for (const Departure& departure : departures) {
    for (const VaryingInput& varying : inputs) {
      if ((!nudges || varying.input < equations.parameters) && varying.input != sample)
        by_input[varying.input].push_back(varying.at(departure.member));
    }
    if (sample >= 0)
      by_input[sample].push_back(plan.grid.sample_of(departure.member, departure.other_path ? departure.pattern : 0));
    int input = equations.parameters;
    for (const double value : nudges ? nudged_start(plan, departure) : std::vector<double>{})
      by_input[input++].push_back(value);
  }
  // The labels give the table its length, where nothing varies. No model can have that name.
  std::vector<Column> columns{{"#", {}, std::vector<std::string>(departures.size())}};
  columns.reserve(1 + by_input.size());
  for (auto& [input, values] : by_input) columns.push_back({equations.inputs[input].name, std::move(values)});
  Members members;
  if (!equations.noises.empty()) members.seed(plan.seed);
  for (const auto& [name, value] : plan.grid.settings()) {
    if (std::ranges::count(columns, name, &Column::name) == 0) members.set(name, value);
  }
  members.table(std::move(columns));
  std::vector<Column> guesses;
  for (const Grid::Coordinate& coordinate : plan.grid.guessed()) {
    std::vector<double>& values = guesses.emplace_back(Column{coordinate.name}).values;
    for (std::int64_t k = 0; k * equations.dimension() < std::ssize(plan.guesses); ++k)
      values.push_back(coordinate.values.at(k));
  }
  return guesses.empty() ? members : members.table(std::move(guesses));
}

Replica replica_of(const Plan& plan, const Chunk& chunk, std::int64_t member) {
  namespace summary = kernels::summary;
  const auto status = static_cast<Status>(chunk.status(member));
  Replica replica{.succeeded = status == Status::ok || status == Status::stopped || status == Status::no_crossing,
                  .gave_up = status == Status::step_limit || status == Status::inaccurate ||
                             status == Status::not_converged || status == Status::not_found,
                  .steps = chunk.result(summary::steps, member),
                  .row_count = static_cast<std::int64_t>(chunk.result(summary::rows, member)),
                  .rows = {}};
  const auto keep = [&](std::int64_t key, std::int64_t row) {
    std::vector<double>& values = replica.rows[key];
    values.resize(plan.columns.size());
    for (std::int64_t k = 0; k < std::ssize(values); ++k)
      values[k] = chunk.result(summary::header + row * std::ssize(values) + k, member);
  };
  const std::string along = plan.rows ? plan.rows->dimension : "";
  if (along != "crossing" && replica.row_count > 0) keep(Replica::last, replica.row_count - 1);
  if (plan.claims.empty() || plan.claims[0].of != Claim::Of::state || (along != "t" && along != "crossing"))
    return replica;
  constexpr int first_rows = most_kept_rows / 2;
  const auto stride = static_cast<std::int64_t>(std::ceil((plan.rows->count + 1) / (first_rows - 1)));
  for (std::int64_t row = 0; row < replica.row_count; row += row < first_rows ? 1 : stride) keep(row, row);
  return replica;
}

}  // namespace

double Replica::at(std::int64_t row, int column) const {
  const auto found = rows.find(row);
  return found == rows.end() ? NAN : found->second[column];
}

std::vector<Replica> replicate(const Plan& original, const Recipe& recipe, const std::vector<Departure>& departures,
                               Listener& listener) {
  std::vector<Replica> replicas;
  if (departures.empty()) return replicas;
  const Members members = members_for(original, departures);
  Bystander bystander(listener);
  Execution execution(*recipe.job, original.model, members, recipe.options, bystander, nullptr, recipe.variation);
  execution.run(execution.plan().work.members, [&](const Chunk& chunk) {
    for (std::int64_t k = 0; k < chunk.members; ++k) replicas.push_back(replica_of(execution.plan(), chunk, k));
  });
  for (const std::int64_t member : execution.redone_members()) replicas[member].redone = true;
  return replicas;
}

}  // namespace skewflow
