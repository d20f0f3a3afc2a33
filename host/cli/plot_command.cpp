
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
  Option result = option("RESULT", "FILE.csv|.zarr", "What another command wrote", request->result);
  result.required = true;
  const auto run = [request] {
    fmt::print(stderr, "drew {}\n", printable(plot_result(request->result, request->picture, request->axes)));
    return 0;
  };
  return {
      "plot",
      "Draw a result",
      "  skewflow plot spectra.csv\n"
      "  skewflow plot map.csv --color kaplan_yorke -o map.pdf\n"
      "  skewflow plot orbit.csv --x x --y z",
      {{"Picture",
        {result, option("-o,--output,--plot", "FILE.png|.svg|.pdf", "[the result's name, with .png]", request->picture),
         option("--x", "COLUMN", "Along the bottom [a swept name, or the time]", request->axes.x),
         option("--y", "COLUMN", "Along the side", request->axes.y),
         option("--color", "COLUMN", "As a map", request->axes.color)}}},
      run};
}

}  // namespace skewflow::cli
