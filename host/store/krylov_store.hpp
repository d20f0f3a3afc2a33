#pragma once

#include <memory>

#include "host/krylov/division.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

class Store;
struct ArraySpec;

/// The store of a `krylov` run. The columns appear at the end, when the number of rows is known; until then they are
/// in the checkpoint. Its files do not depend on the number of ranks. All ranks call every function: each reads for
/// itself, and the first writes for all.
class KrylovStore {
 public:
  /// What a run needs beside its rows, to go on.
  struct Saved {
    std::vector<double> scalars;
    std::vector<double> vector;  ///< This rank's part.
  };

  KrylovStore(const PoissonSystem& system, std::span<const double> initial, const KrylovOptions& options,
              const KrylovInputs& inputs, const Division& division);
  ~KrylovStore();

  /// Whether the run is finished and intact. Then it fills in the steps and this rank's part of the state.
  bool read_result(KrylovReport& report) const;
  /// Puts back the rows of the last checkpoint, if there is one that has so many scalars.
  std::optional<Saved> resume(Table& rows, std::size_t scalars);
  void checkpoint(const Table& rows, std::span<const double> scalars, const Division::Reader& vector);
  /// For --save-states.
  void write_row(std::int64_t row, const Division::Reader& state) const;
  void finish(const Table& rows, const Division::Reader& state);

 private:
  /// The last state, with --save-states those of so many rows, and the status.
  std::vector<ArraySpec> first_arrays(std::int64_t rows) const;
  /// Into the array, or the two, from `first` on.
  void write_state(std::size_t first, std::optional<std::int64_t> row, const Division::Reader& state) const;
  bool read_array(const ArraySpec& array, std::vector<double>& state) const;
  std::optional<Saved> load(Table& rows, std::size_t scalars);
  /// Copies this rank's entries of a range. Every `stride`th number is given, from the one at `offset`.
  void keep_own(std::span<const double> numbers, std::int64_t first, std::vector<double>& own, int stride = 1,
                int offset = 0) const;

  std::unique_ptr<Store> store_;
  Division division_;
  int width_;  ///< The numbers of an unknown.
  bool saves_states_;
  int generation_ = 0;  ///< Of the last checkpoint, 0 or 1.
};

}  // namespace skewflow
