// A table as a polynomial between each two knots. The host and the kernels read it through this one class.
#pragma once

#include "kernels/lane/lane.hpp"
#include "kernels/launch.hpp"

namespace skewflow::kernels {

enum class Outside { fail, hold, periodic };

/// Piece m lies between the knots m and m + 1. Its variable runs from -1/2 to 1/2. Every whole m has a piece, also
/// beyond the ends of the table, so that a switch can count them as it counts the steps of a floor.
class Pieces {
 public:
  /// A block holds the number of pieces, the coefficients in each, an Outside, the values at the two ends, the knots,
  /// and then the coefficients, piece by piece.
  static constexpr int header = 5;

  SKEWFLOW_KERNEL explicit Pieces(const double* block)
      : block_(block), count_(static_cast<long long>(block[0])), terms_(static_cast<int>(block[1])) {}

  SKEWFLOW_KERNEL double knot(double m) const {
    if (m >= 0 && m <= block_[0]) return knots()[static_cast<long long>(m)];
    if (!is_finite(m)) return m;
    if (outside() == Outside::periodic) return knots()[wrapped(m)] + floor(m / block_[0]) * span();
    double reach = span();
    for (double k = max(-m, m - block_[0]); k > 1 && is_finite(reach); --k) reach *= widening;
    return m < 0 ? knots()[0] - reach : knots()[count_] + reach;
  }

  SKEWFLOW_KERNEL double coefficient(double m, int power) const {
    if (!is_finite(m)) return not_a_number<double>();
    if ((m >= 0 && m < block_[0]) || outside() == Outside::periodic)
      return power < terms_ ? knots()[count_ + 1 + wrapped(m) * terms_ + power] : 0;
    return outside() == Outside::fail ? not_a_number<double>() : power > 0 ? 0 : block_[m < 0 ? 3 : 4];
  }

  SKEWFLOW_KERNEL double piece_at(double x) const {
    if (!is_finite(x)) return not_a_number<double>();
    if (outside() == Outside::periodic) {
      const double turns = floor((x - knots()[0]) / span());
      return turns * block_[0] + search(x - turns * span());
    }
    double m = search(x);
    while (x < knot(m)) --m;
    while (x >= knot(m + 1)) ++m;
    return m;
  }

  /// The derivative of that order.
  SKEWFLOW_KERNEL double value(double x, int order) const {
    const double m = piece_at(x);
    const double low = knot(m);
    const double inverse_width = 1 / (knot(m + 1) - low);
    const double s = (x - low) * inverse_width - 0.5;
    double sum = 0 * coefficient(m, 0);
    for (int power = terms_ - 1; power >= order; --power) {
      double term = coefficient(m, power);
      for (int k = 0; k < order; ++k) term *= (power - k) * inverse_width;
      sum = sum * s + term;
    }
    return sum;
  }

 private:
  /// Of the pieces beyond the ends. A few of them reach any number, and the first still resolves the end.
  static constexpr double widening = 1024;

  SKEWFLOW_KERNEL const double* knots() const { return block_ + header; }
  SKEWFLOW_KERNEL Outside outside() const { return static_cast<Outside>(block_[2]); }
  SKEWFLOW_KERNEL double span() const { return knots()[count_] - knots()[0]; }
  SKEWFLOW_KERNEL long long wrapped(double m) const {
    return static_cast<long long>(m >= 0 && m < block_[0] ? m : min(max(mod(m, block_[0]), 0.0), block_[0] - 1));
  }

  /// Among the table's own pieces. Even knots need no bisection.
  SKEWFLOW_KERNEL double search(double x) const {
    auto low = static_cast<long long>(max(min((x - knots()[0]) / span() * block_[0], block_[0] - 1), 0.0));
    long long high = low + 1;
    if (x < knots()[low]) {
      high = low;
      low = 0;
    } else if (x >= knots()[high]) {
      high = count_;
    }
    while (high - low > 1) {
      const long long middle = (low + high) / 2;
      (x < knots()[middle] ? high : low) = middle;
    }
    return static_cast<double>(low);
  }

  const double* block_;
  long long count_;
  int terms_;
};

/// Tables::numbers begins with two places for each table: that of its own block, and that of the block which steps
/// follow. In the second, neighbouring pieces may have been merged.
template <class Number>
SKEWFLOW_KERNEL Pieces pieces_of(const Tables& tables, const Number& table, bool followed) {
  const int entry = 2 * static_cast<int>(value_in(table, 0)) + (followed ? 1 : 0);
  return Pieces(tables.numbers + static_cast<long long>(tables.numbers[entry]));
}

// The operations of generated code. The table and the order are the same in all lanes.

template <AnyLane Number>
SKEWFLOW_OUTLINED Number table_value(const Tables tables, const Number x, const Just<Number> table,
                                     const Just<Number> order) {
  const Pieces pieces = pieces_of(tables, table, false);
  return from_lanes<Number>(
      [&](int lane) { return pieces.value(value_in(x, lane), static_cast<int>(value_in(order, 0))); });
}

template <AnyLane Number>
SKEWFLOW_OUTLINED Number table_piece(const Tables tables, const Number x, const Just<Number> table) {
  const Pieces pieces = pieces_of(tables, table, true);
  return from_lanes<Number>([&](int lane) { return pieces.piece_at(value_in(x, lane)); });
}

/// The power -1 stands for the knot at which the piece begins.
template <AnyLane Number>
SKEWFLOW_KERNEL Number table_entry(const Tables& tables, const Number& piece, const Just<Number>& table,
                                   const Just<Number>& power) {
  const Pieces pieces = pieces_of(tables, table, true);
  const auto k = static_cast<int>(value_in(power, 0));
  return from_lanes<Number>([&](int lane) {
    return k < 0 ? pieces.knot(value_in(piece, lane)) : pieces.coefficient(value_in(piece, lane), k);
  });
}

}  // namespace skewflow::kernels
