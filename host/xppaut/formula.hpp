// XPPAUT's formulas, as the trees of our own expressions. Names stay as they were typed.
#pragma once

#include "host/model/syntax.hpp"
#include "host/xppaut/statements.hpp"

namespace skewflow::xppaut {

/// The name of the index of a sum.
inline constexpr std::string_view sum_index = "i'";

/// `part` is a view into the statement. if()then()else() and sum()of() become calls with three arguments.
Syntax parse_formula(const Statement& statement, std::string_view part, Remarks& remarks);

/// New nodes, whose faults point to where `at` does.
Syntax node_at(const Syntax& at, Syntax::Kind kind, std::string text);
Syntax number_at(const Syntax& at, double value);
template <class... Children>
Syntax node_at(const Syntax& at, Syntax::Kind kind, std::string text, Syntax first, Children... more) {
  Syntax node = node_at(at, kind, std::move(text));
  node.children.push_back(std::move(first));
  (node.children.push_back(std::move(more)), ...);
  return node;
}

bool is_comparison(const Syntax& syntax);

/// In our language.
std::string spell(const Syntax& syntax);

}  // namespace skewflow::xppaut
