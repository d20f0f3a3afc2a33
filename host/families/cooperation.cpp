#include "host/families/cooperation.hpp"

#include <algorithm>

namespace skewflow {
namespace {

/// From a few entries for each thread, up to as many threads as can have all the registers that they want.
int threads_for_matrix(int rows, int numbers) {
  return numbers <= 36 ? 8 : numbers <= 64 ? 16 : rows <= 12 ? 32 : rows <= 24 ? 128 : 256;
}

}  // namespace

int cooperating_threads(const Method& method, const Problem& problem) {
  using enum Family;
  const Equations& equations = problem.equations;
  const bool projects_simply = problem.projection == Projection::none ||
                               problem.projection == Projection::gram_schmidt ||
                               problem.projection == Projection::polar;
  if (problem.continuous_frame || !projects_simply || !equations.events.empty() || equations.oscillator ||
      !method.weights.empty() || problem.has_inputs() || has_switches(equations))
    return 1;

  if (const auto& matrix = equations.matrix) {
    const int rows = matrix->generator.rows;
    const int numbers = rows * rows * (matrix->complex ? 2 : 1);
    const bool is_gauss = is_like_gauss(method) && problem.options.solver != "newton";
    const bool suits = is_gauss || std::ranges::count(std::array{magnus, cayley, munthe_kaas, explicit_runge_kutta},
                                                      method.family) > 0;
    return suits && numbers > (is_gauss ? 16 : 18) ? threads_for_matrix(rows, numbers) : 1;
  }
  const int n = equations.dimension();
  const bool is_large = n >= 32 || (problem.team && n >= 24);
  return method.family == explicit_runge_kutta && is_large ? std::min((n + 31) / 32 * 32, 256) : 1;
}

}  // namespace skewflow
