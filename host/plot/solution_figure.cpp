#include "host/plot/solution_figure.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/plot/branches.hpp"
#include "host/plot/panels.hpp"
#include "skewflow/error.hpp"

namespace skewflow {
namespace {

class SolutionFigure {
 public:
  SolutionFigure(const Table& table, const PlotAxes& axes)
      : table_(table), axes_(axes), of_orbits_(!has_column(table, "equilibrium")) {
    std::vector<std::string>* part = &swept_;
    for (const Column& column : table.columns) {
      if (column.name == "multiplier_1_re" || column.name == "eigenvalue_1_re" || column.name == "unstable") break;
      if (column.name == (of_orbits_ ? "period" : "equilibrium")) {
        part = &variables_;
      } else if (!column.values.empty() && (part == &variables_ || varies(column.values))) {
        part->push_back(column.name);
      }
    }
    for (std::size_t row = 0; row < table.rows(); ++row) {
      if (!std::isnan(table[of_orbits_ ? "multiplier_1_re" : "equilibrium"][row])) found_.push_back(row);
    }
    if (found_.empty()) throw InputError("there is nothing to draw, since no solution was found");
  }

  Figure choose() const {
    if (!axes_.color.empty() || (swept_.size() > 1 && axes_.x.empty() == axes_.y.empty())) return {chart()};
    if (swept_.empty()) return {of_orbits_ && axes_.y.empty() ? multipliers_in_plane() : points_in_plane()};
    const std::string x = axes_.x.empty() ? swept_.back() : axes_.x;
    Figure figure;
    if (!axes_.y.empty() || !variables_.empty() || !of_orbits_) figure.push_back(branches(x));
    if (of_orbits_ && axes_.y.empty() && (!variables_.empty() || has_growth())) figure.push_back(moduli(x));
    if (of_orbits_ && axes_.y.empty() && variables_.empty()) figure.push_back(frequencies(x));
    for (Panel& panel : figure) panel.logarithmic_x = has_equal_ratios(table_[x]);
    return figure;
  }

 private:
  /// By more than the errors of a run.
  static bool varies(std::vector<double> values) {
    std::erase_if(values, [](double value) { return std::isnan(value); });
    return std::ranges::any_of(values,
                               [&](double value) { return std::abs(value - values[0]) > 1e-9 * std::abs(values[0]); });
  }

  double modulus(std::size_t k, std::size_t row) const {
    return std::hypot(table_[fmt::format("multiplier_{}_re", k)][row], table_[fmt::format("multiplier_{}_im", k)][row]);
  }
  std::size_t multipliers() const {
    std::size_t count = 0;
    while (has_column(table_, fmt::format("multiplier_{}_im", count + 1))) ++count;
    return count;
  }
  bool has_growth() const {
    return std::ranges::any_of(found_, [&](std::size_t row) { return std::abs(modulus(1, row) - 1) > 1e-5; });
  }
  /// Then each orbit has the multiplier 1.
  bool is_autonomous() const {
    return std::ranges::all_of(found_, [&](std::size_t row) {
      bool has_one = false;
      for (std::size_t k = 1; k <= multipliers(); ++k)
        has_one = has_one || std::abs(table_[fmt::format("multiplier_{}_re", k)][row] - 1) < 1e-3;
      return has_one;
    });
  }
  bool is_stable(std::size_t row) const { return table_["unstable"][row] == 0; }

  /// The point of an autonomous orbit may lie anywhere on it, so there the period says more.
  Panel branches(const std::string& x) const {
    const auto moving = std::ranges::find_if(variables_, [&](const std::string& name) { return varies(table_[name]); });
    const bool by_period = of_orbits_ && (is_autonomous() || moving == variables_.end());
    const std::string y = !axes_.y.empty()             ? axes_.y
                          : by_period                  ? "period"
                          : moving != variables_.end() ? *moving
                          : variables_.empty()         ? "unstable"
                                                       : variables_[0];
    std::vector<Solution> solutions;
    for (const std::size_t row : found_) {
      Solution& solution =
          solutions.emplace_back(Solution{table_[x][row], table_[y][row], is_stable(row), {table_[y][row]}});
      for (const std::string& name : of_orbits_ ? std::vector<std::string>{} : variables_)
        solution.state.push_back(table_[name][row]);
    }
    std::ranges::stable_sort(solutions, {}, &Solution::parameter);
    return {Panel::Style::lines, x, y, branches_of(std::move(solutions))};
  }

  Panel moduli(const std::string& x) const {
    Panel panel{Panel::Style::lines, x, "modulus of the multipliers", {}};
    for (std::size_t k = 1; k <= std::min(multipliers(), most_curves); ++k) {
      Series& series = panel.series.emplace_back(Series{fmt::format("multiplier_{}", k), table_[x], {}});
      for (std::size_t row = 0; row < table_.rows(); ++row) series.y.push_back(modulus(k, row));
    }
    constexpr double widest_linear = 30;
    panel.logarithmic = std::ranges::any_of(panel.series[0].y, [](double value) { return value > widest_linear; });
    return panel;
  }

  /// As points, since they wrap round.
  Panel frequencies(const std::string& x) const {
    Panel panel{Panel::Style::points, x, "quasi-energy", {{"", {}, {}}}};
    for (std::size_t k = 1; has_column(table_, fmt::format("frequency_{}", k)); ++k) {
      std::ranges::copy(table_[x], std::back_inserter(panel.series[0].x));
      std::ranges::copy(table_[fmt::format("frequency_{}", k)], std::back_inserter(panel.series[0].y));
    }
    return panel;
  }

  Panel multipliers_in_plane() const {
    constexpr int corners = 200;
    Series circle{"unit circle", {}, {}};
    for (int k = 0; k <= corners; ++k) {
      circle.x.push_back(std::cos(2 * std::numbers::pi * k / corners));
      circle.y.push_back(std::sin(2 * std::numbers::pi * k / corners));
    }
    Series points{.name = "multipliers", .x = {}, .y = {}, .apart = true};
    for (std::size_t k = 1; k <= multipliers(); ++k) {
      points.x.push_back(table_[fmt::format("multiplier_{}_re", k)][found_[0]]);
      points.y.push_back(table_[fmt::format("multiplier_{}_im", k)][found_[0]]);
    }
    return {.style = Panel::Style::lines,
            .x_label = "real part",
            .y_label = "imaginary part",
            .series = {circle, points},
            .has_margin = true};
  }

  Panel points_in_plane() const {
    const std::string first = of_orbits_ ? "period" : "equilibrium";
    const std::string x = !axes_.x.empty() ? axes_.x : variables_.size() > 1 ? variables_[0] : first;
    const std::string y = !axes_.y.empty()     ? axes_.y
                          : variables_.empty() ? "unstable"
                                               : variables_[variables_.size() > 1 ? 1 : 0];
    Panel panel{.style = Panel::Style::points,
                .x_label = x,
                .y_label = y,
                .series = {{"stable", {}, {}}, {.name = "unstable", .x = {}, .y = {}, .dashed = true}},
                .has_margin = true};
    for (const std::size_t row : found_) {
      panel.series[is_stable(row) ? 0 : 1].x.push_back(table_[x][row]);
      panel.series[is_stable(row) ? 0 : 1].y.push_back(table_[y][row]);
    }
    return panel;
  }

  Panel chart() const {
    if (swept_.size() != 2 && (axes_.x.empty() || axes_.y.empty()))
      throw InputError("a chart shows two swept names: choose them with --x and --y");
    const std::string x = axes_.x.empty() ? swept_[0] : axes_.x;
    const std::string y = axes_.y.empty() ? swept_[1] : axes_.y;
    const bool is_linear = of_orbits_ && variables_.empty();
    if (!axes_.color.empty() || (of_orbits_ && !(is_linear && has_growth()))) {
      const std::string name = !axes_.color.empty() ? axes_.color : is_linear ? "frequency_1" : "unstable";
      return map_panel(Panel::Style::map, x, y, {name, table_[x], table_[y], table_[name]});
    }
    return is_linear ? growth_chart(x, y) : stable_count_chart(x, y);
  }

  Panel growth_chart(const std::string& x, const std::string& y) const {
    Series growth{"growth rate", table_[x], table_[y]};
    for (std::size_t row = 0; row < table_.rows(); ++row) {
      const double rate = std::log(modulus(1, row)) / table_["period"][row];
      // Where it is neutral, errors would give it either colour.
      growth.value.push_back(is_stable(row) && modulus(1, row) > 1 - 1e-5 ? 0 : rate);
    }
    return map_panel(Panel::Style::map, x, y, growth);
  }

  Panel stable_count_chart(const std::string& x, const std::string& y) const {
    Series counts{"stable equilibria", {}, {}};
    for (std::size_t row = 0; row < table_.rows(); ++row) {
      if (row == 0 || table_[x][row] != counts.x.back() || table_[y][row] != counts.y.back()) {
        counts.x.push_back(table_[x][row]);
        counts.y.push_back(table_[y][row]);
        counts.value.push_back(NAN);
      }
      if (is_stable(row)) counts.value.back() = std::isnan(counts.value.back()) ? 1 : counts.value.back() + 1;
    }
    return map_panel(Panel::Style::categories, x, y, counts);
  }

  const Table& table_;
  const PlotAxes& axes_;
  bool of_orbits_;
  std::vector<std::string> swept_;
  std::vector<std::string> variables_;
  std::vector<std::size_t> found_;  ///< The rows that hold a solution.
};

}  // namespace

bool holds_solutions(const Table& table) {
  return has_column(table, "unstable") &&
         (has_column(table, "equilibrium") || (has_column(table, "period") && has_column(table, "multiplier_1_im")));
}

Figure solution_figure(const Table& table, const PlotAxes& axes) { return SolutionFigure(table, axes).choose(); }

}  // namespace skewflow
