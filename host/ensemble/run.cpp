#include <chrono>

#include "host/collector.hpp"
#include "host/cpu/cpu_backend.hpp"
#include "host/cpu/processor.hpp"
#include "host/cuda_plugin.hpp"
#include "host/ensemble/tabulator.hpp"
#include "host/ensemble/task.hpp"
#include "host/options.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {
namespace {

/// A GPU thread is much slower than a CPU lane, so a small ensemble is better off on the CPU.
constexpr std::int64_t fewest_members_for_gpu = 2048;

void count(const Chunk& chunk, Report& report) {
  for (int status = 1; status < kernels::status::count; ++status) {
    if (chunk.statuses[status] > 0) report.failures[static_cast<Status>(status)] += chunk.statuses[status];
  }
  for (std::int64_t member = 0; member < chunk.members; ++member) {
    report.steps += chunk.result(kernels::summary::steps, member);
    report.iterations += chunk.result(kernels::summary::iterations, member);
  }
}

std::int64_t count_capped(const Chunk& chunk, const kernels::Schedule& schedule) {
  std::int64_t capped = 0;
  for (std::int64_t member = 0; member < chunk.members; ++member)
    capped += chunk.result(kernels::summary::rows, member) >= schedule.max_crossings ? 1 : 0;
  return capped;
}

Report run(Job job, const Model& model, const Members& members, const Options& options, Listener& listener) {
  const Task task(job, model, members, options);
  const Plan& plan = task.plan;
  Tabulator tabulator(task.grid, plan, options.statistics);
  const Work work = task.work();

  const int threads = thread_count(options.threads);
  const bool suits_gpu = work.members >= fewest_members_for_gpu && work.kernel.working_numbers < 4096;
  const CudaPlugin* cuda = choose_cuda(options.backend, suits_gpu);
  const std::unique_ptr<Backend> backend = cuda != nullptr ? cuda->ensemble_backend() : make_cpu_backend(threads);

  Report report;
  report.members = work.members;
  report.method = plan.spec.method.name;
  report.warnings = task.grid.warnings();
  report.warnings.insert(report.warnings.end(), plan.warnings.begin(), plan.warnings.end());
  for (const std::string& warning : report.warnings) listener.warning(warning);

  std::int64_t capped = 0;
  std::chrono::steady_clock::time_point started;
  backend->run(work, {.compiled = [&] { started = std::chrono::steady_clock::now(); },
                      .progress = [&](double done) { listener.progress(done / static_cast<double>(work.members)); },
                      .chunk =
                          [&](const Chunk& chunk) {
                            count(chunk, report);
                            if (job == Job::section) capped += count_capped(chunk, plan.schedule);
                            tabulator.deliver(chunk, listener);
                          }});
  report.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
  report.backend = backend->description();
  if (capped > 0) {
    listener.warning(
        report.warnings.emplace_back(fmt::format("{} member{} stopped at the cap of {} rows; --max-crossings raises it",
                                                 capped, capped == 1 ? "" : "s", plan.schedule.max_crossings)));
  }
  return report;
}

Result collect(Job job, const Model& model, const Members& members, const Options& options) {
  Collector collector;
  Report report = run(job, model, members, options, collector);
  return {std::move(collector.table), std::move(report)};
}

}  // namespace

Result lyapunov(const Model& model, const Members& members, const Options& options) {
  return collect(Job::lyapunov, model, members, options);
}
Report lyapunov(const Model& model, const Members& members, const Options& options, Listener& listener) {
  return run(Job::lyapunov, model, members, options, listener);
}
Result integrate(const Model& model, const Members& members, const Options& options) {
  return collect(Job::trajectory, model, members, options);
}
Report integrate(const Model& model, const Members& members, const Options& options, Listener& listener) {
  return run(Job::trajectory, model, members, options, listener);
}

Result indicators(const Model& model, const Members& members, const Options& options) {
  return collect(Job::indicators, model, members, options);
}
Report indicators(const Model& model, const Members& members, const Options& options, Listener& listener) {
  return run(Job::indicators, model, members, options, listener);
}
Result section(const Model& model, const Members& members, const Options& options) {
  return collect(Job::section, model, members, options);
}
Report section(const Model& model, const Members& members, const Options& options, Listener& listener) {
  return run(Job::section, model, members, options, listener);
}

std::vector<DeviceInfo> devices() {
  std::vector<DeviceInfo> list{{"cpu", true, describe_processor(thread_count({}))}};
  try {
    for (const std::string& name : choose_cuda("cuda", true)->devices()) list.push_back({"cuda", true, name});
  } catch (const RunError& error) {
    list.push_back({"cuda", false, error.what()});
  }
  return list;
}

}  // namespace skewflow
