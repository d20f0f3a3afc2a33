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

}  // namespace skewflow
