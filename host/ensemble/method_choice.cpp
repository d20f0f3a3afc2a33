#include "host/ensemble/method_choice.hpp"

#include "host/base/checks.hpp"
#include "host/ensemble/schedule.hpp"
#include "host/methods/properties.hpp"
#include "host/model/smoothness.hpp"

namespace skewflow {
namespace {

bool has_energy(const Equations& equations) { return equations.energy.has_value(); }

/// As bench/default_method.py finds it. On a GPU the series would live in local memory, not in registers.
bool taylor_is_faster(const Equations& equations, const Options& options, const KernelSpec& spec) {
  if (equations.kind != Kind::flow || options.step || spec.target != Target::cpu) return false;
  const int n = equations.dimension();
  const double tolerance = tolerance_of(options, spec);
  const bool tight = n <= 4 ? tolerance < 1e-8 : tolerance <= 1e-11 && n * (1 + spec.tangents) <= 48;
  return tight && !find_kink(equations.slope) && !has_branch_point(equations.slope);
}

std::string default_method(const Equations& equations, const Options& options, const KernelSpec& spec) {
  const bool loose = tolerance_of(options, spec) >= 1e-5;
  const bool modest = options.step || loose;
  if (!options.solver.empty())
    return options.solver == "bfgs" || options.solver == "broyden" ? "cayley2" : modest ? "gauss4" : "gauss6";
  if (spec.projection == Projection::none && !spec.continuous_frame) {
    if (equations.matrix) return !equations.matrix->is_linear_equation() ? "rkmk4" : modest ? "magnus4" : "magnus6";
    // The adiabatic treatment of a force errs by a multiple of epsilon^4, whatever the step.
    if (equations.oscillator && !has_tangents(spec.job) &&
        (equations.oscillator->force.empty() || spec.largest_epsilon <= 1e-3))
      return "adiabatic-magnus";
    if (taylor_is_faster(equations, options, spec)) return "taylor";
    if (equations.separable) return modest ? "yoshida4" : "yoshida6";
    if (has_energy(equations)) return modest ? "gauss4" : "gauss6";
  }
  return options.step ? "rk4" : loose ? "tsit5" : "dop853";
}

/// Why the method cannot be used; empty if it can.
std::string objection(const Method& method, const Equations& equations, const KernelSpec& spec) {
  const bool plain = method.family == Family::explicit_runge_kutta || method.family == Family::implicit_runge_kutta;
  if (plain) return {};
  if (spec.continuous_frame) return "--frame continuous needs a Runge-Kutta method";
  if (method.family == Family::taylor) {
    const std::optional<Op> kink = find_kink(equations.slope);
    if (!kink) return {};
    return fmt::format("a series cannot follow the kink or jump of {}",
                       *kink >= Op::less ? "a comparison or an if" : operation(*kink).name);
  }
  if (method.is_oscillatory()) {
    if (!equations.oscillator) return "it needs a model of kind oscillatory";
    return has_tangents(spec.job)                ? "it has no tangents"
           : spec.projection != Projection::none ? "it cannot be projected"
                                                 : "";
  }
  switch (method.family) {
    case Family::adams_bashforth:
      return has_tangents(spec.job) ? "its history does not survive an orthonormalisation" : "";
    case Family::partitioned:
      return equations.kind != Kind::hamiltonian ? "it needs a model of kind hamiltonian" : "";
    case Family::cayley:
      if (equations.kind == Kind::poisson &&
          std::max(method.base_order, method.weights.empty() ? method.order : 0) == 2) {
        return equations.frozen_matrix.empty() ? "on a Poisson model it needs a quadratic H" : "";
      }
      break;
    default:
      break;
  }
  if (equations.kind != Kind::matrix) return "it needs a model of kind matrix";
  if (!equations.matrix) return "for a spectrum it needs Y' = A(t) Y";
  const bool needs_linear = method.family == Family::magnus || method.family == Family::cayley;
  if (!needs_linear || equations.matrix->is_linear_equation()) return {};
  return equations.matrix->linear ? "the orthonormal form is not linear in Y"
                                  : "it needs a generator that does not depend on Y";
}

void check_suitable(const Equations& equations, const KernelSpec& spec) {
  if (spec.method.order == 0) {
    throw InputError(
        fmt::format("{}: the weights do not sum to 1, so the method does not converge; write thirds as \"1/3\"",
                    printable(spec.method.name)));
  }
  const std::string reason = objection(spec.method, equations, spec);
  if (reason.empty()) return;
  throw InputError(fmt::format("--method {} does not suit this model: {}. These do: {}", printable(spec.method.name),
                               reason, fmt::join(suitable_methods(equations, spec), ", ")));
}

View choose_view(const Equations& equations, const Options& options, const KernelSpec& spec) {
  const Method& method = spec.method;
  if (method.family == Family::partitioned)
    return equations.separable && !method.splitting.drifts.empty() ? View::kicks : View::slope;
  if (method.family == Family::implicit_runge_kutta) {
    const bool like_gauss = is_symplectic(method) && std::ranges::count(method.tableau.b, 0) == 0;
    if (!equations.matrix || !like_gauss || spec.continuous_frame) return View::slope;
    return options.solver == "newton" && equations.matrix->form != Form::orthonormal ? View::slope : View::generator;
  }
  if (method.is_oscillatory()) return View::modes;
  if (method.tableau.stages() > 0 || method.family == Family::taylor) return View::slope;
  return equations.kind == Kind::poisson ? View::frozen_matrix : View::generator;
}

Solver choose_solver(const Equations& equations, const Options& options, const KernelSpec& spec) {
  const Family family = spec.method.family;
  const std::string option = "--solver for " + printable(spec.method.name);
  if (spec.view == View::frozen_matrix) {
    return std::array{Solver::broyden, Solver::bfgs, Solver::fixed_point}.at(
        one_of(option, options.solver, {"broyden", "bfgs", "fixed-point"}));
  }
  if (spec.view == View::kicks || !(family == Family::implicit_runge_kutta || family == Family::partitioned ||
                                    family == Family::gauss_munthe_kaas)) {
    const std::string reason = printable(spec.method.name) + " solves no equations on this model";
    refuse_if(!options.solver.empty(), "--solver", reason);
    refuse_if(options.solver_tolerance.has_value(), "--solver-tolerance", reason);
    return Solver::none;
  }
  if (spec.view == View::generator || spec.continuous_frame) {
    one_of(option + " here", options.solver, {"fixed-point"});
    return Solver::fixed_point;
  }
  if (!options.solver.empty())
    return one_of(option, options.solver, {"fixed-point", "newton"}) == 0 ? Solver::fixed_point : Solver::newton;
  // Newton's matrix is dense. Those who choose a method that damps have a stiff problem.
  const int unknowns = spec.method.tableau.stages() * equations.dimension();
  if (!is_symplectic(spec.method)) return unknowns <= 512 ? Solver::newton : Solver::fixed_point;
  return unknowns <= 48 ? Solver::fixed_point_then_newton : Solver::fixed_point;
}

}  // namespace

std::vector<std::string> suitable_methods(const Equations& equations, const KernelSpec& spec) {
  std::vector<std::string> suitable;
  for (const Method& method : method_table()) {
    if (objection(method, equations, spec).empty()) suitable.push_back(method.name);
  }
  return suitable;
}

void choose_method(const Equations& equations, const Options& options, KernelSpec& spec) {
  if (equations.kind == Kind::map) {
    constexpr std::string_view reason = "a map is iterated, not integrated";
    refuse_if(!options.method.empty(), "--method", reason);
    refuse_if(options.step.has_value(), "--step", reason);
    refuse_if(options.tolerance.has_value(), "--tolerance", reason);
    refuse_if(!options.solver.empty() || options.solver_tolerance, "--solver", reason);
    refuse_if(options.max_steps.has_value(), "--max-steps", reason);
    refuse_if(spec.continuous_frame, "--frame continuous", reason);
    spec.method = {"iteration"};
    return;
  }
  refuse_if(options.step && options.tolerance && options.method != "taylor", "--tolerance", "--step fixes the step");
  refuse_if(options.step && options.max_steps, "--max-steps", "--step fixes the number of steps");
  spec.method = find_method(options.method.empty() ? default_method(equations, options, spec) : options.method);
  if (spec.method.family == Family::taylor) spec.method.order = taylor_order(tolerance_of(options, spec));
  check_suitable(equations, spec);
  spec.view = choose_view(equations, options, spec);
  spec.solver = choose_solver(equations, options, spec);
  const bool spoilt_by_adapting = spec.method.family == Family::adams_bashforth ||
                                  spec.method.family == Family::gautschi || spec.method.is_adiabatic() ||
                                  spec.view == View::frozen_matrix ||
                                  (has_energy(equations) && is_symplectic(spec.method));
  spec.control = options.step ? StepControl::given : spoilt_by_adapting ? StepControl::surveyed : StepControl::adaptive;
}

}  // namespace skewflow
