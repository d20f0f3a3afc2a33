// What the linear and the nonlinear solver do alike before their first step.
#pragma once

#include <optional>

#include "host/backend/cuda_plugin.hpp"
#include "host/backend/vector_space.hpp"
#include "skewflow/operator.hpp"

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

/// Its results do not depend on the number of threads.
std::unique_ptr<VectorSpace> make_cpu_space(const Operator& energy, int threads);

void check_structure(const Operator& structure);
/// A large matrix that is indefinite in a way that pairs of rows do not show is found out only during the run.
void check_energy(const Operator& energy);
void check_mass(const Operator& mass);
/// Also refuses one with rigid-body modes. In a large one it finds only the translations.
void check_stiffness(const Operator& stiffness);
void check_hermitian(const Operator& real, const Operator& imaginary);
/// For a structure or an energy, called `role` unless it has a name.
void check_size(const Operator& op, const char* role, std::size_t unknowns);

}  // namespace skewflow
