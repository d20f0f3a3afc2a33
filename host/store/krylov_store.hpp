#pragma once

#include <memory>

#include "host/krylov/lanczos.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

class Store;

/// The store of a `krylov` run. Its arrays appear at the end, when the number of steps is known; until then the rows
/// are in the checkpoint.
class KrylovStore {
 public:
  KrylovStore(const PoissonSystem& system, std::span<const double> initial, const KrylovOptions& options);
  ~KrylovStore();

  /// Whether the run is finished and intact. Then it fills in the steps and the state.
  bool read_result(KrylovReport& report) const;
  /// Puts back the rows and the state of the last checkpoint, if there is one.
  void resume(Table& rows, Lanczos& lanczos) const;
  void checkpoint(const Table& rows, const Lanczos& lanczos) const;
  void finish(const Table& rows, std::span<const double> state);

 private:
  std::unique_ptr<Store> store_;
  std::int64_t unknowns_;
  bool complex_;
};

}  // namespace skewflow
