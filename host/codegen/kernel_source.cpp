#include "host/codegen/kernel_source.hpp"

#include <fmt/format.h>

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

class KernelWriter {
 public:
  explicit KernelWriter(const KernelSpec& spec) : spec_(spec) {}

  std::string write(const std::string& system) {
    const std::string job = spec_.job == Job::lyapunov ? use("jobs/lyapunov", "Lyapunov", course())
                                                       : use("jobs/trajectory", "Trajectory", course());
    std::string text;
    for (const std::string& header : headers_) text += fmt::format("#include \"kernels/{}.hpp\"\n", header);
    // In that namespace the kernels' own `sin` and `min` hide those of the C library and of CUDA.
    return text +
           fmt::format(
               "namespace skewflow::kernels {{\nnamespace {{\n{}{}template <class Lane>\nusing Job = {};\n}}\n}}\n",
               declarations_, system, job);
  }

 private:
  template <class... Arguments>
  std::string use(std::string header, std::string_view name, const Arguments&... arguments) {
    headers_.insert(std::move(header));
    return fmt::format("{}<{}>", name, fmt::join(std::vector<std::string>{arguments...}, ", "));
  }

  std::string stepper() {
    const Method& method = spec_.method;
    const std::string system = "System<Lane>";
    if (method.family == Family::iteration) return use("steppers/iteration", "Iteration", system);
    declarations_ += tableau_source("Tableau", method.tableau, method.order, spec_.control == StepControl::adaptive);
    return use("steppers/explicit_runge_kutta", "ExplicitRungeKutta", system, "Tableau");
  }

  std::string course() {
    std::string method = stepper();
    if (spec_.control == StepControl::given) return use("control/fixed_steps", "FixedSteps", method);
    if (spec_.method.tableau.estimates.empty()) method = use("steppers/step_doubling", "StepDoubling", method);
    return use("control/adaptive_steps", "AdaptiveSteps", method);
  }

  const KernelSpec& spec_;
  std::set<std::string> headers_;
  std::string declarations_;
};

/// A step on few numbers waits on its own last result, unless each lane spans several registers.
int registers_per_lane(const SystemSource& system, const KernelSpec& spec) {
  const int entries = system.rows * system.columns;
  const int work = system.terms * std::max(spec.method.tableau.stages(), 1);
  if (entries <= 4 && work <= 100) return 4;
  return entries <= 8 && work <= 200 ? 2 : 1;
}

}  // namespace

KernelSource kernel_source(const Equations& equations, const KernelSpec& spec) {
  const SystemSource system = system_source(equations, spec);
  const double entries = static_cast<double>(system.rows) * system.columns;
  return {KernelWriter(spec).write(system.text), spec.single, registers_per_lane(system, spec),
          12 * entries + (spec.method.tableau.stages() + 1.0) * (system.rows + system.terms)};
}

}  // namespace skewflow
