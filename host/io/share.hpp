#pragma once

#include <cstdint>

namespace skewflow {

/// The rows that one of several ranks holds: a consecutive range of `rows`. Where there are more, as a structure has
/// velocities after its displacements, it holds that range of each part, so that a node stays on one rank.
struct Share {
  int rank = 0;
  int ranks = 1;
  std::int64_t rows = 0;  ///< If it is 0, a reader takes those of its file.
  int width = 1;          ///< So many rows stay together, as the parts of a complex number do.

  bool is_all() const { return ranks == 1; }
  std::int64_t first(int of) const { return rows / width * of / ranks * width; }
  std::int64_t first() const { return first(rank); }
  std::int64_t count() const { return first(rank + 1) - first(); }

  int owner(std::int64_t row) const {
    return static_cast<int>(((row % rows / width + 1) * ranks - 1) / (rows / width));
  }
  bool holds(std::int64_t row) const { return is_all() || owner(row) == rank; }
  /// The place of a row among those that the rank holds, and back.
  int local(std::int64_t row) const {
    return static_cast<int>(is_all() ? row : row / rows * count() + row % rows - first());
  }
  int global(std::int64_t place) const {
    return static_cast<int>(is_all() ? place : place / count() * rows + first() + place % count());
  }
  /// How many it holds of `all`, a multiple of the rows.
  std::int64_t held(std::int64_t all) const { return is_all() ? all : all / rows * count(); }
};

}  // namespace skewflow
