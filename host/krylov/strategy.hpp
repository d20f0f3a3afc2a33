// How a run takes its steps. The choice follows from counted operations, never from a timing, so that a resumed run
// makes the same one.
#pragma once

#include "host/krylov/division.hpp"
#include "host/krylov/propagator.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

inline constexpr double usual_krylov_tolerance = 1e-10;

struct KrylovStrategy {
  enum class Solver { lanczos, direct, chebyshev } solver = Solver::lanczos;
  KrylovMethod method;
  int kept = 0;  ///< Vectors of the basis. Further ones are computed twice.
  bool reorthogonalize = false;
  double radius = 0;    ///< For the Chebyshev series, a bound on the eigenvalues of J Q.
  std::string warning;  ///< If the run will be very long.
};

/// Checks the options against each other.
KrylovMethod krylov_method(const KrylovOptions& options);

KrylovStrategy choose_strategy(const PoissonSystem& system, std::span<const double> initial,
                               const KrylovOptions& options, VectorSpace& space, const Division& division);

/// On a typical core.
double seconds_of_product(const PoissonSystem& system, const Division& division);
/// How many vectors a basis may have, beside those that every run needs.
int fitting_vectors(VectorSpace& space);
inline constexpr std::string_view advice_on_stiffness =
    "Gauss steps that follow only the slow modes are much faster, as with --order 4 and a --step of a twentieth of "
    "the period that matters";
/// It is empty unless so many products take long.
std::string warning_of_length(double products, double seconds_of_each, double highest, std::string_view way_out);

}  // namespace skewflow
