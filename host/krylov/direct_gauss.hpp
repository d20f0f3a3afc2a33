#pragma once

#include <complex>

#include "host/krylov/sparse_matrix.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

/// Gauss steps by sparse factorisations, on the host. The stability function is a product of factors
/// (tau + z) / (tau - z), each of which keeps the energy alone or with its conjugate, and takes one shifted system.
class DirectGauss {
 public:
  /// In seconds of a typical core.
  struct Cost {
    double factors = 0;
    double step = 0;
  };
  /// Nothing if the factors would not fit in memory, or if an operator is a function.
  static std::optional<Cost> predict(const PoissonSystem& system, int stages);

  DirectGauss(PoissonSystem system, int stages) : system_(std::move(system)), stages_(stages) {}

  /// It factorises again if the step differs from the last by more than `slack`.
  void advance(std::span<double> state, double step, double slack);

 private:
  PoissonSystem system_;
  int stages_;
  double step_ = 0;
  std::vector<std::function<void(std::span<double>)>> factors_;
};

}  // namespace skewflow
