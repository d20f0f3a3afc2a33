#include <algorithm>

#include <unistd.h>

#include <fmt/ranges.h>
#include <CLI/CLI.hpp>
#include <cstring>
#include <new>

#include "host/backend/ranks.hpp"
#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/cli/command.hpp"
#include "host/cli/console.hpp"

namespace skewflow::cli {
namespace {

void add_command(CLI::App& app, const Command& command) {
  CLI::App* parser = app.add_subcommand(command.name, command.summary);
  parser->footer("Examples:\n" + command.examples);
  for (const Option& option : command.options) {
    const auto take = [&option](const CLI::results_t& values) {
      for (const std::string& value : values) read_option(option, value);
      return true;
    };
    const auto* words = std::get_if<Option::Words>(&option.allowed);
    const std::string value = words != nullptr ? fmt::format("{}", fmt::join(*words, "|")) : option.value;
    const auto set_flag = [&option] { read_option(option, "True"); };
    CLI::Option* added = value.empty() ? parser->add_flag_callback(option.name, set_flag, option.help)
                                       : parser->add_option(option.name, take, option.help)->type_name(value);
    added->group(option.group)->required(option.role == Option::Role::required);
    // A value such as "FILE EXPR" takes two arguments.
    if (value.find(' ') != std::string::npos) added->type_size(2);
    if (option.role == Option::Role::repeated || value.find(",...") != std::string::npos)
      added->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  }
}

/// CLI11 would report a misspelt word without the right one.
void check_spelling(const std::vector<Command>& commands, const std::vector<std::string>& words) {
  if (words.empty() || words[0].starts_with('-')) return;
  std::vector<std::string> known;
  const auto command = std::ranges::find(commands, words[0], &Command::name);
  if (command == commands.end()) {
    std::ranges::transform(commands, std::back_inserter(known), &Command::name);
    throw bad_input("unknown command '{}'{}", printable(words[0]), suggestion(words[0], known));
  }
  known.emplace_back("--help");
  for (const Option& option : command->options) {
    for (const std::string_view name : split(option.name, ',')) known.emplace_back(name);
  }
  for (const std::string& word : words) {
    const std::string name = word.substr(0, word.find('='));
    if (!name.starts_with("--") || name == "--" || std::ranges::count(known, name) > 0) continue;
    throw bad_input("{} has no option {}{}", command->name, printable(name), suggestion(name, known));
  }
}

int run(int argc, char** argv) {
  std::vector<Command> commands;
  for (const auto& group :
       {ensemble_commands(), std::vector{krylov_command(), analyze_command(), plot_command(), bench_command()},
        listing_commands()})
    commands.insert(commands.end(), group.begin(), group.end());
  CLI::App app("Ensembles of dynamical systems and their Lyapunov spectra, from typed equations.", "skewflow");
  app.set_version_flag("--version", "skewflow " SKEWFLOW_VERSION);
  app.get_formatter()->column_width(38);
  app.require_subcommand(0, 1);
  for (const Command& command : commands) add_command(app, command);
  app.footer(
      "Examples:\n"
      "  skewflow lyapunov lorenz --sweep rho=20:40:11\n"
      "  skewflow models lorenz > mine.toml && skewflow integrate mine.toml --save-every 1\n"
      "  skewflow lyapunov --help");

  check_spelling(commands, {argv + 1, argv + argc});
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  for (const Command& command : commands) {
    if (app.got_subcommand(command.name)) return command.run();
  }
  fmt::print(stderr, "{}", app.help());
  return 2;
}

int fail(const char* message, int code) {
  const int signal = pending_signal();
  Ranks* ranks = joined_ranks();
  // The first rank most likely has the same to say, and then ends the others.
  const bool follows = ranks != nullptr && ranks->rank > 0;
  if (follows && signal == 0) sleep(3);
  if (follows && pending_signal() != 0) return 128 + pending_signal();
  const bool advises = signal != 0 || (code == 1 && is_resumable());
  fmt::print(stderr, "{}{}{}\n", signal != 0 ? "interrupted" : message, advises ? "; " : "",
             advises ? advice_after_stop() : "");
  // After a signal the others are still saving their checkpoints.
  if (ranks != nullptr && signal == 0) ranks->abort(code);
  return signal != 0 ? 128 + signal : code;
}

}  // namespace
}  // namespace skewflow::cli

int main(int argc, char** argv) {
  using skewflow::cli::fail;
  try {
    const int code = skewflow::cli::run(argc, argv);
    if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return code;
    throw skewflow::run_error("cannot write to standard output: {}", std::strerror(errno));
  } catch (const skewflow::InputError& error) {
    return fail(error.what(), 2);
  } catch (const std::bad_alloc&) {
    return fail("out of memory", 1);
  } catch (const std::exception& error) {
    return fail(error.what(), 1);
  }
}
