#include "host/options/option.hpp"

#include "host/base/checks.hpp"

namespace skewflow {

bool Option::is_given() const {
  const auto is_set = []<class T>(const T& target) {
    if constexpr (std::is_pointer_v<T>) return *target != std::remove_pointer_t<T>{};
    return false;
  };
  return has_expression() || std::visit(is_set, field);
}

std::optional<double> Option::number() const {
  if (const auto* real = std::get_if<std::optional<double>*>(&field)) return **real;
  if (const auto* whole = std::get_if<std::optional<int>*>(&field)) return **whole;
  return std::nullopt;
}

std::string Option::keyword() const {
  std::string word = name.substr(2);
  std::ranges::replace(word, '-', '_');
  return word;
}

OptionTable grouped(const std::vector<std::pair<std::string, OptionTable>>& groups) {
  OptionTable table;
  for (const auto& [heading, rows] : groups) {
    for (const Option& row : rows) table.emplace_back(row).group = heading;
  }
  return table;
}

Option& row_named(OptionTable& table, std::string_view name) {
  return table.at(std::ranges::find(table, name, &Option::name) - table.begin());
}

void check_options(const OptionTable& table) {
  const bool has_store =
      std::ranges::any_of(table, [](const Option& option) { return option.name == "--output" && option.is_given(); });
  for (const Option& option : table) {
    if (!option.is_given()) continue;
    refuse_if(option.role == Option::Role::for_store && !has_store, option.name, "it needs a store, -o FILE.zarr");
    if (const auto* range = std::get_if<Option::Range>(&option.allowed)) {
      (range->excludes_low ? require_positive : require_finite)(option.name, option.number());
      require_between(option.name, option.number(), range->low, range->high);
    } else {
      one_of(option.name, *std::get<std::string*>(option.field), std::get<Option::Words>(option.allowed));
    }
  }
}

}  // namespace skewflow
