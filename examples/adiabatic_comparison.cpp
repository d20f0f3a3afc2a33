// Lorenz, Jahnke and Lubich's experiments: the error against the step, and the jump of the actions at an avoided
// crossing.
#include <fmt/format.h>

#include <fmt/ranges.h>
#include <array>
#include <cmath>
#include <skewflow/skewflow.hpp>

namespace {

const std::vector<std::string> compared{"adiabatic-midpoint", "adiabatic-magnus", "gautschi", "averaged-magnus2",
                                        "modified-magnus4"};

void require(bool holds, const std::string& claim) {
  if (!holds) throw std::runtime_error("it is not true that " + claim);
}

/// `end` is x(1), from Taylor series in extended precision. `bound` is the largest error over h^2 that an independent
/// implementation of the adiabatic methods has for any step below the root of epsilon.
void print_errors(const skewflow::Model& model, double delta, double epsilon, std::array<double, 2> end, double bound) {
  const auto members = skewflow::Members{}.set("delta", delta).set("epsilon", epsilon);
  const auto exact = integrate(model, members, {.time = 2, .start = -1, .tolerance = 1e-13, .method = "dop853"});
  require(std::hypot(exact["x1"][0] - end[0], exact["x2"][0] - end[1]) < 1e-8, "dop853 gives the exact end");
  fmt::print("\nError in x(1) for delta = {}, epsilon = {}\n{:>10}{:>20}\n", delta, epsilon, "h/epsilon",
             fmt::join(compared, ""));
  for (int steps = 32; steps <= 4096; steps *= 2) {
    fmt::print("{:>10.3g}", 2 / epsilon / steps);
    for (const std::string& method : compared) {
      const auto result = integrate(model, members, {.time = 2, .start = -1, .step = 2.0 / steps, .method = method});
      const double error = std::hypot(result["x1"][0] - exact["x1"][0], result["x2"][0] - exact["x2"][0]);
      fmt::print("{:>20.3e}", error);
      const double h_squared = 4.0 / steps / steps;
      if (method.starts_with("adiabatic") && h_squared < epsilon)
        require(error < bound * h_squared, method + " has order 2 whatever epsilon is");
    }
    fmt::print("\n");
  }
}

}  // namespace

int main() try {
  const auto model = skewflow::Model::builtin("avoided-crossing");
  print_errors(model, 1, 0.01, {-0.81476688287, -0.13553832701}, 66);
  print_errors(model, 1, 0.001, {0.95665349942, 0.10928243344}, 66);
  print_errors(model, 0.01, 0.01, {-0.75732911996, -0.10582612234}, 1700);

  const auto orbits = integrate(model, skewflow::Members{}.table({{"delta", {1, 0.1, 0.01}}}),
                                {.time = 2, .start = -1, .save_every = 0.25});
  fmt::print("\nThe actions stay put unless the frequencies come close, at t = 0\n{:>8}{:>8}{:>12}{:>12}\n", "delta",
             "t", "action_1", "action_2");
  for (std::size_t i = 0; i < orbits.rows(); ++i) {
    fmt::print("{:>8}{:>8}{:>12.5f}{:>12.5f}\n", orbits["delta"][i], orbits["t"][i], orbits["action_1"][i],
               orbits["action_2"][i]);
  }
  const auto change = [&](std::size_t member) {
    const std::size_t rows = orbits.rows() / 3;
    return std::abs(orbits["action_1"][(member + 1) * rows - 1] / orbits["action_1"][member * rows] - 1);
  };
  // An adiabatic invariant changes by a few times epsilon.
  require(change(0) < 0.03, "the actions stay put for delta = 1");
  require(change(2) > 0.3, "the actions jump for delta = 0.01");
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
