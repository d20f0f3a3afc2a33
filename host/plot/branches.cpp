#include "host/plot/branches.hpp"

#include <algorithm>
#include <cmath>

namespace skewflow {
namespace {

using Branch = std::vector<Solution>;

/// Of the range of a variable. A longer way is a jump to another branch.
constexpr double longest_link = 0.25;
/// The two ends at a fold part as the root of the sweep's spacing.
constexpr double widest_fold = 0.5;

void scale_states(std::vector<Solution>& solutions) {
  for (std::size_t i = 0; !solutions.empty() && i < solutions[0].state.size(); ++i) {
    const auto [low, high] = std::ranges::minmax(solutions, {}, [&](const Solution& each) { return each.state[i]; });
    const double range = high.state[i] - low.state[i] + 1e-6 * std::abs(high.state[i]) + 1e-12;
    for (Solution& solution : solutions) solution.state[i] /= range;
  }
}

double gap_between(const Solution& a, const Solution& b) {
  double gap = 0;
  for (std::size_t i = 0; i < a.state.size(); ++i) gap = std::max(gap, std::abs(a.state[i] - b.state[i]));
  return gap;
}

Solution halfway(const Solution& from, const Solution& to) {
  return {(from.parameter + to.parameter) / 2, (from.shown + to.shown) / 2, from.is_stable};
}

/// Calls link(i, j) on pairs with a gap below the limit, the closest first, until it has refused or taken them all.
template <class Gap, class Link>
void link_closest(std::size_t rows, std::size_t columns, double limit, Gap gap, Link link) {
  std::vector<std::tuple<double, std::size_t, std::size_t>> pairs;
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t j = 0; j < columns; ++j) {
      if (gap(i, j) < limit) pairs.emplace_back(gap(i, j), i, j);
    }
  }
  std::ranges::sort(pairs);
  for (const auto& [size, i, j] : pairs) link(i, j);
}

/// Joins the ends that the branches have in pairs, by a short branch each.
void close_folds(const std::vector<Solution>& ends, std::vector<Branch>& branches) {
  std::vector<bool> is_closed(ends.size());
  link_closest(
      ends.size(), ends.size(), widest_fold,
      [&](std::size_t i, std::size_t j) { return i < j ? gap_between(ends[i], ends[j]) : HUGE_VAL; },
      [&](std::size_t i, std::size_t j) {
        if (is_closed[i] || is_closed[j]) return;
        is_closed[i] = is_closed[j] = true;
        branches.push_back({ends[i], ends[j]});
      });
}

std::vector<Branch> trace(const std::vector<Solution>& solutions) {
  std::vector<Branch> branches;
  std::vector<std::size_t> open;
  for (auto first = solutions.begin(), end = first; first != solutions.end(); first = end) {
    end =
        std::find_if(first, solutions.end(), [&](const Solution& each) { return each.parameter != first->parameter; });
    const std::span present(first, end);
    constexpr std::size_t none = SIZE_MAX;
    std::vector<std::size_t> next(present.size(), none);
    std::vector<bool> goes_on(open.size());
    link_closest(
        open.size(), present.size(), longest_link,
        [&](std::size_t i, std::size_t j) { return gap_between(branches[open[i]].back(), present[j]); },
        [&](std::size_t i, std::size_t j) {
          if (goes_on[i] || next[j] != none) return;
          goes_on[i] = true;
          next[j] = open[i];
        });
    std::vector<Solution> ending;
    std::vector<Solution> beginning;
    for (std::size_t i = 0; i < open.size(); ++i) {
      if (!goes_on[i]) ending.push_back(branches[open[i]].back());
    }
    for (std::size_t j = 0; j < present.size(); ++j) {
      if (next[j] == none) {
        if (!open.empty()) beginning.push_back(present[j]);
        next[j] = branches.size();
        branches.emplace_back();
      }
      branches[next[j]].push_back(present[j]);
    }
    close_folds(ending, branches);
    close_folds(beginning, branches);
    open = next;
  }
  return branches;
}

}  // namespace

std::vector<Series> branches_of(std::vector<Solution> solutions) {
  scale_states(solutions);
  std::vector<Series> series{{.name = "stable", .x = {}, .y = {}},
                             {.name = "unstable", .x = {}, .y = {}, .dashed = true}};
  const auto add = [&](const Solution& point) {
    Series& own = series[point.is_stable ? 0 : 1];
    own.x.push_back(point.parameter);
    own.y.push_back(point.shown);
  };
  const auto lift_pen = [&](const Solution& last) { add({last.parameter, NAN, last.is_stable}); };
  for (const Branch& branch : trace(solutions)) {
    for (std::size_t k = 0; k < branch.size(); ++k) {
      if (k > 0 && branch[k].is_stable != branch[k - 1].is_stable) {
        add(halfway(branch[k - 1], branch[k]));
        lift_pen(branch[k - 1]);
        add(halfway(branch[k], branch[k - 1]));
      }
      add(branch[k]);
    }
    lift_pen(branch.back());
  }
  return series;
}

}  // namespace skewflow
