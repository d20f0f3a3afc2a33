// --check: computes some members again in another way, and says whether the results bear out what the run claims.
#pragma once

#include "host/run/study.hpp"

namespace skewflow {

/// Does the run, after its check if the request asks for one. `options` are those with which `job` is checked. The
/// check comes first, so that a long run with a bad step can be stopped at once, and stopping a check loses nothing.
Report with_check(const Job& job, const Options& options, const Request& request, const std::function<Report()>& run,
                  const Variation& variation = {});

}  // namespace skewflow
