#pragma once

#include <cmath>
#include <functional>

#include "host/krylov/lanczos.hpp"

namespace skewflow {

enum class Variant { polynomials, partial_fractions, short_recurrence };

struct KrylovMethod {
  int stages = 0;  ///< Of a Gauss method; 0 for the exponential.
  Variant variant = Variant::short_recurrence;
  double error_rate = 0;            ///< The relative error allowed in a unit of time.
  double rounding_rate = HUGE_VAL;  ///< What rounding may add to that.
  /// Whether Q couples the unknowns. The energy of a slow mode is then a small difference of stiff terms, and has their
  /// rounding.
  bool energy_cancels = false;
  int max_iterations = 0;
  enum class AtLimit { fail, shorten_step, accept } at_limit = AtLimit::fail;
  bool to_exhaustion = false;  ///< Whether the exponential is known to need the whole Krylov space.
  /// If there is one, it sees each iterate of a Gauss step, and its error bound.
  std::function<void(const std::vector<double>& iterate, double error_bound)> watch = {};
};

struct KrylovStep {
  double time = 0;  ///< Without the sign.
  int iterations = 0;
  double error_bound = 0;
};

/// Advances the state that `lanczos` holds by one step. `heartbeat` is called at each iteration, and may throw.
KrylovStep take_krylov_step(Lanczos& lanczos, const KrylovMethod& method, double step,
                            const std::function<void()>& heartbeat);

/// The exponential by a Chebyshev series, which needs no inner products and no second pass. `radius` must bound the
/// eigenvalues of J Q. Unless the method's step is fixed, a very long one is shortened.
KrylovStep take_chebyshev_step(Lanczos& lanczos, const KrylovMethod& method, double radius, double step,
                               const std::function<void()>& heartbeat);

}  // namespace skewflow
