#include "host/plot/plot_file.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/errors.hpp"
#include "host/base/process.hpp"
#include "host/base/text.hpp"

namespace skewflow {
namespace {

std::string terminal_for(const std::filesystem::path& path) {
  const std::string extension = lower_case(path.extension().string());
  if (extension == ".png") return "pngcairo size 1000,680 font ',12'";
  if (extension == ".svg") return "svg size 1000,680 font ',14' background 'white'";
  if (extension == ".pdf") return "pdfcairo size 7in,4.8in";
  throw bad_input("--plot {}: the name must end in .png, .svg or .pdf", printable(path.string()));
}

std::filesystem::path find_gnuplot() {
  if (const auto found = find_program("gnuplot")) return *found;
  throw InputError("--plot needs gnuplot: install it (on Debian and Ubuntu, gnuplot-nox)");
}

/// The script holds only octal escapes of a text, never its characters.
std::string script_string(std::string_view text) {
  std::string escaped = "\"";
  for (const unsigned char c : text) escaped += fmt::format("\\{:03o}", c);
  return escaped + '"';
}

/// The colours are white at zero, and each side is scaled to its own extent. A few outliers do not count.
std::string palette(std::vector<double> values) {
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (values.empty()) values = {0};
  std::ranges::sort(values);
  const double low = std::min(values[values.size() / 100], 0.0);
  const double high = std::max(values[values.size() - 1 - values.size() / 100], low < 0 ? 0 : 1e-300);
  std::vector<std::string> stops;
  if (low < 0) stops = {fmt::format("{} '#053061'", low), fmt::format("{} '#4393c3'", low / 2)};
  stops.emplace_back("0 '#ffffff'");
  if (high > 0) stops.insert(stops.end(), {fmt::format("{} '#ef8a62'", high / 2), fmt::format("{} '#67001f'", high)});
  return fmt::format("set cbrange [{}:{}]\nset palette defined ({})\n", low, high, fmt::join(stops, ", "));
}

/// The cells along y, if the points are a full, evenly spaced grid with y varying fastest. Otherwise 0.
std::size_t grid_height(const Series& series) {
  const std::size_t height =
      std::ranges::find_if(series.x, [&](double x) { return x != series.x[0]; }) - series.x.begin();
  if (height < 2 || series.x.size() < 2 * height || series.x.size() % height != 0) return 0;
  const auto fits = [](const std::vector<double>& axis, std::size_t i, std::size_t stride, std::size_t steps) {
    return std::abs(axis[i] - axis[0] - static_cast<double>(steps) * (axis[stride] - axis[0])) <
           1e-3 * std::abs(axis[stride] - axis[0]);
  };
  for (std::size_t i = 0; i < series.x.size(); ++i) {
    if (!fits(series.x, i, height, i / height) || !fits(series.y, i, 1, i % height)) return 0;
  }
  return height;
}

class ScriptWriter {
 public:
  explicit ScriptWriter(const TemporaryFolder& folder) : folder_(folder) {}

  std::string panel(const Panel& panel) {
    std::string script = fmt::format("set xlabel {}\nset ylabel {}\n{}set logscale y\n", script_string(panel.x_label),
                                     script_string(panel.y_label), panel.logarithmic ? "" : "un");
    if (panel.logarithmic_x) script += "set logscale x\nset format '%g'\n";
    if (panel.style == Panel::Style::map) return script + map(panel);
    std::vector<std::string> curves;
    for (const Series& series : panel.series) {
      const std::string style = panel.style == Panel::Style::lines
                                    ? "lines lw 1.5"
                                    : fmt::format("points pt 7 ps {}", series.x.size() > 500 ? 0.15 : 0.8);
      curves.push_back(fmt::format("{} using 1:2 with {} title {}", data(series), style,
                                   script_string(panel.series.size() > 1 ? series.name : "")));
    }
    return script + fmt::format("set grid\nplot {}\n", fmt::join(curves, ", "));
  }

 private:
  std::string data(const Series& series) {
    std::string text;
    for (std::size_t i = 0; i < series.x.size(); ++i) {
      if (std::isfinite(series.y[i]))
        fmt::format_to(std::back_inserter(text), "{} {} {}", series.x[i], series.y[i],
                       series.value.empty() ? 0 : series.value[i]);
      text += '\n';
    }
    return script_string(folder_.add(fmt::format("{}.dat", files_++), text).string());
  }

  /// Failed members have no colour, so the grey background shows.
  std::string map(const Panel& panel) {
    const Series& series = panel.series[0];
    const bool any_failed = std::ranges::any_of(series.value, [](double value) { return std::isnan(value); });
    const bool grid = grid_height(series) > 0;
    const std::string file = data(series);
    return palette(series.value) +
           fmt::format("set cblabel {}\nset title '{}'\n", script_string(panel.value_label),
                       any_failed ? "grey: failed or pending" : "") +
           (grid ? fmt::format("set object rectangle from graph 0,0 to graph 1,1 behind fc rgb '#909090'\nset "
                               "autoscale fix\nplot {} with image notitle\n",
                               file)
                 : fmt::format("plot {0} using 1:2 with points pt 7 ps 1.1 lc rgb '#909090' notitle, {0} with points "
                               "pt 7 ps 0.9 palette notitle\n",
                               file));
  }

  const TemporaryFolder& folder_;
  int files_ = 0;
};

}  // namespace

PlotFile::PlotFile(const std::filesystem::path& path)
    : terminal_(terminal_for(path)), gnuplot_(find_gnuplot()), file_(path) {}

void PlotFile::draw(const Figure& figure) {
  const TemporaryFolder folder;
  ScriptWriter writer(folder);
  std::string script = fmt::format(
      "set encoding utf8\nset terminal {} noenhanced\nset tics out nomirror\nset key outside top center "
      "horizontal\nset multiplot layout {},1\n",
      terminal_, figure.size());
  for (const Panel& panel : figure) script += writer.panel(panel);
  const auto picture = folder.path() / "picture";
  const auto log = folder.path() / "log";
  constexpr std::size_t limit = std::size_t{1} << 31U;
  if (run_program({gnuplot_, "--default-settings", folder.add("script", script + "unset multiplot\n")}, picture, log) !=
      0) {
    const std::string messages = read_file(log, limit);
    throw RunError("gnuplot could not draw the result: " + printable(trim(messages.substr(messages.rfind(": ") + 1))));
  }
  file_.write(read_file(picture, limit));
  file_.commit();
}

}  // namespace skewflow
