// The avoided-crossing model at epsilon = 1e-4, each method at about the loosest setting that gives an error of 1e-4.
// A unit is one member, and the check is the error of the first, |x - x*| + epsilon |x' - x*'|.
#include <cmath>

#include "bench/harness.hpp"
#include "skewflow/skewflow.hpp"

namespace skewflow::bench {
namespace {

Measurement oscillations(Options options) {
  constexpr int members = 256;
  options.time = 2;
  options.start = -1;
  options.backend = "cpu";
  options.threads = 1;
  const Result result = integrate(Model::builtin("avoided-crossing"),
                                  Members{}.set("epsilon", 1e-4).sweep("delta", 1, 0.5, members), options);
  // From Taylor series in extended precision.
  const double error = std::hypot(result["x1"][0] + 0.67806119688, result["x2"][0] + 0.17517208327) +
                       std::hypot(1e-4 * result["v1"][0] + 2.65345033784, 1e-4 * result["v2"][0] + 0.45349617821);
  return {members, result.report.seconds, error};
}

const Registration fast_oscillations([] {
  add("oscillatory", "dop853", [] { return oscillations({.tolerance = 1e-8, .method = "dop853"}); });
  add("oscillatory", "adiabatic-midpoint",
      [] { return oscillations({.step = 2.0 / 1024, .method = "adiabatic-midpoint"}); });
  add("oscillatory", "adiabatic-magnus",
      [] { return oscillations({.step = 2.0 / 512, .method = "adiabatic-magnus"}); });
});

}  // namespace
}  // namespace skewflow::bench
