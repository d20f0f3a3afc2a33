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

Execution::Execution(const Request& request, Listener& listener) : request_(request), listener_(listener) {
  plan(request.options, Target::cpu);
  hardware_ = choose_hardware(request.options, work_, request.ranks, [&](const std::string& text) { warn(text); });
  start_backend(request.options);
  for (const std::string& warning : task_->grid.warnings()) warn(warning);
  for (const std::string& warning : task_->plan.warnings) warn(warning);
  if (hardware_.gpus.empty() && !hardware_.advice.empty()) warn(hardware_.advice);
}

void Execution::warn(const std::string& message) {
  if (std::ranges::count(report_.warnings, message) == 0) listener_.warning(report_.warnings.emplace_back(message));
}

void Execution::plan(const Options& options, Target target) {
  work_ = task_.emplace(request_.job, request_.model, request_.members, options, target).work();
}

void Execution::start_backend(const Options& options) {
  backend_.reset();
  const Warn warning = [&](const std::string& text) { warn(text); };
  if (!hardware_.gpus.empty()) {
    plan(options, Target::gpu);
    const auto start = [&] { backend_ = cuda_plugin().ensemble_backend(hardware_.gpus, work_, warning); };
    if (try_cuda(options.devices.empty() ? options.backend : "cuda", warning, start)) return;
    hardware_.gpus.clear();
    plan(options, Target::cpu);
  }
  backend_ = make_cpu_backend(hardware_.threads);
}

void Execution::use_method(const std::string& name) {
  if (!request_.options.method.empty() || name == task_->plan.spec.method.name) return;
  Options options = request_.options;
  options.method = name;
  plan(options, Target::cpu);
  start_backend(options);
}

void Execution::count(const Chunk& chunk) {
  Tally part{chunk.statuses};
  const bool has_cap = request_.job == Job::section;
  for (std::int64_t member = 0; member < chunk.members; ++member) {
    part.steps += chunk.result(kernels::summary::steps, member);
    part.rejected += chunk.result(kernels::summary::rejected, member);
    part.iterations += chunk.result(kernels::summary::iterations, member);
    if (has_cap && chunk.result(kernels::summary::rows, member) >= work_.schedule.max_crossings) ++part.capped;
  }
  tally.add(part);
}

void Execution::run(Selection members, const Sink& sink, Checkpoints checkpoints) {
  if (members.size() == 0) return;
  work_.members = std::move(members);
  work_.paused = std::move(checkpoints.found);
  tally.continued += std::ssize(work_.paused);
  Stopwatch running;
  Stopwatch since_checkpoint;
  std::exception_ptr stop;
  const auto progress = [&](double done) {
    fraction_ = done / static_cast<double>(work_.members.size());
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
  backend_->run(work_, {[&] { running = {}; }, progress, chunk, snapshot});
  report_.seconds = running.seconds();
}

Report Execution::finish() {
  const Stopwatch waiting;
  Ranks* ranks = request_.ranks;
  report_.backend = backend_->description();
  if (ranks != nullptr && ranks->rank > 0) {
    const std::string_view numbers(reinterpret_cast<const char*>(&tally), sizeof tally);
    ranks->send(0, fmt::format("{}{}", numbers, fmt::join(report_.warnings, "\f")), [&] { idle(); });
  } else if (ranks != nullptr) {
    for (int rank = 1; rank < ranks->size; ++rank) {
      const std::string message = ranks->receive(rank, [&] { idle(); });
      Tally other;
      std::memcpy(&other, message.data(), sizeof other);
      tally.add(other);
      for (const std::string_view warning : split(std::string_view(message).substr(sizeof other), '\f')) {
        if (!warning.empty() && std::ranges::count(report_.warnings, warning) == 0)
          warn(fmt::format("rank {}: {}", rank, warning));
      }
    }
    report_.backend += fmt::format(" and {} more rank{}", ranks->size - 1, ranks->size == 2 ? "" : "s");
    report_.seconds += waiting.seconds();
  }
  report_.members = std::reduce(tally.statuses.begin(), tally.statuses.end());
  for (int status = 1; status < kernels::status::count; ++status) {
    if (tally.statuses[status] > 0) report_.failures[static_cast<Status>(status)] = tally.statuses[status];
  }
  report_.reused = tally.reused;
  report_.continued = tally.continued;
  report_.method = task_->plan.spec.method.name;
  report_.steps = tally.steps;
  report_.iterations = tally.iterations;
  if (tally.capped > 0) {
    listener_.warning(report_.warnings.emplace_back(
        fmt::format("{} member{} stopped at the cap of {} rows; --max-crossings raises it", tally.capped,
                    tally.capped == 1 ? "" : "s", work_.schedule.max_crossings)));
  }
  return report_;
}

}  // namespace skewflow
