#include "host/families/inputs.hpp"

namespace skewflow {
namespace {

/// The length of the negative axis on which a step does not amplify, to within a twentieth.
double stability_limit(const Tableau& tableau) {
  for (double x = 0.05;; x *= 1.05) {
    Coefficients slopes;
    double result = 1;
    for (int i = 0; i < tableau.stages(); ++i) {
      double stage = 1;
      for (int j = 0; j < i; ++j) stage += tableau.entry(i, j) * slopes[j];
      result += tableau.b[i] * slopes.emplace_back(-x * stage);
    }
    if (!(std::abs(result) <= 1) || x > 1e4) return x;
  }
}

/// The Extension of kernels/steppers/dense_runge_kutta.hpp.
KernelType extension_type(const Tableau& tableau) {
  const ContinuousExtension& extension = tableau.extension;
  const auto stages = static_cast<int>(tableau.stages() + extension.c.size());
  const auto table = [&](std::string_view name, int first_row, const std::vector<Coefficients>& rows) {
    Coefficients numbers;
    for (Coefficients row : rows) {
      row.resize(stages);
      numbers.insert(numbers.end(), row.begin(), row.end());
    }
    numbers.push_back(0);
    return lookup(fmt::format("all_{}", name), numbers) + fmt::format(
                                                              "  static constexpr SKEWFLOW_KERNEL double {0}(int i, "
                                                              "int j) {{ return all_{0}((i - {1}) * stages + j); }}\n",
                                                              name, first_row);
  };
  Coefficients nodes(tableau.stages());
  nodes.insert(nodes.end(), extension.c.begin(), extension.c.end());
  const std::string text = fmt::format(
      "struct Extension {{\n  static constexpr int stages = {}, at_end = {}, corrections = {};\n{}{}{}}};\n", stages,
      tableau.stages() - (tableau.fsal() ? 1 : 0), extension.corrections.size(),
      table("a", tableau.stages(), extension.a), table("d", 0, extension.corrections), lookup("c", nodes));
  return {"Extension", {}, {{"Extension", text}}};
}

/// With --step there is no tolerance to hold a polynomial to, and a projection asks for states that none would give.
bool uses_extension(const Method& method, const Problem& problem) {
  if (problem.has_inputs()) return remembers_by_extension(method, problem);
  return problem.may_pass_saves && !method.tableau.extension.corrections.empty() && !problem.options.step &&
         problem.projection == Projection::none && problem.cooperating_threads == 1 && method.weights.empty();
}

/// Whether kernels/steppers/chained_stages.hpp applies, and pays: a tangent of fewer variables stays in registers.
bool chains_stages(const Tableau& tableau, const Problem& problem) {
  constexpr int fewest_variables = 20;
  for (int i = 1; i < tableau.stages(); ++i) {
    for (int j = 0; j < i; ++j) {
      // A tiny coefficient would magnify the rounding of its stage.
      if (j == i - 1 ? std::abs(tableau.entry(i, j)) < 0.1 : tableau.entry(i, j) != 0) return false;
    }
  }
  return tableau.stages() > 1 && tableau.estimates.empty() && !tableau.fsal() && problem.tangents > 0 &&
         !problem.equations.has_delays() && problem.target == Target::cpu && !problem.single() &&
         problem.equations.dimension() >= fewest_variables;
}

Stepper explicit_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  Stepper stepper = explicit_stages(method, problem, system);
  if (!uses_extension(method, problem)) return stepper;
  const ContinuousExtension& extension = method.tableau.extension;
  stepper.type =
      instance("steppers/dense_runge_kutta", "DenseRungeKutta", stepper.type, extension_type(method.tableau));
  stepper.working_numbers =
      3.0 * problem.equations.dimension() *
      static_cast<double>(method.tableau.stages() + extension.c.size() + extension.corrections.size());
  return stepper;
}

}  // namespace

Stepper explicit_stages(const Method& method, const Problem& problem, SystemWriter& system) {
  system.add_rhs({.stages = method.tableau.stages(),
                  .jacobian = method.family == Family::explicit_or_rosenbrock,
                  .jvp_into = chains_stages(method.tableau, problem)});
  // Inputs change between steps, so the last slope of one is not the first of the next.
  const KernelType tableau =
      tableau_type("Tableau", method.tableau, method.substep_order(), !problem.options.step, !problem.has_inputs());
  return {.type = instance("steppers/explicit_runge_kutta", "ExplicitRungeKutta", problem.system, tableau),
          .estimates_error = !method.tableau.estimates.empty(),
          .stability_limit = stability_limit(method.tableau),
          .stashed_numbers =
              problem.tangents > 0 && !problem.has_inputs() ? method.tableau.stages() * system.linearization() : 0,
          .evaluations = method.tableau.stages() - (method.tableau.fsal() ? 1 : 0)};
}

const MethodFamily explicit_family{no_objection, explicit_stepper};

}  // namespace skewflow
