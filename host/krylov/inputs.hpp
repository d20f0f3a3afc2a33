// The user's drives, forces, damping and observables, checked, and in the form that acts on the system's state.
#pragma once

#include "host/backend/ranks.hpp"
#include "host/krylov/lanczos.hpp"
#include "host/model/signal.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

// Of the matrix that the user gave for the system: K, H or J.
std::int64_t given_rows(const PoissonSystem& system);
std::string given_name(const PoissonSystem& system);

struct SystemInputs {
  /// Throws InputError. A rank passes its share of each, and needs no messages.
  SystemInputs(const PoissonSystem& system, const KrylovInputs& given);

  bool is_free() const { return signals.empty() && !damping; }
  bool keeps_energy() const { return forces.empty() && !damping; }

  std::vector<Operator> drives;                 ///< Each adds to J.
  std::vector<std::span<const double>> forces;  ///< For a structure, on its masses.
  std::vector<Signal> signals;                  ///< Those of the drives, then those of the forces.
  std::optional<Operator> damping;              ///< R, or for a structure C.
};

/// The columns of --expect.
class Expectations {
 public:
  /// All ranks must call it.
  Expectations(const PoissonSystem& system, const std::vector<ComplexOperator>& matrices, VectorSpace& space,
               Ranks* ranks);

  const std::vector<std::string>& names() const { return names_; }
  void append(const HeldState& state, std::vector<double>& row);

 private:
  VectorSpace& space_;
  VectorSpace::Storage image_;
  std::vector<int> matrices_;
  std::vector<std::string> names_;
};

/// Two columns of numbers, or two rows.
KrylovInputs::Samples read_samples_file(const std::filesystem::path& path);

}  // namespace skewflow
