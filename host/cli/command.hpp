// Commands describe their options as data. main.cpp alone hands them to CLI11, which is slow to compile.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "host/base/text.hpp"
#include "host/run/arguments.hpp"

namespace skewflow::cli {

struct Option {
  std::string name;   ///< "--time" or "-o,--output"; without a dash, a positional argument.
  std::string value;  ///< What the help calls it; empty for a flag.
  std::string help;
  std::function<void(const std::string&)> take;
  bool repeats = false;
  bool required = false;
};

struct OptionGroup {
  std::string title;
  std::vector<Option> options;
};

struct Command {
  std::string name;
  std::string summary;
  std::string examples;
  std::vector<OptionGroup> groups;
  std::function<int()> run;  ///< Returns the exit code.
};

Option option(std::string name, std::string value, std::string help, std::optional<double>& target);
Option option(std::string name, std::string value, std::string help, std::optional<int>& target);
Option option(std::string name, std::string value, std::string help, std::optional<std::string>& target);
Option option(std::string name, std::string value, std::string help, std::string& target);
Option flag(std::string name, std::string help, bool& target);

Option overwrite_option(bool& target);
Option checkpoint_option(std::optional<double>& target);

template <class Integer>
Option list_option(const std::string& name, std::string help, std::vector<Integer>& target) {
  const auto take = [name, &target](const std::string& text) {
    for (const std::string_view item : split(text, ',')) target.push_back(read_count(name, std::string(item), 2e9));
  };
  return {name, "I,J,...", std::move(help), take, true};
}

Command bench_command();
Command analyze_command();
Command krylov_command();
Command plot_command();
std::vector<Command> ensemble_commands();
std::vector<Command> listing_commands();

}  // namespace skewflow::cli
