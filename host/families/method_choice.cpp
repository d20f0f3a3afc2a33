#include "host/base/checks.hpp"

#include <fmt/ranges.h>
#include "host/families/inputs.hpp"
#include "host/families/integrator.hpp"
#include "host/methods/order_conditions.hpp"
#include "host/model/noise.hpp"
#include "host/model/smoothness.hpp"

namespace skewflow {
namespace {

/// From here up a method of order 4 or 5 is faster than one of order 8.
constexpr double loose_tolerance = 1e-5;
/// The adiabatic treatment of a force errs by a multiple of epsilon^4, whatever the step. Up to this, that is
/// negligible.
constexpr double largest_forced_epsilon = 1e-3;
/// More stages take longer steps for little more iterating, as long as they fit in registers and Newton's matrix.
constexpr int most_variables_for_gauss12 = 8;

/// What a series must multiply out. An elementary function counts half, since it costs the other methods more.
double products_in(const Terms& terms) {
  double count = 0;
  for (const Term term : terms) {
    const Op op = term.node().op;
    if (is_leaf(op) || !term.depends_on(uses::state) || operation(op).series == SeriesRule::linear) continue;
    const auto varies = [&](int i) { return term.argument(i).depends_on(uses::varying); };
    const bool scales = op == Op::multiply ? !varies(0) || !varies(1) : op == Op::divide && !varies(1);
    count += scales ? 0 : has_trait(op, trait::call) ? 0.5 : 1;
  }
  return count;
}

/// As bench/default_method.py finds it. On a GPU the series would live in local memory, not in registers.
bool taylor_is_faster(const Problem& problem) {
  const Equations& equations = problem.equations;
  if (equations.kind != Kind::flow || problem.options.step || problem.dense_samples || problem.target != Target::cpu)
    return false;
  const int n = equations.dimension();
  // Tangents add only linear recurrences, so with them the series pays sooner. It also takes one sine for a step
  // in place of twelve, and its errors lie far enough below the tolerance for an angle in which they add up.
  const Terms terms = reachable(equations.slope);
  const bool has_sines = std::ranges::any_of(
      terms, [](Term term) { return has_trait(term.node().op, trait::periodic) && term.depends_on(uses::varying); });
  const bool pays_sooner = has_sines || (problem.tangents > 0 && equations.events.empty());
  // A series costs the square of its order for each product, so a larger model needs a tighter tolerance to repay it,
  // unless it has few products beside its tangents.
  constexpr int few_variables = 4;
  constexpr int several_variables = 8;
  constexpr double few_products = 0.6;  // For each variable.
  constexpr double break_even = 1e-8;
  constexpr double break_even_of_larger = 1e-11;
  constexpr int most_entries = 48;
  const bool is_light =
      n <= few_variables || (n <= several_variables && problem.tangents > 0 && products_in(terms) <= few_products * n);
  const bool tight = is_light
                         ? problem.tolerance() < break_even || (pays_sooner && problem.tolerance() <= break_even)
                         : problem.tolerance() <= break_even_of_larger && n * (1 + problem.tangents) <= most_entries;
  return tight && !defies_series(equations.slope);
}

std::string default_method(const Problem& problem) {
  const Equations& equations = problem.equations;
  const Options& options = problem.options;
  const bool loose = problem.tolerance() >= loose_tolerance;
  const bool noisy = problem.has_white_noise();
  const bool modest = options.step || loose || noisy;
  if (!options.solver.empty())
    return options.solver == "bfgs" || options.solver == "broyden" ? "cayley2" : modest ? "gauss4" : "gauss6";
  if (problem.projection == Projection::none && !problem.continuous_frame) {
    if (equations.matrix) return !equations.matrix->is_linear_equation() ? "rkmk4" : modest ? "magnus4" : "magnus6";
    if (equations.oscillator && !noisy && problem.tangents == 0 && !problem.dense_samples && !has_switches(equations) &&
        (equations.oscillator->force.empty() || problem.largest_epsilon <= largest_forced_epsilon))
      return "adiabatic-magnus";
    if (!problem.has_inputs() && taylor_is_faster(problem)) return "taylor";
    if (equations.kind == Kind::hamiltonian && (noisy ? is_separable(equations) : equations.separable)) {
      const bool nystrom = has_constant_masses(equations) && equations.splitting.empty() && !has_switches(equations);
      return modest ? "yoshida4" : nystrom ? "rkn8" : "suzuki8";
    }
    // Means interpolate within a step, for which the steps of order 16 are too long.
    if (equations.energy && !modest && !problem.dense_samples && lanes_can_hold_stages(problem)) return "gauss16";
    if (equations.energy)
      return modest                                                                                 ? "gauss4"
             : problem.target == Target::cpu && equations.dimension() <= most_variables_for_gauss12 ? "gauss12"
                                                                                                    : "gauss8";
  }
  if (noisy) return "rk38";
  return options.step ? "rk4" : loose ? "tsit5" : "dop853";
}

/// What a method's name means for this model.
Method adapted(Method method, const Equations& equations) {
  // Products of a cell's noise with itself need order 4 to come out. An estimate of order 3 would see only those.
  if (method.order <= 4 && !method.tableau.estimates.empty() && has_multiplicative_noise(equations))
    method.tableau.estimates.clear();
  if (method.family != Family::partitioned) return method;
  if (!method.weights.empty() && !method.splitting.drifts.empty() && !equations.splitting.empty()) {
    method.family = Family::splitting;
    method.alternating = find_method("strang").alternating;
  } else if (!method.file_text.empty() && method.weights.empty() && is_separable(equations)) {
    method.for_separable = true;
    method.order = tableau_order(method.tableau, method.momenta, true, true).order;
  }
  return method;
}

std::string objection_to(const Method& method, const Problem& problem) {
  const bool plain = method.family == Family::explicit_runge_kutta || method.family == Family::implicit_runge_kutta;
  if (problem.continuous_frame && !plain) return "--frame continuous needs a Runge-Kutta method";
  const std::string objection = family_of(method).objection(method, problem);
  return objection.empty() ? objection_to_inputs(method, problem) : objection;
}

}  // namespace

std::vector<std::string> suitable_methods(const Problem& problem) {
  std::vector<std::string> suitable;
  for (const Method& method : method_table()) {
    if (objection_to(adapted(method, problem.equations), problem).empty()) suitable.push_back(method.name);
  }
  return suitable;
}

Method choose_method(const Problem& problem, const std::string& usual) {
  const Options& options = problem.options;
  if (problem.equations.kind == Kind::map) {
    constexpr std::string_view reason = "a map is iterated, not integrated";
    refuse_if(!options.method.empty(), "--method", reason);
    refuse_if(options.step.has_value(), "--step", reason);
    refuse_if(options.tolerance.has_value(), "--tolerance", reason);
    refuse_if(options.absolute_tolerance.has_value(), "--absolute-tolerance", reason);
    refuse_if(!options.solver.empty() || options.solver_tolerance, "--solver", reason);
    refuse_if(options.max_steps.has_value(), "--max-steps", reason);
    refuse_if(problem.continuous_frame, "--frame continuous", reason);
    return {"iteration"};
  }
  refuse_if(options.step && options.tolerance && options.method != "taylor", "--tolerance", "--step fixes the step");
  refuse_if(options.step && options.absolute_tolerance, "--absolute-tolerance", "--step fixes the step");
  refuse_if(options.step && options.max_steps, "--max-steps", "--step fixes the number of steps");
  Method method = find_method(!options.method.empty() ? options.method
                              : !usual.empty()        ? usual
                                                      : default_method(problem));
  method = adapted(std::move(method), problem.equations);
  if (method.order == 0) {
    throw bad_input("{}: the weights do not sum to 1, so the method does not converge; write thirds as \"1/3\"",
                    printable(method.name));
  }
  const std::string reason = objection_to(method, problem);
  if (reason.empty()) return method;
  throw bad_input("--method {} does not suit this model: {}. These do: {}", printable(method.name), reason,
                  fmt::join(suitable_methods(problem), ", "));
}

}  // namespace skewflow
