// Large Poisson systems y' = J Q y, with J skew and Q symmetric positive definite.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "skewflow/operator.hpp"
#include "skewflow/table.hpp"

namespace skewflow {

struct PoissonSystem {
  Operator structure;
  std::optional<Operator> energy = {};  ///< The identity if there is none.
};

/// Masses of 0.5 joined by springs of 124, the last to a wall. The state is (q_1, p_1, q_2, p_2, ...).
PoissonSystem mass_spring_chain(std::int64_t masses);

/// M q'' + K q = 0, with both positive definite; M is the identity if there is none. The state is q, then q'.
PoissonSystem mechanical_system(const Operator& stiffness, const std::optional<Operator>& mass = {});

/// psi' = -i H psi, for a Hermitian H with those parts. The state holds the real and the imaginary part of each entry
/// in turn, as an array of std::complex does, and `observe` counts the complex entries.
PoissonSystem quantum_system(const Operator& real, const std::optional<Operator>& imaginary = {});
/// The same with H from a file, real or complex.
PoissonSystem read_quantum_system(const std::filesystem::path& path);

/// The options of `skewflow krylov`, under the same names.
struct KrylovOptions {
  std::optional<double> time = {};
  std::optional<double> step = {};
  std::string order = {};
  std::optional<double> tolerance = {};
  std::string variant = {};
  bool reorthogonalize = false;
  std::optional<int> max_iterations = {};
  std::optional<int> iterations = {};
  std::vector<std::int64_t> observe = {};  ///< Counted from 1.
  std::string backend = {};
  std::optional<int> threads = {};
  std::string output = {};  ///< A Zarr store, which gets the rows instead of the caller, and keeps checkpoints.
  bool overwrite = false;
  std::optional<double> checkpoint_every = {};
  std::string solver = {};
  bool no_rescale = false;
  std::string residuals = {};  ///< A CSV file, which gets a row for each iteration.
  bool save_states = false;
};

/// What drives, pushes, damps and observes a system: the options that take matrices, under the same names. Only a
/// quantum system takes complex ones. An expression is one of a model file, in the time t.
struct KrylovInputs {
  struct Drive {
    ComplexOperator matrix;
    std::string expression;
  };
  struct Force {
    std::vector<double> vector;  ///< For a quantum system, laid out as the state is.
    std::string expression;
  };
  struct Samples {
    std::vector<double> arguments;
    std::vector<double> values;
  };

  std::vector<Drive> drive = {};
  std::vector<Force> force = {};
  std::optional<ComplexOperator> damping = {};
  std::map<std::string, Samples> table = {};
  std::vector<ComplexOperator> expect = {};
};

struct KrylovReport {
  std::vector<double> state;  ///< At the end.
  std::int64_t steps = 0;
  std::int64_t reused = 0;    ///< Of those, the ones that a store or its checkpoint already held.
  std::int64_t products = 0;  ///< With J Q.
  std::string backend;
  double seconds = 0;          ///< Of the steps, without checking and arranging the matrices.
  std::string solver;          ///< "lanczos", "direct", "chebyshev", "taylor" or "conjugate-gradients".
  std::vector<double> states;  ///< With `save_states` and no store, that of each row in turn.
};

/// A row for each step.
struct KrylovResult : Table, KrylovReport {};

// These throw InputError for bad input, and RunError if a step does not converge.

KrylovResult krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options = {});
KrylovReport krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options, Listener& listener);
KrylovResult krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options,
                    const KrylovInputs& inputs);
KrylovReport krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options,
                    const KrylovInputs& inputs, Listener& listener);

struct MidpointOptions {
  double time = 1;
  double step = 0;
  std::string solver = {};      ///< "broyden", "bfgs" or "fixed-point".
  double solver_tolerance = 0;  ///< As for `cayley2`; 0 solves to rounding.
  int history = 20;             ///< Pairs of vectors that the update remembers.
  std::string backend = {};
  std::optional<int> threads = {};
};

/// The midpoint rule for y' = J(y) Q y. Every iterate keeps the energy, since it is a Cayley transform with J frozen.
/// The columns are `t`, `energy` and `transforms`.
KrylovResult poisson_midpoint(const std::function<Operator(std::span<const double>)>& structure, const Operator& energy,
                              VectorView initial, const MidpointOptions& options);

}  // namespace skewflow
