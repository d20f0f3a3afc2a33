#include <fmt/format.h>

#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/kinds.hpp"

namespace skewflow {

void build_flow(const TomlNode& file, Scope& scope, Equations& equations) {
  const std::vector<Entry> variables = declare_variables(file, "state", scope);
  std::vector<std::string> names;
  std::ranges::transform(variables, std::back_inserter(names), &Entry::name);

  equations.slope.resize(variables.size());
  for (const Entry& entry : scope.expand(&file.require("equations", "it gives the right-hand side of each variable"))) {
    const std::string name = entry.name();
    const auto variable = std::ranges::find(names, name);
    if (variable == names.end())
      entry.key->fail("'{}' has an equation but no entry under [state]{}", name, suggestion(name, names));
    Term& slope = equations.slope[variable - names.begin()];
    if (slope.graph != nullptr) entry.key->fail("'{}' has two equations", name);
    slope = scope.lower_real(*entry.value, entry.bindings);
  }
  for (std::size_t i = 0; i < variables.size(); ++i) {
    if (equations.slope[i].graph != nullptr) continue;
    variables[i].key->fail("'{}' has no equation under [equations]", names[i]);
  }
}

}  // namespace skewflow
