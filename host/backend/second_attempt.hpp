#pragma once

#include "host/backend/backend.hpp"

namespace skewflow {

/// The kernel for the members that end with the status `handed_on`. It is written and compiled only if there are some.
struct SecondAttempt {
  std::function<Work()> work;  ///< Without members.
  std::function<std::unique_ptr<Backend>(const Work&)> backend;
};

struct HandedOn {
  std::vector<std::int64_t> members;
  double compile_seconds = 0;
};

/// Runs the work, and then the second attempt on the members that ask for it. The receiver sees one run: chunks in
/// order, without that status, and snapshots from which both kernels go on.
HandedOn run_attempts(Backend& first, Work& work, const SecondAttempt& second, const Receiver& receiver);

}  // namespace skewflow
