// The polynomial of degree 2 M + 1 that has a function's value and M derivatives at both ends of an interval.
#pragma once

#include "kernels/algebra/matrix.hpp"

namespace skewflow::kernels {

/// Entry k of a jet is the k-th derivative. The interval has the length h, which may be negative.
template <class Lane, int M>
struct Hermite {
  using Jet = Vector<Lane, M + 1>;

  Jet left;
  Jet right;
  Lane h;

  /// The mean of derivative `First`, from that and the next `Used` (Obreshkov's rule).
  template <int Used = M, int First = 0>
  SKEWFLOW_KERNEL Lane mean() const {
    Lane sum;
    unroll<Used + 1>([&](auto from_top) {
      constexpr int k = Used - decltype(from_top)::value;
      constexpr double weight = weight_of(Used, k);
      const Lane term =
          Lane(weight) * (k % 2 == 0 ? left[First + k] + right[First + k] : left[First + k] - right[First + k]);
      sum = k == Used ? term : sum * h + term;
    });
    return sum;
  }

  /// What the last derivative adds to the even and to the odd part. It is small where the polynomial can be trusted.
  SKEWFLOW_KERNEL Lane roughness() const {
    return abs(mean() - mean<M - 1>()) + abs(right[0] - left[0] - h * mean<M - 1, 1>());
  }

  /// That of half the squared function, by Leibniz's rule.
  SKEWFLOW_KERNEL Hermite half_square() const {
    const auto of = [](const Jet& u) {
      Jet square{{Lane(0.5) * u[0] * u[0], u[0] * u[1]}};
      if constexpr (M > 1) square[2] = u[1] * u[1] + u[0] * u[2];
      if constexpr (M > 2) square[3] = 3 * u[1] * u[2] + u[0] * u[3];
      return square;
    };
    return {of(left), of(right), h};
  }

  /// The extreme value, where the slopes at the ends have opposite signs.
  SKEWFLOW_ROUTINE Lane turning_value() const {
    // Newton's form on [0, 1], with each node M + 1 times.
    Lane c[2 * M + 2];
    repeat<2 * M + 2>([&](int i) { c[i] = i <= M ? left[0] : right[0]; });
    Lane scale = 1;
    repeat_from<2 * M + 2, true>(1, [&](int order) {
      if (order <= M) scale *= h * Lane(1.0 / order);
      repeat<2 * M + 2>([&](int from_end) {
        const int i = 2 * M + 1 - from_end;
        if (i >= order) c[i] = i <= M ? scale * left[order] : i - order > M ? scale * right[order] : c[i] - c[i - 1];
      });
    });
    Lane s = left[1] / (left[1] - right[1]);
    Lane value;
    repeat<3>([&](int pass) {
      Lane slope = 0;
      Lane half_curvature = 0;
      value = c[2 * M + 1];
      repeat<2 * M + 1>([&](int from_end) {
        const int i = 2 * M - from_end;
        const Lane factor = i <= M ? s : s - 1;
        half_curvature = half_curvature * factor + slope;
        slope = slope * factor + value;
        value = value * factor + c[i];
      });
      if (pass < 2) s = min(max(s - Lane(0.5) * slope / half_curvature, Lane(0)), Lane(1));
    });
    return value;
  }

 private:
  static constexpr SKEWFLOW_KERNEL double weight_of(int used, int k) {
    double weight = 1;
    for (int j = 0; j <= k; ++j) weight *= (used + 1.0 - j) / ((2 * used + 2 - j) * (j + 1));
    return weight;
  }
};

}  // namespace skewflow::kernels
