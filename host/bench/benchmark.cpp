#include "host/bench/benchmark.hpp"

#include "host/backend/cuda_plugin.hpp"
#include "host/base/checks.hpp"
#include "host/base/stopwatch.hpp"
#include "host/bench/baselines.hpp"
#include "host/bench/card_checks.hpp"
#include "host/cpu/cpu_backend.hpp"
#include "host/cpu/processor.hpp"
#include "host/ensemble/plan.hpp"
#include "host/families/integrator.hpp"
#include "host/krylov/lanczos.hpp"
#include "host/krylov/setup.hpp"
#include "kernels/steppers/multiply_adds.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {
namespace {

struct Workload {
  std::string name;
  const Job& job;
  Model model;
  std::function<Members(std::int64_t count)> members;
  Options options;
  std::int64_t fewest = 1;
};

struct Sample {
  Backend::Effort effort;
  double compile_seconds = 0;
  double steps = 0;
  double attempts = 0;
};

/// Members within 1% of the model, so that adaptive lanes differ as they do in a sweep.
std::function<Members(std::int64_t)> neighbours_of(const Model& model) {
  const Plan plan(integrate_job(), model, {}, {});
  const auto input =
      std::ranges::find_if(plan.equations.inputs, [](const Input& each) { return each.constant.value_or(0) != 0; });
  const bool found = input != plan.equations.inputs.end();
  return [found, name = found ? input->name : model.variables()[0],
          value = found ? *input->constant : 0](std::int64_t count) {
    return Members{}.sweep(name, value, count == 1 ? value : found ? 1.01 * value : 0.01, count);
  };
}

/// Some thousand steps. Methods that are made to adapt do so.
Options options_for(const std::string& method, const Model& model, const Job& job) {
  const auto transient = &job == &lyapunov_job() ? std::optional(0.0) : std::nullopt;
  if (model.kind() == "map") return {.time = 1000, .transient = transient, .method = method};
  const Method found = find_method(method);
  const bool adapts = found.family == Family::taylor || !found.tableau.estimates.empty();
  return {.time = 100, .transient = transient, .step = adapts ? std::nullopt : std::optional(0.01), .method = method};
}

std::vector<std::string> methods_to_measure(const Model& model, const Job& job, const std::vector<std::string>& given) {
  const bool all = given == std::vector<std::string>{"all"};
  if (!given.empty() && !all) return given;
  if (model.kind() == "map") return {""};
  const Plan usual(job, model, {}, {});
  const std::vector<std::string> common{"rk4", "tsit5", "dop853", "taylor", usual.method.name};
  std::vector<std::string> names = suitable_methods(usual);
  std::erase_if(names, [&](const std::string& name) { return !all && std::ranges::count(common, name) == 0; });
  return names;
}

std::vector<Workload> workloads_for(const std::optional<Model>& given, const BenchOptions& options) {
  const Job& job = find_job(options.command);
  const Model model = given ? *given : Model::builtin("lorenz");
  std::vector<Workload> workloads;
  for (const std::string& method : methods_to_measure(model, job, options.method)) {
    for (const char* precision : {"double", "single"}) {
      if (!options.precision.empty() && options.precision != precision) continue;
      workloads.push_back({fmt::format("{} {}", job.usage.name, printable(model.name())), job, model,
                           neighbours_of(model), options_for(method, model, job)});
      workloads.back().options.precision = precision;
    }
  }
  if (given) return workloads;
  for (const Baseline& baseline : baselines()) {
    if (baseline.name == "GPUODEBenchmarks")
      workloads.push_back(
          {baseline.name, baseline.job, baseline.model, baseline.members, baseline.with_steps(1000), 8});
  }
  return workloads;
}

class Bench {
 public:
  Bench(const BenchOptions& options, Listener& listener)
      : options_(options), listener_(listener), threads_(thread_count(options.threads)) {}

  double fraction = 0;
  std::optional<Gpu> gpu;

  void measure(const Workload& workload, const std::string& backend, std::vector<EnsembleRate>& rates) {
    const double flops = flops_per_step(workload);
    const double peak = peak_flops(backend, workload.options.precision);
    double compile_seconds = 0;
    for (std::int64_t count = workload.fewest;; count *= workload.fewest == 1 ? 8 : 4) {
      const Members members = workload.members(count);
      const Plan plan(workload.job, workload.model, members, workload.options,
                      backend == "cpu" ? Target::cpu : Target::gpu);
      Sample last;
      const Repeats seconds = repeat([&] {
        last = sample(backend, threads_, plan.work);
        if (compile_seconds == 0) compile_seconds = last.compile_seconds;
        return last.effort.kernel_seconds;
      });
      rates.push_back({workload.name, backend, workload.options.precision, plan.method.name, count, seconds,
                       compile_seconds, last.effort.transfer_seconds, last.steps / seconds.median,
                       flops * last.steps / seconds.median, peak,
                       last.effort.lane_steps > 0 ? last.attempts / last.effort.lane_steps : NAN});
      if (is_enough(seconds.median, 4 * count)) return;
    }
  }

  KrylovRate measure_krylov(const std::string& backend) {
    const auto masses = static_cast<std::int64_t>(std::min(options_.max_members.value_or(1e9), 8e6));
    const PoissonSystem system = mass_spring_chain(masses);
    std::vector<double> state(2 * masses);
    for (std::size_t i = 0; i < state.size(); ++i) state[i] = std::sin(static_cast<double>(i * i % 1009));
    const auto space = prepare_space(system.structure, *system.energy, state, backend, threads_, warn_);
    const double vector_bytes = 8 * static_cast<double>(state.size());
    constexpr int passes = 8;
    const auto timed = [&](const std::function<void()>& pass, const double* result) {
      return repeat([&] {
        listener_.progress(fraction);
        const Stopwatch watch;
        for (int i = 0; i < passes; ++i) pass();
        // A device has finished only when its result can be read.
        if (result != nullptr) space->download(result, std::span(state).first(1));
        return watch.seconds() / passes;
      });
    };
    Lanczos lanczos(*space, 0, false);
    lanczos.load(state);
    const Repeats iteration = timed([&] { lanczos.extend(); }, nullptr);
    const VectorSpace::Storage pair = space->allocate(2);
    for (int k = 0; k < 2; ++k) space->upload(state, pair.get() + k * space->stride());
    const Repeats triad =
        timed([&] { space->combine(1, pair.get(), pair.get() + space->stride(), std::array{0.5}); }, pair.get());
    // An iteration must read and write two vectors. A triad reads two and writes one.
    return {backend, 2 * masses, iteration, 4 * vector_bytes / iteration.median, 3 * vector_bytes / triad.median};
  }

 private:
  bool is_enough(double seconds, std::int64_t next_members) const {
    return seconds > options_.seconds.value_or(0.1) ||
           static_cast<double>(next_members) > options_.max_members.value_or(1e9);
  }

  Repeats repeat(const std::function<double()>& run) const {
    run();
    std::vector<double> seconds(options_.repeats.value_or(5));
    std::ranges::generate(seconds, run);
    std::ranges::sort(seconds);
    const double median = seconds[seconds.size() / 2];
    return {median, (seconds.back() - seconds.front()) / median};
  }

  Sample sample(const std::string& name, int threads, const Work& work) const {
    Sample result;
    const Stopwatch watch;
    const auto backend =
        name == "cpu" ? make_cpu_backend(threads) : cuda_plugin().ensemble_backend({*gpu}, work, warn_);
    const auto progress = [&](double /*done*/) {
      listener_.progress(fraction);
      return false;
    };
    const auto count = [&](const Chunk& chunk) {
      for (std::int64_t member = 0; member < chunk.members; ++member) {
        result.steps += chunk.result(kernels::summary::steps, member);
        result.attempts +=
            chunk.result(kernels::summary::steps, member) + chunk.result(kernels::summary::rejected, member);
      }
    };
    backend->run(work, {[&] { result.compile_seconds = watch.seconds(); }, progress, count, {}});
    result.effort = backend->effort;
    return result;
  }

  /// Counted on the CPU for both back ends, with equal members, so that no lane is idle.
  double flops_per_step(const Workload& workload) const {
    if (!can_count_flops) return NAN;
    const Members members = workload.members(2);
    Plan plan(workload.job, workload.model, members, workload.options);
    Work& work = plan.work;
    work.varying.back().first = work.varying.back().last;
    work.members = {};
    work.members.add({0, work.kernel.team ? 1 : 64});
    work.kernel.counts_flops = true;
    const Sample counted = sample("cpu", 1, work);
    return counted.effort.flops / counted.steps;
  }

  double peak_flops(const std::string& backend, const std::string& precision) {
    double& peak = peaks_[backend + precision];
    if (peak > 0) return peak;
    // Enough chains to fill two units of latency six, and few enough for the sixteen registers of AVX2.
    constexpr int chains = 12;
    const Model model = Model::parse(
        fmt::format("kind = 'map'\n[state]\n'x[i in 1..{0}]' = 'i'\n[equations]\n'x[i in 1..{0}]' = 'x[i]'", chains));
    const Plan plan(integrate_job(), model, {}, {.time = 8, .precision = precision},
                    backend == "cpu" ? Target::cpu : Target::gpu);
    Work work = plan.work;
    work.kernel =
        plan.kernel_with({no_objection, [](const Method& /*method*/, const Problem& problem, SystemWriter& system) {
                            system.add_rhs({});
                            return Stepper{instance("steppers/multiply_adds", "MultiplyAdds", problem.system)};
                          }});
    for (std::int64_t count = 64;; count *= 8) {
      work.members = {};
      work.members.add({0, count});
      const auto run = [&] {
        const Sample taken = sample(backend, threads_, work);
        peak = std::max(peak,
                        2.0 * chains * kernels::multiply_adds_per_variable * taken.steps / taken.effort.kernel_seconds);
        return taken.effort.kernel_seconds;
      };
      if (is_enough(repeat(run).median, 4 * count)) return peak;
    }
  }

  const BenchOptions& options_;
  Listener& listener_;
  int threads_;
  Warn warn_ = [this](const std::string& text) { listener_.warning(text); };
  std::map<std::string, double> peaks_;
};

}  // namespace

OptionTable option_table(BenchOptions& options) {
  using Words = Option::Words;
  return {
      {"--command", "", "What to measure [lyapunov]", &options.command, Words{"lyapunov", "integrate"}},
      {"--method", "NAME,...|all", "[rk4, tsit5, dop853, taylor and the model's default]", &options.method},
      {"--precision", "", "[both]", &options.precision, Words{"double", "single"}},
      {"--backend", "", "[auto: the CPU, and the first GPU]", &options.backend, Words{"auto", "cpu", "cuda"}},
      {"--threads", "N", "CPU threads [all]", &options.threads},
      {"--repeats", "N", "Timed runs of each size, after one to warm up [5]", &options.repeats, Option::Range{1, 1000}},
      {"--seconds", "S", "Ensembles grow until a run takes this long [0.1]", &options.seconds, positive},
      {"--max-members", "N", "Or until they would pass this size [1e9]", &options.max_members, Option::Range{64, 1e9}}};
}

Benchmark run_benchmark(const std::optional<Model>& model, BenchOptions options, Listener& listener) {
  check_options(option_table(options));
  Benchmark result;
  std::vector<std::string> backends;
  if (options.backend != "cuda") {
    backends.emplace_back("cpu");
    result.hardware.push_back("cpu: " + describe_processor(thread_count(options.threads)));
  }
  Bench bench(options, listener);
  const Warn warn = [&](const std::string& text) { listener.warning(text); };
  for (const Gpu& gpu : gpus_for(options.backend, true, warn)) {
    const std::string fault = cuda_plugin().fault(gpu);
    if (fault.empty()) {
      bench.gpu = gpu;
      backends.emplace_back("cuda");
      result.hardware.push_back("cuda: " + gpu.description());
      break;
    }
    warn(fmt::format("GPU {} ({}) cannot be used: {}", gpu.index, gpu.name, fault));
  }
  if (backends.empty()) throw RunError("no CUDA device works");
  const std::vector<Workload> workloads = workloads_for(model, options);
  // Refusals come before any work.
  for (const Workload& workload : workloads)
    static_cast<void>(Plan(workload.job, workload.model, {}, workload.options));

  for (const std::string& backend : backends) {
    for (const Workload& workload : workloads) {
      bench.measure(workload, backend, result.ensembles);
      bench.fraction += 1 / static_cast<double>(backends.size() * workloads.size() + 1);
    }
    if (!model) result.krylov.push_back(bench.measure_krylov(backend));
  }
  if (bench.gpu && !model) {
    result.baselines = measure_baselines(*bench.gpu, options, listener);
    result.checks = check_jobs(*bench.gpu, listener);
  }
  return result;
}

}  // namespace skewflow
