// The Gauss step on the small Lanczos matrix H, which has beta below its diagonal and -beta above (Maier, Marheineke
// and Frommer). The stability function is R(z) = (-1)^s + sum of omega / (z - tau).
#pragma once

#include <complex>
#include <vector>

#include "host/backend/vector_space.hpp"

namespace skewflow {

struct GaussPole {
  std::complex<double> tau;
  std::complex<double> omega;  ///< Doubled where the pole also stands for its conjugate.
};
/// One of each conjugate pair, and last the real one of an odd number of stages.
std::vector<GaussPole> gauss_poles(int stages);
/// The coefficients, from that of z^0 on. The denominator is the same polynomial at -z.
std::vector<double> gauss_numerator(int stages);

/// Factorises h H - tau I for each pole as H grows. No pivot can vanish, since Re d <= -Re tau.
class SmallGauss {
 public:
  SmallGauss(int stages, double step);

  void extend(double beta);
  /// On the relative error in the Q norm. It holds also when the basis has lost its orthogonality.
  double error_bound() const;

  /// R(h H) e_1, from its numerator and denominator: the paper's V.1.
  std::vector<double> by_polynomials() const;
  /// The same from the partial fractions: V.2.
  std::vector<double> by_partial_fractions() const;
  /// What the newest vector adds, in the short recurrence.
  Accumulation update() const;

 private:
  using Complex = std::complex<double>;
  struct Pole : GaussPole {
    std::vector<Complex> d = {};
    std::vector<Complex> g = {};
  };

  int stages_;
  double step_;
  std::vector<Pole> poles_;
  std::vector<double> betas_;  ///< Times the step.
};

}  // namespace skewflow
