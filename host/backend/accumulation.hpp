#pragma once

#include <cstdint>

#include "kernels/lane/config.hpp"

namespace skewflow {

/// Adds a Lanczos vector v to a sum x, directly and through a few direction vectors:
///   p <- turn p + feed v,   x <- x + direct v + gain . p
struct Accumulation {
  static constexpr int most_directions = 6;

  const double* v = nullptr;
  double* x = nullptr;
  bool fresh = false;  ///< Whether x and p count as zero, whatever they hold.
  double direct = 0;
  int directions = 0;
  double* p[most_directions] = {};
  double turn[most_directions][most_directions] = {};
  double feed[most_directions] = {};
  double gain[most_directions] = {};

  template <int Directions>
  SKEWFLOW_KERNEL void apply_at(std::int64_t i) const {
    const double entry = v[i];
    double old[most_directions] = {};
    double sum = direct * entry;
    if (!fresh) {
      sum += x[i];
      kernels::repeat<Directions>([&](int a) { old[a] = p[a][i]; });
    }
    kernels::repeat<Directions>([&](int a) {
      double next = feed[a] * entry;
      kernels::repeat<Directions>([&](int b) { next += turn[a][b] * old[b]; });
      p[a][i] = next;
      sum += gain[a] * next;
    });
    x[i] = sum;
  }
};

}  // namespace skewflow
