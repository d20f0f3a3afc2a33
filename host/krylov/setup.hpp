// What the linear and the nonlinear solver do alike before their first step.
#pragma once

#include <optional>

#include "host/backend/cuda_plugin.hpp"

namespace skewflow {

/// Checks the matrices against each other and the state, and arranges them on the back end that suits them.
std::unique_ptr<VectorSpace> prepare_space(const Operator& structure, const Operator& energy,
                                           std::span<const double> initial, const std::string& backend,
                                           std::optional<int> threads, const Warn& warn);

/// Steps of one length, and a last one that lands on the end.
class StepGrid {
 public:
  StepGrid(double time, double step);
  std::int64_t count() const { return count_; }
  /// After k steps.
  double time(std::int64_t k) const;
  double step(std::int64_t k) const { return k + 1 == count_ ? time_ - time(k) : step_; }

 private:
  double time_;
  double step_;
  std::int64_t count_;
};

}  // namespace skewflow
