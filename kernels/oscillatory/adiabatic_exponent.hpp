// The matrix h A + h^2 B + h^2 C of Lorenz, Jahnke and Lubich, "Adiabatic integrators for highly oscillatory second
// order linear differential equations with time-varying eigendecomposition".
//
// Two things make it shorter than in the paper. Their 2n x 2n matrices all have the form (P, R; conj R, conj P), so
// only the upper rows are kept. And the factor E(Phi_n) is a change of variables, which the stepper makes instead.
#pragma once

#include "kernels/oscillatory/modes.hpp"

namespace skewflow::kernels {

/// The upper rows of V - W, whose right half is yet to be multiplied by i.
template <class Lane, int N>
using Coupling = Matrix<Lane, N, 2 * N>;

/// At the modes `here`, by differences between `before` and `after`, which lie `span` apart.
template <class M, class Lane>
SKEWFLOW_ROUTINE Coupling<Lane, M::n> coupling(const M& before, const M& here, const M& after, const Lane& span) {
  constexpr int n = M::n;
  const Lane inverse_span = 1 / span;
  const auto turning = inverse_span * (adjoint(here.basis) * (after.basis - before.basis));
  Coupling<Lane, n> result;
  repeat<n>([&](int k) {
    const Lane scale = Lane(0.5) / here.frequency[k];
    repeat<n>([&](int l) {
      result(k, n + l) = scale * (k == l ? inverse_span * (after.frequency[k] - before.frequency[k])
                                         : turning(k, l) * (here.frequency[l] - here.frequency[k]));
      result(k, l) = k == l ? -result(k, n + l) : -result(k, n + l) - turning(k, l);
    });
  });
  return result;
}

/// Halfway between two modes.
template <class M, class Lane>
SKEWFLOW_KERNEL Coupling<Lane, M::n> coupling(const M& before, const M& after, const Lane& span) {
  return coupling(before, M{Lane(0.5) * (before.basis + after.basis), Lane(0.5) * (before.frequency + after.frequency)},
                  after, span);
}

template <class Lane, int N>
struct AdiabaticExponent {
  using Scalar = Complex<Lane>;
  using Rows = Matrix<Scalar, N, 2 * N>;
  using Half = Vector<Lane, N>;

  Half phase;               ///< h omega / eps.
  Half chirp;               ///< h^2 omega' / eps.
  Coupling<Lane, N> value;  ///< Times h.
  Coupling<Lane, N> rate;   ///< Times h^2.

  /// As a real matrix that acts on the modal state (x, y). The first step integrates over one step, the others over
  /// two.
  template <bool Magnus, bool First>
  SKEWFLOW_ROUTINE Matrix<Lane, 2 * N, 2 * N> matrix() const {
    const Rows z = off_diagonal(value);
    const Rows j = entries([&](int k, int l) { return Scalar(0, k == l ? Lane(0) : -1 / gap(phase, k, l)); });
    const Rows ahead = oscillation(1);
    const Rows behind = First ? Rows::filled(1) : oscillation(-1);
    const Rows e1 = First ? ahead : ahead + behind;
    const Rows j_e0 = times(j, ahead - behind);
    const Rows i1 = times(j, e1 - j_e0);
    const Rows i0 = entries([&](int k, int l) { return j_e0(k, l) + (j(k, l).im * gap(chirp, k, l)) * i1(k, l); });

    const Rows j_z = times(j, z);
    const Rows j_e0_z = times(j_e0, z);
    constexpr double length = First ? 1 : 2;
    const Rows weight = entries([&](int k, int l) { return k == l ? Scalar(Lane(length)) : j_e0(k, l); });
    const auto growth = [&](int l) { return value(l % N, l % N); };
    Rows c;
    if constexpr (Magnus) {
      const Rows second =
          First ? Lane(-0.5) * commutator(j_e0_z, j_z) : Lane(0.25) * commutator(times(times(j, e1), z), j_e0_z);
      const Rows third = times(First ? i1 - Lane(0.5) * j_e0 : i1, z);
      // The paper prints the last term with a factor of 1/2, which loses the order on more than two frequencies.
      c = Lane(0.5) * times(weight, commutator(z, j_z)) + second +
          entries([&](int k, int l) { return (growth(l) - growth(k)) * third(k, l); });
    } else {
      c = times(weight, product(z, j_z)) - product(j_e0_z, j_z) + entries([&](int k, int l) {
            return growth(l) * (i1(k, l) * z(k, l)) + growth(k) * (j(k, l) * j_e0_z(k, l) - Lane(length) * j_z(k, l));
          });
    }
    Rows m = times(i0, z) + times(i1, off_diagonal(rate)) + c;
    repeat<N>([&](int k) {
      m(k, k).re += Lane(length) * growth(k);
      if constexpr (First) m(k, k).re += Lane(0.5) * (Magnus ? rate(k, k) : rate(k, k) + square(growth(k)));
    });
    return as_real(m);
  }

 private:
  template <class Entry>
  static SKEWFLOW_KERNEL Rows entries(Entry entry) {
    return Rows::from(entry);
  }

  /// lambda_l - lambda_k, where the second half of lambda is minus the first.
  static SKEWFLOW_KERNEL Lane gap(const Half& lambda, int k, int l) {
    return (l < N ? lambda[l] : -lambda[l - N]) - lambda[k];
  }

  static SKEWFLOW_KERNEL Rows off_diagonal(const Coupling<Lane, N>& g) {
    return entries([&](int k, int l) { return l >= N ? Scalar(0, g(k, l)) : Scalar(k == l ? Lane(0) : g(k, l)); });
  }

  /// E(theta h Lambda + h^2 Lambda' / 2). Its diagonal only ever meets that of J, which is zero.
  SKEWFLOW_KERNEL Rows oscillation(double theta) const {
    Vector<Scalar, N> turn;
    repeat<N>([&](int k) {
      const SineAndCosine<Lane> angle = sincos(Lane(theta) * phase[k] + Lane(0.5) * chirp[k]);
      turn[k] = {angle.cosine, angle.sine};
    });
    return entries([&](int k, int l) { return (l < N ? turn[l] : conj(turn[l - N])) * conj(turn[k]); });
  }

  static SKEWFLOW_KERNEL Rows times(const Rows& a, const Rows& b) {
    return Rows::from_entries([&](int e) { return a[e] * b[e]; });
  }

  static SKEWFLOW_ROUTINE Rows product(const Rows& a, const Rows& b) {
    return entries([&](int k, int l) {
      return sum_of_products<2 * N>([&](int m) { return a(k, m); },
                                    [&](int m) { return m < N ? b(m, l) : conj(b(m - N, (l + N) % (2 * N))); });
    });
  }

  static SKEWFLOW_KERNEL Rows commutator(const Rows& a, const Rows& b) { return product(a, b) - product(b, a); }

  /// The paper's vector is (x - i y, y - i x) / sqrt(2).
  static SKEWFLOW_KERNEL Matrix<Lane, 2 * N, 2 * N> as_real(const Rows& m) {
    return Matrix<Lane, 2 * N, 2 * N>::from([&](int row, int column) {
      const Scalar p = m(row % N, column % N);
      const Scalar r = m(row % N, N + column % N);
      if (row < N) return column < N ? p.re + r.im : p.im + r.re;
      return column < N ? r.re - p.im : p.re - r.im;
    });
  }
};

}  // namespace skewflow::kernels
