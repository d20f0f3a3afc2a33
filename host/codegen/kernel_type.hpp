#pragma once

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <map>
#include <set>
#include <string>
#include <vector>

namespace skewflow {

/// A type as a kernel's source spells it, with what must come before it there.
struct KernelType {
  std::string name;
  std::set<std::string> headers = {};                    ///< In kernels/, without the extension.
  std::map<std::string, std::string> declarations = {};  ///< By the names that they declare.
};

/// The template `name` of that header. Its arguments are KernelTypes, or else printed as they are.
template <class... Arguments>
KernelType instance(const std::string& header, std::string_view name, const Arguments&... arguments) {
  KernelType type{"", {header}};
  const auto spell = [&]<class T>(const T& argument) {
    if constexpr (std::is_same_v<T, KernelType>) {
      type.headers.insert(argument.headers.begin(), argument.headers.end());
      type.declarations.insert(argument.declarations.begin(), argument.declarations.end());
      return argument.name;
    } else {
      return fmt::format("{}", argument);
    }
  };
  type.name = fmt::format("{}<{}>", name, fmt::join(std::vector<std::string>{spell(arguments)...}, ", "));
  return type;
}

/// A struct of named settings, as a template argument. The fields must come in the order of their declaration.
inline std::string form(std::string_view name, const std::vector<std::pair<std::string_view, std::string>>& fields) {
  std::vector<std::string> items;
  items.reserve(fields.size());
  for (const auto& [field, value] : fields) items.push_back(fmt::format(".{} = {}", field, value));
  return fmt::format("{}{{{}}}", name, fmt::join(items, ", "));
}

template <class Value>
std::pair<std::string_view, std::string> field(std::string_view name, const Value& value) {
  return {name, fmt::format("{}", value)};
}

}  // namespace skewflow
