// What an .ode file declares.
#pragma once

#include <deque>
#include <map>
#include <optional>

#include "host/xppaut/formula.hpp"

namespace skewflow::xppaut {

struct Symbol {
  enum class Role { parameter, number, variable, fixed, function, table, wiener };

  Role role;
  std::string name;
  /// The value of a parameter, the slope of a variable, or the body of a function. It also gives the place.
  Syntax formula;
  std::vector<std::string> arguments = {};
  bool is_helper = false;  ///< Not of the file, and so written only if it is used.

  std::optional<Syntax> initial = {};
  std::optional<Syntax> history = {};

  // Of a table, whose arguments are even.
  double low = 0;
  double high = 0;
  std::vector<double> values = {};
  bool holds = false;
};

struct Assignment {
  Syntax target;
  Syntax formula;
};

/// An event.
struct Global {
  int sign = 0;
  Syntax condition;
  std::vector<Assignment> assignments;
  bool stops = false;
};

struct OdeFile {
  std::deque<Symbol> symbols;           ///< In the file's order.
  std::map<std::string, Symbol*> keys;  ///< By the name in lower case.
  std::vector<Assignment> auxiliaries;
  std::vector<Global> globals;
  bool is_map = false;
  double start = 0;
  double transient = 0;
  double total = 20;
  double step = 0.05;
  double longest_delay = 0;
  Remarks remarks;
  // Functions that give XPPAUT's meaning to a quotient and to `mod`.
  Symbol* nonzero = nullptr;
  Symbol* remainder = nullptr;

  OdeFile(const std::string& bytes, const std::string& name);
  OdeFile(const OdeFile&) = delete;
  OdeFile& operator=(const OdeFile&) = delete;

  Symbol* find(std::string_view name) const;
  /// Fails if there is none.
  Symbol& named(const Syntax& name) const;
  Symbol& declare(Symbol symbol);
  /// `name`, with underscores after it if it is taken.
  std::string unused(std::string name) const;
};

}  // namespace skewflow::xppaut
