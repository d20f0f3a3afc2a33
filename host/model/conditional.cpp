#include "host/model/conditional.hpp"

#include "host/base/checks.hpp"
#include "host/io/members_file.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/switches.hpp"

namespace skewflow {
namespace {

std::set<int> variables_named(const Equations& equations, const std::vector<std::string>& names) {
  std::vector<std::string> known(equations.dimension());
  for (int i = 0; i < equations.dimension(); ++i) known[i] = equations.variable(i);
  std::set<int> chosen;
  for (const std::string& name : names) {
    bool is_known = false;
    for (int i = 0; i < equations.dimension(); ++i) {
      if (known[i] != canonical_name(name) &&
          (name.empty() || equations.inputs[equations.parameters + i].family != name))
        continue;
      is_known = true;
      if (!chosen.insert(i).second) throw bad_input("--conditional: '{}' is given twice", known[i]);
    }
    if (!is_known)
      throw bad_input("--conditional: the model has no variable '{}'{}", printable(name), suggestion(name, known));
  }
  return chosen;
}

/// There a tangent jumps by more than any equation for v could say.
void refuse_jumps(Equations equations, const std::set<int>& block) {
  const auto is_in_block = [&](Term term) { return term.node().op == Op::state && block.contains(term.node().index); };
  for (const Switch& each :
       equations.kind == Kind::map ? std::vector<Switch>{} : lock_switches(equations, false, false).list) {
    refuse_if(each.jumps && std::ranges::any_of(reachable({each.function}), is_in_block), "--conditional",
              "one of these variables decides when an equation jumps or an event fires");
  }
}

}  // namespace

void add_conditional_block(Equations& equations, const std::vector<std::string>& names) {
  refuse_if(equations.matrix.has_value(), "--conditional", "a linear matrix model has no variables to choose from");
  refuse_if(equations.has_delays(), "--conditional", "it is not built for delays");
  const std::set<int> block = variables_named(equations, names);
  refuse_jumps(equations, block);
  Graph& graph = *equations.graph;
  Terms direction(equations.dimension(), graph.constant(0));
  Terms slopes;
  for (const int i : block) {
    direction[i] = graph.leaf(Op::state, equations.dimension() + static_cast<int>(slopes.size()));
    slopes.push_back(equations.slope[i]);
  }
  for (Event& event : equations.events) {
    for (const int i : block) {
      if (event.resets.contains(i))
        event.resets[direction[i].node().index] = directional_derivatives({event.resets.at(i)}, direction)[0];
    }
  }
  equations.slope = joined(equations.slope, directional_derivatives(slopes, direction));
  equations.initial.resize(equations.slope.size(), graph.constant(0));
  equations.auxiliary = static_cast<int>(block.size());
  equations.forget_structure();
}

}  // namespace skewflow
