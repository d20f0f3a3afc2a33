// Formulas with only what our language has: names resolved, sums and shifts written out, and noises named.
#pragma once

#include <set>

#include "host/xppaut/ode_file.hpp"

namespace skewflow::xppaut {

inline std::string our_function(const std::string& built_in) { return built_in == "flr" ? "floor" : built_in; }

/// What a formula reads, also through its definitions.
struct Reach {
  std::set<Symbol*> symbols;
  bool has_time = false;  ///< Or an argument of the function that it belongs to.

  bool has(Symbol::Role role) const;
  bool varies() const { return has_time || has(Symbol::Role::variable) || has(Symbol::Role::wiener); }
};

/// The values that an event has given so far. Its later formulas read those.
struct Assigned {
  std::map<const Symbol*, Syntax> values;
  bool reaches_fixed = false;  ///< At an event, fixed quantities keep their values from before it.
};

/// In an expanded formula, a name has its symbol's spelling, and an argument of a function is an `element`.
class Expander {
 public:
  explicit Expander(OdeFile& file);

  Syntax expanded(const Syntax& formula, const Assigned& assigned = {});
  Syntax& body(Symbol& symbol);
  Syntax& initial(Symbol& variable);
  /// Whether each call of the function is written out, because its arguments decide what it reads.
  bool is_inlined(const Symbol& function);

  /// Null for a number, the time, an argument or a built-in function.
  Symbol* symbol_of(const Syntax& syntax) const;
  Reach reach(const Syntax& syntax);
  /// Makes numbers of the parameters in it, which then cannot be set to a value that the translation does not suit.
  void freeze(const Syntax& syntax);
  /// At the start, with the file's values. XPPAUT divides by a tiny number in place of 0, and files rely on that for a
  /// quotient of quantities that start at 0. So a tiny number is added to a divisor that is found to be 0.
  double value(Syntax& syntax, const std::map<std::string, double>& arguments = {});

  std::set<const Symbol*> delayed;
  std::set<const Symbol*> uniform;  ///< The other noises are normal.

 private:
  struct Setting {
    std::map<std::string, Syntax> arguments;
    const Assigned& assigned;
  };
  class Visit;

  Syntax expand(const Syntax& syntax, const Setting& setting);
  Syntax copy(const Syntax& syntax);
  Syntax use(Symbol& symbol, const Syntax& at, const Assigned& assigned);
  Syntax call(Symbol& function, Syntax call, const Assigned& assigned);
  Syntax built_in(Syntax call, const Assigned& assigned);
  Syntax sum(const Syntax& call, const Setting& setting);
  Syntax shifted(const Syntax& name, Syntax offset, const Assigned& assigned);
  Syntax delay(const Syntax& call, Syntax quantity, Syntax time);
  Syntax noise(const Syntax& call, bool is_uniform);
  long whole_constant(Syntax syntax, std::string_view what);
  bool reads(Symbol& symbol, const Assigned& assigned);
  bool needs_inlining(const Syntax& syntax);
  void gather(const Syntax& syntax, bool is_outermost, Reach& found);
  double value_of_chain(Syntax& chain, const std::map<std::string, double>& arguments);
  double value_of(Symbol& symbol, const Syntax& at);

  OdeFile& file_;
  std::vector<Symbol*> constants_;  ///< The rows along which `shift` moves.
  std::vector<Symbol*> quantities_;
  std::map<const Symbol*, Syntax> bodies_;
  std::map<const Symbol*, Syntax> initials_;
  std::map<const Symbol*, bool> inlined_;
  std::map<const Symbol*, std::optional<double>> values_;  ///< Empty while it is being computed.
  int depth_ = 0;
  long work_ = 0;
};

}  // namespace skewflow::xppaut
