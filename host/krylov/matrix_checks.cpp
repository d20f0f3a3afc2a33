#include "host/krylov/setup.hpp"

#include <fmt/ranges.h>
#include <cmath>

#include "host/base/errors.hpp"
#include "host/krylov/factorization.hpp"

namespace skewflow {
namespace {

constexpr const char* free_body =
    "has a rigid-body mode, which has no energy and so no error bound: hold some unknowns fixed by removing their rows "
    "and columns, or add weak springs, as in K + 1e-8 diag(K)";

[[noreturn]] void fail(const Operator& op, const char* role, const std::string& message) {
  const std::string& name = OperatorAccess::data(op).name;
  throw bad_input("{}{}the {} {}", name, name.empty() ? "" : ": ", role, message);
}

double largest_in(const SparseMatrix& matrix, int row) {
  double largest = 0;
  matrix.for_row(row, [&](int /*column*/, double value) { largest = std::max(largest, std::abs(value)); });
  return largest;
}

/// How large the terms may have been that were added up to an entry. Assembly leaves errors in proportion to them.
class AssemblyScale {
 public:
  /// In a definite matrix the diagonal bounds them, in any units. A penalty then excuses only its own row.
  static AssemblyScale of_definite(const SparseMatrix& matrix) {
    AssemblyScale scale(matrix.size());
    for (int i = 0; i < matrix.size(); ++i) scale.roots_[i] = std::sqrt(std::abs(matrix.at(i, i)));
    return scale;
  }

  /// In others a whole row may be rounding, as that of a dark state is. It is judged against the typical row and the
  /// largest coupling, and not against a wall.
  static AssemblyScale of_indefinite(const std::vector<const SparseMatrix*>& parts) {
    AssemblyScale scale(parts[0]->size());
    for (const SparseMatrix* part : parts) {
      for (int i = 0; i < part->size(); ++i) {
        scale.roots_[i] = std::max(scale.roots_[i], std::sqrt(largest_in(*part, i)));
        part->for_row(
            i, [&](int j, double value) { scale.floor_ = std::max(scale.floor_, i != j ? std::abs(value) : 0); });
      }
    }
    std::vector<double> sorted = scale.roots_;
    const auto median = sorted.begin() + (std::ssize(sorted) - 1) / 2;
    std::ranges::nth_element(sorted, median);
    scale.floor_ = std::max(scale.floor_, *median * *median);
    return scale;
  }

  bool excuses(int i, int j, double value, double mirror) const {
    const double gap = std::abs(value - mirror);
    return gap <= 1e-14 * std::max(roots_[i] * roots_[j], floor_) || gap <= 1e-12 * std::abs(mirror);
  }

 private:
  explicit AssemblyScale(int rows) : roots_(rows) {}

  std::vector<double> roots_;
  double floor_ = 0;
};

void check_mirrored(const Operator& op, const char* role, double sign, const AssemblyScale& scale) {
  const SparseMatrix& matrix = OperatorAccess::data(op).matrix;
  // The rows ask each row for its columns in ascending order, so a cursor replaces a search.
  std::vector<int> cursors = matrix.starts;
  for (int i = 0; i < matrix.size(); ++i) {
    for (int k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
      const int j = matrix.columns[k];
      int& cursor = cursors[j];
      while (cursor < matrix.starts[j + 1] && matrix.columns[cursor] < i) ++cursor;
      const double mirror = cursor < matrix.starts[j + 1] && matrix.columns[cursor] == i ? matrix.values[cursor] : 0;
      if (scale.excuses(i, j, matrix.values[k], sign * mirror)) continue;
      fail(op, role,
           fmt::format("must be {}, but entry ({}, {}) is {}{}", sign > 0 ? "symmetric" : "skew", i + 1, j + 1,
                       matrix.values[k], i == j ? "" : fmt::format(" and entry ({}, {}) is {}", j + 1, i + 1, mirror)));
    }
  }
}

void check_symmetric(const Operator& op, const char* role) {
  check_mirrored(op, role, 1, AssemblyScale::of_definite(matrix_of(op)));
}

bool needs_check(const Operator& op) { return !is_function(op) && !OperatorAccess::data(op).checked; }

/// Symmetry, and what single rows and pairs of them say about definiteness.
void check_diagonal(const Operator& op, const char* role) {
  check_symmetric(op, role);
  const SparseMatrix& q = matrix_of(op);
  std::vector<double> diagonal(q.size());
  for (int i = 0; i < q.size(); ++i) {
    diagonal[i] = q.at(i, i);
    if (diagonal[i] <= 0)
      fail(op, role, fmt::format("must be positive definite, but entry ({0}, {0}) is {1}", i + 1, diagonal[i]));
    for (int k = q.starts[i]; q.columns[k] < i; ++k) {
      if (q.values[k] / diagonal[i] * q.values[k] < diagonal[q.columns[k]]) continue;
      fail(
          op, role,
          fmt::format("must be positive definite, but entry ({}, {}) outweighs the diagonal", i + 1, q.columns[k] + 1));
    }
  }
}

/// Nothing also where the factorisation would take more than about a second.
std::optional<WeakPivot> cheap_weak_pivot(const SparseMatrix& matrix) {
  if (matrix.starts.back() > 1'000'000) return std::nullopt;
  const EigenSparse copy = to_eigen(matrix);
  if (matrix.size() <= 2500) return find_weak_pivot(copy);
  const std::optional<Fill> fill = predict_fill(copy, 1e7);
  return fill && fill->operations < 1e9 ? find_weak_pivot(copy) : std::nullopt;
}

}  // namespace

void check_size(const Operator& op, const char* role, std::size_t unknowns) {
  if (op.size() == static_cast<std::int64_t>(unknowns)) return;
  fail(op, role, fmt::format("is {0} x {0}, but the size of the initial state is {1}", op.size(), unknowns));
}

void check_structure(const Operator& structure) {
  if (needs_check(structure))
    check_mirrored(structure, "structure J", -1, AssemblyScale::of_indefinite({&matrix_of(structure)}));
}

void check_energy(const Operator& energy) {
  if (!needs_check(energy)) return;
  check_diagonal(energy, "energy Q");
  // Up to this size a factorisation takes a moment, even if it fills in.
  if (energy.size() > 1500) return;
  const std::optional<WeakPivot> pivot = find_weak_pivot(to_eigen(matrix_of(energy)));
  if (pivot && pivot->share <= 0) fail(energy, "energy Q", "must be positive definite, but it has no Cholesky factor");
}

void check_mass(const Operator& mass) {
  const SparseMatrix& m = matrix_of(mass);
  std::vector<int> massless;
  for (int i = 0; i < m.size(); ++i) {
    if (m.at(i, i) == 0) massless.push_back(i + 1);
  }
  if (!massless.empty()) {
    fail(mass, "mass M",
         fmt::format(
             "leaves {} of the unknowns without mass ({}{}): give them a small mass, or remove them by static "
             "condensation",
             massless.size(),
             fmt::join(massless.begin(), massless.begin() + std::min<std::ptrdiff_t>(std::ssize(massless), 5), ", "),
             massless.size() > 5 ? ", ..." : ""));
  }
  check_diagonal(mass, "mass M");
  if (const auto pivot = m.starts.back() > m.size() ? cheap_weak_pivot(m) : std::nullopt)
    fail(mass, "mass M",
         fmt::format("must be positive definite, but its factorisation fails at unknown {}; lump it onto its diagonal",
                     pivot->row + 1));
}

void check_stiffness(const Operator& stiffness) {
  const SparseMatrix& k = matrix_of(stiffness);
  check_symmetric(stiffness, "stiffness K");
  for (int i = 0; i < k.size(); ++i) {
    if (k.starts[i] == k.starts[i + 1])
      fail(stiffness, "stiffness K", fmt::format("does not hold unknown {}, so it {}", i + 1, free_body));
  }
  // A translation moves all unknowns alike, or the first of each node's two, three or six.
  for (const int stride : {1, 2, 3, 6}) {
    bool is_free = k.size() % stride == 0;
    for (int i = 0; is_free && i < k.size(); ++i) {
      double force = 0;
      k.for_row(i, [&](int j, double value) { force += j % stride == 0 ? value : 0; });
      is_free = std::abs(force) <= 1e-13 * largest_in(k, i);
    }
    if (is_free) fail(stiffness, "stiffness K", free_body);
  }
  const std::optional<WeakPivot> pivot = cheap_weak_pivot(k);
  // The digits that a file leaves out may make a zero slightly negative.
  if (pivot && pivot->share > -1e-5)
    fail(stiffness, "stiffness K", fmt::format("does not hold unknown {}, so it {}", pivot->row + 1, free_body));
  check_diagonal(stiffness, "stiffness K");
  if (pivot)
    fail(stiffness, "stiffness K",
         fmt::format("must be positive definite, but its factorisation fails at unknown {}", pivot->row + 1));
}

void check_hermitian(const Operator& real, const Operator& imaginary) {
  const AssemblyScale scale = AssemblyScale::of_indefinite({&matrix_of(real), &matrix_of(imaginary)});
  check_mirrored(real, "Hamiltonian H is not Hermitian: its real part", 1, scale);
  check_mirrored(imaginary, "Hamiltonian H is not Hermitian: its imaginary part", -1, scale);
}

}  // namespace skewflow
