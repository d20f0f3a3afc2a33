#include "skewflow/analysis.hpp"

#include <algorithm>

#include "host/analysis/flat_method.hpp"
#include "host/analysis/stability.hpp"
#include "host/methods/method.hpp"
#include "host/methods/order_conditions.hpp"

namespace skewflow {

MethodAnalysis analyze(const std::string& method) {
  const Method found = find_runge_kutta_method(method);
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
