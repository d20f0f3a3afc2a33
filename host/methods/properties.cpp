#include "host/methods/method.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace skewflow {
namespace {

bool is_near(double a, double b) { return std::abs(a - b) < condition_tolerance; }

/// Whether the stages, in the order of their nodes, mirror each other.
bool mirrors(const Tableau& tableau, const std::vector<int>& order) {
  const int last = tableau.stages() - 1;
  for (int i = 0; i <= last; ++i) {
    for (int j = 0; j <= last; ++j) {
      if (!is_near(tableau.entry(order[i], order[j]) + tableau.entry(order[last - i], order[last - j]),
                   tableau.b[order[j]]))
        return false;
    }
  }
  return true;
}

}  // namespace

bool is_symmetric(const Method& method) {
  if (!std::equal(method.weights.begin(), method.weights.end(), method.weights.rbegin(), is_near)) return false;
  const Coefficients& shares = method.alternating;
  if (method.family == Family::splitting)
    return shares.size() % 2 == 0 && std::equal(shares.begin(), shares.end(), shares.rbegin(), is_near);
  if (method.for_separable && !method.splitting.drifts.empty()) {
    const auto& [kicks, drifts] = method.splitting;
    return std::equal(kicks.begin(), kicks.end(), kicks.rbegin(), is_near) &&
           std::equal(drifts.begin(), drifts.end(), drifts.rbegin(), is_near);
  }
  if (!method.has_tableau()) return method.family == Family::magnus || method.family == Family::cayley;
  std::vector<int> listed(method.tableau.stages());
  std::iota(listed.begin(), listed.end(), 0);
  std::vector<int> sorted = listed;
  std::ranges::stable_sort(sorted, {}, [&](int i) { return method.tableau.node(i); });
  return std::ranges::any_of(std::vector{listed, sorted}, [&](const std::vector<int>& order) {
    return mirrors(method.tableau, order) && mirrors(method.second_tableau(), order);
  });
}

bool is_symplectic(const Method& method) {
  if (!method.has_tableau()) return method.family == Family::splitting;
  const Tableau& q = method.tableau;
  const Tableau& p = method.second_tableau();
  for (int i = 0; i < q.stages(); ++i) {
    for (int j = 0; j < q.stages(); ++j) {
      if (!is_near(q.b[i] * p.entry(i, j) + p.b[j] * q.entry(j, i), q.b[i] * p.b[j])) return false;
    }
  }
  return method.for_separable || std::ranges::equal(q.b, p.b, is_near);
}

bool is_like_gauss(const Method& method) {
  return method.family == Family::implicit_runge_kutta && is_symplectic(method) &&
         std::ranges::count(method.tableau.b, 0) == 0;
}

}  // namespace skewflow
