#include "host/run/execution.hpp"

#include <cstring>
#include <numeric>
#include <thread>
#include <utility>

#include "host/backend/cuda_plugin.hpp"
#include "host/base/checks.hpp"
#include "host/base/stopwatch.hpp"
#include "host/cpu/cpu_backend.hpp"
#include "host/cpu/processor.hpp"

namespace skewflow {
namespace {

/// A GPU thread is much slower than a CPU lane, so a small ensemble is better off on the CPU.
constexpr std::int64_t fewest_members_for_gpu = 2048;

/// Ranks on one machine share its cores, unless the launcher has bound each to its own.
int threads_for(const Request& request) {
  const int threads = thread_count(request.options.threads);
  const bool unbound = threads == static_cast<int>(std::thread::hardware_concurrency());
  return request.ranks != nullptr && !request.options.threads && unbound
             ? std::max(threads / request.ranks->local_size, 1)
             : threads;
}

std::vector<int> devices_for(const Request& request, int present) {
  std::vector<int> devices = request.options.devices;
  for (const int device : devices) {
    if (device < 0 || device >= present) {
      throw InputError(
          fmt::format("--devices: there is no device {}; they count from 0, and there are {}", device, present));
    }
    refuse_if(std::ranges::count(devices, device) > 1, "--devices", "it lists a device twice");
  }
  for (int device = 0; request.options.devices.empty() && device < present; ++device) devices.push_back(device);
  if (request.ranks == nullptr) return devices;
  std::vector<int> own;
  for (auto k = request.ranks->local_rank % devices.size(); k < devices.size(); k += request.ranks->local_size)
    own.push_back(devices[k]);
  return own;
}

}  // namespace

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
  const Options& options = request.options;
  const int threads = threads_for(request);
  refuse_if(!options.devices.empty() && options.backend == "cpu", "--devices", "--backend is cpu");
  work_ = task_.emplace(request.job, request.model, request.members, options).work();
  const bool suits_gpu = task_->grid.size() >= fewest_members_for_gpu && work_.kernel.working_numbers < 4096;
  const CudaPlugin* cuda = choose_cuda(options.devices.empty() ? options.backend : "cuda", suits_gpu);
  backend_ = cuda != nullptr ? cuda->ensemble_backend(devices_for(request, static_cast<int>(cuda->devices().size())))
                             : make_cpu_backend(threads);
  if (cuda != nullptr && options.method.empty())
    work_ = task_.emplace(request.job, request.model, request.members, options, Target::gpu).work();
  report_.warnings = task_->grid.warnings();
  std::ranges::copy(task_->plan.warnings, std::back_inserter(report_.warnings));
  for (const std::string& warning : report_.warnings) listener.warning(warning);
}

void Execution::use_method(const std::string& name) {
  Options options = request_.options;
  options.method = name;
  work_ = task_.emplace(request_.job, request_.model, request_.members, options).work();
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
  backend_->run(work_, {[&] { compile_seconds = std::exchange(running, {}).seconds(); }, progress, chunk, snapshot});
  report_.seconds = running.seconds();
}

Report Execution::finish() {
  const Stopwatch waiting;
  Ranks* ranks = request_.ranks;
  report_.backend = backend_->description();
  if (ranks != nullptr && ranks->rank > 0) {
    ranks->send(0, {reinterpret_cast<const char*>(&tally), sizeof tally}, [&] { idle(); });
  } else if (ranks != nullptr) {
    for (int rank = 1; rank < ranks->size; ++rank) {
      Tally other;
      std::memcpy(&other, ranks->receive(rank, [&] { idle(); }).data(), sizeof other);
      tally.add(other);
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
