// The parts of a system that kernels/inputs reads: its tables, its noises and its past.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "host/codegen/system_writer.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/lookup_table.hpp"
#include "kernels/random.hpp"

namespace skewflow {
namespace {

using namespace fmt::literals;

/// A short list stays a constant expression, so that the entries which it names can live in registers.
std::string index_function(std::string_view name, const std::vector<int>& indices) {
  constexpr std::size_t most_constant = 16;
  return fmt::format(
      "  static SKEWFLOW_KERNEL int {}(int k) {{\n    {}constexpr int entries[] = {{{}}};\n    return entries[k];\n  "
      "}}\n",
      name, indices.size() > most_constant ? "static " : "", fmt::join(indices, ", "));
}

/// By how much the drift of a switch's function differs on the other side.
Term change_across(const Switch& each, Term mode, Term rate) {
  const Term drift = rewrite(
      {rate}, [](Term old, Term rebuilt) { return old.node().op == Op::held_noise ? old.constant(0) : rebuilt; })[0];
  const auto with = [&](Term other) { return replaced({drift}, mode, other)[0]; };
  if (!each.is_floor) return apply(Op::abs, with(mode.constant(1)) - with(mode.constant(-1)));
  const auto towards = [&](double side) {
    return apply(Op::given_or, apply(Op::abs, with(side + mode) - drift), mode.constant(0));
  };
  return apply(Op::maximum, towards(1), towards(-1));
}

/// The parabola of a cell lacks the finer noise, which may touch a switch. So each switch that noise drives bounds the
/// cells near it: an event's until they are tiny, and any other until its branches differ little in a cell.
Terms cells_near_switches(const Equations& equations, const Switches& switches) {
  // A path that starts this many of its deviations away reaches the switch in the cell once in 400 times, and then
  // mostly ends beyond it.
  constexpr double deviations = 3;
  constexpr double drift_in_deviations = 0.2;  // The bias is a tenth of its square.
  Terms conditions;
  std::ranges::transform(equations.events, std::back_inserter(conditions), &Event::condition);
  std::set<int> of_events;
  for (const Term term : reachable(conditions)) {
    if (term.node().op == Op::mode) of_events.insert(term.node().index);
  }
  Terms functions;
  std::ranges::transform(switches.list, std::back_inserter(functions), &Switch::function);
  const Terms rates = time_derivatives(functions, equations.slope);
  const Terms intensities = equations.held.noise_intensities(rates);
  const auto square = [](Term term) { return term * term; };
  Terms bounds;
  for (int k = 0; k < std::ssize(functions); ++k) {
    if (intensities[k].is(0)) continue;
    const Switch& each = switches.list[k];
    const Term distance = each.is_floor ? apply(Op::minimum, each.function, 1 - each.function) : each.function;
    Term bound = square(distance) / (deviations * deviations * intensities[k]);
    if (!of_events.contains(k)) {
      const Term change = change_across(each, equations.graph->leaf(Op::mode, k), rates[k]);
      if (change.is(0)) continue;
      bound = apply(Op::maximum, bound, drift_in_deviations * drift_in_deviations * intensities[k] / square(change));
    }
    bounds.push_back(bound);
  }
  return bounds;
}

}  // namespace

void SystemWriter::reserve_places(std::uint64_t seed) {
  std::vector<double> numbers(equations_.first_key());
  for (const std::string& name : equations_.noises) {
    unsigned long long key = kernels::split_mix(seed, 2);
    for (const unsigned char letter : name) key = kernels::split_mix(key, letter);
    // A double holds so many bits.
    numbers.push_back(static_cast<double>(key >> 12U));
  }
  emitter.add_numbers(numbers);
  if (!equations_.graph->tables.empty()) include("inputs/pieces");
  if (equations_.noises.empty()) return;
  include("inputs/draws");
  provide("HasSample");
  add_terms("sample", {equations_.graph->leaf(Op::parameter, equations_.parameters - 1)});
}

void SystemWriter::add_table_ends() {
  Terms readers = slope();
  for (const Event& event : equations_.events) readers.push_back(event.condition);
  Terms values = equations_.graph->tables.empty() ? Terms{} : reachable(readers);
  std::erase_if(values, [](Term term) {
    const Op op = term.node().op;
    return !(op == Op::table_value || (op == Op::table_entry && term.argument(2).value() >= 0)) ||
           !table_of(term).has_ends();
  });
  if (values.empty()) return;
  provide("HasTableEnds");
  add_terms("table_values", values);
  add_terms("table_readers", readers);
}

void SystemWriter::add_table_pieces(const Switches& switches) {
  Terms pieces;
  std::vector<bool> flags;
  for (const Switch& each : switches.list) {
    pieces.push_back(each.table_piece.value_or(each.function.constant(0)));
    flags.push_back(each.table_piece.has_value());
    if (each.table_piece) followed_tables_[*each.table_piece->argument(1).value()] |= each.needs_slope;
  }
  if (followed_tables_.empty()) return;
  provide("HasTablePieces");
  add_terms("table_pieces", pieces);
  add_flags("is_table", flags);
}

/// They come last among the numbers, so that the source does not depend on their lengths.
void SystemWriter::add_table_blocks() {
  const auto& tables = equations_.graph->tables;
  for (std::size_t k = 0; k < tables.size(); ++k) {
    emitter.set_number(2 * k, static_cast<double>(emitter.add_numbers(tables[k]->block())));
    const auto followed = followed_tables_.find(static_cast<double>(k));
    if (followed == followed_tables_.end()) continue;
    const std::vector<double> block = tables[k]->followed_block(table_accuracy, followed->second, single_);
    emitter.set_number(2 * k + 1, static_cast<double>(emitter.add_numbers(block)));
  }
}

void SystemWriter::add_noise(const Switches& switches, Terms longest_cells) {
  longest_cells = joined(longest_cells, cells_near_switches(equations_, switches));
  provide("HasNoise");
  include("inputs/held");
  fields_ += ", noise, changes";
  members_ += fmt::format(R"(  static constexpr int noises = {noises}, first_key = {first_key}, cell_bounds = {bounds};
  Held<Lane, 2 * noises> noise;
  Column changes;
)",
                          "noises"_a = equations_.held.noises, "first_key"_a = equations_.first_key(),
                          "bounds"_a = longest_cells.size());
  add_terms("longest_cells", longest_cells);
}

void SystemWriter::add_past(std::string_view on_full_history) {
  const HeldInputs& held = equations_.held;
  Terms variables;
  Terms history;
  for (const int i : held.remembered) {
    variables.push_back(equations_.graph->leaf(Op::state, i));
    history.push_back(equations_.history.contains(i) ? equations_.history.at(i) : variables.back());
  }
  std::vector<int> sources;
  std::vector<int> delays;
  for (const HeldInputs::Tap& tap : held.taps) {
    sources.push_back(tap.source);
    delays.push_back(tap.delay);
  }
  provide("HasDelays");
  headers_.insert({"inputs/held", "inputs/delays"});
  fields_ += ", past, tangent_past, past_misses";
  members_ += fmt::format(
      R"(  static constexpr int taps = {taps}, past_terms = {terms}, delay_count = {delays}, remembered_count = {remembered};
  static constexpr int on_full_history = {on_full};
  static constexpr bool history_varies = {varies};
  Held<Lane, taps * past_terms> past;
  Vector<Lane, tangents * taps * past_terms> tangent_past;
  Vector<Lane, taps> past_misses;
  Histories histories;
  Time place;
  SKEWFLOW_KERNEL Vector<Lane, taps> tangent_taps(const Time& t, int k) const {{ return delayed_tangent(*this, t, k); }}
  SKEWFLOW_KERNEL State coupled_rhs(const Time& t, const State& y) const {{ return slopes_with_delays(*this, t, y); }}
)",
      "taps"_a = held.taps.size(), "terms"_a = held.past_terms, "delays"_a = held.delays.size(),
      "remembered"_a = held.remembered.size(), "on_full"_a = on_full_history,
      "varies"_a = depend_on(history, uses::time));
  members_ += index_function("remembered_variable", held.remembered) + index_function("tap_source", sources) +
              index_function("tap_delay", delays);
  add_terms("delays", held.delays);
  add_terms("remembered", variables);
  add_terms("history", history);
  add_rounding();
}

}  // namespace skewflow
