#include <fmt/format.h>

#include "host/model/kinds.hpp"
#include "host/model/probing.hpp"

namespace skewflow {
namespace {

/// The key `epsilon` makes a parameter of that name, unless [parameters] has one.
Term read_epsilon(const TomlNode& file, Scope& scope) {
  const TomlNode* parameters = file.find("parameters");
  const TomlNode* listed = parameters != nullptr ? parameters->find("epsilon") : nullptr;
  const TomlNode& node = listed != nullptr && file.find("epsilon") == nullptr
                             ? *listed
                             : file.require("epsilon", "it gives the ratio of the two time scales");
  const auto name = std::make_shared<Syntax>(parse_expression(node.key));
  const auto value = std::make_shared<Syntax>(parse_expression(node.expression()));
  if (listed == nullptr) {
    scope.declare(Scope::Role::parameter, {"epsilon", {}, {}, name, value});
  } else if (&node != listed && scope.lower_real(*value) != scope.lower_real(*name)) {
    node.fail("'epsilon' is also under [parameters]: give its value in one place");
  }
  if (scope.lower_real(*value).value().value_or(1) <= 0) node.fail("epsilon must be greater than 0");
  return scope.lower_real(*name);
}

ValueMatrix read_function_of_time(const TomlNode& node, const MatrixEntries& entries, Scope& scope) {
  const ValueMatrix matrix = entries.lower_real(scope);
  const auto terms = free_of(matrix.numbers(false), [](const Node& leaf) { return leaf.op == Op::state; });
  if (!terms)
    node.fail("'{}' may depend on t and the parameters, but not on the variables: use a flow for that", node.key.text);
  return matrix.with_numbers(*terms, false);
}

}  // namespace

void build_oscillatory(const TomlNode& file, Scope& scope, Equations& equations) {
  const auto n = static_cast<int>(declare_variables(file, "coordinates", scope).size());
  const auto velocities = static_cast<int>(declare_variables(file, "velocities", scope).size());
  if (velocities != n)
    file.find("velocities")
        ->fail("there are {} coordinates but {} velocities: they are paired in order", n, velocities);
  Oscillator& oscillator = equations.oscillator.emplace();
  oscillator.epsilon = read_epsilon(file, scope);

  const TomlNode& node = file.require("stiffness", "it gives the symmetric matrix A, row by row");
  const MatrixEntries entries(node, "A", scope);
  if (entries.rows != n || entries.columns != n)
    node.fail("the stiffness is {} x {}, but there are {} coordinates", entries.rows, entries.columns, n);
  const ValueMatrix a = read_function_of_time(node, entries, scope);
  if (const auto k = find_mismatch(a.numbers(false), adjoint(a).numbers(false))) {
    entries.entries[*k].value->fail("the stiffness must be symmetric, but entry ({0}, {1}) is not entry ({1}, {0})",
                                    *k / n + 1, *k % n + 1);
  }
  oscillator.stiffness = a.numbers(false);

  const Terms state = leaves(scope.graph(), Op::state, 2 * n);
  Terms force(n, state[0].constant(0));
  if (const TomlNode* given = file.find("force")) {
    const MatrixEntries list(*given, "f", scope);
    if (std::ssize(list.entries) != n || std::min(list.rows, list.columns) != 1)
      given->fail("the force must be a list of {} entries, one for each coordinate", n);
    force = read_function_of_time(*given, list, scope).numbers(false);
    if (!vanish(force)) oscillator.force = force;
  }
  const Terms pull = (a * ValueMatrix{n, 1, {}}.with_numbers(state, false)).numbers(false);
  equations.slope.assign(state.begin() + n, state.end());
  for (int i = 0; i < n; ++i)
    equations.slope.push_back((force[i] - pull[i]) / (oscillator.epsilon * oscillator.epsilon));
}

}  // namespace skewflow
