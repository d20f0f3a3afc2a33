#pragma once

#include <vector>

namespace skewflow {

struct SmallExponential {
  double time = 0;         ///< How far it got, without the sign.
  double error_bound = 0;  ///< Relative, in the Q norm.
  std::vector<double> weights;
};

/// exp(s H) e_1 for the Lanczos matrix of these betas, with s as far toward `time` as keeps the error below `rate` *
/// |s|.
///
/// The error is at most the integral of beta_k |e_k' exp(s H) e_1|. The usual estimate takes only the end of that
/// integrand, which has zeros where a long step is still quite wrong.
SmallExponential small_exponential(const std::vector<double>& betas, double time, double rate);

}  // namespace skewflow
