#include "host/model/rounding.hpp"

#include <algorithm>

#include "host/model/derivatives.hpp"

namespace skewflow {
namespace {

/// Of the rounding of a float. Terms of the time alone are computed in double precision.
constexpr double double_in_single = 0x1p-29;

/// Only the terms whose size is more than their own magnitude are listed, so that most products cost nothing.
class Sizes {
 public:
  explicit Sizes(bool single) : time_share_(single ? double_in_single : 1), underflow_(single ? 1e-21 : 1e-290) {}

  Term of(Term term) const { return is_plain(term) ? magnitude(term) : sizes_.at(term.id); }

  void add(Term term) {
    if (!term.depends_on(uses::varying) || is_leaf(term.node().op)) return;
    if (const std::optional<Term> size = size_of(term)) sizes_[term.id] = *size;
  }

 private:
  static Term magnitude(Term term) { return term.node().op == Op::square ? term : apply(Op::abs, term); }
  bool is_plain(Term term) const { return sizes_.at(term.id).graph == nullptr; }

  /// As seen by f, which may have a lower precision.
  Term of_argument(Term f, int i) const {
    const Term a = f.argument(i);
    if (time_share_ == 1 || !f.depends_on(uses::state) || a.depends_on(uses::state) || !a.depends_on(uses::time))
      return of(a);
    return magnitude(a) + time_share_ * of(a);
  }

  std::optional<Term> size_of(Term f) const {
    const Node node = f.node();
    const bool plain = std::ranges::all_of(node.operands(), [&](int id) { return is_plain({f.graph, id}); });
    switch (operation(node.op).rounding) {
      case RoundingRule::sum:
        return of_argument(f, 0) + of_argument(f, 1);
      case RoundingRule::unchanged:
        return plain ? std::nullopt : std::optional(of_argument(f, 0));
      case RoundingRule::relative:
        return plain ? std::nullopt : std::optional(passed_on(f, false));
      case RoundingRule::power:
        if (plain && !f.argument(1).depends_on(uses::varying)) return std::nullopt;
        break;
      case RoundingRule::unit_slope:
        return magnitude(f) + of_argument(f, 0);
      case RoundingRule::branch:
        return apply(node.op, f.argument(0), of_argument(f, 1), of_argument(f, 2));
      case RoundingRule::exact:
        return std::nullopt;
      case RoundingRule::function:
        break;
    }
    return (node.op == Op::exp ? underflow_ : 0) + magnitude(f) + passed_on(f, true);
  }

  /// What the errors of the arguments do to f. A power of a plain argument has only an error like its own.
  Term passed_on(Term f, bool also_plain) const {
    Term sum = f.constant(0);
    for (int i = 0; i < operation(f.node().op).arity; ++i) {
      if (also_plain ? !f.argument(i).depends_on(uses::varying) : is_plain(f.argument(i))) continue;
      const Term partial = magnitude(partial_derivative(f, i));
      sum = sum + apply(f.node().op == Op::divide && i == 1 ? Op::absorbing_product : Op::multiply, partial,
                        of_argument(f, i));
    }
    return sum;
  }

  double time_share_;
  /// An exponential jumps to zero where it underflows, and a large factor may follow. That counts as a term of this
  /// size.
  double underflow_;
  TermMap<Term> sizes_;
};

}  // namespace

bool can_magnify_rounding(const Terms& roots) {
  return std::ranges::any_of(reachable(roots), [](Term term) {
    const Op op = term.node().op;
    if (op == Op::divide) return term.argument(1).depends_on(uses::state);
    return !is_leaf(op) && term.depends_on(uses::state) &&
           !has_trait(op, trait::arithmetic | trait::kink | trait::jump);
  });
}

Terms rounding_sizes(const Terms& roots, bool single) {
  Sizes sizes(single);
  for (const Term term : reachable(roots)) sizes.add(term);
  Terms results;
  for (const Term root : roots) {
    const bool is_wide = single && root.depends_on(uses::time) && !root.depends_on(uses::state);
    results.push_back(is_wide ? apply(Op::abs, root) + double_in_single * sizes.of(root) : sizes.of(root));
  }
  return results;
}

}  // namespace skewflow
