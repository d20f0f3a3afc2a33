#include "host/run/execution.hpp"

#include <cstring>
#include <numeric>
#include <utility>

#include "host/base/checks.hpp"
#include "host/base/stopwatch.hpp"
#include "host/cpu/cpu_backend.hpp"

namespace skewflow {

void Tally::add(const Tally& other) {
  std::ranges::transform(statuses, other.statuses, statuses.begin(), std::plus());
  capped += other.capped;
  reused += other.reused;
  continued += other.continued;
  steps += other.steps;
  rejected += other.rejected;
  iterations += other.iterations;
}

Execution::Execution(const Job& job, const Model& model, const Members& members, const Options& options,
                     Listener& listener, Ranks* ranks)
    : ranks_(ranks), listener_(listener) {
  make_plan_ = [&](Target target) { plan_.emplace(job, model, members, options, target, usual_method_); };
  make_plan_(Target::cpu);
  hardware_ = choose_hardware(options, plan_->work, ranks, [&](const std::string& text) { warn(text); });
  start_backend();
  for (const std::string& warning : plan_->grid.warnings()) warn(warning);
  for (const std::string& warning : plan_->warnings) warn(warning);
  if (hardware_.gpus.empty() && !hardware_.advice.empty()) warn(hardware_.advice);
}

void Execution::warn(const std::string& message) {
  if (std::ranges::count(report_.warnings, message) == 0) listener_.warning(report_.warnings.emplace_back(message));
}

void Execution::start_backend() {
  backend_.reset();
  const Warn warning = [&](const std::string& text) { warn(text); };
  if (!hardware_.gpus.empty()) {
    make_plan_(Target::gpu);
    const auto start = [&] { backend_ = cuda_plugin().ensemble_backend(hardware_.gpus, plan_->work, warning); };
    if (try_cuda(plan_->options.devices.empty() ? plan_->options.backend : "cuda", warning, start)) return;
    hardware_.gpus.clear();
    make_plan_(Target::cpu);
  }
  backend_ = make_cpu_backend(hardware_.threads);
}

void Execution::use_method(const std::string& name) {
  if (!plan_->options.method.empty() || name == plan_->method.name) return;
  usual_method_ = name;
  make_plan_(Target::cpu);
  start_backend();
}

void Execution::count(const Chunk& chunk) {
  Tally part{chunk.statuses};
  for (std::int64_t member = 0; member < chunk.members; ++member) {
    part.steps += chunk.result(kernels::summary::steps, member);
    part.rejected += chunk.result(kernels::summary::rejected, member);
    part.iterations += chunk.result(kernels::summary::iterations, member);
    if (plan_->row_cap && chunk.result(kernels::summary::rows, member) >= *plan_->row_cap) ++part.capped;
  }
  tally.add(part);
}

void Execution::run(Selection members, const Sink& sink, Checkpoints checkpoints) {
  if (members.size() == 0) return;
  Work& work = plan_->work;
  work.members = std::move(members);
  work.paused = std::move(checkpoints.found);
  tally.continued += std::ssize(work.paused);
  Stopwatch running;
  Stopwatch since_checkpoint;
  std::exception_ptr stop;
  const auto progress = [&](double done) {
    fraction_ = done / static_cast<double>(work.members.size());
    try {
      idle();
    } catch (...) {
      if (!checkpoints.save) throw;
      stop = std::current_exception();
    }
    return stop || (checkpoints.save && since_checkpoint.seconds() >= checkpoints.every);
  };
  const auto snapshot = [&](PausedMembers paused) {
    checkpoints.save(std::move(paused));
    if (stop) std::rethrow_exception(stop);
    since_checkpoint = {};
  };
  const auto chunk = [&](const Chunk& next) {
    count(next);
    sink(next);
  };
  backend_->run(work, {[&] { running = {}; }, progress, chunk, snapshot});
  report_.seconds = running.seconds();
}

Report Execution::finish() {
  const Stopwatch waiting;
  report_.backend = backend_->description();
  if (ranks_ != nullptr && ranks_->rank > 0) {
    const std::string_view numbers(reinterpret_cast<const char*>(&tally), sizeof tally);
    ranks_->send(0, fmt::format("{}{}", numbers, fmt::join(report_.warnings, "\f")), [&] { idle(); });
  } else if (ranks_ != nullptr) {
    for (int rank = 1; rank < ranks_->size; ++rank) {
      const std::string message = ranks_->receive(rank, [&] { idle(); });
      Tally other;
      std::memcpy(&other, message.data(), sizeof other);
      tally.add(other);
      for (const std::string_view warning : split(std::string_view(message).substr(sizeof other), '\f')) {
        if (!warning.empty() && std::ranges::count(report_.warnings, warning) == 0)
          warn(fmt::format("rank {}: {}", rank, warning));
      }
    }
    report_.backend += fmt::format(" and {} more rank{}", ranks_->size - 1, ranks_->size == 2 ? "" : "s");
    report_.seconds += waiting.seconds();
  }
  report_.members = std::reduce(tally.statuses.begin(), tally.statuses.end());
  for (int status = 1; status < kernels::status::count; ++status) {
    if (tally.statuses[status] > 0) report_.failures[static_cast<Status>(status)] = tally.statuses[status];
  }
  report_.reused = tally.reused;
  report_.continued = tally.continued;
  report_.method = plan_->method.name;
  report_.steps = tally.steps;
  report_.iterations = tally.iterations;
  if (tally.capped > 0) {
    listener_.warning(report_.warnings.emplace_back(
        fmt::format("{} member{} stopped at the cap of {} rows; {} raises it", tally.capped,
                    tally.capped == 1 ? "" : "s", *plan_->row_cap, plan_->rows->option)));
  }
  return report_;
}

}  // namespace skewflow
