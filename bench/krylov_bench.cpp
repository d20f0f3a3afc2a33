// Large systems from a random start, on one thread. A unit is one unknown: of a whole run, or of one iteration.
#include <Eigen/Sparse>
#include <chrono>
#include <fstream>
#include <random>
#include <unsupported/Eigen/IterativeSolvers>

#include "bench/harness.hpp"
#include "host/base/files.hpp"
#include "host/krylov/sliced_matrix.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow::bench {
namespace {

using Sparse = Eigen::SparseMatrix<double, Eigen::RowMajor>;

struct Lattice {
  Sparse j;
  Sparse q;
  Eigen::VectorXd start;
  PoissonSystem system;
};

/// Masses of 0.5 on springs, in rows of `width`, with walls around. Each position is followed by its momentum.
Lattice make_lattice(int width, int height, double disorder) {
  const int n = 2 * width * height;
  std::mt19937 random(1);
  std::normal_distribution<double> normal;
  std::vector<Eigen::Triplet<double>> j;
  std::vector<Eigen::Triplet<double>> q;
  for (int i = 0; i < n; i += 2) {
    j.insert(j.end(), {{i, i + 1, 1}, {i + 1, i, -1}});
    q.emplace_back(i + 1, i + 1, 2);
    const auto spring = [&](int other, bool inside) {
      const double k = (height == 1 ? 124 : 62) * (1 + disorder * std::sin(i));
      q.emplace_back(i, i, k);
      if (inside) q.insert(q.end(), {{other, other, k}, {i, other, -k}, {other, i, -k}});
    };
    spring(i + 2, (i / 2 + 1) % width != 0);
    if (height > 1) spring(i + 2 * width, i + 2 * width < n);
  }
  Sparse structure(n, n);
  Sparse energy(n, n);
  structure.setFromTriplets(j.begin(), j.end());
  energy.setFromTriplets(q.begin(), q.end());
  return {structure, energy, Eigen::VectorXd::NullaryExpr(n, [&] { return normal(random); }), {structure, energy}};
}

template <int Width, int Height, int DisorderPercent = 0>
const Lattice& lattice() {
  static const Lattice made = make_lattice(Width, Height, 0.01 * DisorderPercent);
  return made;
}

using Getter = const Lattice& (*)();
constexpr double gauss_step = 0.1;

/// The check is the residual of the midpoint equation, relative to the start.
double midpoint_residual(const Lattice& problem, const Eigen::VectorXd& x) {
  return (x - problem.start - gauss_step / 2 * (problem.j * (problem.q * (x + problem.start)))).norm() /
         problem.start.norm();
}

template <class Run>
Measurement timed_step(const Lattice& problem, Run run) {
  const auto began = std::chrono::steady_clock::now();
  const Eigen::VectorXd x = run();
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - began;
  return {static_cast<double>(x.size()), seconds.count(), midpoint_residual(problem, x)};
}

Measurement gmres_step(const Lattice& problem) {
  Sparse one(problem.j.rows(), problem.j.rows());
  one.setIdentity();
  const Sparse matrix = one - gauss_step / 2 * Sparse(problem.j * problem.q);
  return timed_step(problem, [&] {
    Eigen::GMRES<Sparse, Eigen::IdentityPreconditioner> gmres(matrix);
    gmres.setTolerance(1e-11);
    return Eigen::VectorXd(gmres.solve(2 * problem.start - matrix * problem.start));
  });
}

Measurement arnoldi_step(const Lattice& problem, const std::string& variant) {
  return timed_step(problem, [&] {
    const KrylovResult result = krylov(problem.system, problem.start,
                                       {.time = gauss_step,
                                        .step = gauss_step,
                                        .order = "2",
                                        .tolerance = 1e-11,
                                        .variant = variant,
                                        .backend = "cpu",
                                        .threads = 1});
    return Eigen::VectorXd(Eigen::Map<const Eigen::VectorXd>(result.state.data(), problem.start.size()));
  });
}

/// The check is GB/s, counting each array once for a read and once for a write.
Measurement triad() {
  constexpr int n = 10'000'000;
  static Eigen::VectorXd a = Eigen::VectorXd::Ones(n);
  static const Eigen::VectorXd b = a;
  static const Eigen::VectorXd c = a;
  const auto began = std::chrono::steady_clock::now();
  for (int pass = 0; pass < 5; ++pass) {
    a = b + pass * c;
    keep(a.data());
  }
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - began;
  return {5.0 * n, seconds.count(), 5 * 24e-9 * n / seconds.count()};
}

/// The short recurrence of order 2 reads and writes four vectors, and reads the matrices. The check is GB/s.
Measurement iterations(const Lattice& problem) {
  const auto n = static_cast<double>(problem.start.size());
  const KrylovResult result = krylov(
      problem.system, problem.start,
      {.time = 1, .step = 1, .order = "2", .variant = "short", .iterations = 60, .backend = "cpu", .threads = 1});
  const auto matrix_bytes = [](const Operator& op) { return SlicedMatrix(OperatorAccess::data(op).matrix).bytes(); };
  const double bytes = 64 * n + matrix_bytes(problem.system.structure) +
                       matrix_bytes(problem.system.energy.value_or(problem.system.structure));
  return {60 * n, result.seconds, 60e-9 * bytes / result.seconds};
}

/// A unit is a byte, and the check is MB/s.
Measurement read_market() {
  static const TemporaryFolder folder;
  const auto path = folder.path() / "Q.mtx";
  if (!exists(path)) {
    const Sparse& q = lattice<500'000, 1, 10>().q;
    std::ofstream file(path);
    file << "%%MatrixMarket matrix coordinate real general\n"
         << q.rows() << ' ' << q.rows() << ' ' << q.nonZeros() << '\n'
         << std::scientific;
    file.precision(16);
    for (int i = 0; i < q.rows(); ++i) {
      for (Sparse::InnerIterator it(q, i); it; ++it) file << i + 1 << ' ' << it.col() + 1 << ' ' << it.value() << '\n';
    }
  }
  const auto began = std::chrono::steady_clock::now();
  const Operator matrix = Operator::read(path);
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - began;
  const auto bytes = static_cast<double>(file_size(path));
  return {bytes, seconds.count(), 1e-6 * bytes / seconds.count()};
}

const Registration large_systems([] {
  for (const auto& [name, getter] :
       {std::pair<std::string, Getter>{"chain", lattice<500'000, 1>}, {"wave", lattice<707, 707>}}) {
    add("gauss-step-" + name, "eigen gmres", [get = getter] { return gmres_step(get()); });
    for (const char* variant : {"short", "v2"}) {
      add("gauss-step-" + name, std::string("skewflow ") + variant,
          [get = getter, variant] { return arnoldi_step(get(), variant); });
    }
  }
  add("bandwidth", "triad", triad);
  add("bandwidth", "chain, 1e6 unknowns", [] { return iterations(lattice<500'000, 1>()); });
  add("bandwidth", "wave, 1e6 unknowns", [] { return iterations(lattice<707, 707>()); });
  add("bandwidth", "chain with unequal springs, 1e6 unknowns", [] { return iterations(lattice<500'000, 1, 10>()); });
  add("scaling", "chain, 3e6 unknowns", [] { return iterations(lattice<1'500'000, 1>()); });
  add("scaling", "chain, 3e7 unknowns", [] {
    const Lattice large{{}, {}, Eigen::VectorXd::Random(30'000'000), mass_spring_chain(15'000'000)};
    return iterations(large);
  });
  add("matrix-market", "skewflow", read_market);
});

}  // namespace
}  // namespace skewflow::bench
