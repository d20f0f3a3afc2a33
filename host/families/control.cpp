#include "host/families/control.hpp"

#include <algorithm>

#include "host/model/phase_space.hpp"
#include "host/model/smoothness.hpp"

namespace skewflow {
namespace {

/// The Jacobian is dense, so beyond this an implicit step costs more than it can save.
constexpr int most_stiff_variables = 400;

bool is_among(const Method& method, std::initializer_list<Family> families) {
  return std::ranges::count(families, method.family) > 0;
}

/// These remember earlier steps.
bool needs_equal_steps(const Method& method, const Problem& problem) {
  using enum Family;
  return is_among(method, {adams_bashforth, adiabatic_midpoint, adiabatic_magnus, gautschi}) ||
         (method.family == cayley && problem.equations.kind == Kind::poisson);
}

bool keeps_structure(const Method& method, const Problem& problem) {
  return problem.equations.energy && is_symplectic(method);
}

Method changing_method() {
  Method method = find_method("dop853");
  method.name = "dop853 and rodas5p";
  method.family = Family::explicit_or_rosenbrock;
  return method;
}

}  // namespace

Strategy::Strategy(const Method& method, const Problem& given) : problem(given) {
  using enum Family;
  Equations& equations = problem.equations;
  if (equations.kind == Kind::map) return;
  // The steps of these pass over the oscillations in a way that no switch can be part of.
  if (!is_among(method, {adiabatic_midpoint, adiabatic_magnus, gautschi}))
    switches = lock_switches(equations, problem.second, problem.single());
  if (switches.may_slide)
    fallback = {method.family == splitting ? find_method("dop853") : method, ", along a sliding surface"};
  if (problem.options.step) return;

  pulse_rates = skewflow::pulse_rates(equations.slope, equations.energy.has_value());
  const bool switched = !switches.list.empty();
  const bool driven = equations.energy && equations.energy->depends_on(uses::time);
  const bool has_encounters = equations.energy && !denominators(*equations.energy).empty();
  const bool can_reverse = keeps_structure(method, problem) && is_symmetric(method) && has_encounters && !switched;
  watches_energy = equations.energy && !driven;
  control = Control::surveyed;
  if (!needs_equal_steps(method, problem)) {
    if (!keeps_structure(method, problem) || (driven && !pulse_rates.empty())) {
      control = Control::adaptive;
    } else if (problem.second || (driven && has_encounters)) {
      // Without an energy to watch, a late encounter would pass unnoticed at a fixed step.
      control = can_reverse ? Control::reversible : Control::adaptive;
    }
  }
  if (problem.second) return;

  const bool surveyed = control == Control::surveyed && keeps_structure(method, problem);
  const bool own_choice = problem.has_default_method();
  redoes_stiff = own_choice && is_among(method, {explicit_runge_kutta, taylor}) && !problem.continuous_frame &&
                 equations.dimension() <= most_stiff_variables;
  redoes_wasteful = surveyed && (can_reverse || switched);
  redoes_inaccurate = watches_energy && (own_choice || redoes_wasteful);
  if (surveyed && can_reverse) {
    fallback = {method, ", in reversible steps"};
  } else if (redoes_stiff) {
    fallback = {changing_method(), switches.may_slide ? ", for stiffness or sliding" : ", for stiffness",
                watches_energy ? 1e-3 : 1};
  } else if (redoes_inaccurate || redoes_wasteful) {
    const std::string manner = ", at a tighter tolerance";
    // The energy of an adaptive method drifts, so each step must be much better than the whole run.
    fallback = own_choice ? Fallback{find_method("dop853"), manner, 1e-3}
                          : Fallback{fallback ? fallback->method : method, manner, 1e-2};
  }
}

bool integrates_divergence(const Method& method, const Problem& problem) {
  using enum Family;
  return !problem.options.step && !problem.equations.matrix && !problem.continuous_frame &&
         !keeps_structure(method, problem) &&
         is_among(method, {explicit_runge_kutta, implicit_runge_kutta, taylor, rosenbrock, explicit_or_rosenbrock});
}

}  // namespace skewflow
