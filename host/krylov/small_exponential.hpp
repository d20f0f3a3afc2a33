#pragma once

#include <vector>

namespace skewflow {

struct SmallExponential {
  double time = 0;         ///< How far it got, without the sign.
  double error_bound = 0;  ///< Relative, in the Q norm.
  std::vector<double> weights;
  double rounding = 0;  ///< The further error of the small matrix's own modes, where those were needed.
};

/// exp(s H) e_1 for the Lanczos matrix of these betas, with s as far toward `time` as keeps the error below `rate` *
/// |s|.
///
/// The error is at most the integral of beta_k |e_k' exp(s H) e_1|. The usual estimate takes only the end of that
/// integrand, which has zeros where a long step is still quite wrong.
SmallExponential small_exponential(const std::vector<double>& betas, double time, double rate);

/// exp(z S) = w_0 U_0 + w_1 U_1 + ... for a skew S of norm at most 1, where U_0 = 1, U_1 = S and U_(m+1) = 2 S U_m +
/// U_(m-1). The weights are Bessel functions. Those left out add up to less than `tail`, which bounds the error.
std::vector<double> chebyshev_weights(double z, double tail);

}  // namespace skewflow
