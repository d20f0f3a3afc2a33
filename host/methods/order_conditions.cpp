#include "host/methods/order_conditions.hpp"

#include <algorithm>

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <cmath>
#include <numeric>

#include "host/methods/method.hpp"

namespace skewflow {
namespace {

/// A method is exp(h E1 + h^2 E2 + ...). Its adjoint has the other sign in the even terms, so a symmetric one has none.
/// A word lists the indices of a product of such terms.
using Word = std::vector<int>;

/// The coefficient of a word in the exponential of one substep.
double in_substep(Word::const_iterator first, Word::const_iterator last, double weight) {
  return std::pow(weight, std::accumulate(first, last, 0)) / std::tgamma(static_cast<double>(last - first + 1));
}

double in_composition(const Word& word, const Coefficients& weights) {
  bool is_adjoint = false;
  Coefficients of_prefix(word.size() + 1);
  of_prefix[0] = 1;
  for (const double weight : weights) {
    for (auto end = std::ssize(word); end > 0; --end) {
      for (int begin = 0; begin < end; ++begin) {
        const auto even =
            std::count_if(word.begin() + begin, word.begin() + end, [](int letter) { return letter % 2 == 0; });
        const double sign = is_adjoint && even % 2 == 1 ? -1 : 1;
        of_prefix[end] += sign * of_prefix[begin] * in_substep(word.begin() + begin, word.begin() + end, weight);
      }
    }
    is_adjoint = !is_adjoint;
  }
  return of_prefix.back();
}

}  // namespace

Forest::Forest(int colours) : colours_(colours), ends_{0} {}

std::size_t Forest::grow() {
  const auto order = static_cast<int>(ends_.size());
  for (int colour = 0; order == 1 && colour < colours_; ++colour) trees_.push_back({.colour = colour});
  for (int size = 1; size < order; ++size) {
    for (int stock = ends_[size - 1]; stock < ends_[size]; ++stock) {
      const Tree base = trees_[stock];
      // Children are grafted in ascending order, so that each tree arises once.
      for (int branch = std::max(ends_[order - size - 1], base.branch); branch < ends_[order - size]; ++branch) {
        trees_.push_back({order, base.colour, stock, branch, base.density * trees_[branch].density * order / size});
      }
    }
  }
  ends_.push_back(static_cast<int>(trees_.size()));
  return ends_[order] - ends_[order - 1];
}

std::string Forest::name(int tree) const {
  std::string root = colours_ == 1 ? "t" : trees_[tree].colour == 0 ? "q" : "p";
  std::vector<std::string> children;
  for (; trees_[tree].stock >= 0; tree = trees_[tree].stock)
    children.insert(children.begin(), name(trees_[tree].branch));
  return children.empty() ? root : fmt::format("{}[{}]", colours_ == 1 ? "" : root, fmt::join(children, ","));
}

double ElementaryWeights::next(const Forest::Tree& tree) {
  const Tableau& tableau = *tableaux_[tree.colour];
  const int s = tableau.stages();
  for (int i = 0; i < s; ++i)
    products_.push_back(tree.stock < 0 ? 1 : products_[tree.stock * s + i] * images_[tree.branch * s + i]);
  const auto weighted = [&](const Coefficients& row) {
    return std::inner_product(row.begin(), row.end(), products_.end() - s, 0.0);
  };
  for (int i = 0; i < s; ++i) images_.push_back(weighted(tableau.a[i]));
  return weighted(tableau.b);
}

OrderVerdict tableau_order(const Tableau& first, const Tableau& second, bool partitioned, bool separable) {
  std::vector<bool> alternates;
  const int highest = partitioned ? highest_partitioned_order : highest_checked_order;
  Forest forest(partitioned ? 2 : 1);
  ElementaryWeights weights(first, second);
  for (int order = 1, index = 0; order <= highest; ++order) {
    forest.grow();
    for (; index < std::ssize(forest.trees()); ++index) {
      const Forest::Tree& tree = forest.trees()[index];
      const double residual = weights.next(tree) - 1 / tree.density;
      alternates.push_back(tree.stock < 0 || (alternates[tree.stock] && alternates[tree.branch] &&
                                              forest.trees()[tree.branch].colour != tree.colour));
      if (std::abs(residual) < condition_tolerance || (separable && !alternates.back())) continue;
      return {order - 1,
              order == 1 ? "the weights sum to 1"
                         : fmt::format("the tree {} has the weight 1/{}", forest.name(index), tree.density),
              residual};
    }
  }
  return {highest, "", 0};
}

OrderVerdict composition_order(const Coefficients& weights, int base_order) {
  // The product of the substeps must equal exp(h E1), word by word. At the lowest order where it does not, the
  // difference is the first error term of the series for its logarithm.
  std::vector<std::vector<Word>> words{{Word{}}};
  for (int order = 1; order <= highest_checked_order; ++order) {
    words.emplace_back();
    for (int letter = order; letter >= 1; --letter) {
      if (base_order > 0 && letter > 1 && (letter <= base_order || letter % 2 == 0)) continue;
      for (Word word : words[order - letter]) {
        word.insert(word.begin(), letter);
        const double wanted = std::ssize(word) == order ? in_substep(word.begin(), word.end(), 1) : 0;
        const double residual = in_composition(word, weights) - wanted;
        if (!(std::abs(residual) < condition_tolerance)) {
          return {order - 1,
                  word.size() == 1
                      ? fmt::format("the sum of w^{} is {}", order, wanted)
                      : fmt::format("the product E{} has the coefficient {:g}", fmt::join(word, " E"), wanted),
                  residual};
        }
        words[order].push_back(word);
      }
    }
  }
  return {highest_checked_order, "", 0};
}

}  // namespace skewflow
