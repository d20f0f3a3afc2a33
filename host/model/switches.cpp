#include "host/model/switches.hpp"

#include <algorithm>
#include <numeric>
#include <set>

#include "host/model/derivatives.hpp"
#include "host/model/lookup_table.hpp"

namespace skewflow {
namespace {

bool varies(Term term) { return term.depends_on(uses::varying); }
Term is_positive(Term term) { return apply(Op::less, term.constant(0), term); }

class Locker {
 public:
  std::vector<Switch> switches;

  Terms operator()(const Terms& roots) {
    return rewrite(roots,
                   [&](Term /*old*/, Term term) { return varies(term) && !has_length(term) ? locked(term) : term; });
  }

 private:
  /// Whether the length of a part of a splitting decides on a branch. No event function can follow that.
  static bool has_length(Term term) {
    return (term.node().op == Op::choose ? term.argument(0) : term).depends_on(uses::length);
  }

  Term mode(Term argument, bool is_floor, bool jumps) {
    const auto [entry, added] = indices_.try_emplace({argument.id, is_floor}, switches.size());
    const Term leaf = argument.graph->leaf(Op::mode, static_cast<int>(entry->second));
    if (added) switches.push_back({is_floor ? argument - leaf : argument, is_floor});
    switches[entry->second].jumps |= jumps;
    return leaf;
  }

  /// The polynomial of the piece that the mode counts.
  Term locked_table(Term term) {
    const Term x = term.argument(0);
    const Term table = term.argument(1);
    const auto order = static_cast<int>(term.argument(2).value().value_or(0));
    const auto [known, added] = tables_.try_emplace({x.id, table.id}, switches.size());
    const Term piece = x.graph->leaf(Op::mode, static_cast<int>(known->second));
    const auto entry = [&](Term of, int power) { return apply(Op::table_entry, of, table, x.constant(power)); };
    const Term inverse_width = 1 / (entry(1 + piece, -1) - entry(piece, -1));
    const Term share = (x - entry(piece, -1)) * inverse_width;
    if (added) switches.push_back({share, true, false, apply(Op::table_piece, x, table)});
    switches[known->second].jumps |= table_of(term).jumps(order);
    switches[known->second].needs_slope |= order > 0;
    Term sum = x.constant(0);
    for (int power = table_of(term).followed_degree(); power >= order; --power) {
      Term coefficient = entry(piece, power);
      for (int k = 0; k < order; ++k) coefficient = coefficient * ((power - k) * inverse_width);
      sum = sum * (-0.5 + share) + coefficient;
    }
    return sum;
  }

  Term sign_of(Term function, bool jumps) {
    if (!varies(function)) return apply(Op::sign, function);
    return function.node().op == Op::negate ? -mode(-function, false, jumps) : mode(function, false, jumps);
  }

  Term locked(Term term) {
    const Op op = term.node().op;
    if (!has_trait(op, trait::kink | trait::jump)) return term;
    const Term a = term.argument(0);
    const Term b = term.argument(1);
    switch (op) {
      case Op::abs:
        return (1 - 2 * is_positive(-sign_of(a, false))) * a;
      case Op::minimum:
        return apply(Op::choose, is_positive(sign_of(b - a, false)), a, b);
      case Op::maximum:
        return apply(Op::choose, is_positive(sign_of(b - a, false)), b, a);
      case Op::table_value:
        return locked_table(term);
      case Op::sign:
        return sign_of(a, true);
      case Op::floor:
        return mode(a, true, true);
      case Op::mod:
        // In this order, a late time loses no digits in single precision.
        return b * (a / b - mode(a / b, true, true));
      case Op::less:
        return is_positive(sign_of(b - a, true));
      case Op::equal:
        return 1 - apply(Op::abs, sign_of(b - a, true));
      default:
        return op == Op::choose && varies(a) ? apply(op, sign_of(a, true), b, term.argument(2)) : term;
    }
  }

  std::map<std::pair<int, bool>, std::size_t> indices_;
  std::map<std::pair<int, int>, std::size_t> tables_;  ///< By argument and table.
};

std::set<int> varying_leaves(Term root) {
  std::set<int> ids;
  for (const Term term : reachable({root})) {
    if (is_leaf(term.node().op) && varies(term)) ids.insert(term.id);
  }
  return ids;
}

bool is_never_negative(Term term, int depth = 0) {
  const Op op = term.node().op;
  if ((op == Op::add || op == Op::multiply) && depth < 8)
    return is_never_negative(term.argument(0), depth + 1) && is_never_negative(term.argument(1), depth + 1);
  return op == Op::square || op == Op::exp || op == Op::sqrt || term.value().value_or(-1) >= 0;
}

bool vanishes_with(Term term, Term function, int depth = 0) {
  using enum Op;
  const Op op = term.node().op;
  if (term == function || (function.node().op == negate && term == function.argument(0))) return true;
  const bool passes_zero = op == multiply || op == divide || op == negate || op == square || op == sqrt || op == pow;
  return passes_zero && depth < 8 &&
         (vanishes_with(term.argument(0), function, depth + 1) ||
          (op == multiply && vanishes_with(term.argument(1), function, depth + 1)));
}

/// An orbit that starts on the surface of if(x > 0, y/x, 0) takes the branch that it moves into, while x is still 0.
Term with_guarded_divisor(Term quotient, const std::vector<Switch>& switches, bool single) {
  const Term x = quotient.argument(1);
  if (std::ranges::none_of(switches,
                           [&](const Switch& each) { return !each.is_floor && vanishes_with(x, each.function); }))
    return quotient;
  return quotient.argument(0) / apply(Op::choose, x, x, x.constant(single ? 1e-18 : 1e-150));
}

/// A branch such as sqrt(x) in if(x > 0, sqrt(x), 0) has no value just past its surface, where a step must still look.
/// There, and only there, its argument stays at the edge of the domain.
Terms continued_past_surfaces(const Terms& roots, const std::vector<Switch>& switches, bool single) {
  return rewrite(roots, [&](Term /*old*/, Term term) {
    using enum Op;
    const Op op = term.node().op;
    if (op == divide && varies(term.argument(1))) return with_guarded_divisor(term, switches, single);
    if (!has_trait(op, trait::has_edge) || !varies(term.argument(0))) return term;
    const Term x = term.argument(0);
    if (op != asin && op != acos && op != acosh && is_never_negative(x)) return term;
    Term past = x.constant(0);
    const std::set<int> own = varying_leaves(x);
    for (std::size_t k = 0; k < switches.size(); ++k) {
      const Term function = switches[k].function;
      if (std::ranges::none_of(varying_leaves(function), [&](int id) { return own.contains(id); })) continue;
      const Term margin = function * (switches[k].is_floor ? 1 - function : x.graph->leaf(mode, static_cast<int>(k)));
      past = past + (1 - is_positive(margin));
    }
    const double near_one = single ? 0x1p-23 : 0x1p-52;
    Term edge = x.constant(single ? 1e-36 : 1e-300);
    Term outside = 1 - is_positive(x);
    if (op == asin || op == acos) {
      edge = (1 - near_one) * (2 * is_positive(x) - x.constant(1));
      outside = 1 - is_positive(1 - x * x);
    } else if (op == acosh) {
      edge = x.constant(1 + near_one);
      outside = 1 - is_positive(-1 + x);
    } else if (op == pow) {
      // A whole exponent takes any base.
      const Term exponent = term.argument(1);
      if (!varies(exponent)) outside = outside * apply(less, apply(floor, exponent), exponent);
    }
    return apply(op, apply(choose, past * outside, edge, x), term.argument(1));
  });
}

/// Whether the rate of some event function jumps with the state.
bool may_slide(const Equations& equations, const std::vector<Switch>& switches) {
  Terms functions;
  for (const Switch& each : switches) {
    if (each.jumps && each.function.depends_on(uses::state)) functions.push_back(each.function);
  }
  return std::ranges::any_of(reachable(time_derivatives(functions, equations.slope)), [&](Term term) {
    return term.node().op == Op::mode && std::ranges::count(functions, switches[term.node().index].function) > 0;
  });
}

Sliding blend_slopes(Equations& equations, const std::vector<Switch>& switches) {
  Graph& graph = *equations.graph;
  const auto count = static_cast<int>(switches.size());
  const auto beyond = [&](const Terms& terms) {
    return rewrite(terms, [&](Term old, Term rebuilt) {
      return old.node().op == Op::mode ? graph.leaf(Op::mode, count + old.node().index) : rebuilt;
    });
  };
  const Terms near_slope = equations.slope;
  const Terms far_slope = beyond(near_slope);
  const Term zero = graph.constant(0);
  Sliding sliding{{zero, zero}, zero, {}};
  Term slides = zero;
  for (int k = 0; k < count; ++k) {
    const Term function = switches[k].function;
    if (!function.depends_on(uses::state)) continue;
    const Term across = graph.leaf(Op::mode, 2 * count + k);
    const auto add = [&](Term& sum, Term term) { sum = sum + apply(Op::choose, across, across * term, zero); };
    add(sliding.pressures[0], time_derivatives({function}, near_slope)[0]);
    add(sliding.pressures[1], -time_derivatives({function}, far_slope)[0]);
    const Term rises = apply(Op::less, graph.leaf(Op::mode, k), graph.leaf(Op::mode, count + k));
    add(sliding.distance, switches[k].is_floor ? function - rises : function);
    slides = slides + across * across;
  }
  const Term total = sliding.pressures[0] + sliding.pressures[1];
  for (std::size_t i = 0; i < near_slope.size(); ++i) sliding.normal.push_back((far_slope[i] - near_slope[i]) / total);
  equations.transform_slope([&](Terms near) {
    const Terms far = beyond(near);
    for (std::size_t i = 0; i < near.size(); ++i)
      near[i] = apply(Op::choose, slides, near[i] + sliding.pressures[0] / total * (far[i] - near[i]), near[i]);
    return near;
  });
  equations.separable = false;
  return sliding;
}

}  // namespace

bool Switches::jump_with_state() const {
  return std::ranges::any_of(
      list, [](const Switch& each) { return each.jumps && each.function.depends_on(uses::state | uses::held); });
}

std::vector<int> event_groups(const Equations& equations, const Switches& switches) {
  // A forest over the switches, and after them the variables.
  const auto count = static_cast<int>(switches.list.size());
  std::vector<int> parent(count + equations.dimension());
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](int k) {
    while (parent[k] != k) k = parent[k] = parent[parent[k]];
    return k;
  };
  const auto join = [&](int a, int b) { parent[std::max(root(a), root(b))] = std::min(root(a), root(b)); };
  std::set<int> is_set;
  for (const Event& event : equations.events) {
    for (const auto& [variable, value] : event.resets) is_set.insert(variable);
  }

  std::set<int> stopping;
  for (const Event& event : equations.events) {
    std::vector<int> linked;
    Terms read;
    for (const Term term : reachable({event.condition})) {
      if (term.node().op == Op::mode) read.push_back(switches.list[linked.emplace_back(term.node().index)].function);
    }
    if (event.stops) stopping.insert(linked.begin(), linked.end());
    if (event.stops) continue;
    for (const auto& [variable, value] : event.resets) {
      linked.push_back(count + variable);
      read.push_back(value);
    }
    for (const Term term : reachable(read)) {
      if (term.node().op == Op::state && is_set.contains(term.node().index))
        linked.push_back(count + term.node().index);
    }
    for (const int k : linked) join(linked[0], k);
  }
  std::vector<int> groups(count);
  for (int k = 0; k < count; ++k) groups[k] = stopping.contains(k) ? -1 : root(k);
  return groups;
}

bool has_switches(Equations equations) { return !lock_switches(equations, false, false).list.empty(); }

Switches lock_switches(Equations& equations, bool slide, bool single) {
  Locker lock;
  equations.transform_slope(std::ref(lock));
  for (Event& event : equations.events) event.condition = lock({event.condition})[0];
  if (lock.switches.empty()) return {};
  for (SplittingPart& part : equations.splitting) part.image = lock(part.image);
  if (equations.energy) equations.energy = lock({*equations.energy})[0];
  if (equations.matrix && equations.matrix->linear)
    equations.matrix->constant = !depend_on(equations.matrix->generator.numbers(true), uses::varying);
  equations.transform_slope([&](const Terms& terms) { return continued_past_surfaces(terms, lock.switches, single); });

  Switches switches{lock.switches, may_slide(equations, lock.switches), {}};
  if (slide && switches.may_slide) switches.sliding = blend_slopes(equations, switches.list);
  return switches;
}

}  // namespace skewflow
