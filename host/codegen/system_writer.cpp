#include "host/codegen/system_writer.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "host/codegen/algebra_choice.hpp"
#include "host/codegen/rewrites.hpp"
#include "host/codegen/tangent_slope.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/rounding.hpp"

namespace skewflow {
namespace {

using namespace fmt::literals;

/// A function with more operations is compiled once, not into every stage of a step. On the CPU that holds already if
/// all the stages together have more.
constexpr int longest_inlined = 400;

/// Each with a comma before it.
std::string declared(const std::vector<SystemWriter::Argument>& arguments) {
  std::string text;
  for (const auto& [leaf, count] : arguments)
    text += fmt::format(", const Vector<Lane, {}>& {}", count, operation(leaf).name);
  return text;
}

}  // namespace

void SystemWriter::add_rhs(const Usage& usage) {
  usage_ = usage;
  const Terms volume_rate = divergence_ ? Terms{divergence(without_constant_divisors(slope()))} : Terms{};
  const auto taps = static_cast<int>(equations_.held.taps.size());
  const Terms delayed = taps > 0 && tangents_ > 0 ? equations_.held.along_taps(slope()) : Terms{};
  const Terms shared = add_field(slope(), {"rhs", "jvp", "Linearization"}, joined(volume_rate, delayed));
  if (!delayed.empty()) {
    add_function(delayed.size(),
                 fmt::format("delayed_jvp(const Linearization& l{})", declared({{Op::second_tangent, taps}})),
                 emitter.statements(numbered("result", delayed), shared));
  }
  operations_ = all_operations_;
  linearization_ = static_cast<int>(shared.size());
  members_ += fmt::format("  static constexpr bool has_divergence = {}, constant_divergence = {};\n", divergence_,
                          !depend_on(volume_rate, uses::varying));
  if (!divergence_) return;
  provide("HasDivergence");
  add_function(1, "divergence(const Linearization& l)", emitter.statements(numbered("result", volume_rate), shared));
}

void SystemWriter::add_rounding() {
  if (!capabilities_.insert("HasErrorScales").second) return;
  const Terms slopes = without_constant_divisors(slope());
  const Terms sizes = rounding_sizes(slopes, single_);
  add_terms("rounding", sizes);
  std::vector<bool> cancels(slopes.size());
  for (std::size_t i = 0; i < slopes.size(); ++i) cancels[i] = sizes[i] != apply(Op::abs, slopes[i]);
  add_flags("can_cancel", cancels);
  Terms turns;
  std::vector<bool> angles;
  for (const std::optional<Term>& turn : half_turns_) {
    turns.push_back(turn.value_or(equations_.graph->constant(0)));
    angles.push_back(turn.has_value());
  }
  if (std::ranges::count(angles, true) == 0) return;
  provide("HasAngles");
  add_terms("half_turns", turns);
  add_flags("is_angle", angles);
}

void SystemWriter::add_rhs_alone() {
  provide("HasRightHandSideAlone");
  add_terms("rhs_alone", slope());
}

void SystemWriter::add_curvature() {
  const int n = equations_.dimension();
  const Terms field = without_constant_divisors(slope());
  Graph& graph = *equations_.graph;
  const Terms directions = leaves(graph, Op::tangent, n);
  provide("HasSecondDerivatives");
  add_terms("time_slope", time_derivatives(field, Terms(n, graph.constant(0))));
  const auto change = [&](const Terms& terms) {
    return time_derivatives(terms, leaves(graph, Op::second_tangent, n), graph.leaf(Op::time_tangent));
  };
  const Terms second = tangents_ > 0 ? change(directional_derivatives(field, directions)) : Terms{};
  const Terms volume = divergence_ ? change({divergence(field)}) : Terms{};
  const Terms shared = shared_by_tangents(joined(second, volume));
  members_ += fmt::format("  using Curvature = Vector<Lane, {}>;\n", shared.size());
  add_function(0, "curvature_terms(const Time& t, const Column& y, Curvature& l)",
               emitter.statements(numbered("l", shared)));
  const std::string along = declared({{Op::second_tangent, n}, {Op::time_tangent}});
  add_function(second.size(), fmt::format("curvature(const Curvature& l{}{})", declared({{Op::tangent, n}}), along),
               emitter.statements(numbered("result", second), shared));
  add_function(volume.size(), fmt::format("divergence_change(const Curvature& l{})", along),
               emitter.statements(numbered("result", volume), shared));
}

int SystemWriter::add_event_functions(std::string_view name, const Terms& terms, int most_derivatives) {
  const std::vector<Terms> jets = time_jets(resolved(terms), slope(), most_derivatives);
  const Terms sizes = rounding_sizes(joined(jets[0], jets[1]), single_);
  Terms numbers;
  for (std::size_t k = 0; k < terms.size(); ++k) {
    for (const Terms& derivatives : jets) numbers.push_back(derivatives[k]);
    numbers.insert(numbers.end(), {sizes[k], sizes[terms.size() + k]});
  }
  add_terms(name, numbers);
  return static_cast<int>(jets.size()) - 1;
}

void SystemWriter::add_flags(std::string_view name, const std::vector<bool>& flags) {
  std::string test = "false";
  for (std::size_t first = 0, end = 0; first < flags.size(); first = end) {
    while (end < flags.size() && flags[end] == flags[first]) ++end;
    if (flags[first]) test += fmt::format(" || (k >= {} && k < {})", first, end);
  }
  members_ += fmt::format("  static constexpr SKEWFLOW_KERNEL bool {}(int k) {{ return {}; }}\n", name, test);
}

const char* SystemWriter::inlining_of(const Statements& body) const {
  const int length = body.operations / usage_.inlining;
  if (body.in_loops || length > longest_inlined) return "OUTLINED";
  const int copies = std::max(usage_.copies > 0 ? usage_.copies : usage_.stages, 2);
  return length * copies > longest_inlined ? "ROUTINE" : "KERNEL";
}

void SystemWriter::add_function(std::size_t results, std::string_view signature, const Statements& body) {
  all_operations_ += body.operations;
  members_ += fmt::format(R"(  SKEWFLOW_{inlining} Vector<Lane, {results}> {signature} const {{
    Vector<Lane, {results}> result;
{body}    return result;
  }}
)",
                          "inlining"_a = inlining_of(body), "results"_a = results, "signature"_a = signature,
                          "body"_a = body.text);
}

void SystemWriter::add_terms(std::string_view name, const Terms& terms, const std::vector<Argument>& arguments) {
  add_function(terms.size(), fmt::format("{}(const Time& t, const Column& y{})", name, declared(arguments)),
               emitter.statements(numbered("result", without_constant_divisors(resolved(terms)))));
}

Terms SystemWriter::add_field(const Terms& given, const Field& names, const Terms& also_shared) {
  const auto& [name, jvp_name, linearization, has_length] = names;
  const Terms field = equations_.kind == Kind::map ? given : without_constant_divisors(given);
  const auto n = static_cast<int>(field.size());
  Terms tangent;
  // A map may sit on a kink or a singular point, where only the direct derivative knows what to do.
  const double repeats =
      equations_.kind == Kind::map ? 1 : usage_.tangent_rounds * (tangents_ - (follows_flow_ ? 1 : 0));
  if (tangents_ > 0 || usage_.jacobian) tangent = tangent_slope(field, team_ ? repeats / 4 : repeats);
  Terms shared = shared_by_tangents(joined(tangent, also_shared));
  members_ += fmt::format("  using {} = {}<Lane, {}>;\n", linearization, team_ ? "Uniform" : "Vector",
                          with_room(shared.size()));
  Assignments results = numbered("result", field);
  std::ranges::copy(numbered("l", shared), std::back_inserter(results));
  add_function(n,
               fmt::format("{}(const Time& t, const Vector<Lane, {}>& y{}, {}& l)", name, n,
                           has_length ? declared({{Op::length}}) : "", linearization),
               emitter.statements(results));
  const Statements product = emitter.statements(numbered("result", tangent), shared, usage_.jvp_into);
  add_function(n, fmt::format("{}(const {}& l, const Vector<Lane, {}>& v)", jvp_name, linearization, n), product);
  if (usage_.jvp_into) {
    provide("HasJvpInto");
    members_ += fmt::format("  SKEWFLOW_{} void jvp_into(const {}& l, const Lane* v, auto result) const {{\n{}  }}\n",
                            inlining_of(product), linearization, product.text);
  }
  return shared;
}

void SystemWriter::add_matrix(const MatrixEquation& equation) {
  const AlgebraChoice algebra = choose_algebra(equation);
  unit_group = equation.skew || equation.form == Form::orthonormal ? equations_.dimension() : equation.complex ? 2 : 1;
  headers_.insert({"groups/action", "groups/" + algebra.header});
  members_ += fmt::format(
      R"(  using Algebra = {algebra};
  static constexpr Form form = Form::{form};
  static constexpr int matrix_columns = {columns};
  static constexpr bool linear = {linear}, constant = linear && {constant};
)",
      "algebra"_a = algebra.type, "columns"_a = equation.columns,
      "form"_a = std::array{"linear", "isospectral", "orthonormal"}.at(static_cast<int>(equation.form)),
      "linear"_a = equation.is_linear_equation(), "constant"_a = equation.constant);
}

void SystemWriter::add_oscillator(const Oscillator& oscillator) {
  include("oscillatory/modes");
  provide("Oscillatory");
  members_ += fmt::format("  static constexpr bool forced = {};\n", !oscillator.force.empty());
  add_terms("small_parameter", {oscillator.epsilon});
  add_terms("stiffness", oscillator.stiffness);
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

void SystemWriter::add_preparation() {
  if (modes_ > 0)
    members_ += fmt::format("  SKEWFLOW_KERNEL void set_modes(const Vector<Lane, {}>& m) {{\n{}  }}\n", modes_,
                            emitter.mode_setting());
  Terms inputs;
  std::ranges::transform(equations_.inputs, std::back_inserter(inputs), &Input::resolved);
  members_ += "  SKEWFLOW_KERNEL void prepare(const Time& t, const Vector<Lane, inputs>& given, State& y) {\n" +
              emitter.preparation(inputs, numbered("y", equations_.initial));
  if (equations_.matrix && equations_.matrix->form == Form::orthonormal)
    members_ += "    Action<System>::start_orthonormal(y);\n";
  members_ += "    weights = decltype(weights)::filled(1);\n  }\n";
}

std::string SystemWriter::finish(const KernelType& kernel) {
  if (equations_.matrix) add_matrix(*equations_.matrix);
  if (equations_.oscillator && tangents_ == 0) add_oscillator(*equations_.oscillator);
  add_table_ends();
  // Last, when every constant is known.
  add_preparation();
  add_table_blocks();
  if (!emitter.tables().heads.empty()) include("steppers/loops");
  headers_.insert(kernel.headers.begin(), kernel.headers.end());
  std::string includes;
  std::string declarations;
  for (const std::string& header : headers_) includes += fmt::format("#include \"kernels/{}.hpp\"\n", header);
  for (const auto& [name, text] : kernel.declarations) declarations += text;
  std::string assertions;
  for (const std::string& capability : capabilities_)
    assertions += fmt::format("  static_assert({}<System<Lane>>);\n", capability);
  // In that namespace the kernels' own `sin` and `min` hide those of the C library and of CUDA.
  return fmt::format(
      R"({includes}namespace skewflow::kernels {{
namespace {{
{declarations}template <class TheLane>
struct System {{
  using Lane = TheLane;
  using Time = Wide<Lane>;
  using Scalar = {scalar};
  static constexpr int tangents = {tangents};
  using State = Matrix<Lane, {rows}, 1 + tangents>;
  using Column = Vector<Lane, State::rows>;
  static constexpr int inputs = {inputs}, unit_group = {unit_group};
  static constexpr bool follows_flow = {follows_flow}, has_resets = {has_resets};
  Vector<Lane, {constants}> c;
  Vector<Lane, {weights}> weights;
  Tables tables;
{members}  SKEWFLOW_FIELDS({fields})
}};
template <class Lane>
struct Kernel : {kernel} {{
{assertions}}};
}}
}}
)",
      "includes"_a = includes, "declarations"_a = declarations,
      "scalar"_a = equations_.is_complex() ? "Complex<Lane>" : "Lane",
      "tangents"_a = team_ ? fmt::format("share_of<Lane>({})", tangents_) : std::to_string(tangents_),
      "rows"_a = equations_.dimension(), "inputs"_a = with_room(equations_.inputs.size()),
      "follows_flow"_a = follows_flow_, "has_resets"_a = has_resets_, "assertions"_a = assertions,
      "unit_group"_a = unit_group, "weights"_a = tangents_ > 0 || divergence_ ? equations_.dimension() : 0,
      "constants"_a = with_room(emitter.constant_count()), "members"_a = members_, "fields"_a = fields_,
      "kernel"_a = kernel.name);
}

}  // namespace skewflow
