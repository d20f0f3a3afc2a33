#pragma once

#include "host/backend/backend.hpp"

namespace skewflow {

/// The kernel for the members that end with the status `redo`. It is written and compiled only if there are some.
struct SecondKernel {
  std::function<Work()> work;  ///< Without members.
  std::function<std::unique_ptr<Backend>(const Work&)> backend;
};

struct SecondRun {
  std::int64_t members = 0;
  double compile_seconds = 0;
};

/// Runs the work, and then the second kernel on the members that ask for it. The receiver sees one run: chunks in
/// order, without that status, and snapshots from which both kernels go on.
SecondRun run_with_second_kernel(Backend& first, Work& work, const SecondKernel& second, const Receiver& receiver);

}  // namespace skewflow
