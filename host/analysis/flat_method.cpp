#include "host/analysis/flat_method.hpp"

#include "host/base/errors.hpp"
#include "host/base/text.hpp"

namespace skewflow {
namespace {

Tableau in_substeps(const Tableau& base, const Coefficients& weights) {
  Tableau whole;
  for (const double weight : weights) {
    for (int i = 0; i < base.stages(); ++i) {
      Coefficients& row = whole.a.emplace_back(whole.b);
      for (int j = 0; j < base.stages(); ++j) row.push_back(weight * base.entry(i, j));
    }
    for (const double b : base.b) whole.b.push_back(weight * b);
  }
  return whole;
}

}  // namespace

Method find_runge_kutta_method(const std::string& name) {
  Method method = find_method(name);
  if (method.has_tableau()) return method;
  throw bad_input("{} has no tableau: analyze covers Runge-Kutta methods, partitioned pairs and their compositions",
                  printable(name));
}

Method flattened(const Method& method) {
  if (method.weights.empty()) return method;
  return {method.name,
          method.order,
          method.family,
          method.description,
          in_substeps(method.tableau, method.weights),
          in_substeps(method.momenta, method.weights)};
}

}  // namespace skewflow
