// The part of a system that kernels/control/switched.hpp reads.

#include <algorithm>

#include "host/codegen/system_writer.hpp"
#include "host/model/derivatives.hpp"

namespace skewflow {

void SystemWriter::add_conditions() {
  Terms conditions;
  std::ranges::transform(equations_.events, std::back_inserter(conditions), &Event::condition);
  members_ += fmt::format("  static constexpr int event_count = {};\n", conditions.size());
  add_terms("conditions", conditions);
}

void SystemWriter::add_switches(const Switches& switches, int most_derivatives) {
  Graph& graph = *equations_.graph;
  const int n = equations_.dimension();
  const Terms tangent = leaves(graph, Op::tangent, n);
  Terms levels;
  std::vector<bool> floors;
  for (const Switch& each : switches.list) {
    levels.push_back(each.level);
    floors.push_back(each.is_floor);
  }
  modes_ = static_cast<int>(levels.size()) * (switches.sliding ? 3 : 1);
  if (switches.sliding) {
    const auto& [pressures, distance, normal] = *switches.sliding;
    levels = joined(levels, pressures);
    for (const auto& [name, amount] : {std::pair{"off_surface", distance},
                                       {"off_surface_change", directional_derivatives({distance}, tangent)[0]}}) {
      Terms move;
      for (const Term entry : normal) move.push_back(amount * entry);
      add_terms(name, move, n, amount == distance ? 0 : n);
    }
  }
  const int derivatives = add_levels("levels", levels, most_derivatives);
  add_terms("level_change", directional_derivatives(levels, tangent), n, n);
  add_flags("is_floor", floors);
  members_ += fmt::format(
      "  static constexpr int switch_count = {}, level_derivatives = {};\n"
      "  static constexpr bool slides = {}, jumps = {}, has_resets = {};\n",
      floors.size(), derivatives, switches.sliding.has_value(), switches.jump_with_state() || equations_.has_resets(),
      equations_.has_resets());

  add_conditions();
  const auto events = static_cast<int>(equations_.events.size());
  std::vector<bool> stops;
  Terms after = leaves(graph, Op::state, n);
  for (int e = 0; e < events; ++e) {
    stops.push_back(equations_.events[e].stops);
    for (const auto& [i, value] : equations_.events[e].resets)
      after[i] = apply(Op::choose, graph.leaf(Op::state, n + e), value, after[i]);
  }
  add_flags("stops", stops);
  if (!equations_.has_resets()) return;
  add_terms("reset", after, n + events, 0);
  add_terms("reset_change",
            time_derivatives(after, joined(tangent, Terms(events, graph.constant(0))), graph.leaf(Op::tangent, n)),
            n + events, n + 1);
}

}  // namespace skewflow
