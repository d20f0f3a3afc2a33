#include "host/methods/method.hpp"

#include <fmt/format.h>

#include <numeric>

#include "host/io/text.hpp"
#include "host/methods/tableaux.hpp"
#include "skewflow/ensemble.hpp"
#include "skewflow/error.hpp"

namespace skewflow {

double Tableau::node(int i) const { return c.empty() ? std::accumulate(a[i].begin(), a[i].end(), 0.0) : c[i]; }

bool Tableau::reuses_last() const { return stages() > 1 && a.back() == b && b.back() == 0; }

const std::vector<Method>& method_table() {
  using enum Family;
  static const std::vector<Method> table{
      {"euler", 1, explicit_runge_kutta, "explicit Euler", {{{}}, {1}}},
      {"rk2", 2, explicit_runge_kutta, "explicit midpoint rule", {{{}, {0.5}}, {0, 1}}},
      {"rk4",
       4,
       explicit_runge_kutta,
       "classical Runge-Kutta",
       {{{}, {0.5}, {0, 0.5}, {0, 0, 1}}, {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}}},
      {"rkf45", 5, explicit_runge_kutta, "Fehlberg's embedded pair", tableaux::fehlberg()},
      {"tsit5", 5, explicit_runge_kutta, "Tsitouras's embedded pair, for loose tolerances", tableaux::tsitouras()},
      {"dop853", 8, explicit_runge_kutta, "Dormand and Prince's embedded triple, for tight tolerances",
       tableaux::dormand_prince_853()},
  };
  return table;
}

Method find_method(const std::string& name) {
  std::vector<std::string> names;
  for (const Method& method : method_table()) {
    if (method.name == name) return method;
    names.push_back(method.name);
  }
  throw InputError(fmt::format("--method: unknown method '{}'{}", printable(name), suggestion(name, names)));
}

std::vector<MethodInfo> methods() {
  std::vector<MethodInfo> list;
  for (const Method& method : method_table()) list.push_back({method.name, method.order, method.description});
  return list;
}

}  // namespace skewflow
