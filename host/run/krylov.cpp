#include "skewflow/krylov.hpp"

#include <numeric>
#include <set>
#include <utility>

#include "host/base/checks.hpp"
#include "host/base/collector.hpp"
#include "host/base/stopwatch.hpp"
#include "host/krylov/driven_evolution.hpp"
#include "host/krylov/setup.hpp"
#include "host/krylov/strategy.hpp"
#include "host/run/krylov_files.hpp"
#include "host/store/krylov_store.hpp"
#include "host/store/metadata.hpp"

namespace skewflow {
namespace {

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

void check_observed(const std::vector<std::int64_t>& indices, std::int64_t unknowns) {
  std::set<std::int64_t> seen;
  for (const std::int64_t index : indices) {
    if (index < 1 || index > unknowns)
      throw bad_input("--observe counts from 1 to {}, so it cannot be {}", unknowns, index);
    if (!seen.insert(index).second) throw bad_input("--observe lists {} twice", index);
  }
}

/// Ranks that disagree would wait for each other for ever.
void require_same_problem(const Division& division, KrylovOptions options, const KrylovInputs& inputs) {
  if (division.ranks() == nullptr) return;
  std::string text =
      fmt::format("{} {} {} {} {} {}", record_options(option_table(options)).dump(), options.output.empty(),
                  division.size(), inputs.drive.size(), inputs.damping.has_value(), inputs.expect.size());
  for (const auto& drive : inputs.drive) text += drive.expression;
  for (const auto& force : inputs.force) text += force.expression;
  RunningCrc crc;
  crc.add(text);
  if (division.largest(crc.numbers()[0]) != -division.largest(-crc.numbers()[0]))
    throw InputError("the ranks were given different commands or files; to let each work alone, set SKEWFLOW_MPI=0");
}

/// The columns of the result.
class KrylovRows {
 public:
  KrylovRows(const KrylovProblem& problem, const KrylovInputs& inputs, bool has_balance)
      : problem_(problem),
        width_(is_complex(problem.system.structure) ? 2 : 1),
        has_balance_(has_balance),
        expectations_(problem.system, inputs.expect, problem.space, problem.division.ranks()) {
    if (width_ == 2) table.columns.push_back({"norm"});
    for (const std::int64_t index : problem.options.observe) {
      table.columns.push_back({fmt::format("y_{}{}", index, width_ == 2 ? "_re" : "")});
      if (width_ == 2) table.columns.push_back({fmt::format("y_{}_im", index)});
    }
    if (has_balance) table.columns.insert(table.columns.end(), {{"supplied"}, {"dissipated"}});
    for (const std::string& name : expectations_.names()) table.columns.push_back({name});
  }

  Table table{{{"t"}, {"energy"}, {"iterations"}, {"error_estimate"}}, {}};

  void add(const Evolution::Step& step, const Evolution& evolution) {
    std::vector<double> row{step.end, evolution.energy(), step.iterations, step.error};
    if (width_ == 2) row.push_back(std::sqrt(2 * evolution.energy()));
    const std::size_t first = row.size();
    const Share& share = problem_.division.share();
    for (const std::int64_t index : problem_.options.observe) {
      row.resize(row.size() + width_);
      const std::int64_t place = (index - 1) * width_;
      if (share.holds(place)) evolution.state().read(problem_.space, share.local(place), std::span(row).last(width_));
    }
    problem_.division.sum(std::span(row).subspan(first));
    if (has_balance_) row.insert(row.end(), {evolution.balance().supplied, evolution.balance().dissipated});
    expectations_.append(evolution.state(), row);
    for (std::size_t k = 0; k < row.size(); ++k) table.columns[k].values.push_back(row[k]);
  }

 private:
  const KrylovProblem& problem_;
  int width_;
  bool has_balance_;
  Expectations expectations_;
};

/// Takes an evolution from row to row, with progress and checkpoints.
class KrylovRun {
 public:
  KrylovRun(const KrylovProblem& problem, Evolution& evolution, KrylovRows& rows, KrylovStore* store,
            Listener& listener)
      : problem_(problem),
        options_(problem.options),
        time_(options_.time.value_or(1)),
        evolution_(evolution),
        rows_(rows),
        store_(store),
        listener_(listener) {}

  void run(const std::optional<StepGrid>& grid, KrylovReport& report) {
    resume();
    report.steps = report.reused = static_cast<std::int64_t>(rows_.table.rows());
    const Heartbeat heartbeat = [this] { beat(); };
    do {
      const double end = grid ? grid->time(report.steps + 1) : time_;
      const bool is_whole = grid && row_.end == grid->time(report.steps);
      heartbeat();
      const Evolution::Step step =
          evolution_.advance({row_.end, end, is_whole ? grid->step(report.steps) : end - row_.end}, heartbeat);
      row_ = {step.end, row_.iterations + step.iterations, row_.error + step.error};
      if (!grid || step.end == end) end_row(report);
    } while (row_.end != time_);
    evolution_.finish();
    warn_of_rounding();
    if (store_ != nullptr) store_->finish(rows_.table, state_reader());
    report.state.resize(problem_.initial.size());
    state_reader()(0, report.state);
  }

 private:
  Division::Reader state_reader() const {
    return [this](std::int64_t first, std::span<double> to) { evolution_.state().read(problem_.space, first, to); };
  }

  std::vector<double> scalars() const {
    std::vector<double> all = evolution_.scalars();
    all.insert(all.begin(), {row_.end, row_.iterations, row_.error});
    return all;
  }

  void resume() {
    const auto saved = store_ != nullptr ? store_->resume(rows_.table, scalars().size()) : std::nullopt;
    if (!saved) return;
    row_ = {saved->scalars[0], saved->scalars[1], saved->scalars[2]};
    evolution_.restore(std::span(saved->scalars).subspan(3), saved->vector);
    total_error_ = std::reduce(rows_.table["error_estimate"].begin(), rows_.table["error_estimate"].end());
  }

  void end_row(KrylovReport& report) {
    rows_.add(row_, evolution_);
    if (options_.save_states && store_ != nullptr) {
      store_->write_row(report.steps, state_reader());
    } else if (options_.save_states) {
      report.states.resize(report.states.size() + problem_.initial.size());
      state_reader()(0, std::span(report.states).last(problem_.initial.size()));
    }
    ++report.steps;
    total_error_ += row_.error;
    row_ = {row_.end};
    if (store_ != nullptr || (rows_.table.rows() < 256 && row_.end != time_)) return;
    listener_.rows(rows_.table);
    for (Column& column : rows_.table.columns) column.values.clear();
  }

  /// A step fails if its own error misses the tolerance. What is left is the rounding that no method avoids.
  void warn_of_rounding() const {
    const double tolerance = std::max(options_.tolerance.value_or(0), usual_krylov_tolerance);
    if (total_error_ <= 2 * tolerance || options_.iterations || evolution_.solver() == "direct") return;
    problem_.warn(
        fmt::format("over so many periods, the rounding of the matrices leaves an error of up to {:.1g}, which misses "
                    "the tolerance; a shorter --time has less",
                    total_error_));
  }

  /// Ranks must stop and save at the same iteration. So they meet after a number of beats, which the first one sets.
  void beat() {
    constexpr double pause = 0.1;
    const Division& division = problem_.division;
    if (division.ranks() != nullptr ? ++beats_ < beats_between_ : since_word_.seconds() < pause) return;
    const double seconds = std::exchange(since_word_, {}).seconds();
    std::exception_ptr stop;
    try {
      listener_.progress(time_ == 0 ? 0 : row_.end / time_);
    } catch (...) {
      stop = std::current_exception();
    }
    const bool is_due = since_checkpoint_.seconds() >= options_.checkpoint_every.value_or(60);
    std::array votes{stop ? 1.0 : 0.0, is_due ? 1.0 : 0.0,
                     division.is_first() ? std::min(pause / seconds, 2.0) * beats_ : 0};
    division.sum(votes);
    beats_ = 0;
    beats_between_ = votes[2];
    if (store_ != nullptr && votes[0] + votes[1] > 0) {
      store_->checkpoint(rows_.table, scalars(), [&](std::int64_t first, std::span<double> to) {
        problem_.space.download(evolution_.state().vector + first, to);
      });
      since_checkpoint_ = {};
    }
    if (stop) std::rethrow_exception(stop);
    if (votes[0] > 0) throw RunError("another rank was told to stop");
  }

  const KrylovProblem& problem_;
  const KrylovOptions& options_;
  double time_;
  Evolution& evolution_;
  KrylovRows& rows_;
  KrylovStore* store_;
  Listener& listener_;
  Evolution::Step row_;  ///< The time that it has reached, and the sums of the steps since the last row.
  double total_error_ = 0;
  Stopwatch since_word_;
  Stopwatch since_checkpoint_;
  double beats_ = 0;
  double beats_between_ = 1;
};

}  // namespace

KrylovReport krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options,
                    const KrylovInputs& inputs, Listener& listener, Ranks* ranks) {
  const Division division(system.structure, ranks);
  require_same_problem(division, options, inputs);
  std::vector<double> padded;
  std::span<const double> start;
  std::optional<SystemInputs> acting;
  std::optional<StepGrid> grid;
  all_or_none(ranks, [&] {
    KrylovOptions checked = options;
    check_options(option_table(checked));
    acting.emplace(system, inputs);
    acting->is_free() ? static_cast<void>(krylov_method(options)) : check_driven_options(options, *acting);
    refuse_if(ranks != nullptr && !options.residuals.empty(), "--residuals",
              "ranks cannot divide them; use one process");
    start = whole_state(system, initial, padded);
    check_observed(options.observe, division.size() / (is_complex(system.structure) ? 2 : 1));
    if (options.step) grid.emplace(options.time.value_or(1), *options.step);
  });
  if (const auto& stiffness = OperatorAccess::data(system.structure).stiffness; stiffness && ranks != nullptr)
    check_translations(*stiffness, ranks);
  const Warn warn = [&](const std::string& text) { listener.warning(text); };
  const auto space = prepare_space(
      system.structure, system.energy ? *system.energy : identity_like(system.structure), start,
      options.solver == "direct" && options.backend != "cuda" ? "cpu" : options.backend, options.threads, warn, ranks);
  const KrylovProblem problem{system, start, options, division, *space, warn};

  KrylovReport report;
  const Stopwatch running;
  // Before the store is opened, since this may still refuse the run.
  const auto evolution = acting->is_free() ? make_free_evolution(problem) : make_driven_evolution(problem, *acting);
  report.backend = space->description();
  std::optional<KrylovStore> store;
  if (!options.output.empty() && store.emplace(system, start, options, inputs, division).read_result(report))
    return report;
  report.solver = evolution->solver();
  KrylovRows rows(problem, inputs, !acting->keeps_energy());
  KrylovRun(problem, *evolution, rows, store ? &*store : nullptr, listener).run(grid, report);
  report.products = evolution->products();
  report.seconds = running.seconds();
  return report;
}

KrylovReport krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options,
                    const KrylovInputs& inputs, Listener& listener) {
  return krylov(system, initial, options, inputs, listener, nullptr);
}

KrylovReport krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options, Listener& listener) {
  return krylov(system, initial, options, {}, listener, nullptr);
}

KrylovResult krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options,
                    const KrylovInputs& inputs) {
  Collector collector;
  KrylovReport report = krylov(system, initial, options, inputs, collector);
  return {std::move(collector.table), std::move(report)};
}

KrylovResult krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options) {
  return krylov(system, initial, options, KrylovInputs{});
}

}  // namespace skewflow
