#include "host/families/inputs.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/model/noise.hpp"
#include "host/model/probing.hpp"

namespace skewflow {
namespace {

bool is_runge_kutta(const Method& method) {
  return method.family == Family::explicit_runge_kutta || method.family == Family::implicit_runge_kutta;
}

/// A method of order 1 adds the wrong share of the noise's drift. Without this, Euler's would solve Ito's equation.
void correct_first_order(const Method& method, Equations& equations) {
  double share = 0.5;
  for (int i = 0; i < method.tableau.stages(); ++i) share -= method.tableau.b[i] * method.tableau.node(i);
  const Terms drift = noise_drift(equations);
  for (int i = 0; i < equations.dimension(); ++i) equations.slope[i] = equations.slope[i] + share * drift[i];
}

/// Each sum of so many delays is a step's end, and their number soon exceeds what error control alone would take.
int generations_of_kinks(int order, double delays) {
  constexpr double most_kinks = 2000;
  int generations = 1;
  for (double kinks = 1 + delays; generations < order; ++generations) {
    kinks *= (delays + generations + 1) / (generations + 1);
    if (kinks > most_kinks) break;
  }
  return generations;
}

}  // namespace

std::string objection_to_inputs(const Method& method, const Problem& problem) {
  using enum Family;
  const Equations& equations = problem.equations;
  const bool noisy = equations.has_white_noise();
  if (!noisy && !equations.has_delays()) return {};
  const std::array spanning{adams_bashforth, adiabatic_midpoint, adiabatic_magnus, gautschi, oscillatory_magnus};
  if (method.family == taylor || std::ranges::count(spanning, method.family) > 0)
    return fmt::format("it is not built for {}", noisy ? "noise" : "delays");
  if (equations.has_delays() && !is_runge_kutta(method) && (method.family != rosenbrock || problem.tangents > 0))
    return "with delays it needs a Runge-Kutta method";
  if (!noisy) return {};
  if (!problem.options.step && (method.order == 1 || (method.family == cayley && equations.kind == Kind::poisson)))
    return "with noise it needs a --step";
  if (method.order == 1 && !is_runge_kutta(method) && !vanish(noise_drift(equations)))
    return "noise that depends on the state needs order 2";
  return {};
}

double tightening_for_noise(const Method& method) {
  // An embedded estimate is that of a lower order, and so some thirty times the error that step doubling finds.
  constexpr double without_estimate = 1.0 / 30;
  if (method.order <= 2) return 1;
  return std::pow(0.1, std::max(method.order - 4, 0)) * (method.tableau.estimates.empty() ? without_estimate : 1);
}

bool remembers_by_extension(const Method& method, const Problem& problem) {
  return method.family == Family::explicit_runge_kutta && !method.tableau.extension.corrections.empty() &&
         method.weights.empty() && problem.projection == Projection::none && !problem.has_white_noise();
}

int past_terms(const Method& method, const Problem& problem) {
  constexpr int most = 8;
  if (problem.equations.kind == Kind::map) return 1;
  // A cubic follows the parabola of a cell.
  if (problem.has_white_noise()) return method.order > 2 ? 4 : 2;
  // Step doubling gains an order on the steps that it compares, and the past must keep up with that.
  const bool spare = !problem.options.step && !remembers_by_extension(method, problem);
  return std::clamp(method.order + (spare ? 2 : 0), 2, most);
}

void hold_inputs(const Method& method, Problem& problem) {
  Equations& equations = problem.equations;
  HeldInputs held = inputs_of(equations);
  if (held.noises == 0 && held.taps.empty()) return;
  held.past_terms = past_terms(method, problem);
  // The slope gives additive noise the strong order 1.5, but only a method of order 3 can use it.
  held.noise_has_slope = method.order > 2;
  if (held.noises > 0 && method.order == 1 && is_runge_kutta(method)) correct_first_order(method, equations);
  // Noise that multiplies a delayed value must not have been in it.
  for (const Term term : held.noises > 0 ? delayed_in_amplitudes(equations) : Terms{}) {
    const Term delay = term.argument(1);
    held.longest_cells.push_back(apply(Op::choose, delay, delay, delay.constant(HUGE_VAL)));
  }
  equations.held = std::move(held);
  const auto resolve = [&](const Terms& terms) { return equations.held.resolved(terms); };
  equations.transform_slope(resolve);
  for (SplittingPart& part : equations.splitting) part.image = resolve(part.image);
  for (Event& event : equations.events) {
    event.condition = resolve({event.condition})[0];
    for (auto& [variable, value] : event.resets) value = resolve({value})[0];
  }
}

KernelType delays_type(const Attempt& attempt, const Problem& problem, const KernelType& stepper) {
  const HeldInputs& held = problem.equations.held;
  // Noise has no second derivative anywhere.
  const int order = held.noises > 0 ? 2 : held.past_terms;
  return instance(
      "inputs/delays", "Delays", stepper,
      form("DelayForm", {field("adapts", attempt.control == Control::adaptive && held.noises == 0),
                         field("is_exact", attempt.control == Control::fixed),
                         field("generations", generations_of_kinks(order, static_cast<double>(held.delays.size())))}));
}

}  // namespace skewflow
