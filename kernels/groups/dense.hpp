#pragma once

#include "kernels/algebra/balanced_norm.hpp"
#include "kernels/algebra/solve.hpp"
#include "kernels/groups/algebra.hpp"

namespace skewflow::kernels {

/// Any N x N matrices, or any skew ones.
template <class TheScalar, int N, bool Skew>
struct Dense {
  using Scalar = TheScalar;
  using Lane = LaneOf<Scalar>;
  using Element = Matrix<Scalar, N, N>;
  static constexpr int n = N;
  static constexpr bool skew = Skew;

  static SKEWFLOW_KERNEL Element element(const Vector<Lane, N * N * parts<Scalar>>& numbers) {
    return unpack<Scalar, N, N>(numbers);
  }
  static SKEWFLOW_KERNEL Element matrix(const Element& a) { return a; }

  static SKEWFLOW_KERNEL Element commutator(const Element& a, const Element& b) {
    const Element product = a * b;
    if constexpr (Skew) {
      return product - adjoint(product);
    } else {
      return product - b * a;
    }
  }

  static SKEWFLOW_KERNEL Element cube(const Element& a) { return in_algebra(a * a * a); }
  static SKEWFLOW_KERNEL Element fifth_power(const Element& a) {
    const Element a2 = a * a;
    return in_algebra(a2 * a2 * a);
  }

  /// By scaling and squaring around a Taylor polynomial.
  static SKEWFLOW_ROUTINE Transform<Scalar, N> exp(const Element& a) {
    // Up to this norm the polynomial is exact to rounding.
    constexpr double reach = 0.3;
    const Lane norm = Skew ? norm_squared(a) : balanced_norm_squared(a);
    Lane scale = select(norm < Lane(1e30), Lane(1), not_a_number<Lane>());
    for (Mask<Lane> far; any(far = norm * scale * scale > Lane(reach * reach));)
      scale = select(far, Lane(0.5) * scale, scale);

    Transform<Scalar, N> result{taylor(scale * a)};
    if constexpr (!Skew) {
      // What decays in a long step would drown in the difference from I.
      result.keep = select(scale < Lane(1), Lane(0), Lane(1));
      spread<N>([&](int i) { result.change(i, i) = result.change(i, i) + Scalar(1 - result.keep); });
    }
    for (; any(scale < Lane(1)); scale = 2 * scale) {
      result.change =
          select(scale < Lane(1), 2 * result.keep * result.change + result.change * result.change, result.change);
    }
    return result;
  }

  static SKEWFLOW_KERNEL Transform<Scalar, N> cayley(const Element& a) {
    return {solve_built([&] { return LinearSystem<Scalar, N, N>{Element::identity() - Lane(0.5) * a, a, {}}; })};
  }

 private:
  static SKEWFLOW_KERNEL Element in_algebra(const Element& a) {
    if constexpr (Skew) {
      return Lane(0.5) * (a - adjoint(a));
    } else {
      return a;
    }
  }

  /// exp(a) - I, by Horner's rule in a^3 (Paterson and Stockmeyer).
  static SKEWFLOW_KERNEL Element taylor(const Element& a) {
    constexpr int blocks = is_single<Lane> ? 2 : 4;
    const Element a2 = a * a;
    const Element a3 = a2 * a;
    Element sum;
    unroll<blocks>([&](auto i) {
      constexpr int k = blocks - 1 - decltype(i)::value;
      constexpr double first = inverse_factorial(3 * k + 1);
      const Element block =
          Lane(first / ((3 * k + 2) * (3 * k + 3))) * a3 + Lane(first / (3 * k + 2)) * a2 + Lane(first) * a;
      if constexpr (k == blocks - 1) {
        sum = block;
      } else {
        sum = block + a3 * sum;
      }
    });
    return sum;
  }

  static constexpr SKEWFLOW_KERNEL double inverse_factorial(int k) { return k == 0 ? 1 : inverse_factorial(k - 1) / k; }
};

}  // namespace skewflow::kernels
