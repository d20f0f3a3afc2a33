#include "host/krylov/direct_gauss.hpp"

#include <Eigen/SparseCholesky>
#include <Eigen/SparseLU>

#include "host/base/errors.hpp"
#include "host/base/quota.hpp"
#include "host/krylov/factorization.hpp"
#include "host/krylov/small_gauss.hpp"

namespace skewflow {
namespace {

using Complex = std::complex<double>;
using Eigen::VectorXd;
using StateMap = std::function<void(std::span<double>)>;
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

/// From x = (tau - h J Q)^-1 y to the image of y under the factor of tau, and of its conjugate if that is another.
void apply_factor(double tau, const VectorXd& x, Eigen::Ref<VectorXd> y) { y = 2 * tau * x - y; }
void apply_factor(Complex tau, const Vector<Complex>& x, Eigen::Ref<VectorXd> y) {
  y += (Complex(0, 4 * tau.real() / tau.imag()) * tau * x).real();
}

/// The velocities solve (tau^2 M + h^2 K) v = tau M y_v - h K y_q, which is symmetric and has half the size.
template <class Scalar>
StateMap mechanical_factor(const std::shared_ptr<EigenSparse>& k, const std::shared_ptr<EigenSparse>& m, Scalar tau,
                           double h) {
  const Eigen::SparseMatrix<Scalar> shifted = tau * tau * m->cast<Scalar>() + h * h * k->cast<Scalar>();
  std::function<Vector<Scalar>(const Vector<Scalar>&)> solve;
  if constexpr (std::is_same_v<Scalar, double>) {
    const auto cholesky = std::make_shared<Eigen::SimplicialLDLT<EigenSparse>>(shifted);
    require_success(*cholesky);
    solve = [cholesky](const VectorXd& b) -> VectorXd { return cholesky->solve(b); };
  } else {
    solve = lu_solver(shifted, true);
  }
  return [=, n = k->rows()](std::span<double> state) {
    Eigen::Map<VectorXd> y(state.data(), 2 * n);
    Vector<Scalar> x(2 * n);
    x.tail(n) = solve(tau * VectorXd(m->transpose() * y.tail(n)) - h * VectorXd(k->transpose() * y.head(n)));
    x.head(n) = (y.head(n) + h * x.tail(n)) / tau;
    apply_factor(tau, x, y);
  };
}

/// `generator` is h J Q in units in which Q has ones on its diagonal, so that the pivots do not depend on the user's.
template <class Scalar>
StateMap general_factor(const EigenSparse& generator, const VectorXd& units, Scalar tau) {
  Eigen::SparseMatrix<Scalar> shifted(units.size(), units.size());
  shifted.setIdentity();
  shifted = tau * shifted - generator.cast<Scalar>();
  const bool strong_diagonal =
      generator.nonZeros() == 0 || 10 * weakest_pivot * generator.coeffs().abs().maxCoeff() < std::abs(tau);
  return [solve = lu_solver(shifted, strong_diagonal), units, tau](std::span<double> state) {
    Eigen::Map<VectorXd> y(state.data(), units.size());
    apply_factor(tau, Vector<Scalar>(solve(y.cwiseProduct(units).cast<Scalar>()).cwiseQuotient(units.cast<Scalar>())),
                 y);
  };
}

EigenSparse generator_of(const PoissonSystem& system) {
  const EigenSparse structure = to_eigen(matrix_of(system.structure));
  return system.energy ? EigenSparse(structure * to_eigen(matrix_of(*system.energy))) : structure;
}

}  // namespace

std::optional<DirectGauss::Cost> DirectGauss::predict(const PoissonSystem& system, int stages) {
  const OperatorAccess::Data& origin = OperatorAccess::data(system.structure);
  if (!origin.stiffness && (is_function(system.structure) || (system.energy && is_function(*system.energy))))
    return std::nullopt;
  // Against a Cholesky factor: LU has two triangles, a complex pair counts as two stages, and pivoting fills in more.
  const double copies = origin.stiffness ? 2 * stages - stages % 2 : 4 * stages;
  const double most_entries = std::min(usable_memory() / 2 / (16 * copies), 2e8);
  double products = 0;
  for (const int column : origin.stiffness || !system.energy ? std::span<const int>() : origin.matrix.columns)
    products += matrix_of(*system.energy).starts[column + 1] - matrix_of(*system.energy).starts[column];
  if (products > most_entries) return std::nullopt;
  const std::optional<Fill> fill =
      predict_fill(origin.stiffness ? EigenSparse(to_eigen(matrix_of(*origin.stiffness)).cwiseAbs() +
                                                  to_eigen(matrix_of(*origin.mass)).cwiseAbs())
                                    : generator_of(system),
                   most_entries);
  if (!fill) return std::nullopt;
  const auto unknowns = static_cast<double>(origin.size);
  return Cost{copies * (4e-10 * fill->operations + 2e-7 * unknowns),
              copies * (1.5e-9 * fill->entries + 8e-9 * unknowns)};
}

void DirectGauss::advance(std::span<double> state, double step, double slack) {
  if (factors_.empty() || std::abs(step - step_) > slack) {
    factors_.clear();
    step_ = step;
    const auto for_poles = [&](auto make) {
      for (const GaussPole& pole : gauss_poles(stages_))
        factors_.push_back(pole.tau.imag() == 0 ? make(pole.tau.real()) : make(pole.tau));
    };
    if (const OperatorAccess::Data& origin = OperatorAccess::data(system_.structure); origin.stiffness) {
      const auto k = std::make_shared<EigenSparse>(to_eigen(matrix_of(*origin.stiffness)));
      const auto m = std::make_shared<EigenSparse>(to_eigen(matrix_of(*origin.mass)));
      for_poles([&](auto tau) { return mechanical_factor(k, m, tau, step); });
    } else {
      VectorXd units = VectorXd::Ones(std::ssize(state));
      for (int i = 0; system_.energy && i < units.size(); ++i)
        units[i] = std::sqrt(matrix_of(*system_.energy).at(i, i));
      // Eigen's products with diagonal matrices take a time that grows with the square of the size.
      EigenSparse generator = generator_of(system_);
      for (int column = 0; column < generator.cols(); ++column) {
        for (EigenSparse::InnerIterator it(generator, column); it; ++it)
          it.valueRef() = step * units[it.row()] * it.value() * (1 / units[column]);
      }
      for_poles([&](auto tau) { return general_factor(generator, units, tau); });
    }
  }
  for (const StateMap& factor : factors_) factor(state);
}

}  // namespace skewflow
