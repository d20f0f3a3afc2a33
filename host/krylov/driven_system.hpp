#pragma once

#include "host/krylov/evolution.hpp"
#include "host/krylov/inputs.hpp"

namespace skewflow {

/// y' = (J + sum of u_k(t) J_k - R) Q y + sum of f_k(t) b_k, on a back end. Its vectors are the true ones over
/// 2^exponent, which keeps their squares in range.
class DrivenSystem {
 public:
  /// A drive or a force.
  struct Part {
    int number;     ///< In the space: of J_k, or of a multiple of b_k.
    double factor;  ///< Of that.
    double gain;    ///< About the norm of J_k Q, or the norm of b_k.
  };

  DrivenSystem(const KrylovProblem& problem, const SystemInputs& given);

  VectorSpace& space;
  const SystemInputs& inputs;
  std::vector<Part> drives;
  std::vector<Part> forces;
  int exponent = 0;
  double frequency = 0;     ///< About the highest, with the drives at their mean strength.
  double damping_rate = 0;  ///< Likewise.

  /// (sign J - R) Q y, where w = Q y. With a sign of -1 that is the adjoint in the Q inner product.
  TermSum constant_terms(const double* y, const double* w, double sign = 1);
  /// Whether those read y.
  bool reads_state() const { return damping_form_ == DampingForm::of_state; }
  /// The same with the drives at the time t.
  TermSum terms_at(double t, const double* y, const double* w, double sign = 1);
  std::vector<VectorTerm> forces_at(double t) const;
  /// Of a vector, whose product with Q goes into w.
  double norm(const double* y, double* w) const;

 private:
  /// R Q y is a matrix times w, or for a structure one times y. If the masses are not lumped, J must follow that.
  enum class DampingForm { none, of_weighted, of_state, through_structure };

  void add_damping(const PoissonSystem& system);
  void add_force(const PoissonSystem& system, std::span<const double> given, double* x, double* w);
  double estimate_norm(std::span<const double> noise,
                       const std::function<TermSum(const double*, const double*)>& terms);

  DampingForm damping_form_ = DampingForm::none;
  int damping_ = 0;
  VectorSpace::Storage before_structure_;
};

}  // namespace skewflow
