#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// Explicit symplectic methods for H = T(p) + V(q): kick(0), drift(0), kick(1), ..., drift(s - 1), kick(s), as the
/// Scheme gives their shares of the step.
///
/// A small system waits for each force. If the velocity is linear in the momentum, `LooksAhead` adds up all else of the
/// next position meanwhile, at the price of a few more products.
template <Separable System, class Scheme, bool LooksAhead = false>
struct Splitting : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int order = Scheme::order;
  static constexpr int half = State::rows / 2;
  using Half = Matrix<Lane, half, State::columns>;

  struct Memory {
    Half force;                         ///< The last of one step is the first of the next.
    Vector<Lane, State::rows> dropped;  ///< By rounding, from the orbit.
    SKEWFLOW_FIELDS(force, dropped)
  };

  static SKEWFLOW_ROUTINE void prime(const System& system, const Wide<Lane>& t, const State& y, Memory& memory) {
    memory.force = forces(system, t, part(y, 0));
  }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory) {
    // The substeps add up the orbit's increments, which meet the much larger state only once. Tangents need no such
    // care, so their whole values count as increments, on a base of minus zero whose addition costs nothing.
    const auto base = [&](int first) {
      return Half::from([&](int i, int j) { return j == 0 ? y[first + i] : Lane(-0.0); });
    };
    const auto increments = [&](int first) {
      return Half::from([&](int i, int j) { return j == 0 ? memory.dropped[first + i] : y(first + i, j); });
    };
    const Half q = base(0);
    const Half p = base(half);
    Half dq = increments(0);
    Half dp = increments(half);
    Half force = memory.force;
    double elapsed = 0;
    repeat<Scheme::drifts, Scheme::drifts <= 3 && State::in_registers>([&](int k) {
      constexpr typename CountTo<Scheme::drifts>::Type substeps;
      const double drift = share(Scheme::drifts + k, substeps);
      const Lane kick = Lane(share(k, substeps)) * interval.h;
      const Lane stride = Lane(drift) * interval.h;
      const Wide<Lane> middle = interval.at(elapsed + drift / 2);
      const Half coasting = p + dp;
      dp = dp + kick * force;
      Half moved = dq + stride * velocities(system, middle, p + dp);
      Half place = q + moved;
      if constexpr (LooksAhead) {
        typename System::VelocityLinearization at;
        const auto early = column(dq, 0) + stride * system.velocity(middle, column(coasting, 0), at);
        const auto acceleration = system.velocity_jvp(at, column(force, 0));
        pack(early + stride * kick * acceleration, moved);
        pack((column(q, 0) + early) + stride * kick * acceleration, place);
      }
      dq = moved;
      elapsed += drift;
      force = forces(system, interval.at(elapsed), place);
    });
    memory.force = force;
    if constexpr (Scheme::kick(Scheme::drifts) != 0)
      dp = dp + Lane(Scheme::kick(Scheme::drifts)) * interval.h * memory.force;

    const State change = State::from([&](int i, int j) { return i < half ? dq(i, j) : dp(i - half, j); });
    auto orbit = column(y, 0);
    add_compensated(orbit, column(change, 0), memory.dropped);
    if constexpr (State::columns > 1) y = change;
    pack(orbit, y);
    return {};
  }

 private:
  /// The kicks and then the drifts. A loop that indexed the scheme's own tables would copy them to the stack.
  template <int... K>
  static SKEWFLOW_KERNEL double share(int k, Indices<K...> /*substeps*/) {
    static constexpr double table[] = {Scheme::kick(K)..., Scheme::drift(K)...};
    return table[k];
  }

  static SKEWFLOW_KERNEL Half part(const State& y, int first) {
    return Half::from([&](int i, int j) { return y(first + i, j); });
  }

  static SKEWFLOW_KERNEL Half forces(const System& system, const Wide<Lane>& t, const Half& q) {
    typename System::ForceLinearization linearization;
    Half result;
    pack(system.force(t, column(q, 0), linearization), result);
    repeat<System::tangents, Half::in_registers>(
        [&](int k) { pack(system.force_jvp(linearization, column(q, k + 1)), result, (k + 1) * half); });
    return result;
  }

  static SKEWFLOW_KERNEL Half velocities(const System& system, const Wide<Lane>& t, const Half& p) {
    typename System::VelocityLinearization linearization;
    Half result;
    pack(system.velocity(t, column(p, 0), linearization), result);
    repeat<System::tangents, Half::in_registers>(
        [&](int k) { pack(system.velocity_jvp(linearization, column(p, k + 1)), result, (k + 1) * half); });
    return result;
  }
};

}  // namespace skewflow::kernels
