#include "host/model/family.hpp"
#include "host/base/text.hpp"
#include "host/io/matrix_file.hpp"

#include <fmt/ranges.h>
#include <algorithm>
#include <map>

namespace skewflow {
namespace {

/// Appends the members that `partial` stands for, once its remaining indices are filled in. A list as the value gives
/// each index of a range its own item.
void expand(Entry partial, const TomlNode& value, const IndexOf& index_of, std::vector<Entry>& members) {
  const Syntax& key = *partial.key;
  const bool complete = partial.indices.size() == key.children.size();
  if (!partial.value && (complete || value.type != TomlNode::Type::array))
    partial.value = std::make_shared<Syntax>(parse_expression(value.expression()));
  if (complete) {
    if (members.size() >= max_family_members)
      key.fail("a table may have at most {} entries, counting every index", max_family_members);
    members.push_back(std::move(partial));
    return;
  }

  const Syntax& index = key.children[partial.indices.size()];
  if (index.kind != Syntax::Kind::range) {
    partial.indices.push_back(index_of(index, partial.bindings));
    expand(std::move(partial), value, index_of, members);
    return;
  }
  const long low = index_of(index.children[0], partial.bindings);
  const long high = index_of(index.children[1], partial.bindings);
  if (!partial.value && std::ssize(value.children) != high - low + 1)
    value.fail("this list has {} items, but {} runs from {} to {}", value.children.size(), index.text, low, high);
  for (long i = low; i <= high; ++i) {
    Entry member = partial;
    member.indices.push_back(i);
    member.bindings.emplace_back(index.text, i);
    expand(std::move(member), partial.value ? value : value.children[i - low], index_of, members);
  }
}

/// The position in the file's matrix that a name such as a_3_4 means, if it lies within the ranges.
std::optional<std::array<long, 2>> position_named(std::string_view name, const Entry& first,
                                                  const std::array<long, 2>& counts) {
  const std::string prefix = lower_case(first.base) + "_";
  if (!name.starts_with(prefix)) return std::nullopt;
  const std::vector<std::string_view> words = split(name.substr(prefix.size()), '_');
  std::array<long, 2> position{};
  for (std::size_t k = 0; k < words.size(); ++k) {
    if (words.size() != first.indices.size()) return std::nullopt;
    const double offset = parse_number(words[k]).value_or(HUGE_VAL) - static_cast<double>(first.indices[k]);
    if (!(offset >= 0 && offset < static_cast<double>(counts.at(k)))) return std::nullopt;
    position.at(k) = static_cast<long>(offset);
  }
  return position;
}

void check_links(const TomlNode& node, const Entry& first, const std::array<long, 2>& counts) {
  if (first.indices.size() != 2) first.key->fail("an edge list needs two ranges, as in \"A[i in 1..N, j in 1..N]\"");
  const MatrixFile& list = *node.numbers;
  for (std::size_t k = 0; k < list.entries.size(); ++k) {
    const std::array<long, 2> ends{list.entries[k].row, list.entries[k].column};
    for (const int axis : {0, 1}) {
      const long low = first.indices[axis];
      const long high = low + counts.at(axis) - 1;
      if (ends.at(axis) >= low && ends.at(axis) <= high) continue;
      node.fail("line {} of the file has the node {}, but {} runs from {} to {}{}", list.lines[k], ends.at(axis),
                first.bindings[axis].first, low, high,
                ends.at(axis) == 0 && low == 1 ? ": if the file counts from 0, let the ranges do so too" : "");
    }
  }
}

void expand_file(Entry first, const TomlNode& node, const IndexOf& index_of, const Overrides& wanted,
                 std::vector<Entry>& members) {
  const Syntax& key = *first.key;
  const auto is_range = [](const Syntax& index) { return index.kind == Syntax::Kind::range; };
  if (key.children.empty() || key.children.size() > 2 || !std::ranges::all_of(key.children, is_range))
    key.fail("a family from a file needs one or two ranges, as in \"A[i in 1..N, j in 1..N]\"");
  std::array<long, 2> counts{1, 1};
  for (const Syntax& range : key.children) {
    const long low = first.indices.emplace_back(index_of(range.children[0], {}));
    counts.at(first.bindings.size()) = index_of(range.children[1], {}) - low + 1;
    first.bindings.emplace_back(range.text, low);
  }
  const MatrixFile& file = *node.numbers;
  const bool is_row = key.children.size() == 1 && file.rows == 1;
  const bool lists_edges = !file.lines.empty();
  if (lists_edges) {
    check_links(node, first, counts);
  } else if (counts != (is_row ? std::array<long, 2>{file.columns, 1} : std::array<long, 2>{file.rows, file.columns})) {
    node.fail("the file holds {} x {} numbers, but '{}' has {}: mend the ranges, or the size that they use", file.rows,
              file.columns, key.text, fmt::join(counts.begin(), counts.begin() + std::ssize(key.children), " x "));
  }

  std::map<std::array<long, 2>, double> values{{{0, 0}, 0}, {{counts[0] - 1, counts[1] - 1}, 0}};
  first.omits_zeros = counts[0] * counts[1] >= fewest_sparse_members && !wanted.families.contains(first.base);
  if (!first.omits_zeros && counts[0] * counts[1] > max_family_members)
    key.fail("a family that is set or drawn as a whole may have at most {} members", max_family_members);
  for (long k = 0; !first.omits_zeros && k < counts[0] * counts[1]; ++k) values[{k / counts[1], k % counts[1]}] = 0;
  for (const std::string& name : wanted.names) {
    if (const auto position = position_named(name, first, counts)) values[*position] = 0;
  }
  const std::array<long, 2> origin = lists_edges ? std::array{first.indices[0], first.indices[1]} : std::array{0L, 0L};
  for (const auto& [row, column, value] : file.entries)
    values[{(is_row ? column : row) - origin[0], (is_row ? 0 : column) - origin[1]}] += value;
  if (members.size() + values.size() > max_family_members)
    key.fail("a table may have at most {} entries, not counting the zeros in a file", max_family_members);
  for (const auto& [position, value] : values) {
    Entry& member = members.emplace_back(first);
    for (std::size_t k = 0; k < member.indices.size(); ++k)
      member.bindings[k].second = member.indices[k] += position.at(k);
    member.value =
        std::make_shared<Syntax>(Syntax{Syntax::Kind::number, "", value, {}, key.snippet, key.offset, key.length});
  }
}

}  // namespace

std::string Entry::member_name(const std::string& base, const std::vector<long>& indices) {
  return indices.empty() ? base : fmt::format("{}_{}", base, fmt::join(indices, "_"));
}

std::vector<Entry> expand_entries(const TomlNode& table, const IndexOf& index_of, const Overrides& wanted,
                                  const Bindings& outer) {
  std::vector<Entry> members;
  for (const TomlNode& node : table.entries()) {
    const auto key = std::make_shared<Syntax>(parse_expression(node.key));
    if (key->kind != Syntax::Kind::name && key->kind != Syntax::Kind::element)
      key->fail("a key must be a name, as in x, or have indices, as in \"x[i in 1..N]\"");
    if (key->children.size() > 8) key->fail("a family may have at most 8 indices");
    const Entry family{key->text, {}, outer, key, nullptr};
    node.numbers ? expand_file(family, node, index_of, wanted, members) : expand(family, node, index_of, members);
  }

  std::map<std::string, std::size_t> rank;
  for (const Entry& member : members) rank.try_emplace(member.base, rank.size());
  std::ranges::stable_sort(members, [&](const Entry& a, const Entry& b) {
    if (a.base != b.base) return rank[a.base] < rank[b.base];
    return a.indices != b.indices ? a.indices < b.indices : a.bindings.size() < b.bindings.size();
  });

  std::vector<Entry> entries;
  for (Entry& member : members) {
    if (entries.empty() || entries.back().base != member.base || entries.back().indices != member.indices) {
      entries.push_back(std::move(member));
    } else if (entries.back().bindings.size() == member.bindings.size()) {
      member.key->fail("'{}' is given twice", member.name());
    }
  }
  return entries;
}

}  // namespace skewflow
