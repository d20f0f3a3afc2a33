// Backward error analysis by B-series: the modified field is the sum over trees of h^(order - 1) b(tree) F(tree) /
// symmetry.

#include "host/analysis/flat_method.hpp"
#include "host/base/checks.hpp"
#include "host/methods/order_conditions.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/model_access.hpp"
#include "host/model/model_writer.hpp"
#include "skewflow/analysis.hpp"

namespace skewflow {
namespace {

/// The trees up to an order, with the coefficients of the field whose flow is the method.
class ModifiedSeries {
 public:
  struct Branching {
    int colour = 0;
    std::vector<int> children;
    bool operator<(const Branching& other) const {
      return std::tie(colour, children) < std::tie(other.colour, other.children);
    }
  };

  ModifiedSeries(const Method& method, int order) : forest_(method.family == Family::partitioned ? 2 : 1) {
    ElementaryWeights weights(method.tableau, method.second_tableau());
    for (int k = 0; k < order; ++k) forest_.grow();
    for (const Forest::Tree& tree : forest_.trees()) {
      Branching shape{tree.colour, tree.stock < 0 ? std::vector<int>{} : shapes_[tree.stock].children};
      if (tree.stock >= 0) shape.children.push_back(tree.branch);
      ids_[shape] = static_cast<int>(shapes_.size());
      shapes_.push_back(shape);
      symmetries_.push_back(tree.stock < 0 ? 1
                                           : symmetries_[tree.stock] * symmetries_[tree.branch] *
                                                 static_cast<double>(std::ranges::count(shape.children, tree.branch)));
      add_cuts(shape);
      add_coefficient(weights.next(tree), order);
    }
  }

  int size() const { return static_cast<int>(shapes_.size()); }
  int order(int tree) const { return forest_.trees()[tree].order; }
  const Branching& shape(int tree) const { return shapes_[tree]; }
  double coefficient(int tree) const { return lie_derivatives_[tree][0] / symmetries_[tree]; }

 private:
  /// Cutting one edge leaves a trunk with the root, and a branch.
  void add_cuts(const Branching& shape) {
    std::vector<std::pair<int, int>> cuts;
    for (std::size_t k = 0; k < shape.children.size(); ++k) {
      Branching rest = shape;
      rest.children.erase(rest.children.begin() + static_cast<std::ptrdiff_t>(k));
      cuts.emplace_back(ids_.at(rest), shape.children[k]);
      for (const auto& [trunk, branch] : cuts_[shape.children[k]]) {
        Branching pruned = rest;
        pruned.children.insert(std::ranges::upper_bound(pruned.children, trunk), trunk);
        cuts.emplace_back(ids_.at(pruned), branch);
      }
    }
    cuts_.push_back(cuts);
  }

  /// The flow's series is b + (D b)/2! + (D^2 b)/3! + ..., where D is the derivative along b. It must be the method's.
  void add_coefficient(double weight, int order) {
    Coefficients derivatives(order);
    double factorial = 1;
    derivatives[0] = weight;
    for (int j = 1; j < order; ++j) {
      for (const auto& [trunk, branch] : cuts_.back())
        derivatives[j] += lie_derivatives_[trunk][j - 1] * lie_derivatives_[branch][0];
      derivatives[0] -= derivatives[j] / (factorial *= j + 1);
    }
    if (std::abs(derivatives[0]) < 1e-12) derivatives[0] = 0;
    lie_derivatives_.push_back(derivatives);
  }

  Forest forest_;
  std::vector<Branching> shapes_;
  std::map<Branching, int> ids_;
  std::vector<double> symmetries_;
  std::vector<std::vector<std::pair<int, int>>> cuts_;
  std::vector<Coefficients> lie_derivatives_;
};

/// F(tree): a derivative of the field along the differentials of the children. Time is the last variable, and has the
/// colour of the coordinates.
class ElementaryDifferentials {
 public:
  ElementaryDifferentials(const Equations& equations, const ModifiedSeries& series, bool partitioned)
      : series_(series),
        graph_(*equations.graph),
        n_(equations.dimension() + 1),
        momenta_(partitioned ? equations.momenta : std::vector<bool>{}) {
    momenta_.resize(n_);
    derivatives_ = {replaced(equations.slope, graph_.leaf(Op::time), clock())};
    // After the time's slope comes H, whose differentials make up the modified Hamiltonian.
    derivatives_[0].insert(derivatives_[0].end(), {graph_.constant(1), equations.energy.value_or(graph_.constant(0))});
  }

  Term clock() const { return graph_.leaf(Op::state, n_ - 1); }

  const Terms& of(int tree) {
    if (known_.contains(tree)) return known_[tree];
    const ModifiedSeries::Branching& shape = series_.shape(tree);
    Terms directions;
    for (const int child : shape.children) std::copy_n(of(child).begin(), n_, std::back_inserter(directions));
    Terms field = derivative(shape.children.size());
    for (int i = 0; i < n_; ++i) field[i] = momenta_[i] == (shape.colour == 1) ? field[i] : graph_.constant(0);
    return known_[tree] = rewrite(field, [&](Term old, Term rebuilt) {
             return old.node().op == Op::tangent ? directions[old.node().index] : rebuilt;
           });
  }

 private:
  /// Along m placeholders, which do not vary with the state.
  const Terms& derivative(std::size_t m) {
    while (derivatives_.size() <= m) {
      const Terms all = leaves(graph_, Op::tangent, n_ * static_cast<int>(derivatives_.size()));
      derivatives_.push_back(directional_derivatives(derivatives_.back(), {all.end() - n_, all.end()}));
    }
    return derivatives_[m];
  }

  const ModifiedSeries& series_;
  Graph& graph_;
  int n_;
  std::vector<bool> momenta_;
  std::vector<Terms> derivatives_;
  std::map<int, Terms> known_;
};

/// In pairs, so that the expression stays shallow.
Term sum_of(std::span<const Term> terms) {
  return terms.size() == 1 ? terms[0] : sum_of(terms.first(terms.size() / 2)) + sum_of(terms.subspan(terms.size() / 2));
}

/// Not as squares, which would be hard to read.
Term power_as_typed(Term base, int exponent) {
  if (exponent < 2) return exponent == 0 ? base.constant(1) : base;
  return base.graph->intern(
      {.op = Op::pow, .arguments = {base.id, base.constant(exponent).id, 0}, .uses = base.node().uses});
}

/// Each tree without a root counts once for each vertex, so with the weight 1/order (Hairer, Lubich and Wanner,
/// "Geometric Numerical Integration", IX.9). H's differential ignores the root's colour, so one of the two is taken:
/// that which counts where H is separable.
double weight_in_hamiltonian(const ModifiedSeries& series, int tree, bool partitioned) {
  const ModifiedSeries::Branching& shape = series.shape(tree);
  const bool only_coordinates = !shape.children.empty() && std::ranges::all_of(shape.children, [&](int child) {
    return series.shape(child).colour == 0;
  });
  return shape.colour == (partitioned && only_coordinates ? 1 : 0) ? 1.0 / series.order(tree) : 0;
}

}  // namespace

std::string modified_equation(const std::string& method, const Model& model, int terms, double step) {
  Method found = flattened(find_runge_kutta_method(method));
  const bool partitioned = found.family == Family::partitioned;
  require_between("--terms", terms, 0, partitioned ? 6 : 9);
  require_finite("--step", step);
  Equations equations = build_equations(ModelAccess::file(model));
  refuse_if(equations.kind == Kind::map || equations.kind == Kind::matrix, "--modified",
            "it needs a flow, or a Hamiltonian, Poisson or oscillatory model");
  refuse_if(!equations.noises.empty() || equations.has_delays() || !equations.graph->tables.empty(), "--modified",
            "it needs a model without noise, delays and tables");
  refuse_if(partitioned && equations.momenta.empty(), "--modified",
            "a partitioned method needs a model of kind hamiltonian, or one with a partition");
  found.for_separable = equations.separable;
  const bool has_hamiltonian =
      (equations.kind == Kind::hamiltonian || (equations.constant_structure && !partitioned)) && is_symplectic(found) &&
      !depend_on(joined(equations.slope, {*equations.energy}), uses::time);
  if (!has_hamiltonian) equations.energy.reset();

  const ModifiedSeries series(found, terms + 1);
  ElementaryDifferentials differentials(equations, series, partitioned);
  const Term zero = equations.graph->constant(0);
  const int n = equations.dimension();
  // For each power of the step: the slopes, then H.
  std::vector<std::vector<Terms>> addends(terms + 1, std::vector<Terms>(n + 1, {zero}));
  for (int tree = 0; tree < series.size(); ++tree) {
    if (series.coefficient(tree) == 0) continue;
    std::vector<Terms>& of_power = addends[series.order(tree) - 1];
    for (int i = 0; i < n; ++i) of_power[i].push_back(series.coefficient(tree) * differentials.of(tree)[i]);
    of_power[n].push_back(weight_in_hamiltonian(series, tree, partitioned) * series.coefficient(tree) *
                          differentials.of(tree)[n + 1]);
  }

  ModelWriter writer(equations);
  const Term h = writer.add_parameter("h", step);
  Terms slope(n + 1, zero);
  for (int power = 0; power <= terms; ++power) {
    for (int i = 0; i <= n; ++i) {
      const Term sum = replaced({sum_of(addends[power][i])}, differentials.clock(), equations.graph->leaf(Op::time))[0];
      const std::string name = i < n ? fmt::format("f{}_{}", power, equations.variable(i)) : fmt::format("H{}", power);
      slope[i] = slope[i] + writer.define(sum, name, power > 0) * power_as_typed(h, power);
    }
  }
  if (has_hamiltonian) writer.add_invariant("modified_energy", slope.back());
  slope.pop_back();
  return writer.write_flow(slope, fmt::format("The modified equation of {} on {}, up to the power {} of the step",
                                              printable(found.name), printable(model.name()), terms));
}

}  // namespace skewflow
