#include "host/codegen/system_source.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "host/codegen/emitter.hpp"
#include "host/model/derivatives.hpp"

namespace skewflow {
namespace {

/// A function with more statements is compiled once, not into every stage of a step.
constexpr int longest_inlined = 160;

/// Division by a parameter becomes a much cheaper product with its reciprocal, except where a last bit could flip a
/// comparison or a floor.
Terms without_constant_divisors(const Terms& roots) {
  Terms jumps;
  std::ranges::copy_if(reachable(roots), std::back_inserter(jumps), [](Term term) { return has_jump(term.node().op); });
  std::set<int> exact;
  for (const Term term : reachable(jumps)) exact.insert(term.id);
  return rewrite(roots, [&](Term old, Term term) {
    const bool suits = term.node().op == Op::divide && !exact.contains(old.id) && term.depends_on(~uses::parameters) &&
                       !term.argument(1).depends_on(~uses::parameters);
    return suits ? term.argument(0) * (1 / term.argument(1)) : term;
  });
}

/// Assigns term i to the target that `pattern` spells for i.
Assignments numbered(std::string_view pattern, const Terms& terms) {
  Assignments list;
  for (const Term term : terms) list.push_back({fmt::format(fmt::runtime(pattern), list.size()), term});
  return list;
}

class SystemWriter {
 public:
  SystemWriter(const Equations& equations, const KernelSpec& spec)
      : equations_(equations), spec_(spec), emitter_(spec.single) {}

  SystemSource write() {
    const Terms slope = equations_.kind == Kind::map ? equations_.slope : without_constant_divisors(equations_.slope);
    Terms tangent_slope;
    if (spec_.tangents > 0) tangent_slope = directional_derivatives(slope, leaves(Op::tangent));
    add_function("State", "slope",
                 emitter_.statements(numbered("result[{}]", slope), numbered("result({}, k)", tangent_slope), 1, spec_.tangents));
    const auto terms = static_cast<int>(std::ranges::count(functions_, '\n'));
    if (spec_.job == Job::trajectory) {
      add_quantities("invariants", "invariant_count", equations_.invariants);
      add_quantities("observed", "observed_count", equations_.observed);
    }
    add_preparation();

    const int rows = equations_.dimension();
    const int columns = 1 + spec_.tangents;
    return {fmt::format(R"(template <class TheLane>
struct System {{
  using Lane = TheLane;
  using Time = Wide<Lane>;
  using Scalar = Lane;
  using State = Matrix<Lane, {}, {}>;
  static constexpr int inputs = {};
  static constexpr int orbit_columns = 1;
  static constexpr int tangents = {};
  Vector<Lane, {}> c;
  SKEWFLOW_FIELDS(c)
{}}};
)",
                        rows, columns, equations_.inputs.size(), spec_.tangents, emitter_.constant_count(), functions_),
            rows, columns, terms};
  }

 private:
  Terms leaves(Op op) const {
    Terms terms(equations_.dimension());
    for (int i = 0; i < equations_.dimension(); ++i) terms[i] = equations_.graph->leaf(op, i);
    return terms;
  }

  void add_function(std::string_view type, std::string_view name, const std::string& body) {
    functions_ += fmt::format(
        "  template <class Argument>\n"
        "  {0} {1} {2}(const Time& t, const Argument& y) const {{\n    {1} result;\n{3}    return result;\n  }}\n",
        std::ranges::count(body, '\n') > longest_inlined ? "SKEWFLOW_OUTLINED" : "SKEWFLOW_KERNEL", type, name, body);
  }

  void add_quantities(std::string_view name, std::string_view count_name, const std::vector<NamedTerm>& quantities) {
    Terms terms;
    std::ranges::transform(quantities, std::back_inserter(terms), &NamedTerm::term);
    functions_ += fmt::format("  static constexpr int {} = {};\n", count_name, terms.size());
    add_function(fmt::format("Vector<Lane, {}>", terms.size()), name,
                 emitter_.statements(numbered("result[{}]", without_constant_divisors(terms))));
  }

  /// Last, when every constant is known.
  void add_preparation() {
    Terms inputs;
    std::ranges::transform(equations_.inputs, std::back_inserter(inputs), &Input::resolved);
    const Terms initial(inputs.begin() + equations_.parameters, inputs.end());
    functions_ += fmt::format("  SKEWFLOW_KERNEL void prepare(const Time& t, const Vector<Lane, inputs>& given, State& y) {{\n{}  }}\n",
                              emitter_.preparation(inputs, numbered("y[{}]", initial)));
  }

  const Equations& equations_;
  const KernelSpec& spec_;
  Emitter emitter_;
  std::string functions_;
};

}  // namespace

SystemSource system_source(const Equations& equations, const KernelSpec& spec) {
  return SystemWriter(equations, spec).write();
}

}  // namespace skewflow
