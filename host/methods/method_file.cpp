#include "host/methods/method.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <algorithm>
#include <cmath>
#include "host/base/files.hpp"
#include "host/base/text.hpp"
#include "host/methods/collocation.hpp"
#include "host/methods/order_conditions.hpp"
#include "host/model/scope.hpp"

namespace skewflow {
namespace {

Coefficients read_coefficients(const TomlNode& list, std::size_t limit = 40) {
  if (list.items().empty() || list.items().size() > limit) list.fail("this list needs from 1 to {} numbers", limit);
  Coefficients numbers;
  for (const TomlNode& item : list.items()) numbers.push_back(evaluate_constant(item.expression()));
  return numbers;
}

Tableau read_tableau(const TomlNode& table) {
  Tableau tableau;
  tableau.b = read_coefficients(table.require("b", "it lists the weights"));
  const std::size_t s = tableau.b.size();
  const TomlNode& a = table.require("a", "it gives the matrix, row by row");
  if (a.items().size() != s) a.fail("'a' has {} rows, but 'b' has {} weights", a.items().size(), s);
  for (const TomlNode& row : a.items()) {
    if (row.items().size() != s) {
      row.fail("row {} of 'a' has {} entries, but the method has {} stages: write the zeros too", tableau.a.size() + 1,
               row.items().size(), s);
    }
    tableau.a.push_back(read_coefficients(row));
  }
  const TomlNode* c = table.find("c");
  if (c == nullptr) return tableau;
  const Coefficients nodes = read_coefficients(*c);
  if (nodes.size() != s) c->fail("'c' has {} nodes, but the method has {} stages", nodes.size(), s);
  for (int i = 0; i < tableau.stages(); ++i) {
    if (std::abs(nodes[i] - tableau.node(i)) < condition_tolerance) continue;
    c->items()[i].fail("row {} of 'a' sums to {}, but its node in 'c' is {}", i + 1, tableau.node(i), nodes[i]);
  }
  tableau.c = nodes;
  return tableau;
}

Tableau read_collocation(const TomlNode& list) {
  const Coefficients nodes = read_coefficients(list, 12);
  for (auto node = nodes.begin(); node != nodes.end(); ++node) {
    if (std::none_of(nodes.begin(), node, [&](double other) { return std::abs(other - *node) < 1e-6; })) continue;
    list.items()[node - nodes.begin()].fail("this node repeats an earlier one");
  }
  return collocation(nodes);
}

Method read_composition(const TomlNode& file, const std::string& name) {
  file.allow_only({"name", "description", "weights", "base"});
  const TomlNode* base_node = file.find("base");
  const std::string base_name = base_node != nullptr ? base_node->string() : "verlet";
  std::vector<std::string> suitable;
  for (const Method& base : method_table()) {
    if (!is_symmetric(base) && !base.has_tableau() && base.family != Family::splitting) continue;
    suitable.push_back(base.name);
    if (base.name != base_name) continue;
    const TomlNode& weights = *file.find("weights");
    if (!is_symmetric(base))
      return compose_with_adjoint(base, read_coefficients(weights, 40 / std::max(base.tableau.stages(), 1)), name);
    Method method = compose(base, read_coefficients(weights, 200), name, 0);
    method.order = composition_order(method.weights, method.base_order).order;
    return method;
  }
  base_node->fail("the base must be a symmetric method, or one whose adjoint is known: {}", fmt::join(suitable, ", "));
}

}  // namespace

Method read_method_file(const std::string& path) {
  const TomlNode file = TomlNode::parse(read_file(path, max_toml_bytes), path);
  const bool composes = file.find("weights") != nullptr;
  Method method = composes ? read_composition(file, path) : Method{path};
  method.file_text = file.value.origin.source->text;
  if (composes) return method;

  if (const TomlNode* nodes = file.find("nodes")) {
    file.allow_only({"name", "description", "nodes"});
    method.tableau = read_collocation(*nodes);
  } else {
    file.allow_only({"name", "description", "a", "b", "c", "momenta", "nodes", "weights"});
    method.tableau = read_tableau(file);
  }
  method.family = method.tableau.is_explicit() ? Family::explicit_runge_kutta : Family::implicit_runge_kutta;
  if (const TomlNode* momenta = file.find("momenta")) {
    momenta->allow_only({"a", "b"});
    method.family = Family::partitioned;
    method.momenta = read_tableau(*momenta);
    if (method.momenta.stages() != method.tableau.stages()) {
      momenta->fail("[momenta] has {} stages, but the first tableau has {}", method.momenta.stages(),
                    method.tableau.stages());
    }
  }
  method.order = tableau_order(method.tableau, method.second_tableau(), method.family == Family::partitioned).order;
  return method;
}

}  // namespace skewflow
