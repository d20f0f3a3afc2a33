// The statements of a large system, as loops. Statements of one shape differ only in their indices and numbers, which
// are rows of two tables. The first entries of the table of indices say where the rows of each loop are.
#pragma once

#include "kernels/lane/cooperation.hpp"
#include "kernels/launch.hpp"

namespace skewflow::kernels {

struct LoopHead {
  int count;
  int first_index;
  int first_number;
  int first_sum;  ///< Of a loop that adds. From there on, the first row of each sum alternates with its target.

  static SKEWFLOW_KERNEL LoopHead of(const Tables& tables, int loop) {
    const int* head = tables.indices + 4 * loop;
    return {head[0], head[1], head[2], head[3]};
  }
};

/// Calls statement(indices, numbers) for each row.
template <int Indices, int Numbers, class Statement>
SKEWFLOW_KERNEL void for_each_row(const Tables& tables, int loop, Statement statement) {
  const LoopHead head = LoopHead::of(tables, loop);
  const int* indices = tables.indices + head.first_index;
  const double* numbers = tables.numbers + head.first_number;
  spread(head.count, [&](int row) { statement(indices + row * Indices, numbers + row * Numbers); });
}

/// Adds addend(indices, numbers) for each row to its entry of `sums`.
template <int Indices, int Numbers, class Sums, class Addend>
SKEWFLOW_KERNEL void add_rows(const Tables& tables, int loop, Sums& sums, Addend addend) {
  const LoopHead head = LoopHead::of(tables, loop);
  const int* indices = tables.indices + head.first_index;
  const double* numbers = tables.numbers + head.first_number;
  spread(head.count, [&](int k) {
    const int* list = tables.indices + head.first_sum + 2 * k;
    auto sum = sums[list[1]];
    for (int row = list[0], end = list[2]; row < end; ++row)
      sum += addend(indices + row * Indices, numbers + row * Numbers);
    sums[list[1]] = sum;
  });
}

}  // namespace skewflow::kernels
