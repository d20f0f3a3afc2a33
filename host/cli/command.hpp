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

inline Option size_option(std::string& size) {
  return {.name = "--size",
          .value = "WxH",
          .help = "Of the picture: in pixels, or as in 8.6x6cm or 3.4x2.4in [1000x680]",
          .field = &size};
}

/// Adds the library's options. Its `output` is only a store, so -o, which may be any file, goes to `output` instead.
inline void add_run_options(OptionTable& table, const OptionTable& library, std::optional<std::string>& output,
                            std::optional<std::string>& plot, std::string& size) {
  table.insert(table.end(), library.begin(), library.end());
  Option& row = row_named(table, "--output");
  row.name = "-o,--output";
  row.field = &output;
  table.push_back({.name = "--plot",
                   .value = "FILE.png|.svg|.pdf",
                   .help = "Draw the result too",
                   .field = &plot,
                   .group = "Running"});
  table.emplace_back(size_option(size)).group = "Running";
}

Command bench_command();
Command analyze_command();
Command krylov_command();
Command plot_command();
std::vector<Command> ensemble_commands();
std::vector<Command> listing_commands();

}  // namespace skewflow::cli
