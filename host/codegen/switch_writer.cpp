// The part of a system that kernels/control/switches.hpp reads.

#include <algorithm>

#include "host/codegen/system_writer.hpp"
#include "host/model/derivatives.hpp"

namespace skewflow {

void SystemWriter::add_conditions() {
  Terms conditions;
  std::ranges::transform(equations_.events, std::back_inserter(conditions), &Event::condition);
  members_ += fmt::format("  static constexpr int event_count = {};\n", conditions.size());
  provide("HasEvents");
  add_terms("conditions", conditions);
}

void SystemWriter::add_switches(const Switches& switches, int most_derivatives) {
  Graph& graph = *equations_.graph;
  const int n = equations_.dimension();
  const Terms tangent = leaves(graph, Op::tangent, n);
  Terms functions;
  std::vector<bool> floors;
  for (const Switch& each : switches.list) {
    functions.push_back(each.function);
    floors.push_back(each.is_floor);
  }
  modes_ = static_cast<int>(functions.size()) * (switches.sliding ? 3 : 1);
  if (switches.sliding) {
    const auto& [pressures, distance, normal] = *switches.sliding;
    functions = joined(functions, pressures);
    const auto along_normal = [&normal = normal](Term amount) {
      Terms move;
      for (const Term entry : normal) move.push_back(amount * entry);
      return move;
    };
    provide("Slides");
    add_terms("off_surface", along_normal(distance));
    add_terms("off_surface_jvp", along_normal(directional_derivatives({distance}, tangent)[0]), {{Op::tangent, n}});
  }
  provide("HasSwitches");
  const int derivatives = add_event_functions("event_functions", functions, most_derivatives);
  add_terms("event_functions_jvp", directional_derivatives(functions, tangent), {{Op::tangent, n}});
  add_flags("is_floor", floors);
  members_ += fmt::format(
      "  static constexpr int switch_count = {}, event_derivatives = {};\n"
      "  static constexpr bool slides = {}, tangents_jump = {};\n",
      floors.size(), derivatives, switches.sliding.has_value(), switches.jump_with_state() || equations_.has_resets());

  add_conditions();
  const auto events = static_cast<int>(equations_.events.size());
  std::vector<bool> stops;
  Terms after = leaves(graph, Op::state, n);
  for (int e = 0; e < events; ++e) {
    stops.push_back(equations_.events[e].stops);
    for (const auto& [i, value] : equations_.events[e].resets)
      after[i] = apply(Op::choose, graph.leaf(Op::fired, e), value, after[i]);
  }
  add_flags("stops", stops);
  has_resets_ = equations_.has_resets();
  if (!has_resets_) return;
  provide("HasResets");
  add_terms("reset", after, {{Op::fired, events}});
  add_terms("reset_jvp", time_derivatives(after, tangent, graph.leaf(Op::time_tangent)),
            {{Op::fired, events}, {Op::tangent, n}, {Op::time_tangent}});
}

}  // namespace skewflow
