#include "host/families/explicit_pair.hpp"

#include <algorithm>

#include <set>

#include "host/model/derivatives.hpp"

namespace skewflow {
namespace {

/// Group 0 is the coordinates, and group 1 the momenta.
class Stages {
 public:
  Stages(const Method& method, const Equations& equations)
      : method_(method), equations_(equations), n_(equations.dimension()), h_(equations.graph->leaf(Op::length)) {
    for (int i = 0; i < n_; ++i) {
      const int group = group_of(i);
      for (const Term term : reachable({equations.slope[i]})) {
        if (term.node().op != Op::state) continue;
        const int other = term.node().index;
        reads_.at(group).at(group_of(other)) = true;
        if (other != i && group_of(other) == group) linear_.at(group) = false;
      }
      own_rates_.push_back(partial_derivatives({equations.slope[i]}, n_, i)[0]);
      if (std::ranges::count(reachable({own_rates_[i]}), equations.graph->leaf(Op::state, i)) > 0)
        linear_.at(group) = false;
    }
  }

  std::optional<Terms> result() {
    Terms state = leaves(*equations_.graph, Op::state, n_);
    for (const int group : {0, 1}) {
      if (!advance(group, tableau(group).b, -1, state)) return std::nullopt;
    }
    return state;
  }

 private:
  int group_of(int i) const { return equations_.momenta[i] ? 1 : 0; }
  const Tableau& tableau(int group) const { return group == 0 ? method_.tableau : method_.momenta; }

  /// Adds the weighted slopes, but for those of one stage, to a group's variables. Returns false at a circle.
  bool advance(int group, const Coefficients& weights, int left_out, Terms& state) {
    Terms sums(n_, h_.constant(0));
    for (int j = 0; j < std::ssize(weights); ++j) {
      if (weights[j] == 0 || j == left_out) continue;
      const Terms* slopes = slopes_of(group, j);
      if (slopes == nullptr) return false;
      for (int i = 0; i < n_; ++i) sums[i] = sums[i] + weights[j] * (*slopes)[i];
    }
    for (int i = 0; i < n_; ++i) state[i] = group_of(i) == group ? state[i] + h_ * sums[i] : state[i];
    return true;
  }

  const Terms* slopes_of(int group, int stage) {
    const std::pair key{group, stage};
    if (known_.contains(key)) return &known_.at(key);
    if (!begun_.insert(key).second) return nullptr;
    const double diagonal = reads_.at(group).at(group) ? tableau(group).entry(stage, stage) : 0;
    if (diagonal != 0 && !linear_.at(group)) return nullptr;
    Terms state = leaves(*equations_.graph, Op::state, n_);
    for (const int other : {0, 1}) {
      if (reads_.at(group).at(other) && !advance(other, tableau(other).a[stage], other == group ? stage : -1, state))
        return nullptr;
    }
    const Terms values = rewrite(joined(equations_.slope, own_rates_), [&](Term old, Term rebuilt) {
      const Node node = old.node();
      return node.op == Op::state  ? state[node.index]
             : node.op == Op::time ? old + method_.tableau.node(stage) * h_
                                   : rebuilt;
    });
    Terms& slopes = known_[key];
    for (int i = 0; i < n_; ++i) slopes.push_back(values[i] / (1 - diagonal * h_ * values[n_ + i]));
    return &slopes;
  }

  const Method& method_;
  const Equations& equations_;
  int n_;
  Term h_;
  std::array<std::array<bool, 2>, 2> reads_{};  ///< Whether the slopes of a group depend on a group.
  std::array<bool, 2> linear_{true, true};      ///< Whether each depends on its own group by one linear term.
  Terms own_rates_;
  std::map<std::pair<int, int>, Terms> known_;
  std::set<std::pair<int, int>> begun_;
};

}  // namespace

std::optional<Terms> explicit_step(const Method& method, const Equations& equations) {
  // Each stage is written out, so a large model would take too long to compile.
  constexpr std::size_t most_terms = 50000;
  if (reachable(equations.slope).size() * method.tableau.stages() > most_terms) return std::nullopt;
  return Stages(method, equations).result();
}

}  // namespace skewflow
