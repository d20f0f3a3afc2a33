#include "host/codegen/rewrites.hpp"

#include <algorithm>
#include <map>
#include <set>

namespace skewflow {

Terms without_constant_divisors(const Terms& roots) {
  const Terms all = reachable(roots);
  const auto has_constant_divisor = [](Term term) {
    return term.node().op == Op::divide && term.depends_on(uses::varying) &&
           !term.argument(1).depends_on(uses::varying);
  };
  if (std::ranges::none_of(all, has_constant_divisor)) return roots;
  Terms jumps;
  std::ranges::copy_if(all, std::back_inserter(jumps),
                       [](Term term) { return has_trait(term.node().op, trait::jump); });
  std::set<int> exact;
  for (const Term term : reachable(jumps)) exact.insert(term.id);
  return rewrite(roots, [&](Term old, Term term) {
    const bool suits = has_constant_divisor(term) && !exact.contains(old.id);
    return suits ? term.argument(0) * (1 / term.argument(1)) : term;
  });
}

Terms with_fusable_sums(const Terms& roots) {
  std::map<int, int> readers;
  for (const Term root : roots) ++readers[root.id];
  for (const Term term : reachable(roots)) {
    const Node node = term.node();
    for (const int id : node.operands()) ++readers[id];
  }
  const auto is_sum = [](Op op) { return op == Op::add || op == Op::subtract || op == Op::negate; };
  const auto is_product = [](Term term) {
    return (term.node().op == Op::negate ? -term : term).node().op == Op::multiply;
  };

  std::map<int, Terms> addends;
  return rewrite(roots, [&](Term old, Term rebuilt) {
    const Op op = old.node().op;
    Terms& list = addends[old.id];
    if (is_sum(op) && old.depends_on(uses::tangent)) {
      for (int i = 0; i < operation(op).arity; ++i) {
        for (const Term addend : addends.at(old.argument(i).id))
          list.push_back(op == Op::add || (op == Op::subtract && i == 0) ? addend : -addend);
      }
      std::stable_partition(list.begin(), list.end(), std::not_fn(is_product));
      rebuilt = old.constant(0);
      for (const Term addend : list) rebuilt = rebuilt + addend;
    }
    // A shared sum stays whole, and so does a long one, which has little to gain.
    if (list.empty() || readers[old.id] > 1 || list.size() > 8) list = {rebuilt};
    return rebuilt;
  });
}

}  // namespace skewflow
