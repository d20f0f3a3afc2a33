// The entries of a table in a model file, with families expanded to their members.
#pragma once

#include <functional>
#include <memory>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "host/io/toml_file.hpp"
#include "host/model/overrides.hpp"
#include "host/model/syntax.hpp"

namespace skewflow {

inline constexpr long max_family_members = 250'000;
/// From this size on, a family of parameters does without its zeros.
inline constexpr long fewest_sparse_members = 256;

/// The values of index names such as `i`; the last binding of a name holds.
using Bindings = std::vector<std::pair<std::string, long>>;
/// Evaluates an index or a bound.
using IndexOf = std::function<long(const Syntax&, const Bindings&)>;

/// One named expression: a plain entry, or a member of a family.
struct Entry {
  std::string base;
  std::vector<long> indices;
  Bindings bindings;
  std::shared_ptr<const Syntax> key;
  std::shared_ptr<const Syntax> value;
  bool omits_zeros = false;  ///< Whether members of its family that have no entry are zero.

  /// `x`, or `x_1_2`.
  std::string name() const { return member_name(base, indices); }
  static std::string member_name(const std::string& base, const std::vector<long>& indices);
};

/// In the order of the file, but each family together and by index. An entry with fewer ranges overrides one with more.
/// A large family from a file has its zeros only at its corners, and where they are `wanted`. `outer`
/// has the indices of the family that the table belongs to.
std::vector<Entry> expand_entries(const TomlNode& table, const IndexOf& index_of, const Overrides& wanted = {},
                                  const Bindings& outer = {});

}  // namespace skewflow
