#pragma once

#include "kernels/steppers/explicit_runge_kutta.hpp"

namespace skewflow::kernels {

/// An explicit Runge-Kutta method with a continuous extension, for an orbit whose tangents, if any, move with it. The
/// polynomial is
///   y(s) = y0 + s (F0 + (1 - s) (F1 + s (F2 + (1 - s) (F3 + ...))))
/// where F0 to F2 make it the cubic Hermite polynomial, and F(3 + r) = h sum d(r, j) k_j.
///
/// The Extension has `stages`, which include the method's; a(i, j) and c(i) for the further ones; `at_end`, the stage
/// that is the slope at the end; and d(r, j) for `corrections` rows.
template <class Stepper, class Extension>
struct DenseRungeKutta : Stepper {
  SKEWFLOW_TYPES_OF(typename Stepper::System)
  static constexpr DenseOutput dense = DenseOutput::checked;
  static_assert(State::columns == 1 || Coupled<System>);

  class Polynomial {
   public:
    State start;
    State end;
    State k[Extension::stages];

    /// Step control judges only the end of a step, and inside it DOP853's polynomial can be off by a thousand times the
    /// tolerance. So its slope is compared with the equation's at one point. The first call takes the further stages.
    SKEWFLOW_KERNEL Mask<Lane> holds(const System& system, const Interval<Lane>& interval) {
      if (!complete_) finish(system, interval);
      return error_squared_ <= Lane(square(interval.tolerance));
    }

    /// The same as a number, like a step's own error.
    SKEWFLOW_KERNEL Lane error_squared(const System& system, const Interval<Lane>& interval) {
      finish(system, interval);
      return error_squared_;
    }

    SKEWFLOW_KERNEL State after(const Lane& time) const { return at(time / h_); }

    SKEWFLOW_KERNEL State at(const Lane& s) const {
      State y = f_[terms - 1];
      repeat<terms - 1>([&](int up) { y = f_[terms - 2 - up] + ((terms - up) % 2 == 0 ? 1 - s : s) * y; });
      return start + s * y;
    }

   private:
    static constexpr int terms = 3 + Extension::corrections;

    /// h times the sum of weight(j) k_j over the first `Count` stages.
    template <int Count, class Weight>
    SKEWFLOW_KERNEL State sum(Weight weight) const {
      State total = State::filled(-0.0);
      unroll<Count>([&](auto j) {
        if (weight(j) != 0) total = total + Lane(weight(j)) * k[j];
      });
      return h_ * total;
    }

    SKEWFLOW_ROUTINE void finish(const System& system, const Interval<Lane>& interval) {
      // The error vanishes at both ends and often in the middle, and its slope is steep near this point. There h times
      // the slope's error is two to three times the largest error, which this limit so keeps near the tolerance.
      constexpr double probe = 0.3;
      constexpr double defect_in_tolerances = 4;
      h_ = interval.h;
      unroll<Extension::stages - Stepper::stages>([&](auto further) {
        constexpr int i = Stepper::stages + decltype(further)::value;
        const State stage = i == Extension::at_end ? end : start + sum<i>([](int j) { return Extension::a(i, j); });
        k[i] = slope_of(system, interval.at(Extension::c(i)), stage);
      });
      f_[0] = end - start;
      f_[1] = h_ * k[0] - f_[0];
      f_[2] = f_[0] - h_ * k[Extension::at_end] - f_[1];
      unroll<Extension::corrections>([&](auto r) {
        f_[3 + r] = sum<Extension::stages>([](int j) { return Extension::d(decltype(r)::value, j); });
      });

      State y = f_[terms - 1];
      State slope = State::filled(0);
      repeat<terms>([&](int up) {
        const bool falls = (terms - up) % 2 == 0;
        slope = Lane(falls ? 1 - probe : probe) * slope + Lane(falls ? -1 : 1) * y;
        y = (up + 1 < terms ? f_[up + 1 < terms ? terms - 2 - up : 0] : start) + Lane(falls ? 1 - probe : probe) * y;
      });
      const State defect = slope - h_ * slope_of(system, interval.at(probe), y);
      error_squared_ = ErrorNorm<System>(system, interval, start).of_state(defect, start, end) *
                       Lane(1 / square(defect_in_tolerances));
      complete_ = true;
    }

    State f_[terms];
    Lane h_;
    Lane error_squared_;
    bool complete_ = false;
  };

  using Stepper::step;
  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            typename Stepper::Memory& memory, Polynomial& polynomial) {
    polynomial.start = y;
    const Outcome<Lane> outcome = Stepper::step(system, interval, y, memory, &polynomial.k[0]);
    polynomial.end = y;
    return outcome;
  }
};

}  // namespace skewflow::kernels
