#include "host/run/ensembles.hpp"

#include <cstring>

#include "host/base/checks.hpp"
#include "host/base/collector.hpp"
#include "host/ensemble/tabulator.hpp"
#include "host/run/block_assembler.hpp"
#include "host/run/stored_run.hpp"

namespace skewflow {
namespace {

/// The ranks take the blocks in turn, and the first one delivers them all.
void run_in_turns(Execution& execution, Ranks& ranks, const Execution::Sink& deliver) {
  const std::int64_t members = execution.task().grid.size();
  const std::int64_t numbers = execution.work().results_per_member;
  const Blocks blocks({members}, Blocks::usual_size(members, numbers));
  const auto idle = [&] { execution.idle(); };
  BlockAssembler assembler(blocks, numbers, [&](std::int64_t block, const Chunk& chunk) {
    if (ranks.rank > 0)
      return ranks.send(0, {reinterpret_cast<const char*>(chunk.results), sizeof(double) * chunk.members * numbers},
                        idle);
    deliver(chunk);
    for (int rank = 1; rank < ranks.size && block + rank < blocks.count(); ++rank) {
      const Range range = blocks.members(block + rank);
      std::vector<double> results(range.count * numbers);
      std::memcpy(results.data(), ranks.receive(rank, idle).data(), sizeof(double) * results.size());
      deliver({range.first, range.count, results.data(), range.count});
    }
  });
  Selection own;
  for (std::int64_t block = ranks.rank; block < blocks.count(); block += ranks.size) own.add(blocks.members(block));
  execution.run(own, [&](const Chunk& chunk) { assembler.add(chunk); });
}

void require_one_command(const Request& request, Execution& execution) {
  Ranks& ranks = *request.ranks;
  const auto from_first = [&](const std::string& own) {
    const auto idle = [&] { execution.idle(); };
    for (int rank = 1; ranks.rank == 0 && rank < ranks.size; ++rank) ranks.send(rank, own, idle);
    return ranks.rank == 0 ? own : ranks.receive(0, idle);
  };
  const auto require_same = [&](const std::string& own) {
    if (from_first(own) != own)
      throw InputError("the ranks were given different commands; to let each work alone, set SKEWFLOW_MPI=0");
  };
  require_same(command_name(request.job) + request.model.text());
  // Ranks with and without a GPU may have different defaults.
  execution.use_method(from_first(execution.task().plan.spec.method.name));
  require_same(describe_run(request, execution.task()) + request.options.output + request.options.shard);
}

Result collect(Job job, const Model& model, const Members& members, const Options& options) {
  Collector collector;
  Report report = run_ensemble({job, model, members, options}, collector);
  return {std::move(collector.table), std::move(report)};
}

}  // namespace

Report run_ensemble(const Request& request, Listener& listener) {
  check_store_options(request.options);
  Execution execution(request, listener);
  Tabulator tabulator(execution.task().grid, execution.task().plan, request.options.statistics);
  const auto deliver = [&](const Chunk& chunk) { tabulator.deliver(chunk, listener); };
  if (request.ranks != nullptr) require_one_command(request, execution);
  if (!request.options.output.empty()) {
    run_into_store(request, execution);
  } else if (request.ranks != nullptr) {
    run_in_turns(execution, *request.ranks, deliver);
  } else {
    execution.run(execution.work().members, deliver);
  }
  return execution.finish();
}

Result lyapunov(const Model& model, const Members& members, const Options& options) {
  return collect(Job::lyapunov, model, members, options);
}
Report lyapunov(const Model& model, const Members& members, const Options& options, Listener& listener) {
  return run_ensemble({Job::lyapunov, model, members, options}, listener);
}
Result integrate(const Model& model, const Members& members, const Options& options) {
  return collect(Job::trajectory, model, members, options);
}
Report integrate(const Model& model, const Members& members, const Options& options, Listener& listener) {
  return run_ensemble({Job::trajectory, model, members, options}, listener);
}

Result indicators(const Model& model, const Members& members, const Options& options) {
  return collect(Job::indicators, model, members, options);
}
Report indicators(const Model& model, const Members& members, const Options& options, Listener& listener) {
  return run_ensemble({Job::indicators, model, members, options}, listener);
}
Result section(const Model& model, const Members& members, const Options& options) {
  return collect(Job::section, model, members, options);
}
Report section(const Model& model, const Members& members, const Options& options, Listener& listener) {
  return run_ensemble({Job::section, model, members, options}, listener);
}

}  // namespace skewflow
