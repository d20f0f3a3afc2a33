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

/// Counted from 1, in the whole matrix.
std::int64_t number_of(const Operator& op, int row) { return share_of(op).global(row) + std::int64_t{1}; }

/// Why it is not symmetric, or with a sign of -1 not skew. It is empty if it is.
std::string asymmetry(const Operator& op, double sign, const AssemblyScale& scale) {
  const auto complaint = [&](std::int64_t i, std::int64_t j, double value, double mirror) {
    return fmt::format("must be {}, but entry ({}, {}) is {}{}", sign > 0 ? "symmetric" : "skew", i, j, value,
                       i == j ? "" : fmt::format(" and entry ({}, {}) is {}", j, i, mirror));
  };
  const SparseMatrix& matrix = matrix_of(op);
  // The rows ask each row for its columns in ascending order, so a cursor replaces a search.
  std::vector<int> cursors = matrix.starts;
  for (int i = 0; i < matrix.size(); ++i) {
    for (int k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
      const int j = matrix.columns[k];
      int& cursor = cursors[j];
      while (cursor < matrix.starts[j + 1] && matrix.columns[cursor] < i) ++cursor;
      const double mirror = cursor < matrix.starts[j + 1] && matrix.columns[cursor] == i ? matrix.values[cursor] : 0;
      if (!scale.excuses(i, j, matrix.values[k], sign * mirror))
        return complaint(number_of(op, i), number_of(op, j), matrix.values[k], mirror);
    }
  }
  const std::vector<Operator::Entry>& crossing = crossing_of(op);
  for (const auto& [row, column, value] : crossing) {
    const auto [found, end] =
        std::equal_range(crossing.begin(), crossing.end(), Operator::Entry{column, row, 0}, comes_before);
    const double mirror = found != end ? found->value : 0;
    const int own = share_of(op).local(share_of(op).holds(row) ? row : column);
    if (!scale.excuses(own, own, value, sign * mirror)) return complaint(row + 1L, column + 1L, value, mirror);
  }
  return {};
}

void check_mirrored(const Operator& op, const char* role, double sign, const AssemblyScale& scale) {
  if (const std::string complaint = asymmetry(op, sign, scale); !complaint.empty()) fail(op, role, complaint);
}

/// Why it is not Hermitian. It is empty if it is.
std::string hermitian_fault(const ComplexOperator& matrix) {
  std::vector parts{&matrix_of(matrix.real)};
  if (matrix.imaginary) parts.push_back(&matrix_of(*matrix.imaginary));
  const AssemblyScale scale = AssemblyScale::of_indefinite(parts);
  if (const std::string complaint = asymmetry(matrix.real, 1, scale); !complaint.empty())
    return "its real part " + complaint;
  const std::string complaint = matrix.imaginary ? asymmetry(*matrix.imaginary, -1, scale) : "";
  return complaint.empty() ? "" : "its imaginary part " + complaint;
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
      fail(op, role,
           fmt::format("must be positive definite, but entry ({0}, {0}) is {1}", number_of(op, i), diagonal[i]));
    for (int k = q.starts[i]; q.columns[k] < i; ++k) {
      if (q.values[k] / diagonal[i] * q.values[k] < diagonal[q.columns[k]]) continue;
      fail(op, role,
           fmt::format("must be positive definite, but entry ({}, {}) outweighs the diagonal", number_of(op, i),
                       number_of(op, q.columns[k])));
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

void check_structure(const Operator& structure, const char* role) {
  if (needs_check(structure))
    check_mirrored(structure, role, -1, AssemblyScale::of_indefinite({&matrix_of(structure)}));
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
  std::vector<std::int64_t> massless;
  for (int i = 0; i < m.size(); ++i) {
    if (m.at(i, i) == 0) massless.push_back(number_of(mass, i));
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
      fail(stiffness, "stiffness K",
           fmt::format("does not hold unknown {}, so it {}", number_of(stiffness, i), free_body));
  }
  if (share_of(stiffness).is_all()) check_translations(stiffness, nullptr);
  const std::optional<WeakPivot> pivot = cheap_weak_pivot(k);
  // The digits that a file leaves out may make a zero slightly negative.
  if (pivot && pivot->share > -1e-5)
    fail(stiffness, "stiffness K",
         fmt::format("does not hold unknown {}, so it {}", number_of(stiffness, pivot->row), free_body));
  check_diagonal(stiffness, "stiffness K");
  if (pivot)
    fail(stiffness, "stiffness K",
         fmt::format("must be positive definite, but its factorisation fails at unknown {}",
                     number_of(stiffness, pivot->row)));
}

void check_translations(const Operator& stiffness, Ranks* ranks) {
  const SparseMatrix& k = matrix_of(stiffness);
  // A translation moves all unknowns alike, or the first of each node's two, three or six.
  for (const int stride : {1, 2, 3, 6}) {
    bool is_free = whole_size(stiffness) % stride == 0;
    for (int i = 0; is_free && i < k.size(); ++i) {
      double force = 0;
      for_whole_row(stiffness, i, [&](int j, double value) { force += j % stride == 0 ? value : 0; });
      is_free = std::abs(force) <= 1e-13 * largest_in(k, i);
    }
    if (Division(stiffness, ranks).sum(is_free ? 0.0 : 1.0) == 0) fail(stiffness, "stiffness K", free_body);
  }
}

void check_damping(const Operator& damping) {
  constexpr const char* role = "damping";
  constexpr double typed_digits = 1e-5;  // Those that a file leaves out may make a zero slightly negative.
  check_symmetric(damping, role);
  const SparseMatrix& r = matrix_of(damping);
  std::vector<double> diagonal(r.size());
  bool is_dominant = true;
  for (int i = 0; i < r.size(); ++i) {
    diagonal[i] = (1 + typed_digits) * r.at(i, i);
    if (diagonal[i] < 0)
      fail(damping, role,
           fmt::format("must have no negative eigenvalue, but entry ({0}, {0}) is {1}", number_of(damping, i),
                       r.at(i, i)));
    double sum = 0;
    r.for_row(i, [&](int j, double value) {
      sum += std::abs(value);
      if (j >= i || std::abs(value) <= std::sqrt(diagonal[i]) * std::sqrt(diagonal[j])) return;
      fail(damping, role,
           fmt::format("must have no negative eigenvalue, but entry ({}, {}) outweighs the diagonal",
                       number_of(damping, i), number_of(damping, j)));
    });
    is_dominant = is_dominant && sum <= 2 * diagonal[i];
  }
  if (is_dominant) return;
  const SparseMatrix lifted = by_rows(r.size(), r.values.size(), [&](int i, auto add) {
    if (diagonal[i] == 0) return add(i, 1);
    r.for_row(i, [&](int j, double value) { add(j, i == j ? diagonal[i] : value); });
  });
  if (const auto pivot = cheap_weak_pivot(lifted); pivot && pivot->share <= 0)
    fail(damping, role,
         fmt::format("must have no negative eigenvalue, but its factorisation fails at unknown {}",
                     number_of(damping, pivot->row)));
}

void check_hermitian(const ComplexOperator& matrix, const std::string& role) {
  if (const std::string fault = hermitian_fault(matrix); !fault.empty())
    fail(matrix.real, role.c_str(), "is not Hermitian: " + fault);
}

bool is_hermitian(const ComplexOperator& matrix) { return hermitian_fault(matrix).empty(); }

}  // namespace skewflow
