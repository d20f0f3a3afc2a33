#include "host/codegen/system_source.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "host/codegen/algebra_choice.hpp"
#include "host/codegen/emitter.hpp"
#include "host/codegen/rewrites.hpp"
#include "host/codegen/taylor_source.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/smoothness.hpp"

namespace skewflow {
namespace {

/// A function with more statements is compiled once, not into every stage of a step. On the CPU that holds already if
/// all the stages together have more.
constexpr int longest_inlined = 400;

/// The terms in the slope of a tangent that depend on the time or the orbit, but not on the tangent.
Terms shared_by_tangents(const Terms& slope) {
  const auto is_shared = [](Term term) { return !term.depends_on(uses::tangent); };
  Terms shared = reachable(slope, is_shared);
  std::erase_if(shared, [&](Term term) { return !is_shared(term) || !term.depends_on(uses::time | uses::state); });
  return shared;
}

class SystemWriter {
 public:
  SystemWriter(const Equations& equations, const KernelSpec& spec)
      : equations_(equations), spec_(spec), emitter_(spec.single) {}

  SystemSource write() {
    add_field(equations_.slope, "orbit", "tangent", "Linearization");
    source_.terms = static_cast<int>(std::ranges::count(members_, '\n'));
    members_ += fmt::format("  static constexpr bool may_pulse = {};\n", may_pulse(equations_.slope));
    if (spec_.method.family == Family::taylor) add_recurrences();
    if (equations_.matrix) add_matrix(*equations_.matrix);
    if (equations_.oscillator && !has_tangents(spec_.job)) add_oscillator(*equations_.oscillator);
    if (spec_.view == View::kicks) add_kicks();
    if (spec_.view == View::frozen_matrix) add_terms("frozen_matrix", equations_.frozen_matrix);
    if (spec_.projection == Projection::invariants) add_constraints();
    if (!has_tangents(spec_.job)) add_reports();
    if (equations_.surface) add_terms("surface", {*equations_.surface});
    add_preparation();

    source_.rows = equations_.dimension();
    source_.columns = 1 + tangents_of_a_lane();
    source_.text = fmt::format(R"(template <class TheLane>
struct System {{
  using Lane = TheLane;
  using Time = Wide<Lane>;
  using Scalar = {};
  static constexpr int tangents = {};
  using State = Matrix<Lane, {}, 1 + tangents>;
  using Column = Vector<Lane, State::rows>;
  static constexpr int inputs = {};
  Vector<Lane, {}> c;
  SKEWFLOW_FIELDS(c)
{}}};
)",
                               equations_.is_complex() ? "Complex<Lane>" : "Lane",
                               fmt::format(fmt::runtime(spec_.team ? "share_of<Lane>({})" : "{}"), spec_.tangents),
                               source_.rows, equations_.inputs.size(), emitter_.constant_count(), members_);
    return source_;
  }

 private:
  /// At most: the narrowest team has two lanes.
  int tangents_of_a_lane() const { return spec_.team ? (spec_.tangents + 1) / 2 : spec_.tangents; }

  void add_recurrences() {
    const TaylorSource taylor = taylor_source(equations_.slope, tangents_of_a_lane(), spec_.team, emitter_);
    members_ += taylor.members;
    source_.series = taylor.series;
    source_.sums = taylor.sums;
  }

  void add_function(std::size_t results, std::string_view signature, const std::string& body) {
    // Side by side, the force and the energy after a step share their roots and distances.
    const long lines =
        std::ranges::count(body, '\n') /
        (spec_.view == View::kicks && spec_.tangents == 0 && spec_.control == StepControl::given ? 4 : 1);
    const std::string_view inlining = lines > longest_inlined ? "OUTLINED"
                                      : lines * std::max(spec_.method.tableau.stages(), 2) > longest_inlined ? "ROUTINE"
                                                                                                             : "KERNEL";
    members_ += fmt::format(
        "  SKEWFLOW_{0} Vector<Lane, {1}> {2} const {{\n    Vector<Lane, {1}> result;\n{3}    return result;\n  }}\n",
        inlining, results, signature, body);
  }

  void add_terms(std::string_view name, const Terms& terms) {
    add_function(terms.size(), fmt::format("{}(const Time& t, const Column& y)", name),
                 emitter_.statements(numbered("result[{}]", without_constant_divisors(terms))));
  }

  /// A vector field, and its derivative along a tangent if anything needs that.
  void add_field(const Terms& given, std::string_view name, std::string_view tangent_name,
                 std::string_view linearization) {
    const Terms field = equations_.kind == Kind::map ? given : without_constant_divisors(given);
    const auto n = static_cast<int>(field.size());
    const bool differentiates =
        spec_.tangents > 0 || spec_.solver == Solver::newton || spec_.solver == Solver::fixed_point_then_newton;
    const Terms tangent =
        differentiates ? with_fusable_sums(directional_derivatives(field, leaves(*equations_.graph, Op::tangent, n)))
                       : Terms{};
    const Terms shared = shared_by_tangents(tangent);
    members_ +=
        fmt::format("  using {} = {}<Lane, {}>;\n", linearization, spec_.team ? "Uniform" : "Vector", shared.size());
    Assignments results = numbered("result[{}]", field);
    std::ranges::copy(numbered("l[{}]", shared), std::back_inserter(results));
    add_function(n, fmt::format("{}(const Time& t, const Vector<Lane, {}>& y, {}& l)", name, n, linearization),
                 emitter_.statements(results));
    add_function(n, fmt::format("{}(const {}& l, const Vector<Lane, {}>& v)", tangent_name, linearization, n),
                 emitter_.statements(numbered("result[{}]", tangent), shared));
  }

  void add_kicks() {
    const int half = equations_.dimension() / 2;
    const Terms velocity =
        rewrite({equations_.slope.begin(), equations_.slope.begin() + half}, [&](Term old, Term rebuilt) {
          return old.node().op == Op::state ? old.graph->leaf(Op::state, old.node().index - half) : rebuilt;
        });
    add_field(velocity, "velocity", "velocity_tangent", "VelocityLinearization");
    add_field({equations_.slope.begin() + half, equations_.slope.end()}, "force", "force_tangent",
              "ForceLinearization");
  }

  void add_matrix(const MatrixEquation& equation) {
    const AlgebraChoice algebra = choose_algebra(equation);
    source_.headers = {"groups/action", "groups/" + algebra.header};
    members_ += fmt::format(
        "  using Algebra = {};\n  static constexpr Form form = Form::{};\n  static constexpr int matrix_columns = {};\n"
        "  static constexpr bool linear = {}, constant = {};\n",
        algebra.type, std::array{"linear", "isospectral", "orthonormal"}.at(static_cast<int>(equation.form)),
        equation.columns, equation.is_linear_equation(), equation.constant && equation.is_linear_equation());
    if (spec_.view == View::generator) add_terms("generator", algebra.numbers);
  }

  void add_oscillator(const Oscillator& oscillator) {
    source_.headers = {"oscillatory/modes"};
    members_ += fmt::format("  static constexpr bool forced = {};\n", !oscillator.force.empty());
    add_terms("small_parameter", {oscillator.epsilon});
    add_terms("stiffness", oscillator.stiffness);
    if (spec_.method.family == Family::oscillatory_magnus)
      add_terms("stiffness_rate", time_derivatives(oscillator.stiffness, {}));
    if (oscillator.force.empty()) return;
    Terms jets;
    for (Terms terms : {oscillator.stiffness, oscillator.force}) {
      for (int order = 0; order <= 3; ++order) {
        if (order > 0) terms = time_derivatives(terms, {});
        jets.insert(jets.end(), terms.begin(), terms.end());
      }
    }
    add_terms("jets", jets);
  }

  void add_constraints() {
    Terms gradients;
    for (const Term constraint : equations_.constraints)
      std::ranges::copy(gradient(constraint, equations_.dimension()), std::back_inserter(gradients));
    members_ += fmt::format("  static constexpr int constraint_count = {};\n", equations_.constraints.size());
    add_terms("constraints", equations_.constraints);
    add_terms("constraint_gradients", gradients);
  }

  void add_reports() {
    Terms invariants;
    std::ranges::transform(equations_.invariants, std::back_inserter(invariants), &NamedTerm::term);
    add_terms("invariants", invariants);
    const int observed = spec_.reports_defect ? 1 : equations_.oscillator ? equations_.dimension() / 2 : 0;
    add_function(observed, "observed(const Time& t, const State& y)",
                 spec_.reports_defect ? "    result[0] = defect(Action<System>::read(y));\n"
                 : observed > 0       ? "    result = actions(*this, t, y);\n"
                                      : "");
    members_ +=
        fmt::format("  static constexpr int invariant_count = {}, observed_count = {};\n", invariants.size(), observed);
  }

  /// Last, when every constant is known.
  void add_preparation() {
    Terms inputs;
    std::ranges::transform(equations_.inputs, std::back_inserter(inputs), &Input::resolved);
    std::string body = emitter_.preparation(inputs, numbered("y[{}]", equations_.initial));
    if (equations_.matrix && equations_.matrix->form == Form::orthonormal)
      body += "    Action<System>::start_orthonormal(y);\n";
    members_ += fmt::format(
        "  SKEWFLOW_KERNEL void prepare(const Time& t, const Vector<Lane, inputs>& given, State& y) {{\n{}  }}\n",
        body);
  }

  const Equations& equations_;
  const KernelSpec& spec_;
  Emitter emitter_;
  std::string members_;
  SystemSource source_;
};

}  // namespace

SystemSource system_source(const Equations& equations, const KernelSpec& spec) {
  return SystemWriter(equations, spec).write();
}

}  // namespace skewflow
