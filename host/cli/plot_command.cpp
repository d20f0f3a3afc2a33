
#include <memory>

#include "host/cli/command.hpp"
#include "host/io/result_file.hpp"
#include "host/options.hpp"
#include "host/plot/plot_file.hpp"
#include "host/store/stored_result.hpp"

namespace skewflow::cli {
namespace {

struct PlotRequest {
  std::string result;
  std::string picture;
  PlotAxes axes;
};

Table read_result(const std::string& path) {
  std::error_code ignored;
  if (names_a_store(path) || std::filesystem::is_directory(path, ignored)) return read_stored_result(path);
  return parse_result_file(decode_text(read_file(path, std::size_t{1} << 32U), path), path);
}

}  // namespace

Command plot_command() {
  const auto request = std::make_shared<PlotRequest>();
  Option result = option("RESULT", "FILE.csv|.zarr", "What another command wrote", request->result);
  result.required = true;
  const auto run = [request] {
    const std::filesystem::path picture =
        request->picture.empty()
            ? std::filesystem::path(request->result.substr(0, request->result.find_last_not_of('/') + 1))
                  .replace_extension(".png")
            : std::filesystem::path(request->picture);
    refuse_overwriting("-o", picture.string(), {request->result});
    PlotFile(picture).draw(choose_figure(read_result(request->result), request->axes));
    fmt::print(stderr, "drew {}\n", printable(picture.string()));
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
