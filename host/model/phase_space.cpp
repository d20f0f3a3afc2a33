#include "host/model/phase_space.hpp"

#include <algorithm>
#include <numbers>

#include "host/model/derivatives.hpp"
#include "host/model/probing.hpp"
#include "host/model/smoothness.hpp"

namespace skewflow {
namespace {

/// The argument of a periodic function, scaled to the period 2 pi.
std::optional<Term> phase_of(Term term) {
  const Op op = term.node().op;
  if (has_trait(op, trait::periodic)) return term.argument(0);
  if (op != Op::mod || term.argument(1).depends_on(uses::state)) return std::nullopt;
  return 2 * std::numbers::pi / term.argument(1) * term.argument(0);
}

Term determinant(const std::vector<Terms>& columns, std::vector<int> rows) {
  const Terms& column = columns[columns.size() - rows.size()];
  if (rows.size() == 1) return column[rows[0]];
  Term sum = column[0].constant(0);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    std::vector<int> others = rows;
    std::erase(others, rows[k]);
    if (!column[rows[k]].is(0)) sum = sum + (k % 2 == 0 ? 1 : -1) * (column[rows[k]] * determinant(columns, others));
  }
  return sum;
}

/// Of phases that turn at these rates. It is 0 unless they are in the ratios of small numbers, whatever the parameters.
Term common_period(const Terms& rates) {
  constexpr int most_turns = 24;
  const auto is_whole = [](double x) { return std::abs(x - std::round(x)) < 1e-12 * std::abs(x); };
  const auto is_whole_number = [&](Term rate) { return rate.value() && is_whole(*rate.value()); };
  if (std::ranges::all_of(rates, is_whole_number)) return rates[0].constant(2 * std::numbers::pi);
  const std::vector<double> values =
      evaluate(rates, [](const Node& leaf) { return 0.7 + 0.3 * std::sin(leaf.index + 1.0); });
  for (int turns = 1; turns <= most_turns; ++turns) {
    if (std::ranges::all_of(values, [&](double value) { return is_whole(turns * value / values[0]); }))
      return 2 * std::numbers::pi * turns / apply(Op::abs, rates[0]);
  }
  return rates[0].constant(0);
}

}  // namespace

std::vector<bool> find_angles(const Equations& equations) {
  const Terms rest = rewrite(equations.dynamics(),
                             [](Term old, Term rebuilt) { return phase_of(old) ? old.constant(0.618) : rebuilt; });
  std::vector<bool> angles(equations.dimension(), true);
  for (int i = 0; i < std::ssize(rest); ++i) {
    for (const Term term : reachable({rest[i]})) {
      if (term.node().op != Op::state || !angles[term.node().index]) continue;
      // A map carries an angle over to its own next value.
      angles[term.node().index] = equations.kind == Kind::map && term.node().index == i &&
                                  partial_derivatives({rest[i]}, equations.dimension(), i)[0].is(1);
    }
  }
  return angles;
}

Terms recurrent_quantities(const Equations& equations) {
  const std::vector<bool> angles = find_angles(equations);
  const Terms variables = leaves(*equations.graph, Op::state, equations.dimension());
  Terms quantities;
  std::ranges::copy_if(variables, std::back_inserter(quantities), [&](Term x) { return !angles[x.node().index]; });
  const auto is_angle = [&](Term term) { return term.node().op == Op::state && angles[term.node().index]; };
  Terms phases;
  for (const Term term : reachable(equations.slope)) {
    const std::optional<Term> phase = phase_of(term);
    // Oscillators that are coupled all to all have many more differences than it takes to fix them.
    if (!phase || phases.size() == 2 * variables.size() || std::ranges::count(phases, *phase) > 0 ||
        std::ranges::none_of(reachable({*phase}), is_angle))
      continue;
    phases.push_back(*phase);
    quantities.insert(quantities.end(), {apply(Op::sin, *phase), apply(Op::cos, *phase)});
  }
  if (quantities.empty()) quantities = variables;
  return quantities;
}

int free_phases(const Equations& equations) {
  const int n = equations.dimension();
  const std::vector<bool> angles = find_angles(equations);
  Terms changes = equations.dynamics();
  const Terms variables = leaves(*equations.graph, Op::state, n);
  for (int i = 0; i < n && equations.kind == Kind::map; ++i) changes[i] = changes[i] - variables[i];
  int used = 0;
  int used_angles = 0;
  const Terms turned = rewrite(changes, [&](Term old, Term rebuilt) {
    if (old.node().op != Op::state) return rebuilt;
    ++used;
    used_angles += angles[old.node().index] ? 1 : 0;
    return angles[old.node().index] ? 1 + old : rebuilt;
  });
  return n - used + (used_angles > 0 && !find_mismatch(changes, turned) ? 1 : 0);
}

bool is_autonomous_flow(const Equations& equations) {
  return equations.kind != Kind::map && !depend_on(equations.dynamics(), uses::time);
}

std::optional<Term> volume_change(const Equations& equations) {
  const int n = equations.dimension();
  const bool is_map = equations.kind == Kind::map;
  const auto jumps = [&](Term term) {
    return has_trait(term.node().op, trait::jump) && term.node().op != Op::mod && term.depends_on(uses::state);
  };
  if (equations.has_delays()) return std::nullopt;
  if (n > (is_map ? 6 : 200) || equations.has_resets() || std::ranges::any_of(reachable(equations.slope), jumps))
    return std::nullopt;
  if (!is_map) {
    const Term rate = divergence(equations.slope);
    return rate.depends_on(uses::noise) ? std::nullopt : std::optional(rate);
  }
  std::vector<Terms> jacobian;
  std::vector<int> rows;
  for (int i = 0; i < n; ++i) {
    jacobian.push_back(partial_derivatives(equations.slope, n, i));
    rows.push_back(i);
  }
  return -1 + apply(Op::square, determinant(jacobian, rows));
}

std::vector<std::optional<Term>> half_turns(const Equations& equations) {
  // A node of a network has a phase for each link, and nearly always the same rate in all.
  constexpr std::size_t most_rates = 4;
  std::vector<Terms> rates(equations.dimension());
  for (const Term term : reachable(equations.dynamics())) {
    const std::optional<Term> phase = phase_of(term);
    if (!phase || !phase->depends_on(uses::state)) continue;
    for (const auto& [i, rate] : sparse_gradient(*phase)) {
      if (rate.depends_on(uses::varying | uses::mode) || rate.is(0) || rates[i].size() == most_rates) continue;
      if (std::ranges::count(rates[i], apply(Op::abs, rate)) == 0) rates[i].push_back(apply(Op::abs, rate));
    }
  }
  std::vector<std::optional<Term>> turns(rates.size());
  for (std::size_t i = 0; i < rates.size(); ++i) {
    if (rates[i].empty()) continue;
    Term fastest = rates[i][0];
    for (const Term rate : std::span(rates[i]).subspan(1)) fastest = apply(Op::maximum, fastest, rate);
    turns[i] = std::numbers::pi / fastest;
  }
  return turns;
}

Terms periods(const Equations& equations) {
  std::vector<bool> angles = find_angles(equations);
  std::vector<Terms> rates(equations.dimension());
  for (const Term term : reachable(equations.dynamics())) {
    const std::optional<Term> phase = phase_of(term);
    for (const auto& [i, rate] : phase ? sparse_gradient(*phase) : SparseGradient{}) {
      if (rate.depends_on(uses::varying)) angles[i] = false;
      if (!rate.is(0) && std::ranges::count(rates[i], rate) == 0) rates[i].push_back(rate);
    }
  }
  const Terms without_phases =
      rewrite(equations.slope, [](Term old, Term rebuilt) { return phase_of(old) ? old.constant(0.618) : rebuilt; });
  Terms found(rates.size(), equations.graph->constant(0));
  for (std::size_t i = 0; i < rates.size(); ++i) {
    const Term image = equations.slope[i];
    // The angle of a map is brought back by `mod`, or else carried over to its own next value.
    const bool winds = equations.kind != Kind::map || without_phases[i].depends_on(uses::state);
    if (equations.kind == Kind::map && image.node().op == Op::mod && !image.argument(1).depends_on(uses::varying)) {
      found[i] = image.argument(1);
    } else if (angles[i] && winds && !rates[i].empty()) {
      found[i] = common_period(rates[i]);
    }
  }
  return found;
}

Terms extents(const Equations& equations) {
  const std::vector<std::optional<Term>> turns = half_turns(equations);
  Terms sizes = leaves(*equations.graph, Op::state, equations.dimension());
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    sizes[i] = apply(Op::abs, sizes[i]);
    if (turns[i]) sizes[i] = apply(Op::minimum, sizes[i], *turns[i]);
  }
  return sizes;
}

Term scale_of(Term quantity, const Equations& equations) {
  const Terms slopes = gradient(quantity, equations.dimension());
  const Terms sizes = extents(equations);
  Term scale = quantity.constant(0);
  for (std::size_t i = 0; i < sizes.size(); ++i) scale = scale + sizes[i] * apply(Op::abs, slopes[i]);
  return scale;
}

Terms denominators(Term energy) {
  Terms found;
  const Terms nodes = reachable({energy}, [](Term term) { return term.node().op == Op::near_zero; });
  const Overflows overflows(nodes);
  for (const Term term : nodes) {
    const Op op = term.node().op;
    const bool by_power = op == Op::pow && term.argument(1).value().value_or(-1) < 0;
    if (op != Op::divide && op != Op::rsqrt && op != Op::log && !by_power) continue;
    const Term u = term.argument(op == Op::divide ? 1 : 0);
    if (u.depends_on(uses::state) && !overflows.may_overflow(u) && std::ranges::count(found, u) == 0)
      found.push_back(u);
  }
  return found;
}

std::vector<bool> inputs_of_slope(const Equations& equations) {
  Terms used;
  for (const Term term : reachable(equations.dynamics())) {
    if (term.node().op == Op::parameter) used.push_back(equations.inputs[term.node().index].resolved);
  }
  std::vector<bool> inputs(equations.inputs.size());
  for (const Term term : reachable(used)) {
    if (term.node().op == Op::given) inputs[term.node().index] = true;
  }
  // Members with another path of the noise have the same equations.
  if (!equations.noises.empty()) inputs[equations.parameters - 1] = false;
  return inputs;
}

}  // namespace skewflow
