// The polynomial of degree 2 M + 1 that has a function's value and M derivatives at both ends of an interval.
#pragma once

#include "kernels/algebra/matrix.hpp"

namespace skewflow::kernels {

/// A polynomial on [0, 1] with N coefficients.
template <class Lane, int N>
struct PowerSeries {
  struct Point {
    Lane value;
    Lane slope;
    Lane half_curvature;
  };

  Vector<Lane, N> c;

  /// From its coefficients in Bernstein's basis.
  SKEWFLOW_KERNEL explicit PowerSeries(const Vector<Lane, N>& points) : c(points) {
    double binomial = 1;
    repeat_from<N, true>(1, [&](int order) {
      repeat<N>([&](int from_top) {
        if (N - 1 - from_top >= order) c[N - 1 - from_top] -= c[N - 2 - from_top];
      });
    });
    repeat_from<N, true>(1, [&](int k) { c[k] *= Lane(binomial *= (N - k) / (1.0 * k)); });
  }

  SKEWFLOW_KERNEL Point at(const Lane& s) const {
    Point point{c[N - 1], 0, 0};
    repeat<N - 1>([&](int from_top) {
      point = {point.value * s + c[N - 2 - from_top], point.slope * s + point.value,
               point.half_curvature * s + point.slope};
    });
    return point;
  }
};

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

  /// The coefficients in Bernstein's basis. The polynomial lies between the least and the greatest.
  SKEWFLOW_KERNEL Vector<Lane, 2 * M + 2> control_points() const {
    constexpr int degree = 2 * M + 1;
    Vector<Lane, degree + 1> points;
    Lane scale = 1;
    repeat<M + 1>([&](int k) {
      points[k] = scale * left[k];
      points[degree - k] = (k % 2 == 0 ? scale : -scale) * right[k];
      scale *= h * Lane(1.0 / (degree - k));
    });
    // Those were differences of the points.
    repeat<M>([&](int pass) {
      repeat<M>([&](int from_top) {
        const int k = M - from_top;
        if (k <= pass) return;
        points[k] += points[k - 1];
        points[degree - k] += points[degree - k + 1];
      });
    });
    return points;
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
    const PowerSeries<Lane, 2 * M + 2> curve(control_points());
    Lane s = left[1] / (left[1] - right[1]);
    repeat<2>([&](int) {
      const auto here = curve.at(s);
      s = min(max(s - Lane(0.5) * here.slope / here.half_curvature, Lane(0)), Lane(1));
    });
    return curve.at(s).value;
  }

 private:
  static constexpr SKEWFLOW_KERNEL double weight_of(int used, int k) {
    double weight = 1;
    for (int j = 0; j <= k; ++j) weight *= (used + 1.0 - j) / ((2 * used + 2 - j) * (j + 1));
    return weight;
  }
};

}  // namespace skewflow::kernels
