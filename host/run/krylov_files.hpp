// `krylov` from files, as the program runs it: alone, or with the system divided among ranks.
#pragma once

#include "host/backend/ranks.hpp"
#include "host/io/matrix_file.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

struct KrylovFiles {
  std::string structure;
  std::string energy;
  std::string stiffness;
  std::string mass;
  std::string hamiltonian;
  std::string initial;
  std::optional<int> chain;
  std::vector<std::string> drive;  ///< A file and an expression in turn, as is the next.
  std::vector<std::string> force;
  std::string damping;
  std::vector<std::string> table;  ///< NAME=FILE.
  std::vector<std::string> expect;

  /// All but the initial state.
  std::vector<std::string> paths() const;
};

/// A rank's share of each.
struct LoadedSystem {
  PoissonSystem system;
  std::vector<double> initial;
  KrylovInputs inputs;

  /// Of the whole system, with a complex one counted once.
  std::int64_t unknowns() const;
};

// All ranks call these. `ranks` is null for one process.
LoadedSystem load_system(const KrylovFiles& files, Ranks* ranks);
/// The report has this rank's part of the state.
KrylovReport krylov(const PoissonSystem& system, VectorView initial, const KrylovOptions& options,
                    const KrylovInputs& inputs, Listener& listener, Ranks* ranks);
/// Only the first rank has the file.
void write_final_state(const PoissonSystem& system, std::span<const double> state, std::optional<StateFile>& file,
                       Ranks* ranks);

}  // namespace skewflow
