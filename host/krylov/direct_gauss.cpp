#include "host/krylov/direct_gauss.hpp"

#include <Eigen/SparseCholesky>
#include <Eigen/SparseLU>
#include <future>
#include <thread>

#include "host/base/checks.hpp"
#include "host/base/quota.hpp"
#include "host/krylov/factorization.hpp"
#include "host/krylov/small_gauss.hpp"

namespace skewflow {
namespace {

using Complex = std::complex<double>;
using Eigen::VectorXd;
template <class Scalar>
using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

/// Symmetric pivots keep the fill of the ordering, and serve unless they are this small.
constexpr double weakest_pivot = 1e-3;

template <class Solver>
void require_success(const Solver& solver) {
  if (solver.info() != Eigen::Success)
    throw RunError("the sparse factorisation failed: rescale the matrices, or use --solver lanczos");
}

/// Returns b -> a^-1 b. If the diagonal is strong, the ordering may be that of a symmetric matrix, which fills in less.
template <class Scalar>
auto lu_solver(const Eigen::SparseMatrix<Scalar>& a, bool strong_diagonal) {
  Eigen::PermutationMatrix<Eigen::Dynamic> place;
  if (strong_diagonal) {
    Eigen::AMDOrdering<int>()(a, place);
    place = place.inverse().eval();
  } else {
    Eigen::COLAMDOrdering<int>()(a, place);
  }
  const auto lu = std::make_shared<Eigen::SparseLU<Eigen::SparseMatrix<Scalar>, Eigen::NaturalOrdering<int>>>();
  lu->isSymmetric(strong_diagonal);
  lu->setPivotThreshold(strong_diagonal ? weakest_pivot : 1);
  lu->compute(Eigen::SparseMatrix<Scalar>(place * a * place.inverse()));
  require_success(*lu);
  return [lu, place](const Vector<Scalar>& b) -> Vector<Scalar> {
    return place.inverse() * Vector<Scalar>(lu->solve(Vector<Scalar>(place * b)));
  };
}

/// The system of a real pole gets only real numbers.
template <class Scalar>
DirectGauss::Solver in_place(auto solve) {
  return [solve](std::span<Complex> numbers) {
    Eigen::Map<Vector<Complex>> x(numbers.data(), std::ssize(numbers));
    if constexpr (std::is_same_v<Scalar, double>) {
      x = solve(VectorXd(x.real())).template cast<Complex>();
    } else {
      x = solve(Vector<Complex>(x));
    }
  };
}

/// The velocities solve (tau^2 M + tau h C + h^2 K) v = tau M y_v - h K y_q, which is symmetric and has half the size.
template <class Scalar>
DirectGauss::Solver mechanical_solver(const std::shared_ptr<EigenSparse>& k, const std::shared_ptr<EigenSparse>& m,
                                      const EigenSparse& c, Scalar tau, double h) {
  const Eigen::SparseMatrix<Scalar> shifted =
      tau * tau * m->cast<Scalar>() + tau * h * c.cast<Scalar>() + h * h * k->cast<Scalar>();
  std::function<Vector<Scalar>(const Vector<Scalar>&)> solve;
  if constexpr (std::is_same_v<Scalar, double>) {
    const auto cholesky = std::make_shared<Eigen::SimplicialLDLT<EigenSparse>>(shifted);
    require_success(*cholesky);
    solve = [cholesky](const VectorXd& b) -> VectorXd { return cholesky->solve(b); };
  } else {
    solve = lu_solver(shifted, true);
  }
  return in_place<Scalar>([=, n = k->rows()](const Vector<Scalar>& y) {
    Vector<Scalar> x(2 * n);
    x.tail(n) =
        solve(tau * Vector<Scalar>(m->transpose() * y.tail(n)) - h * Vector<Scalar>(k->transpose() * y.head(n)));
    x.head(n) = (y.head(n) + h * x.tail(n)) / tau;
    return x;
  });
}

/// `generator` is h (J - R) Q in units in which Q has ones on its diagonal, so that the pivots do not depend on the
/// user's.
template <class Scalar>
DirectGauss::Solver general_solver(const EigenSparse& generator, const VectorXd& units, Scalar tau) {
  Eigen::SparseMatrix<Scalar> shifted(units.size(), units.size());
  shifted.setIdentity();
  shifted = tau * shifted - generator.cast<Scalar>();
  const bool strong_diagonal =
      generator.nonZeros() == 0 || 10 * weakest_pivot * generator.coeffs().abs().maxCoeff() < std::abs(tau);
  return in_place<Scalar>([solve = lu_solver(shifted, strong_diagonal), units](const Vector<Scalar>& y) {
    return Vector<Scalar>(solve(y.cwiseProduct(units.cast<Scalar>())).cwiseQuotient(units.cast<Scalar>()));
  });
}

EigenSparse or_zero(const std::optional<Operator>& matrix, std::int64_t size) {
  return matrix ? to_eigen(matrix_of(*matrix)) : EigenSparse(size, size);
}

EigenSparse generator_of(const PoissonSystem& system, const std::optional<Operator>& damping) {
  const EigenSparse structure = to_eigen(matrix_of(system.structure)) - or_zero(damping, system.structure.size());
  return system.energy ? EigenSparse(structure * to_eigen(matrix_of(*system.energy))) : structure;
}

}  // namespace

std::optional<DirectGauss::Cost> DirectGauss::predict(const PoissonSystem& system, int stages,
                                                      const std::optional<Operator>& damping, int kept) {
  if (!share_of(system.structure).is_all()) return std::nullopt;
  const OperatorAccess::Data& origin = OperatorAccess::data(system.structure);
  if (!origin.stiffness && (is_function(system.structure) || (system.energy && is_function(*system.energy))))
    return std::nullopt;
  // Against a Cholesky factor: LU has two triangles, a complex pair counts as two stages, and pivoting fills in more.
  const double copies = origin.stiffness ? 2 * stages - stages % 2 : 4 * stages;
  const double most_entries = std::min(usable_memory() / 2 / (16 * copies * kept), 2e8);
  double products = 0;
  for (const int column : origin.stiffness || !system.energy ? std::span<const int>() : origin.matrix.columns)
    products += matrix_of(*system.energy).starts[column + 1] - matrix_of(*system.energy).starts[column];
  if (products > most_entries) return std::nullopt;
  const std::optional<Fill> fill =
      predict_fill(origin.stiffness ? EigenSparse(to_eigen(matrix_of(*origin.stiffness)).cwiseAbs() +
                                                  to_eigen(matrix_of(*origin.mass)).cwiseAbs() +
                                                  or_zero(damping, origin.stiffness->size()).cwiseAbs())
                                    : generator_of(system, damping),
                   most_entries);
  if (!fill) return std::nullopt;
  const auto unknowns = static_cast<double>(origin.size);
  return Cost{copies * (4e-10 * fill->operations + 2e-7 * unknowns),
              copies * (1.5e-9 * fill->entries + 8e-9 * unknowns)};
}

void DirectGauss::require(const PoissonSystem& system, int stages, const std::optional<Operator>& damping, int kept) {
  refuse_if(!share_of(system.structure).is_all(), "--solver direct",
            "ranks cannot divide a factorisation; leave it out, or use one process");
  refuse_if(!predict(system, stages, damping, kept), "--solver direct",
            "it needs matrices, not functions, whose factors fit in half of the memory");
}

void DirectGauss::require_balance(double miss) {
  if (miss <= 2e-6) return;
  throw run_error(
      "a direct step changed the energy by {:.1g}, so its factors are inaccurate: shorten --step, or use --solver "
      "lanczos",
      miss);
}

DirectGauss::Factors DirectGauss::factorize(const PoissonSystem& system, const std::optional<Operator>& damping,
                                            int stages, double step) {
  Factors factors{step, {}, {}};
  const auto for_poles = [&](auto make) {
    for (const GaussPole& pole : gauss_poles(stages)) {
      factors.poles.push_back(pole.tau);
      factors.solvers.push_back(pole.tau.imag() == 0 ? make(pole.tau.real()) : make(pole.tau));
    }
  };
  if (const OperatorAccess::Data& origin = OperatorAccess::data(system.structure); origin.stiffness) {
    const auto k = std::make_shared<EigenSparse>(to_eigen(matrix_of(*origin.stiffness)));
    const auto m = std::make_shared<EigenSparse>(to_eigen(matrix_of(*origin.mass)));
    const EigenSparse c = or_zero(damping, k->rows());
    for_poles([&](auto tau) { return mechanical_solver(k, m, c, tau, step); });
    return factors;
  }
  VectorXd units = VectorXd::Ones(system.structure.size());
  for (int i = 0; system.energy && i < units.size(); ++i) units[i] = std::sqrt(matrix_of(*system.energy).at(i, i));
  // Eigen's products with diagonal matrices take a time that grows with the square of the size.
  EigenSparse generator = generator_of(system, damping);
  for (int column = 0; column < generator.cols(); ++column) {
    for (EigenSparse::InnerIterator it(generator, column); it; ++it)
      it.valueRef() = step * units[it.row()] * it.value() * (1 / units[column]);
  }
  for_poles([&](auto tau) { return general_solver(generator, units, tau); });
  return factors;
}

void DirectGauss::set_step(double step, double slack, const std::function<void()>& heartbeat) {
  const auto found =
      std::ranges::find_if(held_, [&](const Factors& factors) { return std::abs(factors.step - step) <= slack; });
  if (found != held_.end()) return held_.splice(held_.begin(), held_, found);
  if (std::ssize(held_) == kept_) held_.pop_back();
  // Eigen cannot be interrupted. So a thread works on its own copy, and is left to finish alone if the run stops.
  std::packaged_task<Factors()> task([system = system_, damping = damping_, stages = stages_, step] {
    return factorize(system, damping, stages, step);
  });
  std::future<Factors> factors = task.get_future();
  constexpr std::int64_t quick = 2000;
  system_.structure.size() <= quick ? task() : std::thread(std::move(task)).detach();
  while (factors.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) heartbeat();
  held_.push_front(factors.get());
}

void DirectGauss::advance(std::span<double> state) const {
  Eigen::Map<VectorXd> y(state.data(), std::ssize(state));
  for (std::size_t pole = 0; pole < held_.front().poles.size(); ++pole) {
    const Complex tau = held_.front().poles[pole];
    Vector<Complex> x = y.cast<Complex>();
    solve(pole, {x.data(), state.size()});
    if (tau.imag() == 0) {
      y = 2 * tau.real() * x.real() - y;
    } else {
      y += (Complex(0, 4 * tau.real() / tau.imag()) * tau * x).real();
    }
  }
}

}  // namespace skewflow
