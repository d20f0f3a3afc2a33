#include "host/run/execution.hpp"

#include <fmt/ranges.h>
#include <cstring>
#include <utility>

#include "host/backend/chains.hpp"
#include "host/backend/kernel_cache.hpp"
#include "host/base/checks.hpp"
#include "host/base/stopwatch.hpp"
#include "host/cpu/cpu_backend.hpp"
#include "kernels/lane/lane.hpp"

namespace skewflow {

std::int64_t failed_members(const Report& report) {
  std::int64_t failed = 0;
  for (const auto& [status, count] : report.failures) failed += status == Status::not_settled ? 0 : count;
  return failed;
}

std::string count_of_failures(const Report& report) {
  std::vector<std::string> causes;
  for (const auto& [status, count] : report.failures) {
    if (status != Status::not_settled) causes.push_back(fmt::format("{} {}", count, to_string(status)));
  }
  if (causes.empty()) return {};
  return fmt::format("{} of {} members failed: {}", failed_members(report), report.members, fmt::join(causes, ", "));
}

void Tally::add(const Tally& other) {
  for (std::size_t k = 0; k < statuses.size(); ++k) statuses.at(k).add(other.statuses.at(k));
  for (std::size_t k = 0; k < notes.size(); ++k) notes.at(k).add(other.notes.at(k));
  redone += other.redone;
  capped += other.capped;
  reused += other.reused;
  continued += other.continued;
  steps += other.steps;
  rejected += other.rejected;
  iterations += other.iterations;
}

Execution::Execution(const Job& job, const Model& model, const Members& members, const Options& options,
                     Listener& listener, Ranks* ranks, Variation variation)
    : ranks_(ranks), listener_(listener), options_(options), variation_(std::move(variation)) {
  make_plan_ = [&](Target target) { plan_.emplace(job, model, members, options_, target, variation_); };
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
  const CompilationNotice notice(listener_);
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

std::unique_ptr<Backend> Execution::second_backend(const Work& work) {
  std::unique_ptr<Backend> backend;
  const Warn warning = [&](const std::string& text) { warn(text); };
  const auto start = [&] { backend = cuda_plugin().ensemble_backend(hardware_.gpus, work, warning); };
  if (!hardware_.gpus.empty() &&
      try_cuda(plan_->options.devices.empty() ? plan_->options.backend : "cuda", warning, start))
    return backend;
  return make_cpu_backend(hardware_.threads);
}

void Execution::use_method(const std::string& name) {
  if (!plan_->options.method.empty() || name == plan_->method.name) return;
  variation_.usual_method = name;
  make_plan_(Target::cpu);
  start_backend();
}

void Execution::use_plain_window() {
  options_.window = "plain";
  make_plan_(Target::cpu);
  start_backend();
}

void Execution::count(const Chunk& chunk) {
  Tally part;
  for (std::int64_t member = 0; member < chunk.members; ++member) {
    const Occurrences one{1, chunk.first + member, chunk.result(kernels::summary::elapsed, member)};
    part.statuses.at(chunk.status(member)).add(one);
    part.notes.at(static_cast<int>(chunk.result(kernels::summary::note, member))).add(one);
    part.steps += chunk.result(kernels::summary::steps, member);
    part.rejected += chunk.result(kernels::summary::rejected, member);
    part.iterations += chunk.result(kernels::summary::iterations, member);
    if (plan_->row_cap && chunk.result(kernels::summary::rows, member) >= *plan_->row_cap) ++part.capped;
  }
  tally.add(part);
}

void Execution::run(Selection members, const Sink& sink, Checkpoints checkpoints) {
  if (members.size() == 0) return;
  CompilationNotice notice(listener_);
  const auto adjusted = [&](Work work) {
    if (unwatched_) work.schedule.watched_tolerance = kernels::huge<float>;
    return work;
  };
  Work work = adjusted(plan_->work);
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
  const auto second_work = [&] {
    const Attempt& attempt = plan_->attempts.at(1);
    notice.explain(fmt::format("compiling a second kernel, since some members start again with {}{}",
                               printable(attempt.method.name), attempt.manner));
    return adjusted(plan_->second_work());
  };
  const SecondAttempt second{second_work, [&](const Work& own) { return second_backend(own); }};
  const Receiver receiver{[&] { running = {}; }, progress, chunk, snapshot};
  HandedOn redone = work.chain.handed_over > 0 ? run_chains(*backend_, work, second, receiver)
                                               : run_attempts(*backend_, work, second, receiver);
  tally.redone += std::ssize(redone.members);
  redone_ = std::move(redone.members);
  report_.seconds = running.seconds() - redone.compile_seconds;
}

void Execution::report_members() {
  std::string explanations;
  for (int k = 0; k < kernels::status::count; ++k) {
    const Occurrences& members = tally.statuses.at(k);
    const auto status = static_cast<Status>(k);
    report_.members += members.count;
    if (members.count == 0 || status == Status::ok || status == Status::stopped) continue;
    report_.failures[status] = members.count;
    explanations += "\n  " + explain_failure(*plan_, status, members);
  }
  for (int note = kernels::note::none + 1; note < kernels::note::count; ++note) {
    if (tally.notes.at(note).count > 0) warn(explain_note(*plan_, note, tally.notes.at(note)));
  }
  if (!explanations.empty()) warn(count_of_failures(report_) + explanations);
  report_.redone = tally.redone;
  if (tally.redone > 0) report_.second_method = plan_->attempts.at(1).method.name + plan_->attempts.at(1).manner;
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
  report_members();
  return report_;
}

}  // namespace skewflow
