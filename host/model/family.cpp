#include "host/model/family.hpp"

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

}  // namespace

std::string Entry::member_name(const std::string& base, const std::vector<long>& indices) {
  return indices.empty() ? base : fmt::format("{}_{}", base, fmt::join(indices, "_"));
}

std::vector<Entry> expand_entries(const TomlNode& table, const IndexOf& index_of) {
  std::vector<Entry> members;
  for (const TomlNode& node : table.entries()) {
    const auto key = std::make_shared<Syntax>(parse_expression(node.key));
    if (key->kind != Syntax::Kind::name && key->kind != Syntax::Kind::element)
      key->fail("a key must be a name, as in x, or have indices, as in \"x[i in 1..N]\"");
    if (key->children.size() > 8) key->fail("a family may have at most 8 indices");
    expand({key->text, {}, {}, key, nullptr}, node, index_of, members);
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
