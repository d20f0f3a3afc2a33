#include "host/krylov/propagator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "host/base/errors.hpp"
#include "host/krylov/small_exponential.hpp"
#include "host/krylov/small_gauss.hpp"

namespace skewflow {
namespace {

using AtLimit = KrylovMethod::AtLimit;

[[noreturn]] void give_up(const KrylovMethod& method, double step) {
  throw run_error("a step of {:g} did not converge in {} iterations: {}raise --max-iterations, or loosen --tolerance",
                  step, method.max_iterations, method.at_limit == AtLimit::fail ? "shorten --step, " : "");
}

/// The error that rounding may add in a step. Beside its share of the tolerance, that is what the rounding of the
/// entries leaves open at that frequency, up to a limit: no method could do better.
double allowed_rounding(const KrylovMethod& method, double frequency, double span) {
  constexpr double most_shares = 1e5;
  const double inherent = 32 * std::numeric_limits<double>::epsilon() * frequency;
  return span * (method.rounding_rate + std::min(inherent, most_shares * method.rounding_rate));
}

/// Whether further vectors would only be noise. Beside a wall, an ordinary beta looks like noise too, but then it
/// leaves a bound that matters.
bool is_spent(const Lanczos& lanczos, const KrylovMethod& method, double span, double bound) {
  return lanczos.exhausted() &&
         (method.at_limit == AtLimit::accept || bound <= allowed_rounding(method, lanczos.betas()[0], span));
}

/// Rounding shifts every frequency, also the slow ones, by up to the rounding of the highest. The phases drift for as
/// long as a step goes on turning in the same few vectors. Beside a wall they mostly drift far less than this.
double worst_drift(const Lanczos& lanczos, double span) {
  const double angle = 2 * lanczos.largest_beta() * span - 2 * static_cast<double>(lanczos.betas().size());
  return std::numeric_limits<double>::epsilon() * std::max(angle, 0.0);
}

/// Beyond this the slow frequencies vanish beside the highest, in the same way whatever the rounding.
constexpr double hopeless_drift = 0.01;

KrylovStep gauss_step(Lanczos& lanczos, const KrylovMethod& method, double step,
                      const std::function<void()>& heartbeat) {
  SmallGauss small(method.stages, step);
  for (int k = 1;; ++k) {
    heartbeat();
    lanczos.extend();
    small.extend(lanczos.betas().back());
    if (method.watch) method.watch(lanczos.combination(small.by_partial_fractions()), small.error_bound());
    if (method.variant == Variant::short_recurrence) lanczos.accumulate(small.update());
    const bool converged = small.error_bound() <= method.error_rate * std::abs(step) ||
                           is_spent(lanczos, method, std::abs(step), small.error_bound());
    if (!converged && k < method.max_iterations) continue;
    if (!converged && method.at_limit == AtLimit::fail) give_up(method, step);

    if (method.variant == Variant::short_recurrence) {
      lanczos.accept();
    } else {
      lanczos.assemble(method.variant == Variant::polynomials ? small.by_polynomials() : small.by_partial_fractions());
    }
    return {std::abs(step), k, small.error_bound()};
  }
}

/// Extends the basis until it carries the exponential over the step, or over as much of it as the method allows.
SmallExponential grow_basis(Lanczos& lanczos, const KrylovMethod& method, double step,
                            const std::function<void()>& heartbeat) {
  for (int k = 1, next_check = 1;; ++k) {
    heartbeat();
    lanczos.extend();
    const bool last = k == method.max_iterations || lanczos.betas().back() == 0;
    const bool waits = k < next_check || method.to_exhaustion || method.at_limit == AtLimit::accept;
    if (waits && !last && !lanczos.exhausted()) continue;
    const bool must_do = lanczos.exhausted() || method.at_limit == AtLimit::accept;
    SmallExponential small = small_exponential(lanczos.betas(), step, must_do ? HUGE_VAL : method.error_rate);
    if (must_do && (last || is_spent(lanczos, method, small.time, small.error_bound) ||
                    worst_drift(lanczos, small.time) > hopeless_drift))
      return small;
    if (must_do) continue;
    if (small.time < std::abs(step) && !last) {
      // A check costs the square of k, so they come seldom while the end of the step is far.
      const double missing = std::abs(step) / small.time - 1;
      next_check = k + static_cast<int>(k * (k >= 64 && missing > 4 ? 1 : std::min(missing, 1.0) / 4));
      continue;
    }
    if (small.time < std::abs(step) && (method.at_limit == AtLimit::fail || small.time < 1e-9 * std::abs(step)))
      give_up(method, step);
    return small;
  }
}

/// Assembles the step, and takes it again with other rounding. Returns a generous estimate of what that rounding does.
double measured_drift(Lanczos& lanczos, const KrylovMethod& method, double step, const SmallExponential& small) {
  constexpr double other_digits = 0.618;
  constexpr double margin = 16;  // Two errors may happen to be alike.
  const Lanczos::Mark start = lanczos.mark();
  lanczos.assemble(small.weights);
  const Lanczos::Mark first = lanczos.mark();
  lanczos.go_back(start, other_digits);
  // The state is now not the one that a checkpoint needs, so the heartbeat waits. These spaces are small.
  const SmallExponential again = grow_basis(lanczos, method, std::copysign(small.time, step), [] {});
  lanczos.assemble(again.weights);
  const double gap = lanczos.distance(first);
  lanczos.go_back(first);
  return margin * gap;
}

KrylovStep exponential_step(Lanczos& lanczos, const KrylovMethod& method, double step,
                            const std::function<void()>& heartbeat) {
  const SmallExponential small = grow_basis(lanczos, method, step, heartbeat);
  const auto iterations = static_cast<int>(lanczos.betas().size());
  const double highest = 2 * lanczos.largest_beta();
  const double own = lanczos.betas()[0];
  const bool is_judged = method.at_limit != AtLimit::accept;
  const double cancellation = method.energy_cancels && own > 0 ? highest / own : 1;
  const bool is_hopeless = worst_drift(lanczos, small.time) > hopeless_drift;
  double drift = cancellation * worst_drift(lanczos, small.time);
  if (is_judged && drift > allowed_rounding(method, own, small.time) && !is_hopeless) {
    drift = measured_drift(lanczos, method, step, small);
  } else {
    lanczos.assemble(small.weights);
  }
  const double bound = small.error_bound + small.rounding + drift;
  const double allowed = method.error_rate * small.time * (1 + 1e-9) +
                         allowed_rounding(method, cancellation * cancellation * own, small.time);
  if (!is_judged || bound <= allowed) return {small.time, iterations, bound};
  throw run_error(
      "frequencies up to {:.2g} let rounding cause an error of {:.1g} in a time of {:g}, which misses the tolerance. "
      "If they come from penalties or walls, remove those rows and columns, or take Gauss steps with --order 4 and "
      "--step; otherwise shorten --time or loosen --tolerance",
      highest, bound, small.time);
}

}  // namespace

KrylovStep take_krylov_step(Lanczos& lanczos, const KrylovMethod& method, double step,
                            const std::function<void()>& heartbeat) {
  if (lanczos.is_zero() || step == 0) return {std::abs(step), 0, 0};
  return (method.stages > 0 ? gauss_step : exponential_step)(lanczos, method, step, heartbeat);
}

KrylovStep take_chebyshev_step(Lanczos& lanczos, const KrylovMethod& method, double radius, double step,
                               const std::function<void()>& heartbeat) {
  // Far enough to waste little on the tail of the series, and near enough for checkpoints.
  const double span = method.at_limit == AtLimit::shorten_step
                          ? std::min(std::abs(step), std::ldexp(1.0, std::ilogb(4000 / radius)))
                          : std::abs(step);
  if (lanczos.is_zero() || step == 0) return {span, 0, 0};
  // Half, so that the steps' shares stay below the tolerance however their sum is rounded.
  const double allowed = method.error_rate * span;
  const std::vector<double> weights = chebyshev_weights(radius * span, allowed / 2);
  lanczos.sum_series(weights, std::copysign(1 / radius, step), heartbeat);
  return {span, static_cast<int>(weights.size()) - 1, allowed / 2};
}

}  // namespace skewflow
