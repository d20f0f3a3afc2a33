#include "skewflow/analysis.hpp"

#include <algorithm>
#include <array>

#include "host/analysis/flat_method.hpp"
#include "host/analysis/stability.hpp"
#include "host/methods/method.hpp"
#include "host/methods/order_conditions.hpp"

namespace skewflow {
namespace {

/// Each stage of the coordinates needs stages of the momenta, and the reverse. They must be possible in some order.
bool is_explicit_if_separable(const Method& method) {
  const int s = method.tableau.stages();
  std::array<std::vector<bool>, 2> known{std::vector<bool>(s), std::vector<bool>(s)};
  for (int round = 0; round < 2 * s; ++round) {
    for (const int group : {0, 1}) {
      const Tableau& tableau = group == 0 ? method.tableau : method.second_tableau();
      for (int i = 0; i < s; ++i) {
        bool ready = true;
        for (int j = 0; j < s; ++j) ready = ready && (tableau.entry(i, j) == 0 || known.at(1 - group)[j]);
        known.at(group)[i] = ready;
      }
    }
  }
  return std::ranges::count(known[0], false) + std::ranges::count(known[1], false) == 0;
}

}  // namespace

MethodAnalysis analyze(const std::string& method) {
  Method found = find_runge_kutta_method(method);
  found.for_separable = false;
  const bool composed = !found.weights.empty();
  const bool partitioned = found.family == Family::partitioned;
  const OrderVerdict verdict = composed ? composition_order(found.weights, found.base_order)
                                        : tableau_order(found.tableau, found.second_tableau(), partitioned);

  MethodAnalysis analysis;
  analysis.name = found.name;
  analysis.kind = composed                      ? "composition"
                  : partitioned                 ? "partitioned"
                  : found.tableau.is_explicit() ? "explicit"
                                                : "implicit";
  analysis.stages = composed ? static_cast<int>(found.weights.size()) : found.tableau.stages();
  analysis.order = verdict.order;
  analysis.failed_condition = verdict.condition;
  analysis.residual = verdict.residual;
  analysis.symmetric = is_symmetric(found);
  analysis.symplectic = is_symplectic(found);
  found.for_separable = true;
  analysis.separable_order =
      partitioned && !composed ? tableau_order(found.tableau, found.momenta, true, true).order : verdict.order;
  analysis.separable_symplectic = is_symplectic(found);
  analysis.separable_explicit = is_explicit_if_separable(found);
  if (partitioned) return analysis;

  const bool forward = std::ranges::all_of(found.weights, [](double weight) { return weight >= 0; });
  analysis.algebraically_stable = forward && is_algebraically_stable(found.tableau);
  const StabilityFunction function(found.tableau, found.weights);
  analysis.numerator = function.numerator;
  analysis.denominator = function.denominator;
  // A backward substep of a symmetric method puts a pole in the left half-plane.
  analysis.a_stable = forward && StabilityFunction(found.tableau, {}).is_a_stable();
  analysis.l_stable = analysis.a_stable && function.vanishes_at_infinity();
  return analysis;
}

}  // namespace skewflow
