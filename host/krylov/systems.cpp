// The systems that people have, as Poisson systems.
#include "host/base/checks.hpp"
#include "host/io/matrix_file.hpp"
#include "host/krylov/factorization.hpp"
#include "host/krylov/setup.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {
namespace {

void check_partner(const Operator& first, const std::optional<Operator>& second, const char* roles) {
  if (is_function(first) || (second && is_function(*second)))
    throw bad_input("{} must be matrices, not functions", roles);
  if (second && second->size() != first.size())
    throw bad_input("{} must have one size, not {} and {}", roles, first.size(), second->size());
  const double entries = 2.0 * matrix_of(first).starts.back() + (second ? 2.0 * matrix_of(*second).starts.back() : 0);
  if (entries > max_entries || !size_objection(2 * static_cast<double>(first.size())).empty())
    throw bad_input("{} are too large for this machine", roles);
}

Operator checked_operator(SparseMatrix matrix) {
  const auto size = matrix.size();
  return OperatorAccess::wrap({.size = size, .matrix = std::move(matrix), .checked = true});
}

}  // namespace

PoissonSystem mass_spring_chain(std::int64_t masses) {
  constexpr double mass = 0.5;
  constexpr double spring = 124;
  if (const std::string objection = size_objection(2 * static_cast<double>(masses)); !objection.empty())
    throw InputError("--chain has two unknowns for each mass: " + objection);
  const auto n = static_cast<int>(2 * masses);
  return {
      checked_operator(by_rows(n, n, [](int i, auto add) { add(i % 2 == 0 ? i + 1 : i - 1, i % 2 == 0 ? 1 : -1); })),
      checked_operator(by_rows(n, 4 * masses, [n](int i, auto add) {
        if (i % 2 == 0 && i > 0) add(i - 2, -spring);
        add(i, i % 2 == 1 ? 1 / mass : i == 0 ? spring : 2 * spring);
        if (i % 2 == 0 && i + 2 < n) add(i + 2, -spring);
      }))};
}

/// Q = diag(K, M) and J = [[0, M^-1], [-M^-1, 0]].
PoissonSystem mechanical_system(const Operator& stiffness, const std::optional<Operator>& mass) {
  check_partner(stiffness, mass, "the stiffness K and the mass M");
  const Operator masses = mass.value_or(Operator::identity(stiffness.size()));
  check_mass(masses);
  check_stiffness(stiffness);
  const SparseMatrix& k = matrix_of(stiffness);
  const SparseMatrix& m = matrix_of(masses);
  const int n = k.size();
  OperatorAccess::Data structure{2 * std::int64_t{n}};
  if (m.starts.back() > n) {
    structure = structure_of_mass(masses);
  } else {
    structure.matrix =
        by_rows(2 * n, 2 * n, [&](int i, auto add) { add((i + n) % (2 * n), (i < n ? 1 : -1) / m.values[i % n]); });
  }
  structure.checked = true;
  structure.stiffness = stiffness;
  structure.mass = masses;
  const auto energy = [&](int i, auto add) {
    (i < n ? k : m).for_row(i % n, [&](int j, double value) { add(j + i / n * n, value); });
  };
  return {OperatorAccess::wrap(std::move(structure)),
          checked_operator(by_rows(2 * n, k.values.size() + m.values.size(), energy))};
}

/// With H = S + iT and psi = a + ib: a' = T a + S b and b' = T b - S a.
PoissonSystem quantum_system(const Operator& real, const std::optional<Operator>& imaginary) {
  check_partner(real, imaginary, "the real and the imaginary part of H");
  const Operator none(real.size(), real.size(), {});
  check_hermitian(real, imaginary.value_or(none));
  const SparseMatrix& s = matrix_of(real);
  const SparseMatrix& t = matrix_of(imaginary ? *imaginary : none);
  std::vector<std::pair<int, double>> row;
  const auto merged = [&](int i, auto add) {
    row.clear();
    s.for_row(i / 2, [&](int j, double value) { row.emplace_back(2 * j + 1 - i % 2, i % 2 == 0 ? value : -value); });
    t.for_row(i / 2, [&](int j, double value) { row.emplace_back(2 * j + i % 2, value); });
    std::inplace_merge(row.begin(), row.begin() + (s.starts[i / 2 + 1] - s.starts[i / 2]), row.end());
    for (const auto& [column, value] : row) add(column, value);
  };
  return {OperatorAccess::wrap({.size = 2 * real.size(),
                                .matrix = by_rows(2 * s.size(), 2 * (s.values.size() + t.values.size()), merged),
                                .checked = true,
                                .complex = true})};
}

PoissonSystem read_quantum_system(const std::filesystem::path& path) {
  const MatrixFile file = read_matrix(path);
  return quantum_system({file.rows, file.columns, file.entries, path.string()},
                        Operator(file.rows, file.columns, file.imaginary, path.string()));
}

}  // namespace skewflow
