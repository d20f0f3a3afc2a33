// Coefficient k of a term is linear in those of its arguments, plus sums over products of lower orders. These sums need
// nothing of order k, so all of them run first, in one loop.

#include <tuple>

#include "host/codegen/rewrites.hpp"
#include "host/families/addends.hpp"
#include "host/families/family.hpp"
#include "host/model/derivatives.hpp"

namespace skewflow {
namespace {

using namespace fmt::literals;

/// More would not fit in registers.
constexpr int most_sums_together = 24;
constexpr std::size_t sums_in_a_loop = 12;

struct OrderAndReach {
  int order;
  double reach;  ///< The step's share of the radius of convergence; 0 if the step is given.
};

/// Jorba and Zou's order and step are the cheapest if a step costs the square of its order. But much of a step's work
/// grows more slowly, so a higher order and a longer step are cheaper. The last term keeps its size.
/// But a cycle may then have only five steps, which would cost a smooth window two digits.
OrderAndReach series_for(const Problem& problem) {
  const int usual = taylor_order(problem.tolerance());
  if (problem.options.step) return {usual, 0};
  const double higher = problem.smooth_window ? 1 : 1.45;
  const auto order = static_cast<int>(std::lround(higher * usual));
  return {order, std::exp(-(2 + 0.7 / (usual - 1)) * usual / order)};
}

bool has_series(Term term) { return term.depends_on(uses::varying); }
bool is_tangent(Term term) { return term.depends_on(uses::tangent); }

/// Beyond order 0, a term is a constant factor times its base. Such terms share one series.
struct Multiple {
  Term factor;
  Term base;

  explicit Multiple(Term term) : factor(term.constant(1)), base(term) {
    const auto is_linear = [](Op op) {
      return op == Op::negate || op == Op::add || op == Op::subtract || op == Op::multiply;
    };
    for (Op op = base.node().op; is_linear(op); op = base.node().op) {
      const Term a = base.argument(0);
      const Term b = op == Op::negate ? base.constant(0) : base.argument(1);
      if (has_series(a) && has_series(b)) return;
      if (op == Op::multiply) factor = factor * (has_series(a) ? b : a);
      if (op == Op::negate || (op == Op::subtract && has_series(b))) factor = -factor;
      base = has_series(a) ? a : b;
    }
  }
};

struct Convolution {
  std::string text;
  bool symmetric;  ///< Then only half of the sum is taken.
};

/// What the orbit needs, or what each tangent needs besides.
struct Part {
  Terms values;              ///< At order 0.
  std::map<int, int> slots;  ///< Of the series that are kept.
  std::map<int, Addends> coefficients;
  std::vector<Convolution> products;  ///< One for each sum.
  std::vector<Addends> slopes;
};

class RecurrenceWriter {
 public:
  RecurrenceWriter(const Terms& slope, bool with_tangents, bool with_volume, Emitter& emitter)
      : emitter_(emitter), graph_(*slope[0].graph), n_(static_cast<int>(slope.size())) {
    slope_ = without_constant_divisors(rewrite(slope, [](Term /*old*/, Term term) {
      const bool exponential = term.node().op == Op::pow && has_series(term.argument(1));
      return exponential ? apply(Op::exp, term.argument(1) * apply(Op::log, term.argument(0))) : term;
    }));
    if (with_tangents) tangent_ = with_fusable_sums(directional_derivatives(slope_, leaves(graph_, Op::tangent, n_)));
    for (int i = 0; i < n_; ++i) {
      orbit_.slots[graph_.leaf(Op::state, i).id] = i;
      tangents_.slots[graph_.leaf(Op::tangent, i).id] = i;
    }
    if (with_volume) {
      // The series after the variables' is that of the volume, which is no term and on which nothing depends.
      volume_rate_ = divergence(slope_);
      orbit_.slots[-1] = n_;
      value(*volume_rate_);
    }
    for (const Term root : volume_rate_ ? joined(slope_, {*volume_rate_}) : slope_)
      orbit_.slopes.push_back(coefficient(root));
    for (const Term root : tangent_) tangents_.slopes.push_back(coefficient(root));
    while (!wanted_.empty()) {
      const Term term{&graph_, wanted_.back()};
      wanted_.pop_back();
      part(term).coefficients[term.id] = recurrence(term);
    }
    Terms needed = tangent_;
    needed.insert(needed.end(), tangents_.values.begin(), tangents_.values.end());
    for (const Term term : reachable(needed, std::not_fn(is_tangent))) {
      if (!is_tangent(term)) value(term);
    }
  }

  Stepper write(const Problem& problem, SystemWriter& system) {
    const int tangents = system.tangents_of_a_lane();
    const int spared = problem.follows_flow ? 1 : 0;
    const auto sums = static_cast<int>(orbit_.products.size() + (tangents - spared) * tangents_.products.size());
    const bool together =
        !problem.team && sums <= most_sums_together && tangents * tangents_.coefficients.size() <= 200;
    const bool timed = std::ranges::any_of(slope_, [](Term term) { return term.depends_on(uses::time); });
    const char* inlining = orbit_.coefficients.size() + tangents_.coefficients.size() > 200 ? "OUTLINED" : "KERNEL";
    const std::string members = fmt::format(
        R"(  static constexpr int orbit_series = {orbit_series}, tangent_series = {tangent_series};
  static constexpr bool together = {together}, uses_time = {timed};
  using Values = Vector<Lane, {values}>;
  using TangentValues = Vector<Lane, {tangent_values}>;
  SKEWFLOW_{inlining} Column orbit_values(const Time& t, const Column& y, Values& l) const {{
    Column result;
{orbit_start}    return result;
  }}
  SKEWFLOW_{inlining} Column tangent_values(const Values& l, const Column& v, TangentValues& w) const {{
    Column result;
{tangent_start}    return result;
  }}
  template <bool Orbit, int Columns, class Row>
  SKEWFLOW_{inlining} void next_order(int k, Real<Lane> by_k, const Lane& h, const Lane& gain, const Values& l,
      const TangentValues* w, Lane (*s)[orbit_series], Row* d) const {{
{sums}    if constexpr (Orbit) {{
{orbit_update}    }}
    repeat<Columns>([&](int q) SKEWFLOW_INLINED {{
{tangent_update}    }});
  }}
)",
        "orbit_series"_a = orbit_.slots.size(), "tangent_series"_a = tangents_.slots.size(), "together"_a = together,
        "timed"_a = timed, "values"_a = orbit_.values.size(), "tangent_values"_a = tangents_.values.size(),
        "inlining"_a = inlining, "orbit_start"_a = order_zero(slope_, "l", orbit_, {}),
        "tangent_start"_a = order_zero(tangent_, "w", tangents_, orbit_.values),
        "sums"_a = loops(together ? most_sums_together : sums_in_a_loop), "orbit_update"_a = update(orbit_),
        "tangent_update"_a = update(tangents_));
    system.provide("HasSeries");
    system.add_members(members);
    if (volume_rate_) {
      system.add_members(fmt::format(
          "  SKEWFLOW_KERNEL Lane divergence_value(const Values& l) const {{ return {}; }}\n", value(*volume_rate_)));
    }
    const auto [order, reach] = series_for(problem);
    return {
        .type =
            instance("steppers/taylor", "Taylor", problem.system, order,
                     form("TaylorForm", {field("reach", std::lround(1000 * reach)), field("in_team", problem.team)})),
        .estimates_error = true,
        // A fit to where the truncated exponential series reaches 1 in size.
        .stability_limit = 1.4 + 0.37 * order,
        .registers = sums <= 8 && system.entries() <= 8 ? 2 : 1,
        .working_numbers = (order + 2.0) * static_cast<double>(orbit_.slots.size() + tangents * tangents_.slots.size()),
        .evaluations = order};
  }

 private:
  Part& part(Term term) { return is_tangent(term) ? tangents_ : orbit_; }

  std::string value(Term term) {
    if (!has_series(term)) return emitter_.constant(term);
    Terms& values = part(term).values;
    const auto [entry, added] = value_indices_.try_emplace(term.id, values.size());
    if (added) values.push_back(term);
    return fmt::format("{}[{}]", is_tangent(term) ? "w[q]" : "l", entry->second);
  }

  Addends scaled(Term factor, const Addends& addends) {
    if (factor.node().op == Op::negate || factor.is(-1)) return -scaled(-factor, addends);
    return factor.is(1) ? addends : times(value(factor), addends);
  }

  std::string stored(Term base, std::string_view order) {
    if (base.node().op == Op::time) return fmt::format("({} == 1 ? h : Lane(0))", order);
    auto& slots = part(base).slots;
    const auto [entry, added] = slots.try_emplace(base.id, slots.size());
    if (added) coefficient(base);
    return cell(part(base), entry->second, order);
  }

  std::string cell(const Part& own, int slot, std::string_view order) const {
    return &own == &tangents_ ? fmt::format("d[{}][q * tangent_series + {}]", order, slot)
                              : fmt::format("s[{}][{}]", order, slot);
  }

  /// Of order k, among the statements of its own part.
  Addends coefficient(Term term) {
    if (!has_series(term)) return {};
    if (is_leaf(term.node().op)) return {{.text = stored(term, "k"), .is_late = true}};
    if (term.node().op == Op::negate) return -coefficient(term.argument(0));
    if (part(term).coefficients.try_emplace(term.id).second) wanted_.push_back(term.id);
    ++readers_[term.id];
    return {{.text = fmt::format("k{}", term.id), .is_late = true, .term = term.id}};
  }

  /// The sum over 0 < j < k of a_j b_(k-j), each times j if `weighted`. Only b may be a tangent.
  Addends sum(Term a, Term b, bool weighted = false) {
    Multiple first(a);
    Multiple second(b);
    if (!weighted && !is_tangent(b) &&
        (second.base.node().op == Op::time || (first.base.node().op != Op::time && first.base.id > second.base.id)))
      std::swap(first, second);
    const Term factor = first.factor * second.factor;
    if (first.base.node().op == Op::time)
      return scaled(factor, {{fmt::format("(k > 1 ? h * {} : Lane(0))", stored(second.base, "k - 1"))}});
    auto& products = part(b).products;
    const auto [entry, added] = sum_indices_.try_emplace({first.base.id, second.base.id, weighted}, products.size());
    const bool symmetric = !weighted && first.base == second.base;
    if (added) {
      const char* scale = weighted ? "weight * " : symmetric ? "Lane(0.5 * halves) * " : "";
      products.push_back(
          {fmt::format("{}{} * {}", scale, stored(first.base, "j"), stored(second.base, "k - j")), symmetric});
    }
    return scaled(symmetric ? 2 * factor : factor,
                  {{is_tangent(b) ? fmt::format("b{}[q]", entry->second) : fmt::format("a{}", entry->second)}});
  }

  Addends product(Term a, Term b) {
    if (!has_series(a) || (is_tangent(a) && has_series(b))) std::swap(a, b);
    if (!has_series(b)) return scaled(b, coefficient(a));
    if (!is_tangent(b)) return sum(a, b) + scaled(b, coefficient(a)) + scaled(a, coefficient(b));
    const Multiple shared(a);
    return scaled(shared.factor, sum(shared.base, b) + scaled(b, {{stored(shared.base, "k")}})) +
           scaled(a, coefficient(b));
  }

  /// From f' = g x'.
  Addends chain(Term x, Term g) {
    if (!has_series(x)) return {};
    return times("Lane(by_k)", sum(x, g, true)) + scaled(g, coefficient(x));
  }

  /// From x f' = exponent f x'.
  Addends power(Term f, Term exponent) {
    const Term x = f.argument(0);
    return scaled(1 / x, scaled(1 + exponent, times("Lane(by_k)", sum(x, f, true))) + -sum(x, f) +
                             scaled(exponent * f, coefficient(x)));
  }

  Addends recurrence(Term f) {
    const Term a = f.argument(0);
    const Term b = f.argument(1);
    const Operation& op = operation(f.node().op);
    switch (op.series) {
      case SeriesRule::product:
        return product(a, b);
      case SeriesRule::square:
        return sum(a, a) + scaled(2 * a, coefficient(a));
      case SeriesRule::quotient:
        return scaled(1 / b,
                      has_series(b) ? coefficient(a) + -(sum(b, f) + scaled(f, coefficient(b))) : coefficient(a));
      case SeriesRule::root:
        return scaled(0.5 / f, coefficient(a) + -sum(f, f));
      case SeriesRule::power:
        return power(f, op.series_term(f));
      case SeriesRule::branch:
        return {{fmt::format("{}({}, {}, {})", op.name, value(a), spelt(coefficient(b)),
                             spelt(coefficient(f.argument(2))))}};
      case SeriesRule::linear:
      case SeriesRule::chain:
        break;
    }
    Addends total;
    for (int i = 0; i < op.arity; ++i) {
      const Term rate = op.series_term != nullptr ? op.series_term(f) : partial_derivative(f, i);
      total = total +
              (op.series == SeriesRule::linear ? scaled(rate, coefficient(f.argument(i))) : chain(f.argument(i), rate));
    }
    return total;
  }

  std::string order_zero(const Terms& slope, std::string_view array, const Part& own, const Terms& shared) {
    Assignments results = numbered("result", slope);
    std::ranges::copy(numbered(array, own.values), std::back_inserter(results));
    return emitter_.statements(results, shared).text;
  }

  std::string loops(std::size_t size) const {
    std::string text;
    for (std::size_t first = 0; first < std::max(orbit_.products.size(), tangents_.products.size()); first += size) {
      std::string own;
      std::string each;
      for (std::size_t i = first; i < std::min(first + size, orbit_.products.size()); ++i) {
        text += fmt::format("    Lane a{} = -0.0;\n", i);
        own += fmt::format("        {}a{} += {};\n", orbit_.products[i].symmetric ? "if (halves > 0) " : "", i,
                           orbit_.products[i].text);
      }
      for (std::size_t i = first; i < std::min(first + size, tangents_.products.size()); ++i) {
        text += fmt::format("    auto b{} = Vector<Lane, Columns>::filled(-0.0);\n", i);
        each += fmt::format("        b{}[q] += {};\n", i, tangents_.products[i].text);
      }
      text +=
          "    for_lower_orders<Lane>(k, [&](int j, const Lane& weight, auto halves) SKEWFLOW_INLINED {\n      if "
          "constexpr (Orbit) "
          "{\n" +
          own;
      text += "      }\n      repeat<Columns>([&](int q) SKEWFLOW_INLINED {\n" + each + "      });\n    });\n";
    }
    return text;
  }

  std::string update(Part& own) {
    // A short sum with one reader joins that reader's sum. The compiler drops its own statement.
    const auto flatten = [&](Addends& formula) {
      Addends flat;
      for (const Addend& addend : formula) {
        const bool joins = addend.term >= 0 && readers_[addend.term] == 1 && own.coefficients[addend.term].size() <= 8;
        flat = flat + (!joins            ? Addends{addend}
                       : addend.negative ? -own.coefficients[addend.term]
                                         : own.coefficients[addend.term]);
      }
      return formula = flat;
    };
    std::string text;
    for (auto& [id, formula] : own.coefficients) {
      text += fmt::format("      const Lane k{} = {};\n", id, spelt(flatten(formula)));
      if (own.slots.contains(id)) text += fmt::format("      {} = k{};\n", stored({&graph_, id}, "k"), id);
    }
    for (int i = 0; i < std::ssize(own.slopes); ++i) {
      if (own.slopes[i].empty() && &own == &orbit_ && i == n_) continue;  // Nothing reads the volume's then.
      const Addend slope = summed(flatten(own.slopes[i]));
      text += fmt::format("      {} = {}gain * {};\n", cell(own, i, "k + 1"), slope.negative ? "-" : "", slope.text);
    }
    return text;
  }

  Emitter& emitter_;
  Graph& graph_;
  int n_;
  Terms slope_;
  Terms tangent_;
  Part orbit_;
  Part tangents_;
  std::optional<Term> volume_rate_;
  std::vector<int> wanted_;
  std::map<int, int> readers_;
  std::map<int, int> value_indices_;
  std::map<std::tuple<int, int, bool>, int> sum_indices_;
};

Stepper taylor_stepper(const Method& /*method*/, const Problem& problem, SystemWriter& system) {
  system.add_rhs({});
  system.add_rounding();
  return RecurrenceWriter(problem.equations.slope, problem.tangents > 0, problem.divergence, system.emitter)
      .write(problem, system);
}

}  // namespace

const MethodFamily taylor_family{no_objection, taylor_stepper};

}  // namespace skewflow
