#include "host/plot/figure.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "host/base/passes.hpp"
#include "host/base/regimes.hpp"
#include "host/plot/labels.hpp"
#include "host/plot/panels.hpp"
#include "host/plot/solution_figure.hpp"
#include "host/plot/study_figure.hpp"
#include "skewflow/error.hpp"

namespace skewflow {
namespace {

using Names = std::vector<std::string>;
using Style = Panel::Style;

bool is_monotonic(const std::vector<double>& values) {
  return std::ranges::is_sorted(values) || std::ranges::is_sorted(values, std::greater());
}

/// Whether the values of a sweep go up and down from the start.
bool is_random(const std::vector<double>& values) {
  const auto again = std::find(values.begin() + 1, values.end(), values[0]);
  return !is_monotonic({values.begin(), again});
}

class FigureChooser {
 public:
  FigureChooser(const Table& table, const PlotAxes& axes) : table_(table), axes_(axes) {
    const std::set<std::string> bookkeeping{
        "t", "steps", "rejected", "iterations", "shortest_step", "longest_step", "error_estimate"};
    const std::size_t first = first_result();
    for (const Column& column : table.columns) {
      const bool leading = &column < table.columns.data() + first;
      if (column.values.empty() || (!leading && bookkeeping.contains(column.name))) continue;
      const bool varies = std::ranges::any_of(column.values, [&](double value) { return value != column.values[0]; });
      if (leading && !varies) continue;
      (leading                                                      ? swept_
       : column.name.ends_with("_drift") || column.name == "defect" ? drifts_
                                                                    : results_)
          .push_back(column.name);
    }
    if (first == table.columns.size() && axes.y.empty())
      throw InputError("this is not a result of skewflow: name the columns with --x and --y");
    if (has("lambda_1")) std::erase_if(results_, [](const std::string& name) { return !name.starts_with("lambda_"); });
    if (results_.empty() && axes.y.empty()) throw InputError("there is no column of results to draw");
    if (!results_.empty() && starts_averages(results_[0]))
      std::erase_if(results_, [](const std::string& name) { return !name.ends_with("_mean"); });
    if (has("megno")) results_ = {"megno", "fli"};
    if (has("error_estimate") && !has("dissipated") && results_.size() > 1) std::erase(results_, "energy");
    if (has("error_estimate") && results_.size() > 1) std::erase(results_, "norm");
  }

  Figure choose() const {
    if (has("residual") && has("iteration") && axes_.y.empty()) {
      Figure figure{curves(Style::points, "iteration", {"residual", "error_estimate"})};
      figure[0].logarithmic = true;
      return figure;
    }
    const bool row_each = members() == table_.rows();
    if (has("attractor") && axes_.y.empty() && axes_.color.empty()) {
      if (const std::string parameter = parameter_of_shares(); !parameter.empty()) return {shares(parameter)};
    }
    if (!axes_.color.empty() || (row_each && swept_.size() > 1 && axes_.y.empty())) return {map()};
    if (!axes_.y.empty()) {
      const std::string x = !axes_.x.empty() ? axes_.x : row_each && !swept_.empty() ? swept_.back() : "t";
      const bool joined = x == "t" || (row_each ? !swept_.empty() && x == swept_.back() : is_trajectory());
      return {curves(joined ? Style::lines : Style::points, x, {axes_.y})};
    }
    if (table_.rows() == 1) return {one_row()};
    if (!row_each && !has("lambda_1") && !has("error_estimate") && (axes_.points || is_section())) return {section()};
    const std::string x = !axes_.x.empty() ? axes_.x : row_each && !swept_.empty() ? swept_[0] : "t";
    const bool counts = has("attractor") || is_period(results_[0]);
    const Style style = counts || (x != "t" && !is_monotonic(table_[x])) ? Style::points : Style::lines;
    Figure figure;
    for (const Names& names : counts ? std::vector<Names>(1, {results_[0]}) : grouped_by_size())
      figure.push_back(curves(style, x, names));
    if (std::ranges::any_of(drifts_, [&](const std::string& name) { return table_[name].back() > 0; }))
      figure.emplace_back(curves(Style::lines, x, drifts_)).logarithmic = true;
    return figure;
  }

 private:
  bool has(const std::string& name) const { return has_column(table_, name); }
  /// Its position. --columns may have left none by which a command is known. Then it follows the fewest columns that
  /// tell the members apart.
  std::size_t first_result() const {
    const std::set<std::string> known{"t", "lambda_1", "sali", "phi", "attractor", "ftle_1", "equilibrium"};
    const std::size_t count = table_.columns.size();
    for (std::size_t k = 0; k < count; ++k) {
      const std::string& name = table_.columns[k].name;
      if (known.contains(name) || starts_averages(name) || is_period(name)) return k;
    }
    std::vector<std::vector<double>> keys(table_.status.size());
    for (std::size_t k = 0; k < count && !keys.empty(); ++k) {
      if (std::set(keys.begin(), keys.end()).size() == keys.size()) return k;
      for (std::size_t row = 0; row < table_.columns[k].values.size(); ++row)
        keys[row].push_back(std::fmax(table_.columns[k].values[row], -HUGE_VAL));  // NaN has no order.
    }
    return count;
  }
  bool starts_averages(const std::string& name) const {
    return name.ends_with("_mean") && has(name.substr(0, name.size() - 4) + "std");
  }
  /// Many a model has a parameter of that name.
  bool is_period(const std::string& name) const {
    const auto next = std::ranges::find(table_.columns, name, &Column::name) + 1;
    return name == "period" && (next == table_.columns.end() || next->name == "steps");
  }
  /// A parameter or a variable may have that name too.
  bool has_regime() const {
    return std::ranges::adjacent_find(table_.columns, [](const Column& first, const Column& second) {
             return first.name == "kolmogorov_sinai" && second.name == "regime";
           }) != table_.columns.end();
  }
  bool failed(std::size_t row) const {
    return !table_.status.empty() && table_.status[row] != Status::ok && table_.status[row] != Status::stopped;
  }

  bool begins_member(std::size_t row) const {
    return row == 0 || !has("t") || std::ranges::any_of(swept_, [&](const std::string& name) {
             return table_[name][row] != table_[name][row - 1];
           });
  }

  std::size_t members() const {
    std::size_t count = 0;
    for (std::size_t row = 0; row < table_.rows(); ++row) count += begins_member(row) ? 1 : 0;
    return count;
  }

  /// Results that are a hundred times smaller than others would look like zero in the same panel.
  std::vector<Names> grouped_by_size() const {
    if (has("lambda_1")) return {results_};
    std::map<std::string, double> sizes;
    for (const std::string& name : results_) {
      const std::vector<double>& values = table_[name];
      for (std::size_t row = 0; row < values.size(); ++row) {
        if (!failed(row) && std::isfinite(values[row])) sizes[name] = std::max(sizes[name], std::abs(values[row]));
      }
    }
    constexpr std::size_t most_panels = 3;
    std::vector<Names> groups;
    for (Names left = results_; !left.empty() && groups.size() < most_panels;) {
      const double top = sizes[std::ranges::max(left, {}, [&](const std::string& name) { return sizes[name]; })];
      const bool is_last = groups.size() + 1 == most_panels;
      const auto rest = std::stable_partition(left.begin(), left.end(), [&](const std::string& name) {
        return is_last || sizes[name] == 0 || sizes[name] > top / 100;
      });
      groups.emplace_back(left.begin(), rest);
      left.erase(left.begin(), rest);
    }
    return groups;
  }

  /// A trajectory has evenly spaced rows.
  bool is_section() const {
    if (axes_.lines) return false;
    const std::vector<double>& t = table_["t"];
    for (std::size_t row = 2; row + 1 < t.size(); ++row) {
      if (begins_member(row - 1) || begins_member(row) || begins_member(row + 1)) continue;
      if (std::abs(t[row] - 2 * t[row - 1] + t[row - 2]) > 1e-9 * (std::abs(t[row]) + std::abs(t[row - 2])))
        return true;
    }
    return members() > most_curves * 4;
  }

  /// Whether its rows follow each other closely. Whole times may be those of a map.
  bool is_trajectory() const {
    return has("t") && !axes_.points && !is_section() &&
           std::ranges::any_of(table_["t"], [](double t) { return t != std::floor(t); });
  }

  const std::vector<double>* errors_of(const std::string& name) const {
    const std::string column = name.starts_with("lambda_") ? "error_" + name.substr(7)
                               : starts_averages(name)     ? name.substr(0, name.size() - 4) + "error"
                                                           : name + "_error";
    return has(column) && table_[column].size() == table_.rows() ? &table_[column] : nullptr;
  }

  Panel curves(Style style, const std::string& x, Names names) const {
    names.resize(std::min(names.size(), most_curves));
    Panel panel{style,
                x,
                names.size() == 1  ? names[0]
                : has("lambda_1")  ? "Lyapunov exponents"
                : names == drifts_ ? "drift"
                                   : "value",
                {}};
    const std::vector<double>& xs = table_[x];
    panel.logarithmic_x = x != "t" && has_equal_ratios(xs);
    for (const std::string& name : names) {
      const std::vector<double>& ys = table_[name];
      const std::vector<double>* errors = errors_of(name);
      Series& series = panel.series.emplace_back(Series{name, {}, {}});
      for (std::size_t row = 0; row < table_.rows(); ++row) {
        if (x == "t" && row > 0 && begins_member(row)) {
          series.x.push_back(xs[row]);
          series.y.push_back(NAN);
        }
        series.x.push_back(xs[row]);
        series.y.push_back(failed(row) ? NAN : ys[row]);
        if (errors == nullptr) continue;
        series.error.resize(series.y.size(), NAN);
        series.error.back() = (*errors)[row];
      }
    }
    return panel;
  }

  Panel one_row() const {
    Panel panel{Style::points, "index", has("lambda_1") ? "Lyapunov exponents" : "value", {{"", {}, {}}}};
    for (const std::string& name : results_) {
      panel.series[0].x.push_back(static_cast<double>(panel.series[0].x.size() + 1));
      panel.series[0].y.push_back(table_[name][0]);
      panel.series[0].error.push_back(errors_of(name) != nullptr ? errors_of(name)->front() : NAN);
    }
    return panel;
  }

  /// Against a swept parameter it is a bifurcation diagram. Otherwise it shows a variable and its momentum.
  Panel section() const {
    Names moving = results_;
    std::erase_if(moving, [&](const std::string& name) {
      std::vector<double> finite = table_[name];
      std::erase_if(finite, [](double value) { return !std::isfinite(value); });
      return finite.empty() || std::ranges::max(finite) - std::ranges::min(finite) < 1e-9;
    });
    if (moving.empty()) moving = results_;
    std::stable_partition(moving.begin(), moving.end(),
                          [&](const std::string& name) { return name == axes_.preferred; });
    // Fewer columns than these would not look like a diagram.
    constexpr std::size_t fewest_for_density = 50;
    if (!swept_.empty() && !swept_.back().ends_with("_initial"))
      return curves(members() >= fewest_for_density ? Style::density : Style::points, swept_.back(), {moving[0]});
    if (moving.size() == 1) return curves(Style::points, "t", moving);
    const std::size_t partner = std::ranges::find(results_, moving[0]) - results_.begin() + results_.size() / 2;
    const bool paired = results_.size() % 2 == 0 && partner < results_.size();
    Panel panel = curves(Style::orbits, moving[0], {paired ? results_[partner] : moving[1]});
    double member = -1;
    for (std::size_t row = 0; row < table_.rows(); ++row)
      panel.series[0].value.push_back(member += begins_member(row) ? 1 : 0);
    return panel;
  }

  /// Empty if a map of the basins says more. A file does not say which names are parameters, so there it is the first
  /// of three, or the first beside random ones.
  std::string parameter_of_shares() const {
    if (!axes_.x.empty() || swept_.empty()) return axes_.x;
    if (has("fraction")) return swept_.back();
    Names parameters;
    std::ranges::copy_if(swept_, std::back_inserter(parameters),
                         [&](const std::string& name) { return std::ranges::count(axes_.parameters, name) > 0; });
    const auto repeats = [&](const std::string& name) { return std::ranges::count(table_[name], table_[name][0]) > 1; };
    if (axes_.parameters.empty() && swept_.size() > 1 && repeats(swept_[0]) &&
        (swept_.size() > 2 || is_random(table_[swept_[1]])))
      return swept_[0];
    return !parameters.empty() && parameters.size() < swept_.size() && repeats(parameters.back()) ? parameters.back()
                                                                                                  : "";
  }

  /// From the members, or from the table of attractors.
  Panel shares(const std::string& parameter) const {
    std::map<double, double> totals;
    std::map<double, std::map<double, double>> counts;
    const std::vector<double>& xs = table_[parameter];
    const std::vector<double>& attractors = table_["attractor"];
    const std::vector<double>* fractions = has("fraction") ? &table_["fraction"] : nullptr;
    constexpr double none = HUGE_VAL;
    for (std::size_t row = 0; row < xs.size(); ++row) {
      totals[xs[row]] = fractions != nullptr ? 1 : totals[xs[row]] + 1;
      counts[std::isnan(attractors[row]) ? none : attractors[row]][xs[row]] +=
          fractions != nullptr ? (*fractions)[row] : 1;
    }
    Panel panel{Style::lines, parameter, "share of the members", {}};
    for (auto& [attractor, count] : counts) {
      if (attractor > 2 * most_curves && attractor != none) continue;
      Series& series = panel.series.emplace_back(
          Series{attractor == none ? "failed or not settled" : fmt::format("attractor {}", attractor), {}, {}});
      for (const auto& [x, total] : totals) {
        series.x.push_back(x);
        const double share = series.y.emplace_back(count[x] / total);
        series.error.push_back(fractions == nullptr ? std::sqrt(share * (1 - share) / total) : NAN);
      }
    }
    panel.logarithmic_x = has_equal_ratios(xs);
    return panel;
  }

  /// A run gives them as words, and a file as numbers.
  std::vector<double> regimes() const {
    const Column& column = *std::ranges::find(table_.columns, "regime", &Column::name);
    std::vector<double> numbers = column.values;
    std::ranges::transform(column.text, std::back_inserter(numbers), regime_number);
    std::ranges::replace_if(
        numbers, [](double number) { return std::isnan(number); }, static_cast<double>(regime_names.size()));
    return numbers;
  }

  Panel map() const {
    if (swept_.size() < 2 && (axes_.x.empty() || axes_.y.empty()))
      throw InputError("--color needs two swept names, or --x and --y");
    const std::string x = axes_.x.empty() ? swept_[swept_.size() - 2] : axes_.x;
    const std::string y = axes_.y.empty() ? swept_.back() : axes_.y;
    const std::string name = !axes_.color.empty() ? axes_.color : has_regime() ? "regime" : results_.at(0);
    if (swept_.size() > 2 && axes_.y.empty() && name != "attractor")
      throw InputError("a map shows two swept names, but this result has more: choose with --x, --y and --color");
    const bool by_regime = has_regime() && name == "regime";
    Series series{name, table_[x], table_[y], by_regime ? regimes() : table_[name]};
    for (std::size_t row = 0; row < table_.rows(); ++row) series.value[row] = failed(row) ? NAN : series.value[row];
    return map_panel(by_regime                                ? Style::regimes
                     : name == "attractor" || is_period(name) ? Style::categories
                                                              : Style::map,
                     x, y, series);
  }

  const Table& table_;
  const PlotAxes& axes_;
  Names swept_;
  Names results_;
  Names drifts_;
};

Figure figure_of_one_pass(const Table& table, const PlotAxes& axes) {
  if (is_study(table)) return study_figure(table, axes);
  return holds_solutions(table) ? solution_figure(table, axes) : FigureChooser(table, axes).choose();
}

Table rows_of_pass(const Table& table, const Column& passes, const std::string& pass) {
  Table part;
  for (const Column& column : table.columns) part.columns.push_back({column.name});
  for (std::size_t row = 0; row < table.rows(); ++row) {
    if (passes.text[row] != pass) continue;
    if (!table.status.empty()) part.status.push_back(table.status[row]);
    for (std::size_t k = 0; k < table.columns.size(); ++k) {
      const Column& column = table.columns[k];
      column.text.empty() ? part.columns[k].values.push_back(column.values[row])
                          : part.columns[k].text.push_back(column.text[row]);
    }
  }
  return part;
}

/// Curves share their panel. Pictures that would hide each other stand one above the other.
Figure figure_of_both_passes(const Table& table, const Column& passes, const PlotAxes& axes) {
  Figure figure = figure_of_one_pass(rows_of_pass(table, passes, pass_names[0]), axes);
  Figure back = figure_of_one_pass(rows_of_pass(table, passes, pass_names[1]), axes);
  const bool overlay = std::ranges::equal(figure, back, [](const Panel& a, const Panel& b) {
    return (a.style == Style::lines || a.style == Style::points) && a.style == b.style && a.y_label == b.y_label;
  });
  for (std::size_t pass = 0; pass < 2; ++pass) {
    for (Panel& panel : pass == 0 ? figure : back) {
      if (!overlay) panel.title = pass_names[pass];
      // Where the passes agree, the first shows through the dashes of the second.
      const bool has_dashes = std::ranges::any_of(panel.series, &Series::dashed);
      for (Series& series : overlay ? std::span(panel.series) : std::span<Series>()) {
        series.name = panel.series.size() == 1 ? pass_names[pass] : label_for(series.name) + ", " + pass_names[pass];
        series.dashed = has_dashes ? series.dashed : pass == 1;
      }
    }
  }
  for (std::size_t k = 0; k < back.size(); ++k) {
    if (overlay) std::ranges::copy(back[k].series, std::back_inserter(figure[k].series));
    if (!overlay) figure.push_back(back[k]);
  }
  return figure;
}

}  // namespace

Figure choose_figure(const Table& table, const PlotAxes& axes) {
  if (table.rows() == 0) throw InputError("there are no rows to draw");
  const auto passes = std::ranges::find_if(table.columns, [](const Column& column) {
    return column.name == pass_column &&
           std::set(column.text.begin(), column.text.end()) == std::set(pass_names.begin(), pass_names.end());
  });
  Figure figure =
      passes == table.columns.end() ? figure_of_one_pass(table, axes) : figure_of_both_passes(table, *passes, axes);
  const std::string title = title_for(axes);
  figure[0].title = title + (title.empty() || figure[0].title.empty() ? "" : "; ") + figure[0].title;
  return figure;
}

}  // namespace skewflow
