// The systems that people have, as Poisson systems.
#include "host/krylov/systems.hpp"

#include "host/base/checks.hpp"
#include "host/io/matrix_file.hpp"
#include "host/krylov/factorization.hpp"
#include "host/krylov/setup.hpp"

namespace skewflow {
namespace {

void check_partner(const Operator& first, const std::optional<Operator>& second, const char* roles) {
  if (is_function(first) || (second && is_function(*second)))
    throw bad_input("{} must be matrices, not functions", roles);
  if (second && whole_size(*second) != whole_size(first))
    throw bad_input("{} must have one size, not {} and {}", roles, whole_size(first), whole_size(*second));
  const double entries = 2.0 * matrix_of(first).starts.back() + (second ? 2.0 * matrix_of(*second).starts.back() : 0);
  if (entries > max_entries ||
      !size_objection(2 * static_cast<double>(whole_size(first)), share_of(first).ranks).empty())
    throw bad_input("{} are too large for this machine", roles);
}

/// The share of a symmetric matrix, or of one whose entries all lie within the shares. row(i, add) counts in the whole.
Operator share_of_rows(const Share& share, int size, int row_entries, auto row) {
  const auto held = static_cast<int>(share.held(size));
  const auto first = static_cast<int>(share.is_all() ? 0 : share.first());
  std::vector<Operator::Entry> crossing;
  SparseMatrix matrix = by_rows(held, std::int64_t{row_entries} * held, [&](int i, auto add) {
    row(first + i, [&](int column, double value) {
      if (column >= first && column < first + held) return add(column - first, value);
      crossing.insert(crossing.end(), {{first + i, column, value}, {column, first + i, value}});
    });
  });
  std::ranges::sort(crossing, comes_before);
  return OperatorAccess::wrap({.size = held,
                               .matrix = std::move(matrix),
                               .checked = true,
                               .share = share,
                               .whole_size = size,
                               .crossing = std::move(crossing)});
}

}  // namespace

PoissonSystem mass_spring_chain(std::int64_t masses, const Share& share) {
  constexpr double mass = 0.5;
  constexpr double spring = 124;
  if (const std::string objection = size_objection(2 * static_cast<double>(masses), share.ranks); !objection.empty())
    throw InputError("--chain has two unknowns for each mass: " + objection);
  if (masses < share.ranks) throw bad_input("--chain: {} masses are too few for {} ranks", masses, share.ranks);
  const auto n = static_cast<int>(2 * masses);
  const Share pairs{share.rank, share.ranks, n, 2};
  return {share_of_rows(pairs, n, 1, [](int i, auto add) { add(i % 2 == 0 ? i + 1 : i - 1, i % 2 == 0 ? 1 : -1); }),
          share_of_rows(pairs, n, 2, [n](int i, auto add) {
            if (i % 2 == 0 && i > 0) add(i - 2, -spring);
            add(i, i % 2 == 1 ? 1 / mass : i == 0 ? spring : 2 * spring);
            if (i % 2 == 0 && i + 2 < n) add(i + 2, -spring);
          })};
}

PoissonSystem mass_spring_chain(std::int64_t masses) { return mass_spring_chain(masses, {}); }

Operator from_blocks(const std::vector<Block>& blocks) {
  const Operator& model = blocks[0].matrix;
  const Share& share = share_of(model);
  const auto n = static_cast<int>(model.size());
  const auto whole = static_cast<int>(whole_size(model));
  std::size_t entries = 0;
  std::vector<Operator::Entry> crossing;
  for (const auto& [matrix, row_part, column_part, divisors] : blocks) {
    entries += matrix_of(matrix).values.size();
    // Of an entry in another rank's row, only the place counts.
    for (const auto& [row, column, value] : crossing_of(matrix))
      crossing.push_back(
          {row + row_part * whole, column + column_part * whole,
           divisors != nullptr && share.holds(row) ? value / divisors->values[share.local(row)] : value});
  }
  const auto row = [&](int i, auto add) {
    const auto block = std::ranges::find(blocks, i < n ? 0 : 1, &Block::row_part);
    if (block == blocks.end()) return;
    const int own = i < n ? i : i - n;
    matrix_of(block->matrix).for_row(own, [&](int j, double value) {
      add(j + block->column_part * n, block->divisors != nullptr ? value / block->divisors->values[own] : value);
    });
  };
  return OperatorAccess::wrap({.size = 2 * model.size(),
                               .matrix = by_rows(2 * n, entries, row),
                               .checked = true,
                               .share = share,
                               .whole_size = 2 * whole_size(model),
                               .crossing = std::move(crossing)});
}

/// Q = diag(K, M) and J = [[0, M^-1], [-M^-1, 0]].
PoissonSystem mechanical_system(const Operator& stiffness, const std::optional<Operator>& mass) {
  check_partner(stiffness, mass, "the stiffness K and the mass M");
  const Operator masses = mass ? *mass : identity_like(stiffness);
  const SparseMatrix& m = matrix_of(masses);
  const int n = m.size();
  const bool is_lumped = m.starts.back() <= n && crossing_of(masses).empty();
  refuse_if(
      !is_lumped && !share_of(masses).is_all(), "--mass",
      "ranks cannot divide the solves with a mass matrix that is not diagonal; lump the masses, or use one process");
  check_mass(masses);
  check_stiffness(stiffness);
  OperatorAccess::Data structure{2 * std::int64_t{n}};
  if (!is_lumped) {
    structure = structure_of_mass(masses);
  } else {
    structure.matrix =
        by_rows(2 * n, 2 * n, [&](int i, auto add) { add((i + n) % (2 * n), (i < n ? 1 : -1) / m.values[i % n]); });
  }
  structure.checked = true;
  structure.stiffness = stiffness;
  structure.mass = masses;
  structure.share = share_of(stiffness);
  structure.whole_size = 2 * whole_size(stiffness);
  return {OperatorAccess::wrap(std::move(structure)), from_blocks({{stiffness, 0, 0}, {masses, 1, 1}})};
}

Operator acting_on_pairs(const ComplexOperator& matrix, bool times_minus_i) {
  // An entry c acts on a pair as [[Re c, -Im c], [Im c, Re c]], and -i (S + iT) = T - iS.
  const Operator imaginary = matrix.imaginary ? *matrix.imaginary : zero_like(matrix.real);
  const Operator& straight = times_minus_i ? imaginary : matrix.real;
  const Operator& crosswise = times_minus_i ? matrix.real : imaginary;
  const double upper = times_minus_i ? 1 : -1;
  std::vector<std::pair<int, double>> row;
  const auto merged = [&](int i, auto add) {
    row.clear();
    matrix_of(crosswise).for_row(i / 2, [&](int j, double value) {
      row.emplace_back(2 * j + 1 - i % 2, (i % 2 == 0 ? upper : -upper) * value);
    });
    const auto middle = std::ssize(row);
    matrix_of(straight).for_row(i / 2, [&](int j, double value) { row.emplace_back(2 * j + i % 2, value); });
    std::inplace_merge(row.begin(), row.begin() + middle, row.end());
    for (const auto& [column, value] : row) add(column, value);
  };
  std::vector<Operator::Entry> crossing;
  for (const auto& [i, j, value] : crossing_of(straight))
    crossing.insert(crossing.end(), {{2 * i, 2 * j, value}, {2 * i + 1, 2 * j + 1, value}});
  for (const auto& [i, j, value] : crossing_of(crosswise))
    crossing.insert(crossing.end(), {{2 * i, 2 * j + 1, upper * value}, {2 * i + 1, 2 * j, -upper * value}});
  std::ranges::sort(crossing, comes_before);
  const Share& share = share_of(matrix.real);
  const std::size_t entries = 2 * (matrix_of(straight).values.size() + matrix_of(crosswise).values.size());
  return OperatorAccess::wrap({.size = 2 * matrix.real.size(),
                               .matrix = by_rows(2 * matrix_of(straight).size(), entries, merged),
                               .checked = true,
                               .complex = true,
                               .share = {share.rank, share.ranks, 2 * share.rows, 2},
                               .whole_size = 2 * whole_size(matrix.real),
                               .crossing = std::move(crossing)});
}

PoissonSystem quantum_system(const Operator& real, const std::optional<Operator>& imaginary) {
  check_partner(real, imaginary, "the real and the imaginary part of H");
  check_hermitian({real, imaginary}, "Hamiltonian H");
  return {acting_on_pairs({real, imaginary}, true)};
}

PoissonSystem read_quantum_system(const std::filesystem::path& path) {
  const ComplexOperator hamiltonian = ComplexOperator::read(path);
  return quantum_system(hamiltonian.real, hamiltonian.imaginary);
}

}  // namespace skewflow
