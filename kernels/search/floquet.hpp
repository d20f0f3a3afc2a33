#pragma once

#include "kernels/search/eigenvalues.hpp"

namespace skewflow::kernels {

/// The eigenvalues of a monodromy matrix G T, in the form that eigenvalues_of_product takes.
template <class Scalar, int N>
struct Floquet {
  using Square = Matrix<Scalar, N, N>;

  Square g;
  Square t;
  double accuracy;  ///< Relative, of a step.
  Eigenvalues<N> multipliers;

  SKEWFLOW_KERNEL Floquet(const Square& frames, const Square& factors, double of_step) : t(frames), accuracy(of_step) {
    // The frames carry the variables' units. The tests of what is small in G need it orthogonal.
    g = split_off_rotation(t);
    t = t * factors;
    multipliers = eigenvalues_of_product(g, t);
    // Those on the unit circle come in the order of their frequencies, so that a sweep does not mix them up.
    sort_least_stable_first(
        multipliers, 0.01 * accuracy, [](const Complex<double>& z) { return modulus(z); },
        [](const Complex<double>& z) { return is_complex<Scalar> ? atan2(z.im, z.re) : -z.re; });
  }

  /// The position of the one that belongs to the direction of an autonomous flow.
  SKEWFLOW_KERNEL int trivial() const { return nearest_to(Complex<double>(1.0), multipliers); }

  /// Those outside the unit circle, but for the one at that position.
  SKEWFLOW_KERNEL double count_unstable(int left_out) const {
    constexpr double errors_of_steps = 10;  // What they add up to in a period.
    const double error = errors_of_steps * accuracy;
    const double certain = 30 * sqrt(error);  // Even for a double one, with a strong shear.
    // The one that is left out is truly 1. If it is double, the errors move both by the same amount.
    const double evident = left_out < 0 ? 0 : 2 * magnitude(multipliers[left_out] - Complex<double>(1.0));
    Eigenvalues<N> disturbed;
    bool is_disturbed = false;
    double count = 0;
    for (int k = 0; k < N; ++k) {
      const double excess = modulus(multipliers[k]) - 1;
      if (k == left_out || excess <= error + evident) continue;
      if (excess < certain && !is_disturbed) {
        disturbed = eigenvalues_of_product(
            Square::from_entries([&](int e) { return g[e] + Scalar(error * generic(0, e)); }), t);
        is_disturbed = true;
      }
      count += excess >= certain || is_beyond_doubt(excess, multipliers[k], disturbed) ? 1 : 0;
    }
    return is_finite(multipliers[0].re) ? count : not_a_number<double>();
  }

  template <class Row>
  SKEWFLOW_KERNEL void put(Vector<double, Row::width>& row, double period, int left_out) const {
    Vector<double, 2 * N> parts;
    pack(multipliers, parts);
    Row::period::put(row, period);
    Row::multipliers::put(row, parts);
    Row::frequencies::put(row, Vector<double, N>::from_entries([&](int k) {
                            const Complex<double>& z = multipliers[k];
                            return z.im == 0 && z.re >= 0 ? 0 : -atan2(z.im, z.re) / period;
                          }));
    Row::unstable::put(row, count_unstable(left_out));
  }
};

}  // namespace skewflow::kernels
