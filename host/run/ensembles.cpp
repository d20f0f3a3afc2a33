#include <cstring>

#include "host/base/checks.hpp"
#include "host/ensemble/tabulator.hpp"
#include "host/run/block_assembler.hpp"
#include "host/run/execution.hpp"
#include "host/store/run_record.hpp"

namespace skewflow {
namespace {

/// The ranks take the blocks in turn, and the first one delivers them all.
void run_in_turns(Execution& execution, Ranks& ranks, const Execution::Sink& deliver) {
  const std::int64_t members = execution.plan().grid.size();
  const std::int64_t numbers = execution.plan().work.results_per_member;
  const std::int64_t chain = execution.plan().work.chain.members();
  const Blocks blocks({members / chain, chain}, Blocks::usual_size(members, numbers, chain));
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

void require_one_command(Execution& execution, Ranks& ranks) {
  const auto from_first = [&](const std::string& own) {
    const auto idle = [&] { execution.idle(); };
    for (int rank = 1; ranks.rank == 0 && rank < ranks.size; ++rank) ranks.send(rank, own, idle);
    return ranks.rank == 0 ? own : ranks.receive(0, idle);
  };
  const auto require_same = [&](const std::string& own) {
    if (from_first(own) != own)
      throw InputError("the ranks were given different commands; to let each work alone, set SKEWFLOW_MPI=0");
  };
  require_same(execution.plan().job.usage.name + execution.plan().model.text());
  // Ranks with and without a GPU may have different defaults.
  execution.use_method(from_first(execution.plan().method.name));
  const Plan& plan = execution.plan();
  require_same(to_text(ensemble_attributes(plan, Layout(plan))) + plan.options.output + plan.options.shard);
}

}  // namespace

Report run_into_sink(Execution& execution, const Execution::Sink& sink, const Revision& revise) {
  Ranks* ranks = execution.ranks();
  std::optional<AllResults> all;
  if (revise && (ranks == nullptr || ranks->rank == 0)) all.emplace(execution.plan());
  const auto deliver = [&](const Chunk& chunk) {
    all ? chunk.copy_to(all->numbers.data(), all->members, execution.plan().work.results_per_member) : sink(chunk);
  };
  if (ranks != nullptr) {
    run_in_turns(execution, *ranks, deliver);
  } else {
    execution.run(execution.plan().work.members, deliver);
  }
  Report report = execution.finish();
  if (all) {
    revise(*all, report);
    sink(all->chunk());
  }
  return report;
}

Report run_ensemble(Execution& execution, const Revision& revise) {
  if (execution.ranks() != nullptr) require_one_command(execution, *execution.ranks());
  if (!execution.plan().options.output.empty()) return run_into_store(execution, revise);
  Tabulator tabulator(execution.plan());
  return run_into_sink(
      execution, [&](const Chunk& chunk) { tabulator.deliver(chunk, execution.listener()); }, revise);
}

}  // namespace skewflow
