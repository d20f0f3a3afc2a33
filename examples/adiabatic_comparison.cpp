// Lorenz, Jahnke and Lubich's experiments: the error against the step, and the jump of the actions at an avoided
// crossing.
#include <fmt/format.h>

#include <fmt/ranges.h>
#include <cmath>
#include <skewflow/skewflow.hpp>

namespace {

const std::vector<std::string> compared{"adiabatic-midpoint", "adiabatic-magnus", "gautschi", "averaged-magnus2",
                                        "modified-magnus4"};

void print_errors(const skewflow::Model& model, double delta, double epsilon) {
  const auto members = skewflow::Members{}.set("delta", delta).set("epsilon", epsilon);
  const auto exact = integrate(model, members, {.time = 2, .start = -1, .tolerance = 1e-13, .method = "dop853"});
  fmt::print("\nError in x(1) for delta = {}, epsilon = {}\n{:>10}{:>20}\n", delta, epsilon, "h/epsilon",
             fmt::join(compared, ""));
  for (int steps = 32; steps <= 4096; steps *= 2) {
    fmt::print("{:>10.3g}", 2 / epsilon / steps);
    for (const std::string& method : compared) {
      const auto result = integrate(model, members, {.time = 2, .start = -1, .step = 2.0 / steps, .method = method});
      fmt::print("{:>20.3e}", std::hypot(result["x1"][0] - exact["x1"][0], result["x2"][0] - exact["x2"][0]));
    }
    fmt::print("\n");
  }
}

}  // namespace

int main() try {
  const auto model = skewflow::Model::builtin("avoided-crossing");
  print_errors(model, 1, 0.01);
  print_errors(model, 1, 0.001);
  print_errors(model, 0.01, 0.01);

  const auto orbits = integrate(model, skewflow::Members{}.table({{"delta", {1, 0.1, 0.01}}}),
                                {.time = 2, .start = -1, .save_every = 0.25});
  fmt::print("\nThe actions stay put unless the frequencies come close, at t = 0\n{:>8}{:>8}{:>12}{:>12}\n", "delta",
             "t", "action_1", "action_2");
  for (std::size_t i = 0; i < orbits.rows(); ++i) {
    fmt::print("{:>8}{:>8}{:>12.5f}{:>12.5f}\n", orbits["delta"][i], orbits["t"][i], orbits["action_1"][i],
               orbits["action_2"][i]);
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
