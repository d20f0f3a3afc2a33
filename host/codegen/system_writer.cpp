#include "host/codegen/system_writer.hpp"

#include <algorithm>
#include <array>

#include "host/codegen/algebra_choice.hpp"
#include "host/codegen/rewrites.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/smoothness.hpp"

namespace skewflow {
namespace {

using namespace fmt::literals;

/// A function with more operations is compiled once, not into every stage of a step. On the CPU that holds already if
/// all the stages together have more.
constexpr int longest_inlined = 400;

/// The terms in the slope of a tangent that depend on the time or the orbit, but not on the tangent.
Terms shared_by_tangents(const Terms& slope) {
  const auto is_shared = [](Term term) { return !term.depends_on(uses::tangent); };
  Terms shared = reachable(slope, is_shared);
  std::erase_if(shared, [&](Term term) { return !is_shared(term) || !term.depends_on(uses::time | uses::state); });
  return shared;
}

}  // namespace

void SystemWriter::add_slope(const Usage& usage) {
  usage_ = usage;
  add_field(equations_.slope, "orbit", "tangent", "Linearization");
  operations_ = all_operations_;
  members_ += fmt::format("  static constexpr bool may_pulse = {};\n", may_pulse(equations_.slope));
}

void SystemWriter::add_function(std::size_t results, std::string_view signature, const Statements& body) {
  all_operations_ += body.operations;
  const int length = body.operations / usage_.inlining;
  const char* inlining = length > longest_inlined                                ? "OUTLINED"
                         : length * std::max(usage_.stages, 2) > longest_inlined ? "ROUTINE"
                                                                                 : "KERNEL";
  members_ +=
      fmt::format(R"(  SKEWFLOW_{inlining} Vector<Lane, {results}> {signature} const {{
    Vector<Lane, {results}> result;
{body}    return result;
  }}
)",
                  "inlining"_a = inlining, "results"_a = results, "signature"_a = signature, "body"_a = body.text);
}

void SystemWriter::add_terms(std::string_view name, const Terms& terms) {
  add_function(terms.size(), fmt::format("{}(const Time& t, const Column& y)", name),
               emitter.statements(numbered("result", without_constant_divisors(terms))));
}

void SystemWriter::add_field(const Terms& given, std::string_view name, std::string_view tangent_name,
                             std::string_view linearization) {
  const Terms field = equations_.kind == Kind::map ? given : without_constant_divisors(given);
  const auto n = static_cast<int>(field.size());
  Terms tangent;
  if (tangents_ > 0 || usage_.jacobian)
    tangent = with_fusable_sums(directional_derivatives(field, leaves(*equations_.graph, Op::tangent, n)));
  const Terms shared = shared_by_tangents(tangent);
  members_ += fmt::format("  using {} = {}<Lane, {}>;\n", linearization, team_ ? "Uniform" : "Vector", shared.size());
  Assignments results = numbered("result", field);
  std::ranges::copy(numbered("l", shared), std::back_inserter(results));
  add_function(n, fmt::format("{}(const Time& t, const Vector<Lane, {}>& y, {}& l)", name, n, linearization),
               emitter.statements(results));
  add_function(n, fmt::format("{}(const {}& l, const Vector<Lane, {}>& v)", tangent_name, linearization, n),
               emitter.statements(numbered("result", tangent), shared));
}

void SystemWriter::add_matrix(const MatrixEquation& equation) {
  const AlgebraChoice algebra = choose_algebra(equation);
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
  Terms inputs;
  std::ranges::transform(equations_.inputs, std::back_inserter(inputs), &Input::resolved);
  members_ += "  SKEWFLOW_KERNEL void prepare(const Time& t, const Vector<Lane, inputs>& given, State& y) {\n" +
              emitter.preparation(inputs, numbered("y", equations_.initial));
  if (equations_.matrix && equations_.matrix->form == Form::orthonormal)
    members_ += "    Action<System>::start_orthonormal(y);\n";
  members_ += "  }\n";
}

std::string SystemWriter::finish(const KernelType& kernel) {
  if (equations_.matrix) add_matrix(*equations_.matrix);
  if (equations_.oscillator && tangents_ == 0) add_oscillator(*equations_.oscillator);
  // Last, when every constant is known.
  add_preparation();
  headers_.insert(kernel.headers.begin(), kernel.headers.end());
  std::string includes;
  std::string declarations;
  for (const std::string& header : headers_) includes += fmt::format("#include \"kernels/{}.hpp\"\n", header);
  for (const auto& [name, text] : kernel.declarations) declarations += text;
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
  static constexpr int inputs = {inputs};
  Vector<Lane, {constants}> c;
  SKEWFLOW_FIELDS(c)
{members}}};
template <class Lane>
using Kernel = {kernel};
}}
}}
)",
      "includes"_a = includes, "declarations"_a = declarations,
      "scalar"_a = equations_.is_complex() ? "Complex<Lane>" : "Lane",
      "tangents"_a = team_ ? fmt::format("share_of<Lane>({})", tangents_) : std::to_string(tangents_),
      "rows"_a = equations_.dimension(), "inputs"_a = equations_.inputs.size(),
      "constants"_a = emitter.constant_count(), "members"_a = members_, "kernel"_a = kernel.name);
}

}  // namespace skewflow
