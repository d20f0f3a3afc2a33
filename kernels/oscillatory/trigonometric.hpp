// The methods that Lorenz, Jahnke and Lubich compare with. They need steps shorter than eps.
#pragma once

#include "kernels/groups/dense.hpp"
#include "kernels/oscillatory/modes.hpp"

namespace skewflow::kernels {

/// x(t + h) = 2 cos(h B / eps) x(t) - x(t - h). The method has no velocity, so that is the one which would lead from
/// the last position to this one if A stood still.
template <class System>
struct Gautschi : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Basis = Modes<System>;
  using Half = typename Basis::Half;
  static constexpr int n = Basis::n;
  static constexpr int order = 2;
  static constexpr bool can_fail = true;

  struct Memory {
    Basis modes;
    Half earlier;
    Lane h;
    SKEWFLOW_FIELDS(modes, earlier, h)
  };

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory) {
    const Lane eps = Basis::eps(system);
    const Mask<Lane> continues = memory.h == interval.h;
    if (!all(continues)) {
      Basis fresh = Basis::at(system, interval.t);
      assign_where(!continues, memory.modes, fresh);
    }
    const Half position = unpack<Lane, n, 1>(y);
    const State z = memory.modes.to_modal(y, eps);
    const Half turned = memory.modes.basis * Half::from_entries([&](int k) {
                          const SineAndCosine<Lane> turn = sincos(interval.h / eps * memory.modes.frequency[k]);
                          return select(continues, 2 * turn.cosine * z[k], turn.cosine * z[k] + turn.sine * z[n + k]);
                        });
    const Half next = select(continues, turned - memory.earlier, turned);
    memory = {memory.modes.continued(system, interval.at(1)), position, interval.h};

    const Half from = adjoint(memory.modes.basis) * position;
    const Half to = adjoint(memory.modes.basis) * next;
    pack(next, y);
    pack(memory.modes.basis * Half::from_entries([&](int k) {
           const Lane rate = memory.modes.frequency[k] / eps;
           const SineAndCosine<Lane> turn = sincos(interval.h * rate);
           return rate * (turn.cosine * to[k] - from[k]) / turn.sine;
         }),
         y, n);
    return {.failure = select(finite_entries<2 * n>(z), memory.modes.failure_unless_definite(),
                              Lane(status::not_positive_definite))};
  }
};

/// On (x, y)' = L (x, y), where y = eps B^-1 x'. Order 2 is the exponential of the mean of L. Order 4 is Iserles's
/// modified Magnus method, which takes out the motion under the middle value of L first.
template <class System, int Order>
struct OscillatoryMagnus : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Basis = Modes<System>;
  static constexpr int n = Basis::n;
  static constexpr int order = Order;
  static constexpr bool can_fail = true;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            NoMemory& /*memory*/) {
    constexpr double root3 = 1.7320508075688772935;
    const Lane eps = Basis::eps(system);
    const Basis first = Basis::at(system, interval.t);
    const Basis last = first.continued(system, interval.at(1));
    const auto at = [&](double node) { return interval.h * generator(system, first, interval.at(node)); };
    const Full l1 = at(0.5 - root3 / 6);
    const Full l2 = at(0.5 + root3 / 6);
    State z = turned(first.basis, first.to_modal(y, eps));
    if constexpr (Order == 2) {
      z = Algebra::exp(Lane(0.5) * (l1 + l2))(z);
    } else {
      const Full middle = at(0.5);
      const Full e1 = Algebra::exp(Lane(0.5 - root3 / 6) * middle)(Full::identity());
      const Full e2 = Algebra::exp(Lane(0.5 + root3 / 6) * middle)(Full::identity());
      const Full r1 = seen_from(e1, l1 - middle);
      const Full r2 = seen_from(e2, l2 - middle);
      z = e1 * (e2 * Algebra::exp(Lane(0.5) * (r1 + r2) - Lane(root3 / 12) * Algebra::commutator(r1, r2))(z));
    }
    y = last.from_modal(turned(adjoint(last.basis), z), eps);
    const Lane failure = max(first.failure_unless_definite(), last.failure_unless_definite());
    return {.failure = select(finite_entries<Full::size>(l1 + l2), failure, Lane(status::not_positive_definite))};
  }

 private:
  using Square = typename Basis::Square;
  using Full = Matrix<Lane, 2 * n, 2 * n>;
  using Algebra = Dense<Lane, 2 * n, false>;

  static SKEWFLOW_KERNEL State turned(const Square& basis, const State& z) {
    return unpack<Lane, 2 * n, 1>(basis * unpack<Lane, n, 2>(z));
  }
  static SKEWFLOW_ROUTINE Full seen_from(const Full& motion, const Full& a) { return solve(motion, a * motion); }

  /// L = (0, B / eps; -B / eps, -B^-1 B'), where B B' + B' B = A'.
  static SKEWFLOW_ROUTINE Full generator(const System& system, const Basis& nearby, const Wide<Lane>& t) {
    const Basis modes = nearby.continued(system, t);
    const Square& q = modes.basis;
    const auto& omega = modes.frequency;
    const Square rate = adjoint(q) * unpack<Lane, n, n>(system.stiffness_rate(t, State::filled(0))) * q;
    const Square fast =
        (1 / Basis::eps(system)) * Square::from([&](int i, int k) { return q(i, k) * omega[k]; }) * adjoint(q);
    const Square slow =
        q * Square::from([&](int k, int l) { return -rate(k, l) / (omega[k] * (omega[k] + omega[l])); }) * adjoint(q);
    return Full::from([&](int i, int j) {
      if (i < n) return j < n ? Lane(0) : fast(i, j - n);
      return j < n ? -fast(i - n, j) : slow(i - n, j - n);
    });
  }
};

}  // namespace skewflow::kernels
