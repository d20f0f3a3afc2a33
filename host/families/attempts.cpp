#include "host/families/attempts.hpp"

#include <algorithm>

#include "host/families/inputs.hpp"
#include "host/model/phase_space.hpp"
#include "host/model/smoothness.hpp"

namespace skewflow {
namespace {

/// The Jacobian is dense, so beyond this an implicit step costs more than it can save.
constexpr int most_stiff_variables = 400;
/// The energy of an adaptive method drifts, so each step must be much better than the whole run. A method of the user's
/// may have a low order, and so gets less.
constexpr double tightening_of_own_method = 1e-3;
constexpr double tightening_of_users_method = 1e-2;

bool is_among(const Method& method, std::initializer_list<Family> families) {
  return std::ranges::count(families, method.family) > 0;
}

/// These remember earlier steps.
bool needs_equal_steps(const Method& method, Kind kind) {
  using enum Family;
  return is_among(method, {adams_bashforth, adiabatic_midpoint, adiabatic_magnus, gautschi}) ||
         (method.family == cayley && kind == Kind::poisson);
}

bool keeps_structure(const Method& method, const Circumstances& given) {
  return given.has_energy && is_symplectic(method);
}

bool can_reverse(const Method& method, const Circumstances& given) {
  return keeps_structure(method, given) && is_symmetric(method) && given.has_encounters && !given.has_switches;
}

/// `failed_before` says that one step for the whole run has been tried.
Control control_for(const Method& method, const Circumstances& given, bool failed_before) {
  if (method.family == Family::iteration || given.kind == Kind::map || given.has_step) return Control::fixed;
  if (needs_equal_steps(method, given.kind)) return Control::surveyed;
  if (!keeps_structure(method, given) || given.has_pulses || given.must_adapt) return Control::adaptive;
  if (failed_before && given.driven) return Control::adaptive;
  // Without an energy to watch, a late encounter would pass unnoticed at a fixed step.
  if (!failed_before && !(given.driven && given.has_encounters)) return Control::surveyed;
  return can_reverse(method, given) ? Control::reversible : Control::adaptive;
}

Attempt first_attempt(const Method& method, const Circumstances& given) {
  Attempt first{method, control_for(method, given, false)};
  first.hands_on.sliding = given.may_slide;
  first.hands_on.long_history = given.has_history;
  if (first.control == Control::fixed) return first;
  first.watches_energy = given.has_energy && !given.driven;
  first.hands_on.stiff =
      given.own_choice && given.may_go_implicit && is_among(method, {Family::explicit_runge_kutta, Family::taylor});
  first.hands_on.uneven = first.control == Control::surveyed && keeps_structure(method, given) &&
                          (can_reverse(method, given) || given.has_switches);
  first.hands_on.inaccurate = first.watches_energy ? given.own_choice || first.hands_on.uneven
                                                   : first.watches_step() && !needs_equal_steps(method, given.kind);
  return first;
}

Method changing_method() {
  Method method = find_method("dop853");
  method.name = "dop853 and rodas5p";
  method.family = Family::explicit_or_rosenbrock;
  return method;
}

/// One attempt that mends every cause of the first.
Attempt second_attempt(const Attempt& first, const Circumstances& given) {
  const Causes& causes = first.hands_on;
  // The parts of a splitting know nothing of a sliding surface.
  const Method sliding =
      causes.sliding && first.method.family == Family::splitting ? find_method("dop853") : first.method;
  Attempt second{.method = sliding, .watches_energy = first.watches_energy, .slides = causes.sliding};
  if (causes.uneven && can_reverse(first.method, given)) {
    second.manner = ", in reversible steps";
  } else if (causes.stiff) {
    second.method = changing_method();
    second.tightening = first.watches_energy ? tightening_of_own_method : 1;
    second.manner = causes.sliding ? ", for stiffness or sliding" : ", for stiffness";
  } else if (causes.inaccurate || causes.uneven) {
    if (given.own_choice) second.method = find_method("dop853");
    second.tightening = given.own_choice ? tightening_of_own_method : tightening_of_users_method;
    second.manner = ", at a tighter tolerance";
  } else if (causes.sliding) {
    second.manner = ", along a sliding surface";
  }
  if (causes.long_history)
    second.manner += second.manner.empty() ? ", with a longer history" : " or with a longer history";
  second.control = control_for(second.method, given, true);
  return second;
}

}  // namespace

Switches lock_switches_for(const Method& method, Problem& problem, bool slide) {
  using enum Family;
  hold_inputs(method, problem);
  // The steps of these pass over the oscillations in a way that no switch can be part of.
  if (is_among(method, {iteration, adiabatic_midpoint, adiabatic_magnus, gautschi})) return {};
  return lock_switches(problem.equations, slide, problem.single());
}

Circumstances circumstances_of(const Method& method, const Problem& problem) {
  Problem locked = problem;
  const Switches switches = lock_switches_for(method, locked, false);
  const Equations& equations = locked.equations;
  // Noise changes the energy, and its steps have a controller of their own.
  const bool noisy = problem.has_white_noise();
  const bool driven = equations.energy && equations.energy->depends_on(uses::time);
  return {.kind = equations.kind,
          .has_step = problem.options.step.has_value(),
          .own_choice = problem.has_default_method(),
          .has_energy = equations.energy && !noisy,
          .driven = driven,
          .has_pulses = driven && !pulse_rates(equations.slope, true).empty(),
          .has_encounters = equations.energy && !denominators(*equations.energy).empty(),
          .has_switches = !switches.list.empty(),
          .may_slide = switches.may_slide,
          .may_go_implicit = !problem.continuous_frame && equations.dimension() <= most_stiff_variables && !noisy &&
                             !(equations.has_delays() && problem.tangents > 0),
          .must_adapt = problem.is_reference || problem.searches,
          .has_history = equations.has_delays() && equations.kind != Kind::map};
}

std::vector<Attempt> attempts_for(const Method& method, const Circumstances& given) {
  std::vector<Attempt> attempts{first_attempt(method, given)};
  if (attempts[0].hands_on != Causes{}) attempts.push_back(second_attempt(attempts[0], given));
  return attempts;
}

bool integrates_divergence(const Method& method, const Problem& problem) {
  using enum Family;
  return !problem.options.step && !problem.equations.matrix && !problem.continuous_frame &&
         !(problem.equations.energy && is_symplectic(method)) &&
         is_among(method, {explicit_runge_kutta, implicit_runge_kutta, taylor, rosenbrock, explicit_or_rosenbrock});
}

}  // namespace skewflow
