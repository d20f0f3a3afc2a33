// Linear Poisson systems as Eigen matrices, so that tests can judge a result without the code under test.
#pragma once

#include <Eigen/Sparse>

#include "tests/support.hpp"

namespace skewflow::test {

using Sparse = Eigen::SparseMatrix<double>;

struct Problem {
  Sparse j;
  Sparse q;
  Eigen::VectorXd start;

  KrylovResult run(const KrylovOptions& options) const { return krylov({j, q}, start, options); }
  Eigen::VectorXd state(const KrylovOptions& options) const {
    return Eigen::Map<const Eigen::VectorXd>(run(options).state.data(), start.size());
  }
  double norm(const Eigen::VectorXd& x) const { return std::sqrt(x.dot(q * x)); }
  double drift(const Eigen::VectorXd& x) const { return std::abs(1 - norm(x) / norm(start)); }
};

inline Sparse sparse_from(int size, const std::vector<Eigen::Triplet<double>>& entries) {
  Sparse matrix(size, size);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

/// Spring i joins masses i and i + 1, and the last joins a wall.
inline Problem chain(
    int masses, const std::function<double(int)>& spring = [](int) { return 124; }) {
  std::vector<Eigen::Triplet<double>> j;
  std::vector<Eigen::Triplet<double>> q;
  for (int i = 0; i < 2 * masses; i += 2) {
    const double k = spring(i / 2);
    j.insert(j.end(), {{i, i + 1, 1}, {i + 1, i, -1}});
    q.insert(q.end(), {{i, i, k}, {i + 1, i + 1, 2}});
    if (i + 2 < 2 * masses) q.insert(q.end(), {{i + 2, i + 2, k}, {i, i + 2, -k}, {i + 2, i, -k}});
  }
  return {sparse_from(2 * masses, j), sparse_from(2 * masses, q), Eigen::VectorXd::Unit(2 * masses, 0)};
}

inline Problem rough(Problem problem) {
  for (int i = 0; i < problem.start.size(); ++i) problem.start[i] = std::sin((i + 1.0) * (i + 1.0));
  return problem;
}

/// Entries lie within `band` of the diagonal, some on regular diagonals and some at random.
inline Problem random_problem(int size, int band, unsigned seed) {
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> uniform(-1, 1);
  std::vector<Eigen::Triplet<double>> j;
  std::vector<Eigen::Triplet<double>> q;
  for (int i = 0; i < size; ++i) {
    q.emplace_back(i, i, 0.1);
    for (const int offset : {1, i / 100 % 2 == 0 ? band : 1 + static_cast<int>(random() % band)}) {
      if (i + offset >= size) continue;
      const double a = uniform(random);
      const double k = 1 + uniform(random);
      j.insert(j.end(), {{i, i + offset, a}, {i + offset, i, -a}});
      q.insert(q.end(), {{i, i, k}, {i + offset, i + offset, k}, {i, i + offset, -k}, {i + offset, i, -k}});
    }
  }
  return rough({sparse_from(size, j), sparse_from(size, q), Eigen::VectorXd(size)});
}

inline std::vector<KrylovOptions> every_variant(KrylovOptions options) {
  std::vector<KrylovOptions> list;
  for (const std::string order : {"2", "4", "6", "exp"}) {
    for (const std::string variant : {"v1", "v2", "short", ""}) {
      options.order = order;
      options.variant = variant;
      options.reorthogonalize = variant.empty();
      if (order != "exp" || variant != "v2") list.push_back(options);
    }
  }
  return list;
}

inline Operator rigid_body_structure(std::span<const double> y) {
  return {3, 3, {{0, 1, -y[2]}, {0, 2, y[1]}, {1, 0, y[2]}, {1, 2, -y[0]}, {2, 0, -y[1]}, {2, 1, y[0]}}};
}

}  // namespace skewflow::test
