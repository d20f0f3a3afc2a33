#include "skewflow/krylov.hpp"

#include <set>

#include "host/base/checks.hpp"
#include "host/base/collector.hpp"
#include "host/base/stopwatch.hpp"
#include "host/krylov/propagator.hpp"
#include "host/krylov/setup.hpp"
#include "host/options/option.hpp"
#include "host/store/krylov_store.hpp"

namespace skewflow {
namespace {

using AtLimit = KrylovMethod::AtLimit;

KrylovMethod choose_krylov_method(const KrylovOptions& options, double time) {
  KrylovMethod method{.stages = one_of("--order", options.order, {"exp", "2", "4", "6"})};
  refuse_if(method.stages > 0 && !options.step, "--order " + options.order,
            "a Gauss method needs --step; without one, leave --order at exp");
  refuse_if(options.iterations && !options.step, "--iterations", "it needs --step");
  refuse_if(options.iterations && (options.tolerance || options.max_iterations), "--iterations",
            "it replaces --tolerance and --max-iterations");

  if (!options.variant.empty()) {
    std::string word = lower_case(options.variant);
    std::erase(word, '.');
    method.variant = static_cast<Variant>(one_of("--variant", word, {"v1", "v2", "short"}));
  } else if (options.reorthogonalize) {
    method.variant = method.stages > 0 ? Variant::partial_fractions : Variant::polynomials;
  }
  refuse_if(method.stages == 0 && method.variant == Variant::partial_fractions, "--variant v2",
            "the exponential has no partial fractions");
  refuse_if(options.reorthogonalize && method.variant == Variant::short_recurrence, "--reorthogonalize",
            "the short recurrence keeps no basis");

  method.error_rate = options.iterations ? 0 : options.tolerance.value_or(1e-10) / std::abs(time);
  method.at_limit = options.iterations ? AtLimit::accept : options.step ? AtLimit::fail : AtLimit::shorten_step;
  // A longer step needs fewer products in a unit of time, but a stored basis costs memory and its first touch.
  const int usual = options.step ? 2000 : method.variant == Variant::short_recurrence ? 500 : 64;
  method.max_iterations = options.iterations.value_or(options.max_iterations.value_or(usual));
  return method;
}

Table empty_table(const KrylovOptions& options, std::size_t unknowns) {
  Table table{{{"t"}, {"energy"}, {"iterations"}, {"error_estimate"}}, {}};
  std::set<std::int64_t> seen;
  for (const std::int64_t index : options.observe) {
    if (index < 1 || index > static_cast<std::int64_t>(unknowns))
      throw bad_input("--observe counts from 1 to {}, so it cannot be {}", unknowns, index);
    if (!seen.insert(index).second) throw bad_input("--observe lists {} twice", index);
    table.columns.push_back({fmt::format("y_{}", index)});
  }
  return table;
}

/// How many vectors of the basis to keep. Beyond what memory holds, they are computed twice.
int vectors_to_keep(KrylovMethod& method, const KrylovOptions& options, const VectorSpace& space) {
  if (method.variant == Variant::short_recurrence) return 0;
  const int fitting =
      static_cast<int>(std::clamp(space.free_bytes() / (8.0 * static_cast<double>(space.stride())) - 16, 8.0, 1e6));
  if (options.reorthogonalize) method.max_iterations = std::min(method.max_iterations, fitting);
  return fitting;
}

}  // namespace

KrylovReport krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options, Listener& listener) {
  KrylovOptions checked = options;
  check_options(option_table(checked));
  const double time = options.time.value_or(1);
  KrylovMethod method = choose_krylov_method(options, time);
  const std::optional<StepGrid> grid = options.step ? std::optional(StepGrid(time, *options.step)) : std::nullopt;
  const auto space = prepare_space(
      system.structure, system.energy ? *system.energy : Operator::identity(system.structure.size()), initial,
      options.backend, options.threads, [&](const std::string& text) { listener.warning(text); });
  Table table = empty_table(options, initial.size());

  KrylovReport report;
  report.backend = space->description();
  std::optional<KrylovStore> store;
  if (!options.output.empty() && store.emplace(system, initial, options).read_result(report)) return report;

  const Stopwatch running;
  Lanczos lanczos(*space, vectors_to_keep(method, options, *space), options.reorthogonalize);
  lanczos.load(initial);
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
    const KrylovStep step = take_krylov_step(lanczos, method, wanted, heartbeat);
    ++report.steps;
    now = grid ? grid->time(report.steps) : step.time == std::abs(wanted) ? time : now + std::copysign(step.time, time);

    std::vector<double> row{now, lanczos.energy(), static_cast<double>(step.iterations), step.error_bound};
    for (const std::int64_t index : options.observe) lanczos.read(index - 1, {&row.emplace_back(), 1});
    for (std::size_t k = 0; k < row.size(); ++k) table.columns[k].values.push_back(row[k]);
    if (store || (table.rows() < 256 && now != time)) continue;
    listener.rows(table);
    for (Column& column : table.columns) column.values.clear();
  } while (now != time);

  report.state.resize(initial.size());
  lanczos.read(0, report.state);
  report.products = lanczos.products();
  report.seconds = running.seconds();
  if (store) store->finish(table, report.state);
  return report;
}

KrylovResult krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options) {
  Collector collector;
  KrylovReport report = krylov(system, initial, options, collector);
  return {std::move(collector.table), std::move(report)};
}

}  // namespace skewflow
