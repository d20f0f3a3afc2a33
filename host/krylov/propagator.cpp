#include "host/krylov/propagator.hpp"

#include <algorithm>
#include <cmath>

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

KrylovStep gauss_step(Lanczos& lanczos, const KrylovMethod& method, double step,
                      const std::function<void()>& heartbeat) {
  SmallGauss small(method.stages, step);
  for (int k = 1;; ++k) {
    heartbeat();
    lanczos.extend();
    small.extend(lanczos.betas().back());
    if (method.watch) method.watch(lanczos.combination(small.by_partial_fractions()), small.error_bound());
    if (method.variant == Variant::short_recurrence) lanczos.accumulate(small.update());
    const bool converged = small.error_bound() <= method.error_rate * std::abs(step) || lanczos.exhausted();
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

KrylovStep exponential_step(Lanczos& lanczos, const KrylovMethod& method, double step,
                            const std::function<void()>& heartbeat) {
  for (int k = 1, next_check = 1;; ++k) {
    heartbeat();
    lanczos.extend();
    const bool last = k == method.max_iterations || lanczos.exhausted();
    if (!last && (k < next_check || method.to_exhaustion || method.at_limit == AtLimit::accept)) continue;
    const bool must_do = lanczos.exhausted() || method.at_limit == AtLimit::accept;
    const SmallExponential small = small_exponential(lanczos.betas(), step, must_do ? HUGE_VAL : method.error_rate);
    if (small.time < std::abs(step) && !last) {
      // A check costs the square of k, so they come seldom while the end of the step is far.
      const double missing = std::abs(step) / small.time - 1;
      next_check = k + static_cast<int>(k * (k >= 64 && missing > 4 ? 1 : std::min(missing, 1.0) / 4));
      continue;
    }
    if (small.time < std::abs(step) && (method.at_limit == AtLimit::fail || small.time < 1e-9 * std::abs(step)))
      give_up(method, step);
    lanczos.assemble(small.weights);
    return {small.time, k, small.error_bound};
  }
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
