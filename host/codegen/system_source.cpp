#include "host/codegen/system_source.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "host/codegen/emitter.hpp"
#include "host/codegen/rewrites.hpp"
#include "host/model/derivatives.hpp"

namespace skewflow {
namespace {

/// A function with more statements is compiled once, not into every stage of a step.
constexpr int longest_inlined = 400;
/// On the CPU that holds already if all the stages together have more.
constexpr int longest_inlined_on_cpu = 400;

/// The terms in the slope of a tangent that depend on the time or the orbit, but not on the tangent.
Terms shared_by_tangents(const Terms& slope) {
  const auto is_shared = [](Term term) { return !term.depends_on(uses::tangent); };
  Terms shared = reachable(slope, is_shared);
  std::erase_if(shared, [&](Term term) { return !is_shared(term) || !term.depends_on(uses::time | uses::state); });
  return shared;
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
    add_slopes(slope,
               spec_.tangents > 0 ? with_fusable_sums(directional_derivatives(slope, leaves(Op::tangent))) : Terms{});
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
  using Column = Vector<Lane, State::rows>;
  static constexpr int inputs = {};
  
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

  std::string_view inlining(const std::string& body) const {
    const long lines = std::ranges::count(body, '\n');
    if (lines > longest_inlined) return "SKEWFLOW_OUTLINED";
    return lines * std::max(spec_.method.tableau.stages(), 2) > longest_inlined_on_cpu ? "SKEWFLOW_ROUTINE"
                                                                                       : "SKEWFLOW_KERNEL";
  }

  void add_function(std::string_view type, std::string_view signature, const std::string& body) {
    functions_ += fmt::format(

        "  {0} {1} {2} const {{\n    {1} result;\n{3}    return result;\n  }}\n", inlining(body), type, signature,
        body);
  }

  void add_slopes(const Terms& orbit, const Terms& tangent) {
    const Terms shared = shared_by_tangents(tangent);
    functions_ += fmt::format("  using Linearization = Vector<Lane, {}>;\n", shared.size());
    Assignments results = numbered("result[{}]", orbit);
    std::ranges::copy(numbered("l[{}]", shared), std::back_inserter(results));
    add_function("Column", "orbit(const Time& t, const Column& y, Linearization& l)", emitter_.statements(results));
    add_function("Column", "tangent(const Linearization& l, const Column& v)",
                 emitter_.statements(numbered("result[{}]", tangent), shared));
  }

  void add_quantities(std::string_view name, std::string_view count_name, const std::vector<NamedTerm>& quantities) {
    Terms terms;
    std::ranges::transform(quantities, std::back_inserter(terms), &NamedTerm::term);
    functions_ += fmt::format("  static constexpr int {} = {};\n", count_name, terms.size());
    add_function(fmt::format("Vector<Lane, {}>", terms.size()), fmt::format("{}(const Time& t, const State& y)", name),
                 emitter_.statements(numbered("result[{}]", without_constant_divisors(terms))));
  }

  /// Last, when every constant is known.
  void add_preparation() {
    Terms inputs;
    std::ranges::transform(equations_.inputs, std::back_inserter(inputs), &Input::resolved);
    const Terms initial(inputs.begin() + equations_.parameters, inputs.end());
    functions_ += fmt::format(
        "  SKEWFLOW_KERNEL void prepare(const Time& t, const Vector<Lane, inputs>& given, State& y) {{\n{}  }}\n",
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
