// The options by name, for the code that treats them all alike: a store's record of them, and the Python module.
#pragma once

#include <concepts>

#include "skewflow/ensemble.hpp"
#include "skewflow/krylov.hpp"

#define SKEWFLOW_OPTION(name) visit(#name, options.name)

namespace skewflow {

template <class T, class Plain>
concept MaybeConst = std::same_as<const T, const Plain>;

/// Those that decide the results.
void for_each_deciding_option(MaybeConst<Options> auto& options, auto visit) {
  // clang-format off
  SKEWFLOW_OPTION(time); SKEWFLOW_OPTION(transient); SKEWFLOW_OPTION(start); SKEWFLOW_OPTION(step);
  SKEWFLOW_OPTION(tolerance); SKEWFLOW_OPTION(method); SKEWFLOW_OPTION(max_steps); SKEWFLOW_OPTION(solver);
  SKEWFLOW_OPTION(solver_tolerance); SKEWFLOW_OPTION(save_every); SKEWFLOW_OPTION(project);
  SKEWFLOW_OPTION(exponents); SKEWFLOW_OPTION(frame); SKEWFLOW_OPTION(initial_frame);
  SKEWFLOW_OPTION(orthonormalize_every); SKEWFLOW_OPTION(target_error); SKEWFLOW_OPTION(vectors);
  SKEWFLOW_OPTION(gali); SKEWFLOW_OPTION(stop_sali); SKEWFLOW_OPTION(where); SKEWFLOW_OPTION(maxima);
  SKEWFLOW_OPTION(period); SKEWFLOW_OPTION(direction); SKEWFLOW_OPTION(max_crossings); SKEWFLOW_OPTION(statistics);
  SKEWFLOW_OPTION(precision);
  // clang-format on
}

void for_each_deciding_option(MaybeConst<KrylovOptions> auto& options, auto visit) {
  // clang-format off
  SKEWFLOW_OPTION(time); SKEWFLOW_OPTION(step); SKEWFLOW_OPTION(order); SKEWFLOW_OPTION(tolerance);
  SKEWFLOW_OPTION(variant); SKEWFLOW_OPTION(reorthogonalize); SKEWFLOW_OPTION(max_iterations);
  SKEWFLOW_OPTION(iterations); SKEWFLOW_OPTION(observe);
  // clang-format on
}

template <class AnyOptions>
void for_each_option(AnyOptions& options, auto visit) {
  for_each_deciding_option(options, visit);
  // clang-format off
  SKEWFLOW_OPTION(backend); SKEWFLOW_OPTION(threads); SKEWFLOW_OPTION(output); SKEWFLOW_OPTION(overwrite);
  SKEWFLOW_OPTION(checkpoint_every);
  if constexpr (MaybeConst<AnyOptions, Options>) { SKEWFLOW_OPTION(devices); SKEWFLOW_OPTION(shard); }
  // clang-format on
}

}  // namespace skewflow

#undef SKEWFLOW_OPTION
