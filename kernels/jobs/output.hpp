// The results of a member: a summary, and then its rows.
#pragma once

#include "kernels/jobs/slot.hpp"
#include "kernels/lane/team.hpp"

namespace skewflow::kernels {

/// A part of a row. The host lays a job's row out as it names the columns, and generates a struct Row with its `width`
/// and one of these for each part. So a kernel that puts more or fewer numbers into a part does not compile.
template <int First, int Count>
struct Columns {
  static constexpr int first = First;
  static constexpr int count = Count;

  template <class Number, int Width, class Values>
  static SKEWFLOW_KERNEL void put(Vector<Number, Width>& row, const Values& values) {
    static_assert(field_count<Values>() == Count && First + Count <= Width);
    if constexpr (AnyLane<Values>) {
      in_one_thread([&] { row[First] = widen(values); });
    } else {
      spread<Count>([&](int k) { row[First + k] = widen(values[k]); });
    }
  }
};

template <class Lane>
struct Output {
  using Number = Wide<Lane>;

  double* results;
  long long members;
  Slot<Lane> own;

  /// `first` counts the numbers in a member's rows.
  template <int M, int N>
  SKEWFLOW_ROUTINE void write(const Mask<Lane>& mask, const Number& first, const Matrix<Number, M, N>& values) const {
    if (first_rank_in_reach(1) > 0) return;  // The CPU threads of a team all have the same values.
    for_each_place<M * N>(mask, first, [&](double& place, int k, int lane) { place = value_in(values[k], lane); });
  }

  /// Zero outside the mask.
  template <int M, int N>
  SKEWFLOW_ROUTINE Matrix<Number, M, N> read(const Mask<Lane>& mask, const Number& first) const {
    double numbers[M * N][LaneTraits<Lane>::width] = {};
    for_each_place<M * N>(mask, first, [&](const double& place, int k, int lane) { numbers[k][lane] = place; });
    Matrix<Number, M, N> values;
    repeat_rarely<M * N>([&](int k) { load(numbers[k], values[k]); });
    return values;
  }

  SKEWFLOW_ROUTINE void write_summary(const Mask<Lane>& mask, const auto& integrator, const Number& rows,
                                      const Lane& own_note = note::none) const {
    write_summary(mask, integrator.status, rows, integrator.elapsed(), max(own_note, integrator.note()),
                  integrator.controller.statistics(), integrator.iterations());
  }

  SKEWFLOW_KERNEL void write_summary(const Mask<Lane>& mask, const Lane& status, const Number& rows,
                                     const Number& elapsed, const Lane& note, const auto& counts,
                                     const Number& iterations) const {
    write(mask, Number(-summary::header),
          Vector<Number, summary::header>{{widen(status), rows, elapsed, widen(note), counts.steps, counts.rejected,
                                           iterations, counts.shortest_step, counts.longest_step}});
  }

  /// For a job with one row. That of a member that failed is empty.
  template <int N>
  SKEWFLOW_KERNEL void write_only_row(const Mask<Lane>& mask, const auto& integrator,
                                      const Vector<Number, N>& row) const {
    write(mask, Number(0), select(integrator.failed(), not_a_number<Number>(), Number(1)) * row);
    write_summary(mask, integrator, Number(1));
  }

 private:
  template <int Count, class Visitor>
  SKEWFLOW_KERNEL void for_each_place(const Mask<Lane>& mask, const Number& first, Visitor visit) const {
    const Number offset = (first + summary::header) * static_cast<double>(members) + own.afresh()[slot::member];
    repeat_rarely<LaneTraits<Lane>::width>([&](int lane) {
      if (!holds_in(mask, lane)) return;
      double* place = results + static_cast<long long>(value_in(offset, lane));
      spread_rarely<Count>([&](int k) { visit(place[k * members], k, lane); });
    });
  }
};

}  // namespace skewflow::kernels
