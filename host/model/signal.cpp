#include "host/model/signal.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <set>

#include "host/base/text.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/rounding.hpp"
#include "host/model/scope.hpp"

namespace skewflow {
namespace {

constexpr double precision_of_time = std::numeric_limits<double>::epsilon();

/// The function whose sign, or whose floor, says which branch an operation takes.
std::optional<Term> event_function(Term term) {
  switch (term.node().op) {
    case Op::minimum:
    case Op::maximum:
    case Op::less:
    case Op::equal:
      return term.argument(1) - term.argument(0);
    case Op::mod:
      return term.argument(0) / term.argument(1);
    case Op::atan2:
      return term.argument(0);
    default:
      return has_trait(term.node().op, trait::kink | trait::jump) ? std::optional(term.argument(0)) : std::nullopt;
  }
}

/// The argument by which an operation can make a pulse or a ramp that is much narrower than anything in the argument.
std::optional<Term> sharpened_argument(Term term) {
  const Op op = term.node().op;
  if (op == Op::divide) return term.argument(1);
  const bool sharpens = has_trait(op, trait::exponential | trait::sigmoid | trait::absorbs_overflow);
  return sharpens ? std::optional(term.argument(0)) : std::nullopt;
}

/// Neighbouring times between `a` and `b`, of which the first is still as `a` is.
std::pair<double, double> boundary(double a, double b, const std::function<bool(double)>& is_as_a) {
  for (int round = 0; round < 100; ++round) {
    const double middle = a + (b - a) / 2;
    if (middle == a || middle == b) break;
    (is_as_a(middle) ? a : b) = middle;
  }
  return {a, b};
}

void add_in_order(std::vector<double>& times, const std::vector<double>& more) {
  const bool forward = times.back() > times[0];
  times.insert(times.end(), more.begin(), more.end());
  std::inplace_merge(times.begin(), times.end() - std::ssize(more), times.end(),
                     [&](double a, double b) { return forward ? a < b : a > b; });
}

}  // namespace

Signal::Signal(Snippet text, const Splines& tables) : text_(std::move(text)) {
  Graph graph;
  Scope scope(graph);
  std::map<int, std::pair<Term, const Spline*>> lookups;  // By the term of the result.
  for (const auto& entry : tables) {
    scope.declare_function(entry.first, [&](Term argument) {
      const auto number = [&](int k) { return graph.leaf(Op::parameter, 5 * static_cast<int>(calls_.size()) + k); };
      const Term x = argument - number(0);
      const Term cubic = number(1) + x * (number(2) + x * (number(3) + x * number(4)));
      calls_.push_back({entry.first, entry.second, Tape({argument})});
      lookups[cubic.id] = {argument, entry.second.get()};
      return cubic;
    });
  }
  const Term root = scope.lower_real(parse_expression(text_));
  cubics_.resize(calls_.size());
  expression_.emplace(Terms{root});
  size_.emplace(rounding_sizes({root}, false));
  plan_watches(root, lookups);
}

void Signal::plan_watches(Term root, const std::map<int, std::pair<Term, const Spline*>>& lookups) {
  using enum Watch::Kind;
  std::set<std::pair<int, Watch::Kind>> known;
  const auto watch = [&](Term term, Watch::Kind kind, const Spline* spline = nullptr) {
    if (term.depends_on(uses::time) && (kind == table || known.emplace(term.id, kind).second))
      watches_.push_back({kind, Tape({term}), spline});
  };
  // Between its extremes a function is monotone, so that no pair of roots can hide between two landmarks.
  const auto watch_with_extremes = [&](Term term, Watch::Kind kind, const Spline* spline = nullptr) {
    const auto rate = [](Term of) {
      return derivatives_along({of}, uses::time, [&](const Node& /*time*/) { return of.constant(1); })[0];
    };
    const Term slope = rate(term);
    watch(rate(slope), landmark);
    watch(slope, landmark);
    watch(term, kind, spline);
  };
  for (const Term term : reachable({root})) {
    const Op op = term.node().op;
    if (const auto found = lookups.find(term.id); found != lookups.end()) {
      watch_with_extremes(found->second.first, table, found->second.second);
    } else if (is_leaf(op) || !term.depends_on(uses::time)) {
      continue;
    } else if (has_trait(op, trait::periodic)) {
      watch(term.argument(0), phase);
    } else if (const std::optional<Term> function = event_function(term)) {
      watch_with_extremes(*function, op == Op::floor || op == Op::mod ? floor : sign);
    } else if (const std::optional<Term> argument = sharpened_argument(term)) {
      watch_with_extremes(*argument, landmark);
    }
  }
}

double Signal::value(const Tape& tape, double t) const {
  const auto leaf = [&](const Node& node) {
    return node.op == Op::time ? t : cubics_[node.index / 5].at(node.index % 5);
  };
  for (std::size_t k = 0; k < calls_.size() && looked_up_ != t; ++k) {
    const double x = calls_[k].argument.evaluate(leaf)[0];
    cubics_[k] = calls_[k].table->polynomial(calls_[k].table->piece(x));
    // That is no fault yet, since a branch may leave the call out.
    if (!calls_[k].table->covers(x)) cubics_[k][1] = NAN;
  }
  looked_up_ = t;
  return tape.evaluate(leaf)[0];
}

double Signal::operator()(double t) const {
  const double result = value(*expression_, t);
  if (std::isfinite(result)) return result;
  for (const Call& call : calls_) {
    const double x = value(call.argument, t);
    if (!std::isfinite(x) || call.table->covers(x)) continue;
    text_.fail(
        0, text_.text.size(),
        fmt::format(
            "the table '{}' reaches from {:g} to {:g}, but at t = {:g} it is needed at {:g}; extend it, or use if(...)",
            printable(call.name), call.table->knots()[0], call.table->knots().back(), t, x));
  }
  text_.fail(0, text_.text.size(), fmt::format("this is not finite at t = {:g}", t));
}

double Signal::rounding(double t) const {
  const double size = value(*size_, t);
  return std::isfinite(size) ? precision_of_time * size : 0;
}

bool Signal::has_switches() const {
  return std::ranges::any_of(
      watches_, [](const Watch& watch) { return watch.kind == Watch::Kind::sign || watch.kind == Watch::Kind::floor; });
}

Signal::Stretch Signal::survey(double from, double to) const {
  constexpr int intervals = 16;
  Stretch stretch{to};
  for (bool settled = false; !settled;) {
    // An event function may flicker within a few roundings of its root.
    const double margin =
        std::copysign(16 * precision_of_time * std::max(std::abs(from), std::abs(stretch.end)), to - from);
    const double inner = stretch.end - from - 2 * margin;
    stretch.knots.clear();
    stretch.landmarks.assign(1, (from + stretch.end) / 2);
    if (!(inner / margin > 1)) break;
    stretch.landmarks.clear();
    for (int k = 0; k <= intervals; ++k) stretch.landmarks.push_back(from + margin + inner * k / intervals);
    settled = std::ranges::all_of(watches_, [&](const Watch& watch) {
      if (watch.kind == Watch::Kind::phase) return follow_phase(watch, from, stretch);
      if (watch.kind == Watch::Kind::table) return follow_table(watch, stretch);
      if (watch.kind != Watch::Kind::landmark) return follow_switch(watch, stretch);
      follow_landmark(watch, stretch);
      return true;
    });
  }
  return stretch;
}

bool Signal::follow_switch(const Watch& watch, Stretch& stretch) const {
  const auto branch = [&](double t) {
    const double g = value(watch.tape, t);
    return std::isnan(g) ? 0.5 : watch.kind == Watch::Kind::floor ? std::floor(g) : g > 0 ? 1.0 : 0.0;
  };
  const auto is_as_first = [&, first = branch(stretch.landmarks[0])](double t) { return branch(t) == first; };
  const auto other = std::ranges::find_if_not(stretch.landmarks, is_as_first);
  if (other == stretch.landmarks.end()) return true;
  const auto [before, after] = boundary(other[-1], other[0], is_as_first);
  stretch.end = watch.kind == Watch::Kind::sign && value(watch.tape, before) == 0 ? before : after;
  stretch.at_switch = true;
  return false;
}

bool Signal::follow_phase(const Watch& watch, double from, Stretch& stretch) const {
  double widest = 0;
  double last = NAN;
  for (const double t : stretch.landmarks) {
    const double now = value(watch.tape, t);
    if (std::isfinite(now - last)) widest = std::max(widest, std::abs(now - last));
    last = now;
  }
  constexpr double resolved = std::numbers::pi / 4;
  if (widest <= resolved) return true;
  stretch = {from + std::ldexp(stretch.end - from, -1 - std::min(std::ilogb(widest / resolved), 4))};
  return false;
}

bool Signal::follow_table(const Watch& watch, Stretch& stretch) const {
  constexpr std::size_t most_knots = 1024;
  std::vector<double> times;
  for (std::size_t k = 0; k + 1 < stretch.landmarks.size(); ++k) {
    double t = stretch.landmarks[k];
    const double end = stretch.landmarks[k + 1];
    double x = value(watch.tape, t);
    const double last = value(watch.tape, end);
    if (!std::isfinite(last - x)) continue;
    for (std::size_t piece = watch.table->piece(x), goal = watch.table->piece(last); piece != goal;) {
      const double knot = watch.table->knots()[goal > piece ? ++piece : piece--];
      // The secant is exact for a linear argument. For others a knot's time need only be close.
      for (int round = 0; round < 6 && x != last && std::abs(knot - x) > 4 * precision_of_time * std::abs(knot);
           ++round) {
        t = std::clamp(t + (end - t) * (knot - x) / (last - x), std::min(stretch.landmarks[k], end),
                       std::max(stretch.landmarks[k], end));
        x = value(watch.tape, t);
      }
      if (times.empty() || (t - times.back()) * (end - stretch.landmarks[k]) > 0) times.push_back(t);
      if (times.size() <= most_knots) continue;
      stretch = {times[most_knots / 2]};
      return false;
    }
  }
  add_in_order(stretch.landmarks, times);
  stretch.knots.insert(stretch.knots.end(), times.begin(), times.end());
  return true;
}

void Signal::follow_landmark(const Watch& watch, Stretch& stretch) const {
  std::vector<double> roots;
  double last = NAN;
  for (std::size_t k = 0; k < stretch.landmarks.size(); ++k) {
    const double now = value(watch.tape, stretch.landmarks[k]);
    const auto is_as_last = [&](double t) { return (value(watch.tape, t) > 0) == (last > 0); };
    if ((now > 0 && last < 0) || (now < 0 && last > 0))
      roots.push_back(boundary(stretch.landmarks[k - 1], stretch.landmarks[k], is_as_last).first);
    last = now;
  }
  add_in_order(stretch.landmarks, roots);
}

}  // namespace skewflow
