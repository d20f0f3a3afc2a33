#pragma once

#include "host/base/files.hpp"
#include "host/krylov/lanczos.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

/// The file of --residuals. For each iterate x of a Gauss step from y, it has the Euclidean norm of D(-h J Q) x - D(h J
/// Q) y, and the energy of x before any rescaling.
class ResidualFile {
 public:
  ResidualFile(const std::string& path, int stages, std::size_t unknowns, VectorSpace& space);

  /// `end` is the time after the step.
  void begin_step(const Lanczos& lanczos, double step, double end);
  void add(const std::vector<double>& iterate, double error_bound);
  void commit() { file_.commit(); }

 private:
  /// D(h J Q) x.
  std::vector<double> polynomial(const std::vector<double>& x, double h);

  OutputFile file_;
  int stages_;
  VectorSpace& space_;
  VectorSpace::Storage vectors_;
  std::vector<double> right_side_;
  double step_ = 0;
  double end_ = 0;
  int iteration_ = 0;
  double energy_ = 0;  ///< Of the last x of `polynomial`.
};

}  // namespace skewflow
