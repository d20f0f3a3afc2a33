#pragma once

#include <functional>

#include "host/krylov/lanczos.hpp"

namespace skewflow {

enum class Variant { polynomials, partial_fractions, short_recurrence };

struct KrylovMethod {
  int stages = 0;  ///< Of a Gauss method; 0 for the exponential.
  Variant variant = Variant::short_recurrence;
  double error_rate = 0;  ///< The relative error allowed in a unit of time.
  int max_iterations = 0;
  enum class AtLimit { fail, shorten_step, accept } at_limit = AtLimit::fail;
};

struct KrylovStep {
  double time = 0;  ///< Without the sign.
  int iterations = 0;
  double error_bound = 0;
};

/// Advances the state that `lanczos` holds by one step. `heartbeat` is called at each iteration, and may throw.
KrylovStep take_krylov_step(Lanczos& lanczos, const KrylovMethod& method, double step,
                            const std::function<void()>& heartbeat);

}  // namespace skewflow
