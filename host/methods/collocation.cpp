#include "host/methods/collocation.hpp"

#include <cmath>
#include <functional>
#include <utility>

namespace skewflow {
namespace {

// The extra digits make the coefficients right to the last bit, which a long symplectic run notices.
using Exact = long double;
using Nodes = std::vector<Exact>;

Exact legendre(int degree, Exact c) {
  Exact previous = 0;
  Exact value = 1;
  for (int k = 0; k < degree; ++k)
    previous = std::exchange(value, ((2 * k + 1) * (2 * c - 1) * value - k * previous) / (k + 1));
  return value;
}

/// The zeros in [0, 1] of P(s) + first * P(s - 1) + second * P(s - 2).
Nodes quadrature_nodes(int s, int first, int second) {
  const auto f = [&](Exact c) { return legendre(s, c) + first * legendre(s - 1, c) + second * legendre(s - 2, c); };
  constexpr int cells = 256;
  Nodes nodes;
  for (int cell = 0; cell <= cells; ++cell) {
    Exact low = Exact(cell) / cells;
    Exact high = Exact(cell + 1) / cells;
    if (f(low) == 0) nodes.push_back(low);
    if (cell == cells || f(low) * f(high) >= 0) continue;
    for (int round = 0; round < 72; ++round) (f(low) * f((low + high) / 2) > 0 ? low : high) = (low + high) / 2;
    nodes.push_back(low);
  }
  return nodes;
}

Exact lagrange(const Nodes& nodes, std::size_t j, Exact x) {
  Exact product = 1;
  for (std::size_t k = 0; k < nodes.size(); ++k) product *= k == j ? 1 : (x - nodes[k]) / (nodes[j] - nodes[k]);
  return product;
}

/// Of Lagrange polynomial j, from 0 to `end`.
Exact integral(const Nodes& nodes, std::size_t j, Exact end) {
  // In powers of x - 1/2, which cancel least.
  Nodes powers{1};
  for (std::size_t k = 0; k < nodes.size(); ++k) {
    if (k == j) continue;
    powers.push_back(0);
    for (std::size_t d = powers.size(); d-- > 0;)
      powers[d] = ((d > 0 ? powers[d - 1] : 0) - (nodes[k] - 0.5L) * powers[d]) / (nodes[j] - nodes[k]);
  }
  Exact sum = 0;
  for (std::size_t d = 0; d < powers.size(); ++d)
    sum += powers[d] * (std::pow(end - 0.5L, d + 1) - std::pow(-0.5L, d + 1)) / (d + 1);
  return sum;
}

Tableau on_nodes(const Nodes& nodes, const std::function<Exact(std::size_t, std::size_t)>& entry) {
  Tableau tableau;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    tableau.b.push_back(static_cast<double>(integral(nodes, i, 1)));
    tableau.c.push_back(static_cast<double>(nodes[i]));
    Coefficients& row = tableau.a.emplace_back();
    for (std::size_t j = 0; j < nodes.size(); ++j)
      row.push_back(std::abs(entry(i, j)) < 1e-17L ? 0 : static_cast<double>(entry(i, j)));
  }
  return tableau;
}

Tableau collocate(const Nodes& nodes) {
  return on_nodes(nodes, [&](std::size_t i, std::size_t j) { return integral(nodes, j, nodes[i]); });
}

/// The method that forms a symplectic pair with collocation on these nodes.
Tableau symplectic_partner(const Nodes& nodes) {
  return on_nodes(nodes, [&](std::size_t i, std::size_t j) {
    return integral(nodes, j, 1) * (1 - integral(nodes, i, nodes[j]) / integral(nodes, i, 1));
  });
}

}  // namespace

Tableau collocation(const Coefficients& nodes) { return collocate({nodes.begin(), nodes.end()}); }
Tableau gauss(int stages) { return collocate(quadrature_nodes(stages, 0, 0)); }
Tableau radau_ia(int stages) { return symplectic_partner(quadrature_nodes(stages, 1, 0)); }
Tableau radau_iia(int stages) { return collocate(quadrature_nodes(stages, -1, 0)); }
Tableau lobatto_iiia(int stages) { return collocate(quadrature_nodes(stages, 0, -1)); }
Tableau lobatto_iiib(int stages) { return symplectic_partner(quadrature_nodes(stages, 0, -1)); }

Tableau lobatto_iiic(int stages) {
  const Nodes nodes = quadrature_nodes(stages, 0, -1);
  const Nodes later(nodes.begin() + 1, nodes.end());
  const Exact first_weight = integral(nodes, 0, 1);
  return on_nodes(nodes, [&](std::size_t i, std::size_t j) {
    return j == 0 ? first_weight : integral(later, j - 1, nodes[i]) - first_weight * lagrange(later, j - 1, 0);
  });
}

}  // namespace skewflow
