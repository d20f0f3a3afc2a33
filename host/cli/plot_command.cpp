#include <cmath>
#include <memory>

#include "host/cli/command.hpp"
#include "host/io/csv_reader.hpp"
#include "host/options.hpp"
#include "host/plot/plot_file.hpp"

namespace skewflow::cli {
namespace {

struct PlotRequest {
  std::string result;
  std::string picture;
  PlotAxes axes;
};

/// A column counts as numbers if every cell is one, or is empty.
Table read_result(const std::string& path) {
  const std::string text = decode_text(read_file(path, std::size_t{1} << 32U), path);
  const std::string_view first_line = std::string_view(text).substr(0, text.find('\n'));
  const char separator = first_line.find(',') != std::string_view::npos   ? ','
                         : first_line.find(';') != std::string_view::npos ? ';'
                                                                          : '\t';
  CsvReader reader(text, separator);
  std::vector<std::string> header;
  reader.next(header);
  Table table;
  for (const std::string& name : header) table.columns.push_back({name});
  std::vector<bool> is_text(header.size());
  for (std::vector<std::string> cells; reader.next(cells);) {
    if (cells.size() > header.size())
      throw InputError(fmt::format("{}:{}: this row has {} cells, but the header has {}", path, reader.line(),
                                   cells.size(), header.size()));
    cells.resize(header.size());
    for (std::size_t k = 0; k < cells.size(); ++k) {
      // Which failure it was does not matter to a picture.
      if (header[k] == "status") table.status.push_back(cells[k] == "ok" ? Status::ok : Status::diverged);
      if (separator != ',') std::ranges::replace(cells[k], ',', '.');
      const std::optional<double> number = cells[k].empty() || cells[k].ends_with("inf") ? NAN : parse_number(cells[k]);
      is_text[k] = is_text[k] || !number;
      table.columns[k].values.push_back(number.value_or(NAN));
    }
  }
  std::erase_if(table.columns,
                [&](const Column& column) { return is_text[std::ranges::find(header, column.name) - header.begin()]; });
  return table;
}

}  // namespace

Command plot_command() {
  const auto request = std::make_shared<PlotRequest>();
  Option result = option("RESULT", "FILE.csv", "What another command wrote", request->result);
  result.required = true;
  const auto run = [request] {
    const std::filesystem::path picture = request->picture.empty()
                                              ? std::filesystem::path(request->result).replace_extension(".png")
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
