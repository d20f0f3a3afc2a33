#include "host/store/krylov_record.hpp"

#include <numeric>

#include "host/base/checks.hpp"

namespace skewflow {
namespace {

/// The ranges of a divided vector, in their order.
std::size_t range_count(const Division& division) { return division.parts() * division.share().ranks; }
std::size_t own_range(const Division& division, int part) {
  return part * division.share().ranks + division.share().rank;
}

/// `own` has one for each part of this rank.
std::string joined_crc(const Division& division, const std::vector<RunningCrc>& own) {
  std::vector<double> numbers(2 * range_count(division));
  for (int part = 0; part < division.parts(); ++part)
    std::ranges::copy(own[part].numbers(), &numbers[2 * own_range(division, part)]);
  division.sum(numbers);
  RunningCrc whole;
  for (std::size_t k = 0; k < numbers.size(); k += 2) whole.append({numbers[k], numbers[k + 1]});
  return whole.text();
}

std::string describe_vector(std::span<const double> numbers, const Division& division) {
  std::vector<RunningCrc> own(division.parts());
  const std::size_t count = numbers.size() / own.size();
  for (std::size_t part = 0; part < own.size(); ++part) own[part].add(bytes_of(numbers.subspan(part * count, count)));
  return "checksum " + joined_crc(division, own);
}

/// By the three arrays of the compressed rows of the whole matrix.
std::string describe_operator(const Operator& op, Ranks* ranks) {
  refuse_if(is_function(op), "-o FILE.zarr", "a store could not tell one function from another");
  const Division division(op, ranks);
  const int parts = division.parts();
  const auto rows_of_part = static_cast<int>(op.size() / parts);
  std::vector<double> counts(range_count(division));
  for (int i = 0; i < op.size(); ++i) {
    double& count = counts[own_range(division, i / rows_of_part)];
    for_whole_row(op, i, [&](int /*column*/, double /*value*/) { ++count; });
  }
  division.sum(counts);
  std::exclusive_scan(counts.begin(), counts.end(), counts.begin(), 0.0);

  std::array<std::vector<RunningCrc>, 3> crcs;
  crcs.fill(std::vector<RunningCrc>(parts));
  SparseMatrix rows{std::vector<int>(division.is_first() ? 1 : 0), {}, {}};
  std::vector<std::pair<int, double>> entries;
  for (int i = 0; i < op.size(); ++i) {
    const int part = i / rows_of_part;
    entries.clear();
    for_whole_row(op, i, [&](int column, double value) { entries.emplace_back(column, value); });
    if (!division.share().is_all()) std::ranges::sort(entries);
    for (const auto& [column, value] : entries) {
      rows.columns.push_back(column);
      rows.values.push_back(value);
    }
    rows.starts.push_back(static_cast<int>(
        static_cast<std::int64_t>(counts[own_range(division, part)] += static_cast<double>(entries.size()))));
    if ((i + 1) % rows_of_part != 0 && (i + 1) % 1024 != 0) continue;
    crcs[0][part].add(bytes_of(rows.starts));
    crcs[1][part].add(bytes_of(rows.columns));
    crcs[2][part].add(bytes_of(rows.values));
    rows = {};
  }
  std::string digits;
  for (const std::vector<RunningCrc>& own : crcs) digits += joined_crc(division, own);
  return fmt::format("{0} x {0}, checksum {1}", division.size(), crc_of(digits));
}

std::string describe_parts(const ComplexOperator& matrix, Ranks* ranks) {
  const std::string real = describe_operator(matrix.real, ranks);
  return matrix.imaginary ? real + " and " + describe_operator(*matrix.imaginary, ranks) : real;
}

}  // namespace

Json record_krylov_run(const PoissonSystem& system, std::span<const double> initial, KrylovOptions options,
                       const KrylovInputs& inputs, const Division& division) {
  Ranks* ranks = division.ranks();
  Json record = record_options(option_table(options));
  const OperatorAccess::Data& origin = OperatorAccess::data(system.structure);
  if (origin.stiffness) {
    record["stiffness"] = describe_operator(*origin.stiffness, ranks);
    record["mass"] = describe_operator(*origin.mass, ranks);
  } else {
    record[origin.complex ? "hamiltonian" : "structure"] = describe_operator(system.structure, ranks);
    if (system.energy) record["energy"] = describe_operator(*system.energy, ranks);
  }
  record["initial"] = describe_vector(initial, division);
  for (const auto& [matrix, expression] : inputs.drive)
    record["drive"].push_back(describe_parts(matrix, ranks) + ", times " + expression);
  for (const auto& [vector, expression] : inputs.force)
    record["force"].push_back(
        describe_vector(vector, origin.stiffness ? Division(*origin.stiffness, ranks) : division) + ", times " +
        expression);
  if (inputs.damping) record["damping"] = describe_parts(*inputs.damping, ranks);
  for (const auto& [name, samples] : inputs.table)
    record["table"].push_back(
        fmt::format("{}, checksum {}{}", name, crc_of(bytes_of(samples.arguments)), crc_of(bytes_of(samples.values))));
  for (const ComplexOperator& matrix : inputs.expect) record["expect"].push_back(describe_parts(matrix, ranks));
  return record;
}

}  // namespace skewflow
