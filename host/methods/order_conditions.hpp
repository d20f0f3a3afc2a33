// The order of a method, from its coefficients.
#pragma once

#include <string>
#include <vector>

#include "host/methods/method.hpp"

namespace skewflow {

/// Bi-coloured trees are too many to go as far.
inline constexpr int highest_checked_order = 13;
inline constexpr int highest_partitioned_order = 10;

struct OrderVerdict {
  int order = 0;
  std::string condition;  ///< The first that fails; empty if all hold up to the highest checked order.
  double residual = 0;
};

/// Rooted trees whose vertices have one of `colours` colours, listed order by order.
class Forest {
 public:
  /// A single vertex, or the tree `stock` with the tree `branch` grafted on its root as the last child.
  struct Tree {
    int order = 1;
    int colour = 0;
    int stock = -1;
    int branch = -1;
    double density = 1;
  };

  explicit Forest(int colours);
  /// Adds the trees of the next order, and returns their number.
  std::size_t grow();
  const std::vector<Tree>& trees() const { return trees_; }
  /// In Butcher's brackets, as in [t,[t]]. With two colours the vertices are q and p, as in q[p,q].
  std::string name(int tree) const;

 private:
  int colours_;
  std::vector<Tree> trees_;
  std::vector<int> ends_;  ///< Of the trees of each order, from order 0 on.
};

/// The coefficients of a method's B-series, for the trees of a forest in their order.
class ElementaryWeights {
 public:
  /// One tableau for each colour. Both must outlive it.
  ElementaryWeights(const Tableau& first, const Tableau& second) : tableaux_{&first, &second} {}
  double next(const Forest::Tree& tree);

 private:
  const Tableau* tableaux_[2];
  // For each tree and stage: the product over the root's children, and its image under the root's matrix.
  Coefficients products_;
  Coefficients images_;
};

/// By rooted trees; for two different tableaux, by bi-coloured ones. On `separable` equations only the trees count
/// whose neighbouring vertices differ in colour.
OrderVerdict tableau_order(const Tableau& first, const Tableau& second, bool partitioned, bool separable = false);

/// Of substeps with these weights of a symmetric method, by the Baker-Campbell-Hausdorff series. With `base_order` 0
/// they are substeps of any consistent method and of its adjoint in turn.
OrderVerdict composition_order(const Coefficients& weights, int base_order);

}  // namespace skewflow
