// The Floquet multipliers of Y' = A(t) Y, which need no search: they are the eigenvalues of its flow map.
#pragma once

#include "kernels/jobs/flow_map.hpp"
#include "kernels/jobs/motion.hpp"
#include "kernels/search/floquet.hpp"

namespace skewflow::kernels {

template <class Lane, class Row>
struct Monodromy {
  static constexpr int width = Row::width;
  using Time = Wide<Lane>;

  template <class Entry, int N>
  static SKEWFLOW_KERNEL Vector<Time, width> row(const Schedule& schedule, const Mask<Lane>& mask, const Time& period,
                                                 const Matrix<Entry, N, N>& last,
                                                 const FactorProduct<Entry, N>& product,
                                                 const Matrix<Entry, N, N>& inverse_of_first) {
    const Matrix<Entry, N, N> g = inverse_of_first * last;
    const Matrix<Entry, N, N> t = product.unscaled();
    double numbers[width][LaneTraits<Lane>::width] = {};
    repeat<LaneTraits<Lane>::width, false>([&](int lane) {
      if (!holds_in(mask, lane)) return;
      const auto own_g = in_lane(g, lane);
      const auto own_t = in_lane(t, lane);
      Vector<double, width> own;
      Floquet(own_g, own_t, step_accuracy<Lane>(schedule, false)).template put<Row>(own, value_in(period, lane), -1);
      Row::residual::put(own, 0.0);
      repeat_rarely<width>([&](int k) { numbers[k][lane] = own[k]; });
    });
    Vector<Time, width> row;
    repeat_rarely<width>([&](int k) { load(numbers[k], row[k]); });
    return row;
  }

 private:
  template <class Entry, int N>
  static SKEWFLOW_KERNEL auto in_lane(const Matrix<Entry, N, N>& a, int lane) {
    return Matrix<Either<is_complex<Entry>, Complex<double>, double>, N, N>::from_entries([&](int k) {
      if constexpr (is_complex<Entry>) {
        return Complex<double>(value_in(a[k].re, lane), value_in(a[k].im, lane));
      } else {
        return value_in(a[k], lane);
      }
    });
  }
};

}  // namespace skewflow::kernels
