// Commands describe their options as data. main.cpp alone hands them to CLI11, which is slow to compile.
#pragma once

#include "host/base/text.hpp"
#include "host/run/arguments.hpp"

namespace skewflow::cli {

struct Command {
  std::string name;
  std::string summary;
  std::string examples;
  OptionTable options;
  std::function<int()> run;  ///< Returns the exit code.
};

/// Adds the library's options. Its `output` is only a store, so -o, which may be any file, goes to `output` instead.
inline void add_run_options(OptionTable& table, const OptionTable& library, std::optional<std::string>& output,
                            std::optional<std::string>& plot) {
  table.insert(table.end(), library.begin(), library.end());
  Option& row = row_named(table, "--output");
  row.name = "-o,--output";
  row.field = &output;
  table.push_back({.name = "--plot",
                   .value = "FILE.png|.svg|.pdf",
                   .help = "Draw the result too",
                   .field = &plot,
                   .group = "Running"});
}

Command bench_command();
Command analyze_command();
Command krylov_command();
Command plot_command();
std::vector<Command> ensemble_commands();
std::vector<Command> listing_commands();

}  // namespace skewflow::cli
