#include "host/codegen/kernel_source.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>
#include <set>

#include "host/codegen/emitter.hpp"
#include "host/codegen/system_source.hpp"

namespace skewflow {
namespace {

std::string braced(const Coefficients& numbers) {
  std::vector<std::string> items;
  for (const double number : numbers) items.push_back(literal(number));
  return fmt::format("{{{}}}", fmt::join(items, ", "));
}

std::string tableau_source(std::string_view name, const Tableau& tableau, int order, bool with_estimates) {
  std::vector<std::string> rows;
  for (const Coefficients& row : tableau.a) rows.push_back(braced(row));
  rows.push_back(braced(tableau.b));
  for (const Coefficients& row : tableau.estimates) rows.push_back(braced(row));
  Coefficients nodes(tableau.stages());
  for (int i = 0; i < tableau.stages(); ++i) nodes[i] = tableau.node(i);
  return fmt::format(R"(struct {} {{
  static constexpr int stages = {}, order = {}, estimates = {};
  static constexpr bool reuses_last = {};
  static constexpr SKEWFLOW_KERNEL double a(int i, int j) {{
    constexpr double entries[][stages] = {{{}}};
    return entries[i][j];
  }}
  static constexpr SKEWFLOW_KERNEL double c(int i) {{
    constexpr double entries[] = {};
    return entries[i];
  }}
}};
)",
                     name, tableau.stages(), order, with_estimates ? tableau.estimates.size() : 0,
                     tableau.reuses_last(), fmt::join(rows, ",\n      "), braced(nodes));
}

std::string scheme_source(const Splitting& shares, int order) {
  return fmt::format(R"(struct Scheme {{
  static constexpr int drifts = {}, order = {};
  static constexpr SKEWFLOW_KERNEL double kick(int k) {{
    constexpr double entries[] = {};
    return entries[k];
  }}
  static constexpr SKEWFLOW_KERNEL double drift(int k) {{
    constexpr double entries[] = {};
    return entries[k];
  }}
}};
)",
                     shares.drifts.size(), order, braced(shares.kicks), braced(shares.drifts));
}

std::string solver_name(Solver solver) {
  return std::array{"", "fixed_point", "newton", "fixed_point_then_newton", "bfgs", "broyden"}.at(
      static_cast<int>(solver));
}

/// Spells the kernel's type, from the stepper outward, and collects what that needs.
class KernelWriter {
 public:
  KernelWriter(const KernelSpec& spec, bool has_surface)
      : spec_(spec), method_(spec.method), has_surface_(has_surface) {}

  std::string write(const SystemSource& system) {
    headers_.insert(system.headers.begin(), system.headers.end());
    if (spec_.continuous_frame) system_ = use("jobs/continuous_frame", "ContinuousFrame", system_);
    const std::string job = this->job();
    std::string text;
    for (const std::string& header : headers_) text += fmt::format("#include \"kernels/{}.hpp\"\n", header);
    // In that namespace the kernels' own `sin` and `min` hide those of the C library and of CUDA.
    return text +
           fmt::format(
               "namespace skewflow::kernels {{\nnamespace {{\n{}{}template <class Lane>\nusing Job = {};\n}}\n}}\n",
               declarations_, system.text, job);
  }

 private:
  template <class... Arguments>
  std::string use(std::string header, std::string_view name, const Arguments&... arguments) {
    headers_.insert(std::move(header));
    return fmt::format("{}<{}>", name, fmt::join(std::vector<std::string>{fmt::format("{}", arguments)...}, ", "));
  }

  int base_order() const { return method_.weights.empty() ? method_.order : method_.base_order; }

  std::string declare(const std::string& name, const Tableau& tableau) {
    declarations_ += tableau_source(name, tableau, base_order(), spec_.control == StepControl::adaptive);
    return name;
  }

  std::string base_stepper() {
    switch (method_.family) {
      case Family::iteration:
        return use("steppers/iteration", "Iteration", system_);
      case Family::multiply_adds:
        return use("steppers/multiply_adds", "MultiplyAdds", system_);
      case Family::explicit_runge_kutta:
        return use("steppers/explicit_runge_kutta", "ExplicitRungeKutta", system_, declare("Tableau", method_.tableau));
      case Family::taylor:
        return use("steppers/taylor", "Taylor", system_, method_.order, spec_.control == StepControl::adaptive,
                   spec_.team);
      case Family::adams_bashforth:
        return use("steppers/adams_bashforth", "AdamsBashforth", system_, declare("Tableau", method_.tableau));
      case Family::magnus:
      case Family::cayley:
        if (spec_.view == View::frozen_matrix)
          return use("steppers/poisson_cayley", "PoissonCayley", system_, "CayleySolver::" + solver_name(spec_.solver));
        return use("steppers/magnus", "Magnus", system_, base_order(), method_.family == Family::cayley);
      case Family::munthe_kaas:
        return use("steppers/munthe_kaas", "MuntheKaas", system_);
      case Family::gauss_munthe_kaas:
        return use("steppers/munthe_kaas", "GaussMuntheKaas", system_);
      case Family::adiabatic_midpoint:
      case Family::adiabatic_magnus:
        return use("oscillatory/adiabatic", "Adiabatic", system_, method_.family == Family::adiabatic_magnus);
      case Family::gautschi:
        return use("oscillatory/trigonometric", "Gautschi", system_);
      case Family::oscillatory_magnus:
        return use("oscillatory/trigonometric", "OscillatoryMagnus", system_, method_.order);
      case Family::implicit_runge_kutta:
      case Family::partitioned:
        break;
    }
    const std::string first = declare("Tableau", method_.tableau);
    if (spec_.view == View::generator) return use("steppers/unitary_gauss", "UnitaryGauss", system_, first);
    return use("steppers/implicit_runge_kutta", "ImplicitRungeKutta", system_,
               "StageSolver::" + solver_name(spec_.solver), first,
               method_.family == Family::partitioned ? declare("Second", method_.momenta) : first);
  }

  std::string stepper() {
    if (spec_.view == View::kicks) {
      declarations_ += scheme_source(method_.splitting, method_.order);
      return use("steppers/splitting", "Splitting", system_, "Scheme");
    }
    if (spec_.view == View::modes) return use("oscillatory/modes", "AroundSlowSolution", base_stepper());
    if (method_.weights.empty()) return base_stepper();
    declarations_ += scheme_source({{0}, method_.weights}, method_.order);
    return use("steppers/composition", "Composition", base_stepper(), "Scheme");
  }

  std::string projected(const std::string& method) {
    if (spec_.projection == Projection::none) return method;
    const char* name =
        std::array{"", "GramSchmidtProjection", "PolarProjection", "DeterminantProjection", "InvariantProjection"}.at(
            static_cast<int>(spec_.projection));
    const char* header =
        spec_.projection == Projection::invariants ? "projections/onto_invariants" : "projections/onto_group";
    return use("steppers/projected", "Projected", method, use(header, name, system_));
  }

  std::string doubled(const std::string& method) { return use("steppers/step_doubling", "StepDoubling", method); }

  std::string agreed(const std::string& method) {
    return spec_.team ? use("jobs/team_frame", "InTeam", method) : method;
  }

  std::string surveyed_step(const std::string& method) {
    if (method_.is_adiabatic()) return use("oscillatory/adiabatic_step", "AdiabaticStep", system_);
    if (method_.family != Family::adams_bashforth)
      return use("control/surveyed_step", "SurveyedStep", agreed(doubled(method)));
    // Its error constants are 2.5 and 42 times those of the methods that start it.
    return use("control/surveyed_step", "SurveyedStep",
               doubled(use("steppers/explicit_runge_kutta", "ExplicitRungeKutta", system_, "Tableau")),
               method_.order == 2 ? 30 : 15);
  }

  std::string course() {
    const std::string method = stepper();
    if (spec_.control == StepControl::adaptive) {
      return use(
          "control/adaptive_steps", "AdaptiveSteps",
          agreed(projected(method_.tableau.estimates.empty() && method_.family != Family::taylor ? doubled(method)
                                                                                                 : method)));
    }
    return use("control/fixed_steps", "FixedSteps", agreed(projected(method)),
               spec_.control == StepControl::given ? "NoSurvey" : surveyed_step(method));
  }

  std::string job() {
    if (spec_.job == Job::indicators) return use("jobs/indicators", "Indicators", course());
    if (spec_.job != Job::lyapunov)
      return has_surface_ ? use("jobs/section", "Section", course()) : use("jobs/trajectory", "Trajectory", course());
    const std::string layout = spec_.team ? use("jobs/team_frame", "TeamFrame", system_, spec_.tangents)
                                          : use("jobs/frame_layout", "OwnFrame", system_);
    return use("jobs/lyapunov", "Lyapunov", course(), layout, spec_.saves, spec_.covariant_vectors);
  }

  const KernelSpec& spec_;
  const Method& method_;
  bool has_surface_;
  std::string system_ = "System<Lane>";
  std::set<std::string> headers_;
  std::string declarations_;
};

/// A step on few numbers waits on its own last result, unless each lane spans several registers.
int registers_per_lane(const SystemSource& system, const KernelSpec& spec) {
  const int entries = system.rows * system.columns;
  const int work = system.terms * std::max(spec.method.tableau.stages(), 1);
  // Lanes iterate together, so each would wait for more of the others.
  if (spec.view == View::modes || spec.job == Job::section) return 1;
  if (spec.solver != Solver::none || spec.projection != Projection::none) return 1;
  if (spec.method.family == Family::taylor) return system.sums <= 8 && entries <= 8 ? 2 : 1;
  // Splitting also carries its force, and what rounding has dropped.
  if (entries <= (spec.view == View::kicks ? 2 : 4) && work <= 100) return 4;
  return entries <= 8 && work <= 200 ? 2 : 1;
}

double working_numbers(const Equations& equations, const SystemSource& system, const KernelSpec& spec) {
  const double stages = spec.method.tableau.stages();
  const double entries = static_cast<double>(system.rows) * system.columns;
  double numbers =
      (spec.continuous_frame ? 20 + 3 * stages : 12) * entries + (stages + 1) * (system.rows + system.terms);
  numbers += (spec.method.order + 2.0) * system.series;
  if (spec.covariant_vectors || spec.job == Job::indicators) numbers += 16 * entries;
  if (spec.control == StepControl::surveyed) numbers += 8 * entries;
  if (spec.solver == Solver::newton || spec.solver == Solver::fixed_point_then_newton)
    numbers += stages * (stages * system.rows * system.rows + entries);
  if (equations.oscillator) numbers += 60.0 * system.rows * system.rows;
  if (spec.view == View::frozen_matrix) numbers += 10.0 * system.rows * system.rows;
  if (spec.view == View::generator)
    numbers += (20 + 4 * stages * stages) * std::pow(equations.matrix->generator.rows, 2);
  if (spec.projection == Projection::invariants)
    numbers += 4.0 * system.rows * static_cast<double>(equations.constraints.size());
  return numbers;
}

}  // namespace

KernelSource kernel_source(const Equations& equations, const KernelSpec& spec) {
  const SystemSource system = system_source(equations, spec);
  return {KernelWriter(spec, equations.surface.has_value()).write(system), spec.single,
          registers_per_lane(system, spec), working_numbers(equations, system, spec), spec.team};
}

}  // namespace skewflow
