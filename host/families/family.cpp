#include "host/families/family.hpp"

#include <fmt/ranges.h>

#include "host/base/checks.hpp"
#include "host/codegen/algebra_choice.hpp"
#include "host/model/derivatives.hpp"

namespace skewflow {
namespace {

using namespace fmt::literals;

std::string braced(const Coefficients& numbers) {
  std::vector<std::string> items;
  std::ranges::transform(numbers, std::back_inserter(items), literal);
  return fmt::format("{{{}}}", fmt::join(items, ", "));
}

/// By enough for a polynomial through them.
bool are_distinct(Coefficients nodes) {
  constexpr double least_gap = 0.02;  // Those of gauss16 are farther apart, and closer ones extrapolate wildly.
  std::ranges::sort(nodes);
  return std::ranges::adjacent_find(nodes, [](double a, double b) { return b - a < least_gap; }) == nodes.end();
}

}  // namespace

std::string lookup(std::string_view name, const Coefficients& numbers) {
  return fmt::format(R"(  static constexpr SKEWFLOW_KERNEL double {name}(int k) {{
    constexpr double entries[] = {numbers};
    return entries[k];
  }}
)",
                     "name"_a = name, "numbers"_a = braced(numbers));
}

std::string no_objection(const Method& /*method*/, const Problem& /*problem*/) { return {}; }

std::string needs_matrix_model(const Method& /*method*/, const Problem& problem) {
  if (problem.equations.kind != Kind::matrix) return "it needs a model of kind matrix";
  return problem.equations.matrix ? "" : "for a spectrum it needs Y' = A(t) Y";
}

std::string needs_oscillatory_model(const Method& /*method*/, const Problem& problem) {
  if (!problem.equations.oscillator) return "it needs a model of kind oscillatory";
  if (problem.tangents > 0) return "it has no tangents";
  if (problem.dense_samples || !problem.equations.events.empty()) return "its steps pass over the oscillations";
  return problem.projection != Projection::none ? "it cannot be projected" : "";
}

KernelType tableau_type(const std::string& name, const Tableau& tableau, int order, bool with_estimates,
                        bool may_reuse_stage) {
  std::vector<std::string> rows;
  std::ranges::transform(tableau.a, std::back_inserter(rows), braced);
  rows.push_back(braced(tableau.b));
  std::ranges::transform(tableau.estimates, std::back_inserter(rows), braced);
  Coefficients nodes(tableau.stages());
  for (int i = 0; i < tableau.stages(); ++i) nodes[i] = tableau.node(i);
  const std::string text = fmt::format(
      R"(struct {name} {{
  static constexpr int stages = {stages}, order = {order}, estimates = {estimates};
  static constexpr bool fsal = {fsal}, distinct_nodes = {distinct};
  static constexpr SKEWFLOW_KERNEL double a(int i, int j) {{
    constexpr double entries[][stages] = {{{rows}}};
    return entries[i][j];
  }}
{nodes}}};
)",
      "name"_a = name, "stages"_a = tableau.stages(), "order"_a = order,
      "estimates"_a = with_estimates ? tableau.estimates.size() : 0, "fsal"_a = may_reuse_stage && tableau.fsal(),
      "rows"_a = fmt::join(rows, ",\n      "), "nodes"_a = lookup("c", nodes), "distinct"_a = are_distinct(nodes));
  return {name, {}, {{name, text}}};
}

KernelType scheme_type(const Splitting& shares, int order) {
  const std::string text =
      fmt::format("struct Scheme {{\n  static constexpr int drifts = {}, order = {};\n", shares.drifts.size(), order);
  return {"Scheme", {}, {{"Scheme", text + lookup("kick", shares.kicks) + lookup("drift", shares.drifts) + "};\n"}}};
}

int chosen_solver(const Method& method, const Problem& problem, const std::vector<std::string>& words,
                  std::string_view place) {
  return one_of(fmt::format("--solver for {}{}", printable(method.name), place), problem.options.solver, words);
}

double add_generator(const Problem& problem, SystemWriter& system, int stages) {
  system.add_rhs({.stages = stages});
  system.provide("HasGenerator");
  system.add_terms("generator", choose_algebra(*problem.equations.matrix).numbers);
  return (20 + 4 * stages * stages) * std::pow(problem.equations.matrix->generator.rows, 2);
}

Stepper around_slow_solution(const KernelType& type, const Problem& problem, SystemWriter& system) {
  system.unit_group = problem.equations.dimension() / 2;
  Stepper stepper{.type = instance("oscillatory/modes", "AroundSlowSolution", type), .registers = 1};
  if (problem.options.step >= std::sqrt(problem.smallest_epsilon)) {
    stepper.warnings.push_back(
        fmt::format("--step {} is not below {:.3g}, the square root of epsilon, so the error may be large",
                    *problem.options.step, std::sqrt(problem.smallest_epsilon)));
  }
  if (!problem.equations.oscillator->force.empty()) {
    stepper.warnings.emplace_back(
        "the force is followed up to an error of order epsilon^4, which no shorter step removes; dop853 has no such "
        "error");
  }
  return stepper;
}

bool is_separable(const Equations& equations) {
  for (int i = 0; i < equations.dimension() && equations.separable; ++i) {
    if (!equations.momenta[i] && equations.slope[i].depends_on(uses::time)) return false;
  }
  return equations.separable;
}

bool has_constant_masses(const Equations& equations) {
  if (!is_separable(equations)) return false;
  Terms velocities;
  for (int i = 0; i < equations.dimension(); ++i) {
    if (!equations.momenta[i]) velocities.push_back(equations.slope[i]);
  }
  const Terms directions = leaves(*equations.graph, Op::tangent, equations.dimension());
  return !depend_on(velocities, uses::mode) && !depend_on(directional_derivatives(velocities, directions), uses::state);
}

bool suits_stiffness(const Method& method) {
  return method.family == Family::rosenbrock ||
         (method.family == Family::implicit_runge_kutta && !is_symplectic(method));
}

int usual_registers(const SystemWriter& system) {
  constexpr int sums_of_a_stage = 9;
  const int work = (system.operations() + sums_of_a_stage) * std::max(system.stages(), 1);
  if (system.entries() <= 4 && work <= 100) return 4;
  return system.entries() <= 8 && work <= 200 ? 2 : 1;
}

}  // namespace skewflow
