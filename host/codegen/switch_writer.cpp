// The part of a system that kernels/control/switches.hpp reads.

#include <fmt/ranges.h>
#include <algorithm>
#include <numeric>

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
  std::vector<bool> kinks;
  for (const Switch& each : switches.list) {
    functions.push_back(each.function);
    floors.push_back(each.is_floor);
    kinks.push_back(!each.jumps);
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
  if (const auto taps = static_cast<int>(equations_.held.taps.size()); taps > 0 && tangents_ > 0)
    add_terms("event_functions_delayed_jvp", equations_.held.along_taps(functions), {{Op::second_tangent, taps}});
  add_table_pieces(switches);
  add_flags("is_floor", floors);
  add_flags("is_kink", kinks);
  members_ += fmt::format(
      "  static constexpr int switch_count = {}, event_derivatives = {};\n"
      "  static constexpr bool slides = {}, tangents_jump = {};\n",
      floors.size(), derivatives, switches.sliding.has_value(), switches.jump_with_state() || equations_.has_resets());

  add_conditions();
  std::vector<bool> stops;
  std::ranges::transform(equations_.events, std::back_inserter(stops), &Event::stops);
  add_flags("stops", stops);
  if (stops.size() > 1) add_event_groups(switches);
  has_resets_ = equations_.has_resets();
  if (has_resets_) add_resets();
}

void SystemWriter::add_event_groups(const Switches& switches) {
  provide("HasEventGroups");
  members_ += fmt::format(R"(  static constexpr SKEWFLOW_KERNEL int event_group(int k) {{
    constexpr int groups[] = {{{}}};
    return groups[k];
  }}
)",
                          fmt::join(event_groups(equations_, switches), ", "));
}

void SystemWriter::add_resets() {
  Graph& graph = *equations_.graph;
  const int n = equations_.dimension();
  const auto events = static_cast<int>(equations_.events.size());
  Terms after = leaves(graph, Op::state, n);
  std::map<int, Terms> setters;
  for (int e = 0; e < events; ++e) {
    for (const auto& [i, value] : equations_.events[e].resets)
      after[i] = apply(Op::choose, setters[i].emplace_back(graph.leaf(Op::fired, e)), value, after[i]);
  }
  provide("HasResets");
  add_terms("reset", after, {{Op::fired, events}});
  add_terms("reset_jvp", time_derivatives(after, leaves(graph, Op::tangent, n), graph.leaf(Op::time_tangent)),
            {{Op::fired, events}, {Op::tangent, n}, {Op::time_tangent}});

  Term clashes = graph.constant(0);
  for (const auto& [i, fired] : setters) {
    if (fired.size() > 1)
      clashes = clashes + apply(Op::less, graph.constant(1), std::accumulate(fired.begin() + 1, fired.end(), fired[0]));
  }
  if (clashes.is(0)) return;
  provide("HasClashes");
  add_terms("clashes", {clashes}, {{Op::fired, events}});
}

}  // namespace skewflow
