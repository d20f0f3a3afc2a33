#include <fmt/format.h>

#include <memory>

#include "host/cli/command.hpp"
#include "host/run/result_files.hpp"

namespace skewflow::cli {
namespace {

struct PlotRequest {
  std::string result;
  std::string picture;
  PlotAxes axes;
};

}  // namespace

Command plot_command() {
  const auto request = std::make_shared<PlotRequest>();
  const Option result{"RESULT",         "FILE.csv|.zarr", "What another command wrote",
                      &request->result, any_value,        Option::Role::required};
  const auto run = [request] {
    fmt::print(stderr, "drew {}\n", printable(plot_result(request->result, request->picture, request->axes)));
    return 0;
  };
  return {"plot", "Draw a result",
          "  skewflow plot spectra.csv\n"
          "  skewflow plot map.csv --color kaplan_yorke -o map.pdf\n"
          "  skewflow plot orbit.csv --x x --y z",
          grouped({{"Picture",
                    {result,
                     {"-o,--output,--plot", "FILE.png|.svg|.pdf", "[the result's name, with .png]", &request->picture},
                     {"--x", "COLUMN", "Along the bottom [a swept name, or the time]", &request->axes.x},
                     {"--y", "COLUMN", "Along the side", &request->axes.y},
                     {"--color", "COLUMN", "As a map", &request->axes.color},
                     size_option(request->axes.size)}}}),
          run};
}

}  // namespace skewflow::cli
