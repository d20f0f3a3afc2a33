// The headers of kernels/algebra, called directly, against Eigen.
#include <Eigen/Dense>

#include "kernels/algebra/jacobi.hpp"
#include "kernels/algebra/moving_frame.hpp"
#include "kernels/algebra/solve.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

using ComplexNumber = kernels::Complex<double>;

template <class Scalar, int M, int N>
kernels::Matrix<Scalar, M, N> random_matrix(std::mt19937& random) {
  std::normal_distribution<double> normal;
  Numbers numbers(2 * M * N);
  std::ranges::generate(numbers, [&] { return normal(random); });
  return kernels::unpack<Scalar, M, N>(numbers);
}

template <class Scalar, int M, int N>
Eigen::MatrixXcd as_eigen(const kernels::Matrix<Scalar, M, N>& a) {
  Eigen::MatrixXcd result(M, N);
  for (int k = 0; k < M * N; ++k) {
    if constexpr (kernels::is_complex<Scalar>) {
      result(k) = {a[k].re, a[k].im};
    } else {
      result(k) = a[k];
    }
  }
  return result;
}

template <class Scalar, int N>
void check_products_and_solutions(std::mt19937& random) {
  auto a = random_matrix<Scalar, N, N>(random);
  const auto b = random_matrix<Scalar, N, 2>(random);
  EXPECT_LT((as_eigen(adjoint(a) * b) - as_eigen(a).adjoint() * as_eigen(b)).norm(), 1e-13);
  // Without an exchange of rows this pivot would lose every digit.
  a(0, 0) = 1e-18 * a(0, 0);
  const Eigen::MatrixXcd x = as_eigen(solve(a, b));
  EXPECT_LT((as_eigen(a) * x - as_eigen(b)).norm(), 1e-13 * x.norm());
}

TEST(Algebra, ProductsAndSolutionsAreEigensForSmallAndLargeMatrices) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 20; ++trial) {
    check_products_and_solutions<double, 3>(random);
    check_products_and_solutions<double, 9>(random);
    check_products_and_solutions<ComplexNumber, 2>(random);
    check_products_and_solutions<ComplexNumber, 6>(random);
  }
}

TEST(Algebra, GramSchmidtGivesTheFactorsWithAPositiveDiagonal) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 20; ++trial) {
    auto q = random_matrix<ComplexNumber, 5, 3>(random);
    const Eigen::MatrixXcd a = as_eigen(q);
    const auto stretch = orthonormalize(q);
    const Eigen::MatrixXcd r = (a.adjoint() * a).llt().matrixU();
    EXPECT_LT((as_eigen(q) * r - a).norm(), 1e-13);
    EXPECT_LT(defect(q), 1e-14);
    for (int k = 0; k < 3; ++k) EXPECT_NEAR(stretch.squared[k], std::norm(r(k, k)), 1e-12);
  }
}

TEST(Algebra, JacobiRotationsDiagonalise) {
  std::mt19937 random(3);
  for (int trial = 0; trial < 20; ++trial) {
    const auto half = random_matrix<double, 5, 5>(random);
    const auto a = half + adjoint(half);
    auto basis = kernels::Matrix<double, 5, 5>::identity();
    const Eigen::VectorXcd values = as_eigen(diagonalize(a, basis));
    EXPECT_LT((as_eigen(a * basis) - as_eigen(basis) * values.asDiagonal()).norm(), 1e-13);
    EXPECT_LT(defect(basis), 1e-14);
  }
}

TEST(Algebra, AMovingFrameStaysOrthonormalAndLeavesATriangularRate) {
  std::mt19937 random(4);
  auto u = random_matrix<ComplexNumber, 4, 2>(random);
  orthonormalize(u);
  const auto a = random_matrix<ComplexNumber, 4, 4>(random);
  const kernels::FrameMotion<ComplexNumber, 4, 2> motion(u, a * u);
  const Eigen::MatrixXcd velocity = as_eigen(motion.velocity(u));
  const Eigen::MatrixXcd turn = as_eigen(u).adjoint() * velocity;
  EXPECT_LT((turn + turn.adjoint()).norm(), 1e-14);
  EXPECT_LT((as_eigen(motion.generator(u) * u) - velocity).norm(), 1e-14);
  // From (U R)' = A U R: A U - U' = U R' / R, with a triangular R' / R whose diagonal is the growth.
  const Eigen::MatrixXcd rate = as_eigen(u).adjoint() * (as_eigen(a * u) - velocity);
  EXPECT_LT((as_eigen(u) * rate + velocity - as_eigen(a * u)).norm(), 1e-14);
  EXPECT_LT(std::abs(rate(1, 0)) + std::abs(rate(1, 1) - motion.growth[1]), 1e-14);
}

}  // namespace
}  // namespace skewflow::test
