#include "skewflow/krylov.hpp"

#include <set>

#include "host/base/checks.hpp"
#include "host/base/collector.hpp"
#include "host/base/stopwatch.hpp"
#include "host/krylov/direct_gauss.hpp"
#include "host/krylov/residuals.hpp"
#include "host/krylov/setup.hpp"
#include "host/krylov/strategy.hpp"
#include "host/options/option.hpp"
#include "host/store/krylov_store.hpp"

namespace skewflow {
namespace {

using Solver = KrylovStrategy::Solver;

Table empty_table(const KrylovOptions& options, std::int64_t unknowns, bool complex) {
  Table table{{{"t"}, {"energy"}, {"iterations"}, {"error_estimate"}}, {}};
  if (complex) table.columns.push_back({"norm"});
  std::set<std::int64_t> seen;
  for (const std::int64_t index : options.observe) {
    if (index < 1 || index > unknowns)
      throw bad_input("--observe counts from 1 to {}, so it cannot be {}", unknowns, index);
    if (!seen.insert(index).second) throw bad_input("--observe lists {} twice", index);
    table.columns.push_back({fmt::format("y_{}{}", index, complex ? "_re" : "")});
    if (complex) table.columns.push_back({fmt::format("y_{}_im", index)});
  }
  return table;
}

void add_row(double now, const KrylovStep& step, const Lanczos& lanczos, const KrylovOptions& options, bool complex,
             Table& table) {
  std::vector<double> row{now, lanczos.energy(), static_cast<double>(step.iterations), step.error_bound};
  if (complex) row.push_back(std::sqrt(2 * lanczos.energy()));
  const std::size_t parts = complex ? 2 : 1;
  for (const std::int64_t index : options.observe) {
    row.resize(row.size() + parts);
    lanczos.read((index - 1) * static_cast<std::int64_t>(parts), std::span(row).last(parts));
  }
  for (std::size_t k = 0; k < row.size(); ++k) table.columns[k].values.push_back(row[k]);
}

/// A structure at rest needs only its displacements.
std::span<const double> whole_state(const PoissonSystem& system, std::span<const double> given,
                                    std::vector<double>& padded) {
  const std::int64_t size = system.structure.size();
  if (is_complex(system.structure) && std::ssize(given) != size)
    throw bad_input("the Hamiltonian H is {0} x {0}, but the size of the initial state is {1}", size / 2,
                    static_cast<double>(given.size()) / 2);
  if (!OperatorAccess::data(system.structure).stiffness || std::ssize(given) == size) return given;
  if (2 * std::ssize(given) != size)
    throw bad_input(
        "the stiffness K is {0} x {0}, so the initial state needs {0} displacements and then as many velocities, not "
        "{1} numbers",
        size / 2, given.size());
  padded.assign(given.begin(), given.end());
  padded.resize(size);
  return padded;
}

KrylovStep direct_step(DirectGauss& direct, Lanczos& lanczos, double step, double time) {
  if (lanczos.is_zero() || step == 0) return {std::abs(step), 0, 0};
  // The last step differs from the others by the rounding of the time.
  const double change =
      lanczos.transform([&](std::span<double> state) { direct.advance(state, step, 1e-15 * std::abs(time)); });
  if (change > 1e-6)
    throw run_error(
        "a direct step changed the energy by {:.1g}, so its factors are inaccurate: shorten --step, or use --solver "
        "lanczos",
        2 * change);
  return {std::abs(step), 0, change};
}

}  // namespace

KrylovReport krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options, Listener& listener) {
  KrylovOptions checked = options;
  check_options(option_table(checked));
  const double time = options.time.value_or(1);
  krylov_method(options);
  std::vector<double> padded;
  const std::span<const double> start = whole_state(system, initial, padded);
  const bool complex = is_complex(system.structure);
  const std::optional<StepGrid> grid = options.step ? std::optional(StepGrid(time, *options.step)) : std::nullopt;
  const auto space =
      prepare_space(system.structure, system.energy ? *system.energy : Operator::identity(system.structure.size()),
                    start, options.solver == "direct" && options.backend != "cuda" ? "cpu" : options.backend,
                    options.threads, [&](const std::string& text) { listener.warning(text); });
  Table table = empty_table(options, std::ssize(start) / (complex ? 2 : 1), complex);

  KrylovReport report;
  report.backend = space->description();
  std::optional<KrylovStore> store;
  if (!options.output.empty() && store.emplace(system, start, options).read_result(report)) return report;

  const Stopwatch running;
  KrylovStrategy strategy = choose_strategy(system, start, options, *space);
  if (!strategy.warning.empty()) listener.warning(strategy.warning);
  report.solver = std::array{"lanczos", "direct", "chebyshev"}.at(static_cast<int>(strategy.solver));
  DirectGauss direct(system, strategy.method.stages);
  std::optional<ResidualFile> residuals;
  if (!options.residuals.empty()) {
    residuals.emplace(options.residuals, strategy.method.stages, start.size(), *space);
    strategy.method.watch = [&](const std::vector<double>& iterate, double bound) { residuals->add(iterate, bound); };
  }
  Lanczos lanczos(*space, strategy.kept, strategy.reorthogonalize, !options.no_rescale);
  lanczos.load(start);
  if (store) store->resume(table, lanczos);
  report.steps = report.reused = static_cast<std::int64_t>(table.rows());
  double now = table.rows() > 0 ? table["t"].back() : 0;
  Stopwatch since_word;
  Stopwatch since_checkpoint;
  const auto heartbeat = [&] {
    if (since_word.seconds() < 0.1) return;
    since_word = {};
    try {
      listener.progress(now / time);
    } catch (...) {
      if (store) store->checkpoint(table, lanczos);
      throw;
    }
    if (!store || since_checkpoint.seconds() < options.checkpoint_every.value_or(60)) return;
    store->checkpoint(table, lanczos);
    since_checkpoint = {};
  };
  do {
    const double wanted = grid ? grid->step(report.steps) : time - now;
    if (residuals) residuals->begin_step(lanczos, wanted, grid->time(report.steps + 1));
    heartbeat();
    const KrylovStep step = strategy.solver == Solver::direct ? direct_step(direct, lanczos, wanted, time)
                            : strategy.solver == Solver::chebyshev
                                ? take_chebyshev_step(lanczos, strategy.method, strategy.radius, wanted, heartbeat)
                                : take_krylov_step(lanczos, strategy.method, wanted, heartbeat);
    ++report.steps;
    now = grid ? grid->time(report.steps) : step.time == std::abs(wanted) ? time : now + std::copysign(step.time, time);
    add_row(now, step, lanczos, options, complex, table);
    if (store || (table.rows() < 256 && now != time)) continue;
    listener.rows(table);
    for (Column& column : table.columns) column.values.clear();
  } while (now != time);

  report.state.resize(start.size());
  lanczos.read(0, report.state);
  report.products = lanczos.products();
  report.seconds = running.seconds();
  if (residuals) residuals->commit();
  if (store) store->finish(table, report.state);
  return report;
}

KrylovResult krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options) {
  Collector collector;
  KrylovReport report = krylov(system, initial, options, collector);
  return {std::move(collector.table), std::move(report)};
}

}  // namespace skewflow
