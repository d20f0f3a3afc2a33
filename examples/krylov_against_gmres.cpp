// One Gauss step on the mass-spring chain, by Q-Arnoldi and by GMRES: Maier, Marheineke and Frommer's comparison.
// Both converge, but only Q-Arnoldi keeps the energy on the way.
#include <fmt/format.h>

#include <Eigen/Sparse>
#include <array>
#include <skewflow/krylov.hpp>
#include <unsupported/Eigen/IterativeSolvers>

namespace {

using Sparse = Eigen::SparseMatrix<double>;
constexpr int unknowns = 10000;
constexpr double step = 0.1;

struct Quality {
  double residual;
  double drift;
};

/// Throws unless the two are what the paper says.
void check(int stages, int iterations, const Quality& arnoldi, const Quality& gmres) {
  // After ten iterations, from an independent implementation of the paper's algorithm in double precision.
  constexpr std::array residuals{1.119059e-2, 1.710374e-3, 5.922900e-5};
  const auto require = [&](bool holds, const char* claim) {
    if (!holds)
      throw std::runtime_error(fmt::format("order {}, {} iterations: {} fails", 2 * stages, iterations, claim));
  };
  require(arnoldi.drift < 1e-14, "Q-Arnoldi's energy");
  if (iterations == 10) {
    require(std::abs(arnoldi.residual / residuals.at(stages - 1) - 1) < 1e-6, "Q-Arnoldi's residual");
    require(gmres.drift > 1e-5, "the drift of GMRES");
  }
  if (iterations == 50) require(arnoldi.residual < 1e-10 && gmres.residual < 1e-6, "convergence");
}

void compare(const Sparse& j, const Sparse& q, int stages) {
  Sparse term(unknowns, unknowns);
  term.setIdentity();
  Sparse numerator = term;
  Sparse denominator = term;
  for (int k = 1; k <= stages; ++k) {
    term = step * (stages - k + 1) / (k * (2 * stages - k + 1)) * j * (q * term);
    numerator += term;
    denominator += (k % 2 == 0 ? 1 : -1) * term;
  }
  const Eigen::VectorXd start = Eigen::VectorXd::Unit(unknowns, 0);
  const Eigen::VectorXd right = numerator * start;
  const auto print = [&](const Eigen::VectorXd& x) {
    const Quality quality{(denominator * x - right).norm(),
                          std::abs(1 - std::sqrt(x.dot(q * x) / start.dot(q * start)))};
    fmt::print("{:>14.3e}{:>10.1e}", quality.residual, quality.drift);
    return quality;
  };

  fmt::print("\nOrder {}\n{:>10}{:>24}{:>24}\n{:>10}{:>14}{:>10}{:>14}{:>10}\n", 2 * stages, "", "Q-Arnoldi", "GMRES",
             "iterations", "residual", "drift", "residual", "drift");
  for (int k = 5; k <= 50; k += 5) {
    const auto result = skewflow::krylov(
        {j, q}, start, {.time = step, .step = step, .order = std::to_string(2 * stages), .iterations = k});
    Eigen::GMRES<Sparse, Eigen::IdentityPreconditioner> gmres(denominator);
    gmres.set_restart(k);
    gmres.setMaxIterations(k);
    fmt::print("{:>10}", k);
    const Quality arnoldi = print(Eigen::Map<const Eigen::VectorXd>(result.state.data(), unknowns));
    const Quality plain = print(gmres.solve(right));
    fmt::print("\n");
    check(stages, k, arnoldi, plain);
  }
}

}  // namespace

int main() try {
  Sparse j(unknowns, unknowns);
  Sparse q(unknowns, unknowns);
  for (int i = 0; i < unknowns; i += 2) {
    j.insert(i + 1, i) = -1;
    j.insert(i, i + 1) = 1;
    if (i > 0) q.insert(i - 2, i) = -124;
    q.insert(i, i) = i == 0 ? 124 : 248;
    if (i + 2 < unknowns) q.insert(i + 2, i) = -124;
    q.insert(i + 1, i + 1) = 2;
  }
  for (int stages = 1; stages <= 3; ++stages) compare(j, q, stages);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
