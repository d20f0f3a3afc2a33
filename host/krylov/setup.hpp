// What the linear and the nonlinear solver do alike before their first step.
#pragma once

#include <optional>

#include "host/backend/cuda_plugin.hpp"
#include "host/backend/vector_space.hpp"
#include "host/krylov/division.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

/// Checks the matrices against each other and the state, and arranges them on the back end that suits them.
std::unique_ptr<VectorSpace> prepare_space(const Operator& structure, const Operator& energy,
                                           std::span<const double> initial, const std::string& backend,
                                           std::optional<int> threads, const Warn& warn, Ranks* ranks = nullptr);

/// A state with about the same energy in each unknown.
std::vector<double> noise_state(const PoissonSystem& system);
/// The power of two to take out of numbers of this size, so that their squares stay in range.
int safe_exponent(double largest);
/// By size, over all ranks.
double largest_entry(std::span<const double> numbers, VectorSpace& space);
/// Uploads the numbers over 2^exponent.
void upload_scaled(std::span<const double> numbers, int exponent, double* to, VectorSpace& space);
/// Of a square in the Q norm. Throws if it is not finite, or lower than rounding can make it.
double checked_root(double square, double rounding);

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
/// `own` has this rank's blocks of the matrices. So many ranks share its memory.
std::unique_ptr<VectorSpace> make_divided_space(std::unique_ptr<VectorSpace> own, const Operator& structure,
                                                const Operator& energy, Ranks& ranks, int on_machine);

// A rank checks its share of a matrix, without messages.
void check_structure(const Operator& structure, const char* role = "structure J");
/// A large matrix that is indefinite in a way that pairs of rows do not show is found out only during the run.
void check_energy(const Operator& energy);
void check_mass(const Operator& mass);
/// Also refuses one with rigid-body modes. In a large one it finds only the translations.
void check_stiffness(const Operator& stiffness);
/// The part of that for which the ranks must meet.
void check_translations(const Operator& stiffness, Ranks* ranks);
/// Symmetric, with no negative eigenvalue. What pairs of rows do not show of a large one comes out during the run.
void check_damping(const Operator& damping);
void check_hermitian(const ComplexOperator& matrix, const std::string& role);
bool is_hermitian(const ComplexOperator& matrix);
/// For a structure or an energy, called `role` unless it has a name.
void check_size(const Operator& op, const char* role, std::size_t unknowns);

}  // namespace skewflow
