#include <fmt/format.h>

#include <algorithm>
#include <memory>

#include "host/base/checks.hpp"
#include "host/base/text.hpp"
#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/run/ensembles.hpp"
#include "host/store/stored_result.hpp"
#include "skewflow/skewflow.hpp"

namespace skewflow::cli {
namespace {

struct Arguments {
  std::string model;
  Members members;
  std::vector<std::string> files;
  Options options;
  std::optional<std::string> output;
  std::optional<std::string> plot;
};

/// The name and the rest of NAME=...
std::pair<std::string, std::string> split_assignment(const std::string& text, std::string_view usage) {
  const std::size_t equals = text.find('=');
  if (equals == std::string::npos || std::ranges::count(text, ':') != std::ranges::count(usage, ':'))
    throw InputError(fmt::format("expected {}, not '{}'", usage, printable(text)));
  return {std::string(trim(text.substr(0, equals))), text.substr(equals + 1)};
}

OptionGroup member_options(Arguments& arguments) {
  const auto set = [&](const std::string& text) {
    const auto [name, value] = split_assignment(text, "--set NAME=VALUE");
    arguments.members.set(name, read_number("--set " + printable(name), value));
  };
  const auto sweep = [&](const std::string& text) {
    const auto [name, range] = split_assignment(text, "--sweep NAME=A:B:COUNT");
    const Sweep values = read_sweep("--sweep " + printable(name), range);
    arguments.members.sweep(name, values.first, values.last, values.count);
  };
  const auto read = [&](const std::string& path) { arguments.members.read(arguments.files.emplace_back(path)); };
  Option model = option("MODEL", "FILE|NAME", "A model file, or a name from 'skewflow models'", arguments.model);
  model.required = true;
  return {"Members",
          {model,
           {"--set", "NAME=VALUE", "Change a parameter, an initial value or a size", set, true},
           {"--sweep", "NAME=A:B:COUNT", "COUNT values from A to B; several make a grid, the last varying fastest",
            sweep, true},
           {"--members", "FILE.csv", "One member for each row; the header names what the columns give", read}}};
}

OptionGroup time_options(Options& options, std::string_view default_time) {
  return {
      "Time",
      {option("--time", "T", fmt::format("Duration; negative runs backward [{}]", default_time), options.time),
       option("--start", "T0", "Time at the start [0]", options.start),
       option("--step", "H", "A fixed step [each member adapts its own]", options.step),
       option("--tolerance", "E", "Error allowed in a step [1e-8; single precision: 1e-5]", options.tolerance),
       option("--method", "NAME|FILE.toml", "One of 'skewflow methods', or your own [one that suits the model]",
              options.method),
       option("--max-steps", "N", "Adaptive steps after which a member gives up [1e9]", options.max_steps),
       option(
           "--solver", "NAME",
           "For implicit methods: fixed-point or newton; for cayley2 on Poisson models: fixed-point, bfgs or broyden",
           options.solver),
       option("--solver-tolerance", "E", "Where the solver may stop [at rounding]", options.solver_tolerance)}};
}

OptionGroup run_options(Arguments& arguments) {
  Options& options = arguments.options;
  return {"Running",
          {option("-o,--output", "FILE.csv|.zarr",
                  "CSV, - for standard output, or a store that can be resumed [a short table]", arguments.output),
           overwrite_option(options.overwrite), checkpoint_option(options.checkpoint_every),
           option("--shard", "I/N", "Compute only every N-th chunk of the store, from chunk I on; I counts from 0",
                  options.shard),
           option("--plot", "FILE.png|.svg|.pdf", "Draw the result too", arguments.plot),
           flag("--statistics", "Add columns that count steps and iterations", options.statistics),
           option("--precision", "double|single", "[double]", options.precision),
           option("--backend", "auto|cpu|cuda", "[auto: a GPU for large ensembles, if there is one]", options.backend),
           list_option("--devices", "The GPUs to use, counted from 0 [all]", options.devices),
           option("--threads", "N", "CPU threads [all]", options.threads)}};
}

/// Returns the exit code.
int summarize(const Report& report, bool is_shard) {
  std::int64_t failed = 0;
  std::vector<std::string> causes;
  for (const auto& [status, count] : report.failures) {
    failed += count;
    causes.push_back(fmt::format("{} {}", count, to_string(status)));
  }
  const bool all_failed = failed == report.members && !is_shard;
  if (report.reused > 0)
    fmt::print(stderr, "{} of {} members were in the store already\n", report.reused, report.members);
  if (report.continued > 0) fmt::print(stderr, "{} went on from a checkpoint\n", report.continued);
  if (failed > 0) {
    fmt::print(stderr, "{}: {} of {} members failed: {}\n", all_failed ? "error" : "warning", failed, report.members,
               fmt::join(causes, ", "));
  }
  fmt::print(stderr, "{} member{}, {} failed; {} on {}; {}, {:.3g} steps/s{}\n", report.members,
             report.members == 1 ? "" : "s", failed, printable(report.method), report.backend,
             format_duration(report.seconds), report.steps / std::max(report.seconds, 1e-9),
             report.iterations > 0
                 ? fmt::format(", {:.3g} iterations a step", report.iterations / std::max(report.steps, 1.0))
                 : "");
  return all_failed ? 1 : 0;
}

int run_ensemble_command(Job job, Arguments& arguments) {
  Options& options = arguments.options;
  const Model model = open_model(arguments.model);
  std::vector<std::string> inputs = arguments.files;
  inputs.insert(inputs.end(), {arguments.model, options.method});
  refuse_overwriting("-o", arguments.output, inputs);
  refuse_if(arguments.plot && !options.shard.empty(), "--plot",
            "a shard has only a part; use 'skewflow plot' when all are done");
  if (arguments.output && names_a_store(*arguments.output)) options.output = *arguments.output;
  const Request request{job, model, arguments.members, options, join_ranks()};
  if (request.ranks != nullptr && request.ranks->rank > 0) {
    Silent silent;
    run_ensemble(request, silent);
    request.ranks->finish();
    return 0;
  }
  Console console(arguments.output, arguments.plot, plot_axes_for(model, options));
  const Report report = run_ensemble(request, console);
  console.close();
  if (request.ranks != nullptr) request.ranks->finish();
  return summarize(report, !options.shard.empty());
}

Command lyapunov_command() {
  const auto arguments = std::make_shared<Arguments>();
  Options& options = arguments->options;
  const OptionGroup spectrum{
      "Spectrum",
      {option("--transient", "T", "Time before the measurement begins [a tenth of --time]", options.transient),
       option("--exponents", "K", "Compute only the K largest [all]", options.exponents),
       option("--frame", "discrete|continuous", "Orthonormalise now and then, or all the time [discrete]",
              options.frame),
       option("--initial-frame", "generic|identity", "The tangent vectors at the start [generic]",
              options.initial_frame),
       option("--orthonormalize-every", "DT", "At least this often [as the frame degrades]",
              options.orthonormalize_every),
       option("--save-every", "DT", "Running and finite-time exponents, every DT [only at the end]",
              options.save_every),
       option("--target-error", "E",
              "Stop a member when its errors are below E; --time is then the most [20 times the usual]",
              options.target_error),
       flag("--vectors", "Add the orbit and its covariant Lyapunov vectors to each row", options.vectors)}};
  return {"lyapunov",
          "Lyapunov spectra, with standard errors and the Kaplan-Yorke dimension",
          "  skewflow lyapunov lorenz\n"
          "  skewflow lyapunov lorenz --sweep rho=0:200:10000 --time 1000 --transient 100 -o spectra.csv\n"
          "  skewflow lyapunov henon --sweep a=1:1.4:100 --sweep b=0.1:0.3:100 --exponents 1 -o map.csv",
          {member_options(*arguments), time_options(options, "1000; a map: 100000 iterations"), spectrum,
           run_options(*arguments)},
          [arguments] { return run_ensemble_command(Job::lyapunov, *arguments); }};
}

Command integrate_command() {
  const auto arguments = std::make_shared<Arguments>();
  Options& options = arguments->options;
  const OptionGroup trajectory{
      "Trajectory",
      {option("--save-every", "DT", "A row at the start and every DT [only at the end]", options.save_every),
       option("--project", "NAME", "After each step: gram-schmidt, polar, determinant or invariants",
              options.project)}};
  return {"integrate",
          "Trajectories, with the drift of their invariants",
          "  skewflow integrate lorenz --time 50 --save-every 0.01 -o orbit.csv\n"
          "  skewflow integrate lotka-volterra --sweep u=1:3:5 --method rk4 --step 0.01\n"
          "  skewflow integrate qubit --sweep omega=0.5:1.5:101 --time 2*pi --method magnus4 -o rabi.csv\n"
          "  skewflow integrate kepler --time 1000 --method verlet --step 0.01 --save-every 100",
          {member_options(*arguments), time_options(options, "10; a map: 100 iterations"), trajectory,
           run_options(*arguments)},
          [arguments] { return run_ensemble_command(Job::trajectory, *arguments); }};
}

Command indicators_command() {
  const auto arguments = std::make_shared<Arguments>();
  Options& options = arguments->options;
  const OptionGroup own{
      "Indicators",
      {option("--transient", "T", "Time before the measurement begins [0]", options.transient),
       option("--gali", "K", "GALI up to this order [the dimension, at most 6]", options.gali),
       option("--stop-sali", "S", "Stop a member as chaotic when SALI falls below S, such as 1e-8 [never]",
              options.stop_sali),
       option("--initial-frame", "generic|identity", "The deviation vectors at the start [generic]",
              options.initial_frame)}};
  return {
      "indicators",
      "SALI, GALI, MEGNO and the fast Lyapunov indicator",
      "  skewflow indicators henon-heiles --sweep y=-0.4:0.6:11\n"
      "  skewflow indicators henon-heiles --sweep y=-0.5:0.7:300 --sweep py=-0.5:0.5:300 --stop-sali 1e-8 -o map.csv",
      {member_options(*arguments), time_options(options, "1000"), own, run_options(*arguments)},
      [arguments] { return run_ensemble_command(Job::indicators, *arguments); }};
}

Command section_command() {
  const auto arguments = std::make_shared<Arguments>();
  Options& options = arguments->options;
  const OptionGroup own{
      "Section",
      {option("--where", "EXPR", "A row wherever EXPR crosses 0", options.where),
       option("--direction", "up|down|both", "Which crossings of --where count [up]", options.direction),
       option("--maxima", "EXPR", "Instead: at each local maximum of EXPR", options.maxima),
       option("--period", "T", "Instead: after each period T", options.period),
       option("--transient", "T", "Time before the first row [0]", options.transient),
       option("--max-crossings", "N", "Rows after which a member stops [2000]", options.max_crossings),
       option("--project", "NAME", "As for integrate", options.project)}};
  return {"section",
          "Poincaré and stroboscopic sections, and maxima for bifurcation diagrams",
          "  skewflow section henon-heiles --where x --sweep y=-0.4:0.6:21 -o section.csv\n"
          "  skewflow section rossler --maxima x --sweep c=2:6:400 --transient 500 --time 500 -o diagram.csv\n"
          "  skewflow section duffing --period 2*pi/1.2 --time 10000",
          {member_options(*arguments), time_options(options, "1000"), own, run_options(*arguments)},
          [arguments] { return run_ensemble_command(Job::section, *arguments); }};
}

}  // namespace

std::vector<Command> ensemble_commands() {
  return {lyapunov_command(), integrate_command(), indicators_command(), section_command()};
}

}  // namespace skewflow::cli
