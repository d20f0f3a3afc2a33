#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "host/backend/vector_space.hpp"

namespace skewflow {

/// A state on the back end: 2^exponent times `scale` times the vector.
struct HeldState {
  const double* vector = nullptr;
  double scale = 1;
  int exponent = 0;

  /// Its entries from `first` on.
  void read(VectorSpace& space, std::int64_t first, std::span<double> entries) const;
};

/// The Lanczos process for J Q in the Q inner product, from the state that it holds. J Q is skew in that product, so
///   beta_k v_(k+1) = J Q v_k + beta_(k-1) v_(k-1).
/// The vectors are stored unscaled, which saves a pass. Indices count from 0.
class Lanczos {
 public:
  /// It keeps the first `kept` vectors after the state. A combination of more computes them again.
  Lanczos(VectorSpace& space, int kept, bool reorthogonalize, bool rescale = true);

  void load(std::span<const double> state);
  /// Entries of the state from `first` on.
  void read(std::int64_t first, std::span<double> entries) const { state().read(space_, first, entries); }
  double energy() const;
  bool is_zero() const { return length_ == 0; }

  /// Within a step it is the state at the step's start.
  HeldState state() const { return {state_.get(), is_zero() ? 0 : length_ / state_norm_, exponent_}; }
  /// With that vector, these give the state back to the bit.
  std::vector<double> scalars() const { return {length_, static_cast<double>(exponent_)}; }
  void restore(std::span<const double> scalars, std::span<const double> vector);
  /// Takes a state that is on the back end already.
  void start_from(const double* vector);
  /// From here on J is the sum of J and these, whatever their vectors. Only between steps.
  void perturb(std::vector<MatrixTerm> terms);

  /// A copy of the state, on the back end.
  struct Mark {
    VectorSpace::Storage vector;
    double norm = 0;
    double length = 0;
  };
  Mark mark();
  /// With a `factor` other than 1 it is the same state, but in other digits.
  void go_back(const Mark& copy, double factor = 1);
  /// Of the state, in the Q norm and relative to the copy. Only between steps.
  double distance(const Mark& copy);

  /// Adds a beta and a vector.
  void extend();
  const std::vector<double>& betas() const { return betas_; }
  double largest_beta() const { return largest_beta_; }
  /// Whether the last beta is no more than the rounding of the largest, so that further vectors would be noise.
  bool exhausted() const;

  /// Sets the state to the combination of the unit vectors, rescaled to the energy that it had unless the constructor
  /// was told not to.
  void assemble(const std::vector<double>& weights);

  /// Builds the new state on the way: adds the unit vector of the last beta. `accept` ends that.
  void accumulate(Accumulation update);
  void accept();

  /// That combination as it is, for the host. The basis must hold its vectors.
  std::vector<double> combination(const std::vector<double>& weights);

  // These take a step without a basis.
  /// The sum of weights[m] U_m times the state, with the polynomials of chebyshev_weights in S = scale J Q.
  void sum_series(const std::vector<double>& weights, double scale, const std::function<void()>& heartbeat);
  /// By a linear map on the host that should keep the energy. Returns the relative change of the norm.
  double transform(const std::function<void(std::span<double>)>& map);

  std::int64_t products() const { return products_; }

 private:
  static constexpr int panel_vectors = VectorSpace::panel_vectors;

  double* vector(int k);
  double* spare(int slot);
  double norm(int k) const { return k == 0 ? state_norm_ : betas_[k - 1]; }
  double advance(int k);
  /// x <- keep x + the weighted unit vectors after the first.
  void add_basis(const std::vector<double>& weights, double keep, double* x);
  void queue(Accumulation update, int k);
  double orthogonalize(int k);
  double root(double square) const;
  /// Empties the basis, and makes the new state its first vector.
  void restart();
  /// The same after a step that should have given the state that norm. Returns the relative miss.
  double end_step(double expected_norm);

  VectorSpace& space_;
  int kept_;
  bool reorthogonalize_;
  bool rescale_;
  std::int64_t size_ = 0;  ///< Of this rank's part.
  double dimension_ = 0;
  TermSum terms_;
  VectorSpace::Storage state_;
  VectorSpace::Storage weighted_;  ///< Q times the newest vector.
  std::vector<VectorSpace::Storage> panels_;
  std::vector<VectorSpace::Storage> spares_;
  std::optional<Accumulation> pending_;
  std::vector<double> betas_;
  double largest_beta_ = 0;
  // The state is length_ * 2^exponent_ times the unit vector along state_. The power of two keeps squares in range.
  double state_norm_ = 0;
  double length_ = 0;
  int exponent_ = 0;
  std::int64_t products_ = 0;
};

}  // namespace skewflow
