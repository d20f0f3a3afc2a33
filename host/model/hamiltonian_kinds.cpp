#include <fmt/format.h>

#include "host/model/derivatives.hpp"
#include "host/model/kinds.hpp"
#include "host/model/probing.hpp"

namespace skewflow {
namespace {

Term read_hamiltonian(const TomlNode& file, Scope& scope) {
  return scope.lower_real(parse_expression(file.require("hamiltonian", "it gives the energy H").expression()));
}

/// The Hessian Q and the gradient at 0, side by side, if H is quadratic.
std::optional<ValueMatrix> quadratic_form(const Terms& gradient) {
  const int n = static_cast<int>(gradient.size());
  const Term zero = gradient[0].constant(0);
  const Terms offset =
      rewrite(gradient, [&](Term old, Term rebuilt) { return old.node().op == Op::state ? zero : rebuilt; });
  Terms columns;
  for (int j = 0; j < n; ++j) {
    Terms direction(n, zero);
    direction[j] = zero.constant(1);
    const auto column =
        free_of(directional_derivatives(gradient, direction), [](const Node& leaf) { return leaf.op == Op::state; });
    if (!column) return std::nullopt;
    columns.insert(columns.end(), column->begin(), column->end());
  }
  columns.insert(columns.end(), offset.begin(), offset.end());
  ValueMatrix form = ValueMatrix::from(n, n + 1, [&](int i, int j) { return columns[j * n + i]; });

  // A constant Hessian does not rule out a jump in the gradient.
  const Terms affine = (form * ValueMatrix::from(n + 1, 1, [&](int i, int) {
                          return i < n ? zero.graph->leaf(Op::state, i) : zero.constant(1);
                        })).numbers(false);
  return find_mismatch(affine, gradient) ? std::nullopt : std::optional(std::move(form));
}

}  // namespace

void build_hamiltonian(const TomlNode& file, Scope& scope, Equations& equations) {
  const auto half = static_cast<int>(declare_variables(file, "coordinates", scope).size());
  const auto momenta = static_cast<int>(declare_variables(file, "momenta", scope).size());
  if (momenta != half)
    file.find("momenta")->fail("there are {} coordinates but {} momenta: they are paired in order", half, momenta);
  equations.energy = read_hamiltonian(file, scope);
  const Terms slopes = gradient(*equations.energy, 2 * half);
  Terms velocity(slopes.begin() + half, slopes.end());
  Terms force;
  for (int i = 0; i < half; ++i) force.push_back(-slopes[i]);

  const auto own_velocity =
      free_of(velocity, [&](const Node& leaf) { return leaf.op == Op::state && leaf.index < half; });
  const auto own_force = free_of(force, [&](const Node& leaf) { return leaf.op == Op::state && leaf.index >= half; });
  equations.separable = own_velocity && own_force;
  if (equations.separable) std::tie(velocity, force) = std::tie(*own_velocity, *own_force);
  equations.momenta.assign(half, false);
  equations.momenta.resize(2 * half, true);
  equations.slope = velocity;
  equations.slope.insert(equations.slope.end(), force.begin(), force.end());
}

void build_poisson(const TomlNode& file, Scope& scope, Equations& equations) {
  const auto n = static_cast<int>(declare_variables(file, "state", scope).size());
  const TomlNode& node = file.require("structure", "it gives the skew matrix J, row by row");
  const MatrixEntries entries(node, "J", scope);
  if (entries.rows != n || entries.columns != n)
    node.fail("the structure is {} x {}, but [state] has {} variables", entries.rows, entries.columns, n);
  const ValueMatrix structure = entries.lower_real(scope);
  if (const auto k = find_mismatch(structure.numbers(false), adjoint(structure).numbers(false), -1)) {
    const auto [i, j] = std::pair(*k / n + 1, *k % n + 1);
    entries.entries[*k].value->fail(
        i == j ? fmt::format("the structure must be skew, but entry ({}, {}) is not 0", i, j)
               : fmt::format("the structure must be skew, but entry ({0}, {1}) is not minus entry ({1}, {0})", i, j));
  }
  equations.energy = read_hamiltonian(file, scope);
  equations.constant_structure = !depend_on(structure.numbers(false), uses::state);
  const Terms slopes = gradient(*equations.energy, n);
  equations.slope = (structure * ValueMatrix{n, 1, {}}.with_numbers(slopes, false)).numbers(false);
  if (const auto form = quadratic_form(slopes)) equations.frozen_matrix = adjoint(structure * *form).numbers(false);
}

}  // namespace skewflow
