#include "host/model/probing.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace skewflow {
namespace {

constexpr int probes = 64;

/// Evaluates terms many times. Random points alone would miss a pulse at t = 50 or a switch at t = 1e6, so some probes
/// shrink the arguments of saturating functions and take the other side of switches.
class Prober {
 public:
  explicit Prober(const Terms& roots)
      : roots_(roots),
        order_(reachable(roots)),
        sides_(roots[0].graph->size()),
        values_(sides_.size()),
        leaves_(sides_.size()) {}

  void set_leaves(const std::function<double(const Node&)>& leaf) {
    for (const Term term : order_) {
      const Node node = term.node();
      if (is_leaf(node.op)) leaves_[term.id] = node.op == Op::constant ? node.value : leaf(node);
    }
  }

  void draw(int probe) {
    // Small positive numbers lie in the domain of nearly every function.
    std::uniform_real_distribution<double> uniform(probe % 4 < 2 ? 0.05 : -3, probe % 4 < 2 ? 0.9 : 3);
    set_leaves([&](const Node&) { return uniform(random_); });
    shrink_ = 1;
    salt_ = 0;
    if (probe < probes / 4) return;
    salt_ = probe % 2 == 0 ? 0 : random_();
    largest_argument_ = 8;
    evaluate(0);
    shrink_ = std::isfinite(largest_argument_) ? 8 / largest_argument_ : 1;
  }

  /// For each root: 1 if it exceeds its own rounding error, 0 if not, NaN if it is not defined here.
  std::vector<double> judge() {
    std::vector<double> verdicts = evaluate(0);
    std::vector<double> noise(verdicts.size());
    for (int trial = 0; trial < 4; ++trial) {
      const std::vector<double> disturbed = evaluate(1e-13);
      for (std::size_t k = 0; k < noise.size(); ++k) noise[k] += std::abs(disturbed[k] - verdicts[k]);
    }
    for (std::size_t k = 0; k < noise.size(); ++k)
      verdicts[k] = !std::isfinite(verdicts[k] + noise[k]) ? NAN : std::abs(verdicts[k]) > noise[k] ? 1 : 0;
    return verdicts;
  }

 private:
  /// Equal for x, -x and 2x, so that two spellings of one switch go the same way.
  bool flips(double x) const {
    int exponent = 0;
    const auto digits =
        static_cast<unsigned long long>(std::isfinite(x) ? 1e4 * std::frexp(std::abs(x), &exponent) : 0);
    return salt_ != 0 && ((digits + salt_) * 0x9e3779b97f4a7c15ULL) >> 63U == 1;
  }

  /// A kink changes sides only if no probe has seen it do so by itself.
  bool flips_kink(int id, double x) {
    if (salt_ == 0) sides_[id] |= x < 0 ? 1U : 2U;
    return sides_[id] != 3 && flips(x);
  }

  double apply_to(int id, Op op, double a, double b, double c) {
    const auto plain = [&](double x) { return operation(op).value(x, b, c); };
    switch (op) {
      case Op::exp:
      case Op::expm1:
      case Op::sinh:
      case Op::cosh:
      case Op::tanh:
      case Op::erf:
      case Op::erfc:
        largest_argument_ = std::max(largest_argument_, 2 * std::abs(a));
        return plain(shrink_ * a);
      case Op::log:
      case Op::log1p:
        return plain(a) / shrink_;
      case Op::less:
      case Op::equal:
        return flips(a - b) ? 1 - plain(a) : plain(a);
      case Op::sign:
        return flips(a) ? -plain(a) : plain(a);
      case Op::floor:
        return flips(a) ? plain(a) + std::copysign(1, a) : plain(a);
      case Op::abs:
        return flips_kink(id, a) ? -plain(a) : plain(a);
      case Op::minimum:
      case Op::maximum:
        return flips_kink(id, a - b) ? (plain(a) == a ? b : a) : plain(a);
      case Op::mod:
        return flips_kink(id, std::floor(a / b) == 0 ? 1 : -1) ? plain(a) - b : plain(a);
      default:
        return plain(a);
    }
  }

  std::vector<double> evaluate(double disturbance) {
    std::uniform_real_distribution<double> uniform(-1, 1);
    for (const Term term : order_) {
      const Node node = term.node();
      const auto& [a, b, c] = node.arguments;
      double& value = values_[term.id];
      value = is_leaf(node.op) ? leaves_[term.id] : apply_to(term.id, node.op, values_[a], values_[b], values_[c]);
      if (!has_trait(node.op, trait::jump)) value *= 1 + disturbance * uniform(random_);
    }
    std::vector<double> results;
    for (const Term root : roots_) results.push_back(values_[root.id]);
    return results;
  }

  const Terms& roots_;
  Terms order_;
  std::vector<unsigned> sides_;
  std::vector<double> values_;
  std::vector<double> leaves_;
  std::mt19937_64 random_{1};
  unsigned long long salt_ = 0;
  double shrink_ = 1;
  double largest_argument_ = 0;
};

}  // namespace

std::optional<std::size_t> find_nonzero(const Terms& terms) {
  if (std::ranges::all_of(terms, [](Term term) { return term.is(0); })) return std::nullopt;
  Prober prober(terms);
  std::vector<bool> defined(terms.size());
  for (int probe = 0; probe < probes; ++probe) {
    prober.draw(probe);
    const std::vector<double> verdicts = prober.judge();
    for (std::size_t k = 0; k < terms.size(); ++k) {
      if (verdicts[k] == 1) return k;
      if (verdicts[k] == 0) defined[k] = true;
    }
  }
  const auto never = std::find(defined.begin(), defined.end(), false);
  return never == defined.end() ? std::nullopt : std::optional<std::size_t>(never - defined.begin());
}

Term unfolded_sum(Term a, Term b) {
  const Term folded = a + b;
  return folded.is(0)
             ? folded
             : a.graph->intern({.op = Op::add, .arguments = {a.id, b.id, 0}, .uses = a.node().uses | b.node().uses});
}

std::optional<std::size_t> find_mismatch(const Terms& a, const Terms& b, double sign) {
  Terms differences;
  std::ranges::transform(a, b, std::back_inserter(differences),
                         [&](Term x, Term y) { return unfolded_sum(x, -sign * y); });
  return find_nonzero(differences);
}

bool vanish_at(const Terms& terms, const std::function<double(const Node&)>& leaf) {
  Prober prober(terms);
  prober.set_leaves(leaf);
  return std::ranges::count(prober.judge(), 1) == 0;
}

std::optional<Terms> free_of(const Terms& terms, const std::function<bool(const Node&)>& chosen) {
  const Terms fixed = rewrite(terms, [&](Term old, Term rebuilt) {
    const Node node = old.node();
    return is_leaf(node.op) && chosen(node) ? old.constant(0.4 + 0.3 * std::sin(node.index + 1.0)) : rebuilt;
  });
  return find_mismatch(terms, fixed) ? std::nullopt : std::optional(fixed);
}

}  // namespace skewflow
