#include "host/plot/plot_file.hpp"

#include <array>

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
std::string palette(const std::vector<double>& given) {
  std::vector<double> values = given;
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

/// A colour for each whole number from 1 on, after Okabe and Ito, and Tol. Larger numbers share the last.
std::string category_palette(const std::vector<double>& values) {
  constexpr std::array colours{"0072b2", "e69f00", "009e73", "cc79a7", "56b4e9", "d55e00", "f0e442", "332288",
                               "117733", "882255", "44aa99", "ddcc77", "aa4499", "88ccee", "661100", "000000"};
  double largest = 1;
  for (const double value : values) largest = std::max(largest, std::isfinite(value) ? value : 1);
  const int count = static_cast<int>(std::min<double>(largest, colours.size()));
  std::vector<std::string> stops;
  std::vector<std::string> tics;
  for (int k = 1; k <= count; ++k) {
    stops.push_back(fmt::format("{0} '#{2}', {1} '#{2}'", k - 0.5, k + 0.5, colours.at(k - 1)));
    tics.push_back(fmt::format("'{0}{1}' {0}", k, k == count && largest > count ? "+" : ""));
  }
  return fmt::format("set cbrange [0.5:{}]\nset cbtics scale 0 ({})\nset palette defined ({})\n", count + 0.5,
                     fmt::join(tics, ", "), fmt::join(stops, ", "));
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
    if (panel.logarithmic) script += "set format y '%g'\n";
    if (panel.logarithmic_x) script += "set logscale x\nset format '%g'\n";
    if (panel.style == Panel::Style::map || panel.style == Panel::Style::categories) return script + map(panel);
    std::vector<std::string> curves;
    for (const Series& series : panel.series) {
      const std::string style = panel.style == Panel::Style::lines ? "lines lw 1.5"
                                : panel.style == Panel::Style::marked_lines
                                    ? "linespoints lw 1.5 pt 7"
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
    Series series = panel.series[0];
    const bool categories = panel.style == Panel::Style::categories;
    std::string script = (categories ? category_palette : palette)(series.value) + "set cblabel " +
                         script_string(panel.value_label) + "\n";
    if (std::ranges::any_of(series.value, [](double value) { return std::isnan(value); }))
      script += fmt::format("set title 'grey: {}failed or pending'\n", categories ? "none, " : "");
    // An image needs even spacing, so a logarithmic axis shows the exponent.
    for (const auto& [axis, logarithmic, values] :
         {std::tuple('x', panel.logarithmic_x, &series.x), {'y', panel.logarithmic, &series.y}}) {
      if (!logarithmic) continue;
      for (double& value : *values) value = std::log10(value);
      script += fmt::format("unset logscale {0}\nset {0}label {1}\n", axis,
                            script_string("log10 " + (axis == 'x' ? panel.x_label : panel.y_label)));
    }
    const std::string file = data(series);
    if (grid_height(series) > 0) {
      return script + fmt::format(
                          "set object rectangle from graph 0,0 to graph 1,1 behind fc rgb '#909090'\nset autoscale "
                          "fix\nplot {} with image notitle\n",
                          file);
    }
    const double size = std::clamp(70 / std::sqrt(static_cast<double>(series.x.size())), 0.2, 0.9);
    return script + fmt::format(
                        "plot {0} using 1:2 with points pt 7 ps {1} lc rgb '#909090' notitle, {0} with points pt 7 ps "
                        "{2} palette notitle\n",
                        file, categories ? size : 1.2 * size, size);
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
  // Equal margins keep the panels' axes in line.
  if (figure.size() > 1) script += "set lmargin 14\n";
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
