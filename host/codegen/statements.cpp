#include "host/codegen/statements.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <bit>
#include <cmath>

namespace skewflow {

std::string ArrayEntry::text() const { return fmt::format("{}[{}]", array, index); }

Assignments numbered(std::string_view array, const Terms& terms) {
  Assignments list;
  for (const Term term : terms) list.push_back({{std::string(array), static_cast<int>(list.size())}, term});
  return list;
}

std::string literal(double value) {
  if (std::isnan(value)) return "not_a_number<double>()";
  if (std::isinf(value)) return value > 0 ? "infinity<double>()" : "-infinity<double>()";
  const std::string digits = fmt::format("{}", value);
  return digits.find_first_of(".e") == std::string::npos ? digits + ".0" : digits;
}

std::string spell_operation(Op op, const std::vector<std::string>& operands) {
  const std::string_view name = operation(op).name;
  if (name.size() == 1 && operands.size() == 2) return fmt::format("{} {} {}", operands[0], name, operands[1]);
  return fmt::format("{}({}{})", name, has_trait(op, trait::reads_tables) ? "tables, " : "", fmt::join(operands, ", "));
}

int with_room(std::size_t size) {
  const std::size_t grain = size <= 64 ? 1 : std::bit_floor(size) / 2;
  return static_cast<int>((size + grain - 1) / grain * grain);
}

}  // namespace skewflow
