#pragma once

#include <memory>
#include <span>
#include <vector>

#include "skewflow/members.hpp"
#include "skewflow/model.hpp"

namespace skewflow {

/// A model's equations as plain functions, for solvers of your own. They are interpreted, so they need no compiler.
/// States have the order of Model::variables. Copies are cheap, and threads may share one.
class VectorField {
 public:
  /// `settings` may set parameters, initial values and sizes, and must give one member. Throws InputError.
  explicit VectorField(const Model& model, const Members& settings = {});

  int dimension() const;
  std::vector<double> initial(double t = 0) const;
  /// The time derivative; for a map, the next state. Events are left out.
  std::vector<double> rhs(double t, std::span<const double> y) const;
  /// The exact derivatives of `rhs`, row by row: that of equation i by variable j is entry i * dimension() + j.
  std::vector<double> jacobian(double t, std::span<const double> y) const;

 private:
  struct Data;
  std::shared_ptr<const Data> data_;
};

}  // namespace skewflow
