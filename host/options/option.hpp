// Options as data. One row serves the command line, Python, the checks and a store's record.
#pragma once

#include <functional>
#include <limits>
#include <variant>
#include "skewflow/ensemble.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

struct Option {
  static constexpr double infinity = std::numeric_limits<double>::infinity();
  using Reader = std::function<void(const std::string&)>;
  using Field = std::variant<bool*, std::string*, std::optional<std::string>*, std::optional<double>*,
                             std::optional<int>*, std::vector<int>*, std::vector<std::int64_t>*, std::vector<double>*,
                             std::vector<std::string>*, Reader>;
  struct Range {
    double low;
    double high;
    bool excludes_low = false;
  };
  using Words = std::vector<std::string>;
  enum class Role {
    deciding,    ///< It decides the result, so a store records it.
    duration,    ///< It decides the result, and for a map it counts iterations.
    incidental,  ///< The result is the same with any value.
    for_store,   ///< It is incidental, and needs a store.
    required,    ///< An argument that a command cannot do without.
    repeated,    ///< A Reader that may be given many times.
  };

  std::string name;   ///< "--time" or "-o,--output". Without a dash it is a positional argument.
  std::string value;  ///< What the help calls it. Empty for a flag, and where the help lists the words.
  std::string help;
  Field field;
  std::variant<Range, Words> allowed = Range{-infinity, infinity};
  Role role = Role::deciding;
  std::string* expression = nullptr;  ///< Of the model's parameters, if one may stand for the number.
  std::string group = {};             ///< Its heading in the help.

  bool is_given() const;
  bool has_expression() const { return expression != nullptr && !expression->empty(); }
  std::optional<double> number() const;
  /// Its name in Python and in a store.
  std::string keyword() const;
};

using OptionTable = std::vector<Option>;
inline constexpr Option::Range any_value{-Option::infinity, Option::infinity};
inline constexpr Option::Range positive{0, Option::infinity, true};

/// The rows of several tables, each under its heading.
OptionTable grouped(const std::vector<std::pair<std::string, OptionTable>>& groups);
Option& row_named(OptionTable& table, std::string_view name);

/// Throws InputError for a value that is not allowed.
void check_options(const OptionTable& table);

/// The heading of the options that only some jobs take.
inline constexpr const char* job_group = "This command";

/// A row for each field. The rows point into the struct.
OptionTable option_table(Options& o);
OptionTable option_table(KrylovOptions& o);

}  // namespace skewflow
