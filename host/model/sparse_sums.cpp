// A sum over the nodes of a sparse network visits only those that are linked.

#include <algorithm>

#include "host/model/scope.hpp"

namespace skewflow {
namespace {

bool mentions(const Syntax& syntax, const std::string& name) {
  return (syntax.kind == Syntax::Kind::name && syntax.text == name) ||
         std::ranges::any_of(syntax.children, [&](const Syntax& child) { return mentions(child, name); });
}

}  // namespace

const std::vector<long>& Scope::Extent::present_along(std::size_t axis, std::vector<long> indices) {
  long stride = 1;
  for (std::size_t k = axis + 1; k < low.size(); ++k) stride *= high[k] - low[k] + 1;
  const auto [entry, added] = lines.try_emplace(axis);
  if (added) {
    for (const long flat : *present) {
      const long offset = flat / stride % (high[axis] - low[axis] + 1);
      entry->second[flat - offset * stride].push_back(low[axis] + offset);
    }
    for (auto& [start, line] : entry->second) std::ranges::sort(line);
  }
  indices[axis] = low[axis];
  return entry->second[position(indices)];
}

std::optional<std::vector<long>> Scope::support_of_element(const Syntax& element, const Bindings& bindings, long low,
                                                           long high) {
  const auto family = families_.find(element.text);
  if (family == families_.end() || !family->second.present) return std::nullopt;
  Extent& extent = family->second;
  const auto runs = [&](const Syntax& index) { return mentions(index, bindings.back().first); };
  const auto running = std::ranges::find_if(element.children, runs);
  if (std::ranges::count_if(element.children, runs) != 1 || running->kind != Syntax::Kind::name) return std::nullopt;
  std::vector<long> indices = wrapped_indices(element, extent, bindings);
  const auto axis = static_cast<std::size_t>(running - element.children.begin());
  // Beyond the family's range the index would wrap around.
  if (low < extent.low[axis] || high > extent.high[axis]) return std::nullopt;
  const std::vector<long>& line = extent.present_along(axis, std::move(indices));
  const auto first = std::ranges::lower_bound(line, low);
  return std::vector(first, std::upper_bound(first, line.end(), high));
}

std::optional<std::vector<long>> Scope::support_of(const Syntax& syntax, const Bindings& bindings, long low,
                                                   long high) {
  if (low > high) return std::nullopt;
  if (syntax.kind == Syntax::Kind::element) return support_of_element(syntax, bindings, low, high);
  if (syntax.kind == Syntax::Kind::call && syntax.text == "-")
    return support_of(syntax.children[0], bindings, low, high);
  if (syntax.kind != Syntax::Kind::chain) return std::nullopt;
  const bool is_product = syntax.text[0] == '*' || syntax.text[0] == '/';
  std::set<long> of_addends;
  for (std::size_t k = 0; k < syntax.children.size(); ++k) {
    if (k > 0 && syntax.text[k - 1] == '/') continue;
    auto own = support_of(syntax.children[k], bindings, low, high);
    // One factor that is known decides a product, and one addend that is not a sum.
    if (is_product == own.has_value()) return own;
    if (own) of_addends.insert(own->begin(), own->end());
  }
  return is_product ? std::nullopt : std::optional(std::vector(of_addends.begin(), of_addends.end()));
}

}  // namespace skewflow
