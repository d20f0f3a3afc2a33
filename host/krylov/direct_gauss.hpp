#pragma once

#include <complex>
#include <list>

#include "host/krylov/sparse_matrix.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

/// The shifted systems of Gauss steps, by sparse factorisations on the host. There is one for each of `gauss_poles`.
class DirectGauss {
 public:
  /// In seconds of a typical core.
  struct Cost {
    double factors = 0;
    double step = 0;
  };
  /// Nothing if the factors would not fit in memory, if an operator is a function, or if ranks divide the system.
  /// `damping` is R, or C for a structure. The factors of `kept` lengths of a step are held at once.
  static std::optional<Cost> predict(const PoissonSystem& system, int stages,
                                     const std::optional<Operator>& damping = {}, int kept = 1);
  /// Throws an InputError that says why, where `predict` gives nothing.
  static void require(const PoissonSystem& system, int stages, const std::optional<Operator>& damping = {},
                      int kept = 1);
  /// Throws RunError if a step has gained or lost this share of the energy that it should have, and that is too much.
  static void require_balance(double miss);

  DirectGauss(PoissonSystem system, int stages, std::optional<Operator> damping = {}, int kept = 1)
      : system_(std::move(system)), damping_(std::move(damping)), stages_(stages), kept_(kept) {}

  /// It factorises unless it holds the factors of a step within `slack` of this. `heartbeat` is called meanwhile.
  void set_step(double step, double slack, const std::function<void()>& heartbeat);
  /// x <- (tau - h (J - R) Q)^-1 x.
  void solve(std::size_t pole, std::span<std::complex<double>> x) const { held_.front().solvers[pole](x); }
  /// A step without damping. The stability function is a product of factors (tau + z) / (tau - z), each of which keeps
  /// the energy alone or with its conjugate.
  void advance(std::span<double> state) const;

  using Solver = std::function<void(std::span<std::complex<double>>)>;

 private:
  struct Factors {
    double step;
    std::vector<std::complex<double>> poles;
    std::vector<Solver> solvers;
  };
  static Factors factorize(const PoissonSystem& system, const std::optional<Operator>& damping, int stages,
                           double step);

  PoissonSystem system_;
  std::optional<Operator> damping_;
  int stages_;
  int kept_;
  std::list<Factors> held_;  ///< The last used first.
};

}  // namespace skewflow
