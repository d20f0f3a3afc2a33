// The names of a model, and the translation of its expressions into a graph.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "host/model/family.hpp"
#include "host/model/value.hpp"

namespace skewflow {

/// A number that the user may set or sweep: a parameter or an initial value.
struct Input {
  std::string name;
  /// What the file gives if that is a plain number. If not, `resolved` works it out where none is given.
  std::optional<double> constant;
  Term resolved;            ///< In terms of the `given` leaves and the start time.
  std::string family = {};  ///< Empty unless it is a real member of one.
};

class Scope {
 public:
  enum class Role { size, parameter, variable, definition, noise };
  /// What a name stands for: its value during the run, or at the start.
  enum class When { running, starting };

  explicit Scope(Graph& graph) : graph_(graph) {}

  Graph& graph() const { return graph_; }
  std::vector<Entry> expand(const TomlNode* table, const Bindings& outer = {});
  /// The member that an entry's key means. As in an expression, an index wraps around within its family.
  std::string wrapped_name(const Entry& entry);

  void declare(Role role, const Entry& entry);
  /// The zeros of a large family that are not among the `changed` names become the number 0, so that the missing links
  /// of a network cost nothing. `drops_zeros` allows that for families that are typed out, and then says if there were
  /// any. Returns the names of the parameters, with those zeros.
  std::vector<std::string> declare_parameters(const TomlNode* table, const Overrides& changed, bool& drops_zeros);
  /// Whether the name is a definition that has been lowered to that term.
  bool defines(const std::string& name, Term term) const;
  /// Gives each variable two places in the state, and forgets what was lowered from the real ones.
  void make_variables_complex();
  /// Makes `dt` the length of a part of the splitting. Definitions may use it, and otherwise only `lower_part`.
  void declare_length(const TomlNode& splitting);
  void declare_size(const Entry& entry, std::optional<long> value);
  /// Gives `rate(...)` its meaning, once the equations are known.
  void declare_rate(std::function<Term(Term)> rate) { rate_ = std::move(rate); }
  /// A real function of one argument. It hides a built-in one of that name.
  void declare_function(const std::string& name, std::function<Term(Term)> function) {
    functions_[name] = std::move(function);
  }

  /// Takes the entries such as "gate(v, half)" out of [define], and returns the others.
  TomlNode declare_functions(const TomlNode& definitions);
  /// A further parameter, which no expression can name. Messages about it point to that entry.
  Term declare_sample(const Entry& entry);
  void declare_noise(const Entry& entry, Term noise);
  /// With an objection, that is the message for any delay.
  void allow_delays(std::string objection, bool whole) {
    delay_objection_ = std::move(objection);
    whole_delays_ = whole;
  }

  Value lower(const Syntax& syntax, const Bindings& bindings = {}, When when = When::running);
  Term lower_real(const Syntax& syntax, const Bindings& bindings = {});
  /// For what has a value at each time, as an output must. Fails if it has white noise.
  Term lower_observable(const Syntax& syntax, const Bindings& bindings = {});
  Term lower_part(const Syntax& syntax, const Bindings& bindings) { return real_term(lower(syntax, bindings), syntax); }
  /// A whole number that depends on sizes and indices alone.
  long index(const Syntax& syntax, const Bindings& bindings);

  /// The parameters, then the variables.
  std::vector<Input> inputs();
  int parameter_count() const { return parameters_; }
  /// Reports the faults in definitions that nothing uses.
  void check_unused();
  /// From now on a name may differ from its declaration in case.
  void ignore_case() { ignores_case_ = true; }

 private:
  struct Symbol {
    Role role;
    Entry entry;
    int position = 0;  ///< Among the parameters, or in the state.
    bool complex = false;
    std::array<std::optional<Value>, 2> value = {};  ///< By When.
    std::optional<Value> from_file = {};             ///< The starting value where the user gives none.
    bool in_progress = false;
  };
  struct Extent {
    std::vector<long> low;
    std::vector<long> high;
    /// Of a family that has lost its zeros: the positions of the members that are left.
    std::optional<std::unordered_set<long>> present = {};
    /// For an axis, and the position of a line along it: the indices of the members that are left there.
    std::map<std::size_t, std::unordered_map<long, std::vector<long>>> lines = {};

    const std::vector<long>& present_along(std::size_t axis, std::vector<long> indices);
    long position(const std::vector<long>& indices) const;
    std::vector<long> wrapped(std::vector<long> indices) const;
  };

  struct DefinedFunction {
    Syntax key;
    Syntax body;
    bool in_progress = false;
  };
  using Arguments = std::map<std::string, Value>;

  void extend_family(const Entry& entry);
  bool is_fixed(const Syntax& syntax, const Bindings& bindings) const;
  /// The indices of an element, within its family's ranges.
  std::vector<long> wrapped_indices(const Syntax& syntax, const Extent& extent, const Bindings& bindings);
  bool has_dropped_factor(const Syntax& product, const Bindings& bindings);
  /// The values from `low` to `high` of the last binding, at all others of which the expression is a dropped zero.
  /// There are none if that is not known.
  std::optional<std::vector<long>> support_of(const Syntax& syntax, const Bindings& bindings, long low, long high);
  std::optional<std::vector<long>> support_of_element(const Syntax& element, const Bindings& bindings, long low,
                                                      long high);
  Value translate(const Syntax& syntax, const Bindings& bindings, When when);
  Value lower_name(const Syntax& syntax, const Bindings& bindings, When when);
  Value lower_element(const Syntax& syntax, const Bindings& bindings, When when);
  Value lower_call(const Syntax& syntax, const Bindings& bindings, When when);
  Value call_defined(DefinedFunction& function, const Syntax& call, const Bindings& bindings, When when);
  bool reads_the_past(const Syntax& call) const;
  Value lower_delay(const Syntax& call, const Bindings& bindings, When when);
  bool is_linear_in_noise(Term term);
  void check_names(const Syntax& syntax, std::vector<std::string> known) const;
  [[noreturn]] void unknown_function(const Syntax& call) const;
  Value lower_rate(const Syntax& syntax, const Bindings& bindings, When when);
  Value lower_sum(const Syntax& syntax, std::size_t range, Bindings bindings, When when);
  Value value_of(Symbol& symbol, const Syntax& use, When when);
  Value starting_value(Symbol& symbol);
  [[noreturn]] void unknown_name(const Syntax& syntax, const Bindings& bindings) const;

  Graph& graph_;
  std::unordered_map<std::string, Symbol> symbols_;
  std::map<std::string, Extent> families_;
  std::vector<Symbol*> declared_;
  std::vector<const Symbol*> open_;
  std::function<Term(Term)> rate_;
  std::map<std::string, std::function<Term(Term)>> functions_;
  std::map<std::string, DefinedFunction> defined_;
  Arguments arguments_;  ///< Of the function whose body is being lowered.
  std::unordered_set<int> linear_in_noise_;
  std::string delay_objection_ = "only the equations of a model can have delays";
  bool whole_delays_ = false;
  int rates_ = 0;  ///< Counts the calls of `rate`.
  bool ignores_case_ = false;
  bool has_length_ = false;
  int parameters_ = 0;
  int variables_ = 0;
  int depth_ = 0;
  long work_ = 0;
};

/// The value of an expression without names, such as "8/3" or "2*pi".
double evaluate_constant(const Snippet& snippet);

}  // namespace skewflow
