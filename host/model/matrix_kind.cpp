#include <fmt/format.h>

#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/kinds.hpp"
#include "host/model/probing.hpp"

namespace skewflow {
namespace {

Form read_form(const TomlNode& file) {
  const TomlNode* node = file.find("form");
  if (node == nullptr) return Form::linear;
  const std::vector<std::string> names{"linear", "isospectral", "orthonormal"};
  const auto found = std::ranges::find(names, node->string());
  if (found == names.end())
    node->fail("unknown form '{}'{}", printable(node->string()), suggestion(node->string(), names));
  return static_cast<Form>(found - names.begin());
}

void check_initial_shape(const TomlNode& node, const MatrixEntries& initial, int n, Form form) {
  const bool square = form == Form::isospectral;
  if (initial.rows == n && (square ? initial.columns == n : initial.columns <= n)) return;
  node.fail("'initial' is {} x {}, but this {} x {} generator needs {} rows and {} {} columns{}", initial.rows,
            initial.columns, n, n, n, square ? "also" : "at most", n, square ? ", since the flow is isospectral" : "");
}

/// The plain form of continuous orthonormalisation, for the methods that know no group.
ValueMatrix frame_velocity(const ValueMatrix& a, const ValueMatrix& u) {
  const ValueMatrix a_u = a * u;
  const ValueMatrix b = adjoint(u) * a_u;
  const auto k = ValueMatrix::from(u.columns, u.columns, [&](int i, int j) {
    return i > j ? b(i, j) : i < j ? -conj(b(j, i)) : Value(b(i, i).re.constant(0), b(i, i).im);
  });
  return u.rows == u.columns ? u * k : a_u + u * (k - b);
}

ValueMatrix state_matrix(Graph& graph, int rows, int columns, bool complex) {
  return ValueMatrix{rows, columns, {}}.with_numbers(leaves(graph, Op::state, rows * columns * (complex ? 2 : 1)),
                                                     complex);
}

}  // namespace

void classify_generator(MatrixEquation& equation) {
  ValueMatrix& a = equation.generator;
  const auto drop = [&](Op op) {
    const auto reduced = free_of(a.numbers(true), [op](const Node& leaf) { return leaf.op == op; });
    if (reduced) a = a.with_numbers(*reduced, true);
    return reduced.has_value();
  };
  equation.linear = drop(Op::state);
  equation.constant = drop(Op::time) && equation.linear && !depend_on(a.numbers(true), uses::noise);
  Value trace = a(0, 0);
  for (int i = 1; i < a.rows; ++i) trace = {unfolded_sum(trace.re, a(i, i).re), unfolded_sum(trace.im, a(i, i).im)};
  equation.traceless = vanish({trace.re, trace.im});
  equation.skew = !find_mismatch(a.numbers(true), adjoint(a).numbers(true), -1);
  if (!equation.skew) return;
  // Two spellings of one entry could differ in the last bit, and the group would be kept only to that.
  a = ValueMatrix::from(a.rows, a.rows, [&](int i, int j) {
    return i > j ? a(i, j) : i < j ? -conj(a(j, i)) : Value(trace.re.constant(0), a(i, i).im);
  });
}

void build_matrix(const TomlNode& file, Scope& scope, Equations& equations) {
  MatrixEquation& equation = equations.matrix.emplace();
  equation.form = read_form(file);
  const TomlNode& node = file.require("generator", "it gives the matrix A, row by row");
  const MatrixEntries generator(node, "A", scope);
  const int n = generator.rows;
  if (generator.columns != n) node.fail("the generator must be square, but it is {} x {}", n, generator.columns);

  const TomlNode* given = file.find("initial");
  const MatrixEntries initial = given != nullptr ? MatrixEntries(*given, "Y", scope) : MatrixEntries(node, "Y", n);
  if (given != nullptr) check_initial_shape(*given, initial, n, equation.form);
  equation.columns = initial.columns;
  equation.complex = !initial.lower(scope, Scope::When::starting).is_real();
  for (const Entry& entry : initial.entries) scope.declare(Scope::Role::variable, entry);
  // Whether Y is complex depends on the generator, which may use Y.
  equation.complex = equation.complex || !generator.lower(scope).is_real();
  if (equation.complex) scope.make_variables_complex();
  equation.generator = generator.lower(scope);
  classify_generator(equation);

  const ValueMatrix& a = equation.generator;
  const ValueMatrix y = state_matrix(scope.graph(), n, initial.columns, equation.complex);
  const ValueMatrix slope = equation.form == Form::linear        ? a * y
                            : equation.form == Form::isospectral ? a * y - y * a
                                                                 : frame_velocity(a, y);
  equations.slope = slope.numbers(equation.complex);
}

void prepare_for_spectrum(Equations& equations) {
  // A delay that only an output has is no part of the dynamics.
  for (auto* list : {&equations.outputs, &equations.invariants})
    std::erase_if(*list, [](const NamedTerm& each) { return each.term.depends_on(uses::delayed); });
  if (!equations.matrix) return;
  MatrixEquation& equation = *equations.matrix;
  if (!equation.linear || equation.form == Form::isospectral) {
    equations.matrix.reset();
    return;
  }
  for (const Event& event : equations.events) {
    if (event.condition.depends_on(uses::state))
      event.place.fail("the spectrum of Y' = A(t) Y follows no Y, so an event cannot depend on it");
  }
  equation.form = Form::linear;
  equation.columns = 1;
  equations.slope = (equation.generator * state_matrix(*equations.graph, equation.generator.rows, 1, equation.complex))
                        .numbers(equation.complex);
  equations.initial.assign(equations.slope.size(), equations.graph->constant(0));
  equations.inputs.resize(equations.parameters);
}

}  // namespace skewflow
