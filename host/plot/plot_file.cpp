#include "host/plot/plot_file.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include <fmt/ranges.h>

#include "host/base/checks.hpp"
#include "host/base/errors.hpp"
#include "host/base/process.hpp"
#include "host/base/text.hpp"
#include "host/plot/density.hpp"
#include "host/plot/labels.hpp"
#include "host/plot/palettes.hpp"

namespace skewflow {
namespace {

std::filesystem::path find_gnuplot() {
  if (const auto found = find_program("gnuplot")) return *found;
  throw InputError(
      "--plot needs gnuplot: install it, with 'apt install gnuplot-nox' or 'conda install -c conda-forge gnuplot'");
}

/// The script holds only octal escapes of a text, never its characters.
std::string script_string(std::string_view text) {
  std::string escaped = "\"";
  for (const unsigned char c : text) escaped += fmt::format("\\{:03o}", c);
  return escaped + '"';
}

std::string label_string(const std::string& column) { return script_string(label_for(column)); }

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
  ScriptWriter(const TemporaryFolder& folder, const Canvas& canvas) : folder_(folder), canvas_(canvas) {}

  std::string panel(const Panel& panel) {
    using enum Panel::Style;
    std::string script =
        fmt::format("set title {}\nset xlabel {}\nset ylabel {}\n{}set logscale y\n", script_string(panel.title),
                    label_string(panel.x_label), label_string(panel.y_label), panel.logarithmic ? "" : "un");
    if (panel.logarithmic) script += "set format y '%g'\n";
    if (panel.logarithmic_x) script += "set logscale x\nset format '%g'\n";
    if (panel.style == map || panel.style == categories || panel.style == regimes) return script + coloured_map(panel);
    if (panel.style == orbits) return script + section(panel.series[0]);
    if (panel.style == density) {
      Series points = panel.series[0];
      const std::string axes = with_even_axes(panel, points);
      if (const Series cells = density_of(points, canvas_.columns, canvas_.rows); !cells.x.empty()) {
        return script + axes +
               fmt::format(
                   "set cbrange [0:1]\nset palette defined (0 'white', 1 'black')\nunset colorbox\nset "
                   "autoscale fix\nplot {} using 1:2:3 with image notitle\n",
                   data(cells));
      }
    }
    return script + curves(panel);
  }

 private:
  /// x, y, the value, and the error.
  std::string data(const Series& series) {
    std::string text;
    for (std::size_t i = 0; i < series.x.size(); ++i) {
      const double error = i < series.error.size() && std::isfinite(series.error[i]) ? series.error[i] : 0;
      if (std::isfinite(series.y[i]))
        fmt::format_to(std::back_inserter(text), "{} {} {} {}", series.x[i], series.y[i],
                       series.value.empty() ? 0 : series.value[i], error);
      text += '\n';
    }
    return script_string(folder_.add(fmt::format("{}.dat", files_++), text).string());
  }

  std::string points_for(const Series& series) const {
    return fmt::format("points pt {} ps {}", series.dashed ? 6 : 7,
                       canvas_.point_scale * (series.x.size() > 500 ? 0.15 : 0.8));
  }

  /// A band or a bar reaches one standard error to each side.
  std::string curves(const Panel& panel) {
    const bool joined = panel.style == Panel::Style::lines || panel.style == Panel::Style::marked_lines;
    std::vector<std::string> errors;
    std::vector<std::string> curves;
    for (const Series& series : panel.series) {
      const std::string file = data(series);
      const std::string colour = fmt::format("lc rgb '#{}'", colours.at(curves.size() % colours.size()));
      if (std::ranges::any_of(series.error, [](double error) { return error > 0; }) &&
          (joined || series.x.size() <= 500)) {
        errors.push_back(
            joined ? fmt::format(
                         "{} using 1:($2-$4):($2+$4) with filledcurves fs transparent solid 0.3 noborder {} notitle",
                         file, colour)
                   : fmt::format("{} using 1:2:4 with yerrorbars pt 0 {} notitle", file, colour));
      }
      const std::string style =
          !joined || series.apart ? points_for(series)
          : panel.style == Panel::Style::lines
              ? std::string(series.dashed ? "lines lw 1.5 dt '_'" : "lines lw 1.5")
              : fmt::format("linespoints lw 1.5 pt {} ps {}", 5 + 2 * (curves.size() % 5), canvas_.point_scale);
      curves.push_back(fmt::format("{} using 1:2 with {} {} title {}", file, style, colour,
                                   label_string(panel.series.size() > 1 ? series.name : "")));
    }
    errors.insert(errors.end(), curves.begin(), curves.end());
    const bool counts = panel.x_label == "index" && panel.series[0].x.size() <= 12;
    const char* margin = counts             ? "set xtics 1\nset offsets 0.5, 0.5, 0, 0\n"
                         : panel.has_margin ? "set offsets graph 0.1, graph 0.1, graph 0.1, graph 0.1\n"
                                            : "";
    return fmt::format("{}set grid\nplot {}\n", margin, fmt::join(errors, ", "));
  }

  std::string section(Series series) {
    const bool few = series.value.back() < colours.size();
    // Steps of the golden ratio give neighbouring members colours that lie far apart.
    for (double& member : series.value) member = few ? member + 1 : std::fmod(member / std::numbers::phi, 1);
    return fmt::format("{}unset colorbox\nplot {} using 1:2:3 with {} palette notitle\n",
                       few ? category_palette(series.value) : smooth_palette, data(series), points_for(series));
  }

  /// An image needs even spacing, so a logarithmic axis shows the exponent.
  static std::string with_even_axes(const Panel& panel, Series& series) {
    std::string script;
    for (const auto& [axis, logarithmic, values] :
         {std::tuple('x', panel.logarithmic_x, &series.x), {'y', panel.logarithmic, &series.y}}) {
      if (!logarithmic) continue;
      for (double& value : *values) value = std::log10(value);
      script += fmt::format("unset logscale {0}\nset {0}label {1}\n", axis,
                            script_string("log₁₀ " + (axis == 'x' ? panel.x_label : panel.y_label)));
    }
    return script;
  }

  /// Failed members have no colour, so the grey background shows.
  std::string coloured_map(const Panel& panel) {
    Series series = panel.series[0];
    const bool categories = panel.style == Panel::Style::categories;
    const bool regimes = panel.style == Panel::Style::regimes;
    std::string script = regimes ? regime_palette(series.value)
                                 : (categories ? category_palette : signed_palette)(series.value) + "set cblabel " +
                                       label_string(panel.value_label) + "\n";
    if (std::ranges::any_of(series.value, [](double value) { return std::isnan(value); }))
      script += fmt::format("set title {}\n",
                            script_string(fmt::format("{}{}grey: {}failed or pending", panel.title,
                                                      panel.title.empty() ? "" : "\n", categories ? "none, " : "")));
    script += with_even_axes(panel, series);
    const std::string file = data(series);
    if (grid_height(series) > 0) {
      return script + fmt::format(
                          "set object rectangle from graph 0,0 to graph 1,1 behind fc rgb '#909090'\nset autoscale "
                          "fix\nplot {} using 1:2:3 with image notitle\n",
                          file);
    }
    const double size =
        canvas_.point_scale * std::clamp(70 / std::sqrt(static_cast<double>(series.x.size())), 0.2, 0.9);
    return script + fmt::format(
                        "plot {0} using 1:2 with points pt 7 ps {1} lc rgb '#909090' notitle, {0} using 1:2:3 with "
                        "points pt 7 ps "
                        "{2} palette notitle\n",
                        file, categories || regimes ? size : 1.2 * size, size);
  }

  const TemporaryFolder& folder_;
  const Canvas& canvas_;
  int files_ = 0;
};

}  // namespace

PlotFile::PlotFile(const std::filesystem::path& path, const std::string& size)
    : canvas_(path, size), gnuplot_(find_gnuplot()), file_(path) {}

std::unique_ptr<PlotFile> PlotFile::if_wanted(const std::optional<std::string>& plot, const std::string& size) {
  refuse_if(!plot && !size.empty(), "--size", "it belongs to --plot");
  return plot ? std::make_unique<PlotFile>(*plot, size) : nullptr;
}

void PlotFile::draw(const Figure& figure) {
  const TemporaryFolder folder;
  ScriptWriter writer(folder, canvas_);
  std::string script = fmt::format(
      "set encoding utf8\nset terminal {} noenhanced\nset tics out nomirror\nset key outside right top vertical Left "
      "reverse samplen 2\nset multiplot layout {},1\n",
      canvas_.terminal, figure.size());
  // Equal margins keep the panels' axes in line.
  if (figure.size() > 1) script += "set lmargin 14\nset rmargin 24\n";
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
