#include <memory>

#include "host/base/checks.hpp"
#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/run/model_defaults.hpp"
#include "host/run/study.hpp"
#include "host/store/stored_result.hpp"
#include "skewflow/skewflow.hpp"

namespace skewflow::cli {
namespace {

struct Arguments {
  std::string model;
  Members members;
  std::vector<std::string> files;
  std::optional<std::string> samples;
  std::optional<std::string> seed;
  Options options;
  std::optional<std::string> output;
  std::optional<std::string> plot;
  std::string size;
};

/// The name and the rest of NAME=...
std::pair<std::string, std::string> split_assignment(const std::string& text, std::string_view usage) {
  const std::size_t equals = text.find('=');
  if (equals == std::string::npos) throw bad_input("expected {}, not '{}'", usage, printable(text));
  return {std::string(trim(text.substr(0, equals))), text.substr(equals + 1)};
}

OptionTable member_options(Arguments& arguments) {
  const auto set = [&](const std::string& text) {
    const auto [name, value] = split_assignment(text, "--set NAME=VALUE");
    arguments.members.set(name, read_number("--set " + printable(name), value));
  };
  const auto sweep = [&](const std::string& text) {
    const auto [name, range] = split_assignment(text, "--sweep NAME=A:B:COUNT");
    read_sweep(arguments.members, name, range);
  };
  const auto random = [&](const std::string& text) {
    const auto [name, range] = split_assignment(text, "--random NAME=A:B");
    read_random(arguments.members, name, range);
  };
  const auto read = [&](const std::string& path) { arguments.members.read(arguments.files.emplace_back(path)); };
  using enum Option::Role;
  return {
      {"MODEL", "FILE|NAME", "A model file, or a name from 'skewflow models'", &arguments.model, any_value, required},
      {"--set", "NAME=VALUE", "Change a parameter, an initial value or a size", set, any_value, repeated},
      {"--sweep", "NAME=A:B:COUNT",
       "COUNT values from A to B; with :log, in equal ratios; or a list, NAME=1,2,5. Several make a grid, the last "
       "varying fastest",
       sweep, any_value, repeated},
      {"--random", "NAME=A:B", "A uniform random value, or with NAME=normal:MEAN:SD a normal one", random, any_value,
       repeated},
      {"--samples", "N", "How many random members to draw", &arguments.samples},
      {"--seed", "S", "Of the random values [0]", &arguments.seed},
      {"--members", "FILE.csv", "One member for each row; the header names what the columns give", read}};
}

/// Returns the exit code.
int summarize(const Report& report, bool is_shard, std::string_view unit) {
  const std::int64_t failed = failed_members(report);
  const bool all_failed = failed == report.members && !is_shard;
  if (report.reused > 0)
    fmt::print(stderr, "{} of {} members were in the store already\n", report.reused, report.members);
  if (report.continued > 0) fmt::print(stderr, "{} went on from a checkpoint\n", report.continued);
  if (report.redone > 0)
    fmt::print(stderr, "{} of {} members started again with {}\n", report.redone, report.members,
               printable(report.second_method));
  if (!report.check.empty()) fmt::print(stderr, "{}\n", report.check);
  if (all_failed && failed > 0) fmt::print(stderr, "error: {}\n", count_of_failures(report));
  fmt::print(stderr, "{} {}{}, {} failed; {} on {}; {}, {:.3g} steps/s{}\n", report.members, unit,
             report.members == 1 ? "" : "s", failed, printable(report.method), report.backend,
             format_duration(report.seconds), report.steps / std::max(report.seconds, 1e-9),
             report.iterations > 0
                 ? fmt::format(", {:.3g} iterations a step", report.iterations / std::max(report.steps, 1.0))
                 : "");
  return all_failed ? 1 : 0;
}

int run_ensemble_command(const Study& study, Arguments& arguments) {
  Options& options = arguments.options;
  read_samples(arguments.members, arguments.samples, arguments.seed);
  const Model model = open_model(arguments.model);
  std::vector<std::string> inputs = files_of(model);
  inputs.insert(inputs.end(), arguments.files.begin(), arguments.files.end());
  inputs.push_back(options.method);
  inputs.insert(inputs.end(), options.methods.begin(), options.methods.end());
  refuse_overwriting("-o", arguments.output, inputs);
  inputs.insert(inputs.end(), {arguments.output.value_or(""), arguments.plot.value_or("")});
  if (!options.attractors.empty()) refuse_overwriting("--attractors", options.attractors, inputs);
  refuse_if(arguments.plot && !options.shard.empty(), "--plot",
            "a shard has only a part; use 'skewflow plot' when all are done");
  if (arguments.output && names_a_store(*arguments.output)) options.output = *arguments.output;
  Ranks* ranks = join_ranks();
  if (ranks != nullptr && ranks->rank > 0) {
    Silent silent;
    study.run({model, arguments.members, options, silent, ranks});
    ranks->finish();
    return 0;
  }
  Console console(arguments.output, arguments.plot,
                  plot_axes_for(model, arguments.members, with_defaults(model, study.usage.name, options),
                                arguments.plot.has_value(), arguments.size));
  const Report report = study.run({model, arguments.members, options, console, ranks});
  if (!report.attractors.columns.empty()) console.show_instead(report.attractors);
  console.close();
  if (ranks != nullptr) ranks->finish();
  return summarize(report, !options.shard.empty(), study.unit);
}

}  // namespace

std::vector<Command> ensemble_commands() {
  std::vector<Command> commands;
  for (const Study& study : all_studies()) {
    const auto arguments = std::make_shared<Arguments>();
    OptionTable table = grouped({{"Members", member_options(*arguments)}});
    add_run_options(table, study.usage.option_table(arguments->options), arguments->output, arguments->plot,
                    arguments->size);
    commands.push_back({study.usage.name, study.usage.summary, study.usage.examples, table,
                        [&study, arguments] { return run_ensemble_command(study, *arguments); }});
  }
  return commands;
}

}  // namespace skewflow::cli
