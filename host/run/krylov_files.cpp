#include "host/run/krylov_files.hpp"

#include "host/base/checks.hpp"
#include "host/krylov/inputs.hpp"
#include "host/krylov/setup.hpp"
#include "host/krylov/systems.hpp"

namespace skewflow {
namespace {

PoissonSystem read_system(const KrylovFiles& files, const Share& share) {
  if (files.chain) return mass_spring_chain(*files.chain, share);
  if (!files.hamiltonian.empty()) {
    const ComplexOperator hamiltonian = read_operator(files.hamiltonian, share);
    return quantum_system(hamiltonian.real, hamiltonian.imaginary);
  }
  const Operator first = read_real_operator(files.stiffness.empty() ? files.structure : files.stiffness, share);
  const std::string& path = files.stiffness.empty() ? files.energy : files.mass;
  const auto second = path.empty() ? std::nullopt : std::optional(read_real_operator(path, share));
  if (!files.stiffness.empty()) return mechanical_system(first, second);
  if (second && whole_size(*second) != whole_size(first))
    throw bad_input("{0}: the energy Q is {1} x {1}, but the structure J is {2} x {2}", path, whole_size(*second),
                    whole_size(first));
  return {first, second};
}

LoadedSystem read_share(const KrylovFiles& files, Share share) {
  LoadedSystem loaded{read_system(files, share), {}, {}};
  const bool complex = !files.hamiltonian.empty();
  const std::int64_t rows = given_rows(loaded.system);
  share = {share.rank, share.ranks, rows, files.chain ? 2 : 1};
  const auto read_entries = [&](const std::string& path, std::string_view role, std::int64_t other_size) {
    HeldVector held = read_held_vector(path, complex, share);
    if (held.size == rows || held.size == other_size) return std::move(held.numbers);
    throw bad_input(
        "{0}: the size of the {1} is {2}, but the {3} is {4} x {4}{5}", path, role, held.size,
        given_name(loaded.system), rows,
        other_size > rows ? fmt::format(", so it needs {} displacements and then as many velocities", rows) : "");
  };
  loaded.initial = files.initial.empty() ? std::vector<double>(loaded.system.structure.size())
                                         : read_entries(files.initial, "initial state", loaded.unknowns());
  if (files.initial.empty() && files.chain && share.rank == 0) loaded.initial[0] = 1;

  KrylovInputs& inputs = loaded.inputs;
  for (std::size_t k = 0; k + 1 < files.drive.size(); k += 2)
    inputs.drive.push_back({read_operator(files.drive[k], share), files.drive[k + 1]});
  for (std::size_t k = 0; k + 1 < files.force.size(); k += 2)
    inputs.force.push_back({read_entries(files.force[k], "force", rows), files.force[k + 1]});
  if (!files.damping.empty()) inputs.damping = read_operator(files.damping, share);
  for (const std::string& path : files.expect) inputs.expect.push_back(read_operator(path, share));
  for (const std::string& text : files.table) {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos) throw bad_input("--table: expected NAME=FILE, not '{}'", printable(text));
    const std::string name(trim(text.substr(0, equals)));
    if (!inputs.table.emplace(name, read_samples_file(text.substr(equals + 1))).second)
      throw bad_input("--table names '{}' twice", printable(name));
  }
  return loaded;
}

}  // namespace

std::vector<std::string> KrylovFiles::paths() const {
  std::vector<std::string> all = expect;
  all.insert(all.end(), {structure, energy, stiffness, mass, hamiltonian, damping});
  for (const std::vector<std::string>* pairs : {&drive, &force}) {
    for (std::size_t k = 0; k < pairs->size(); k += 2) all.push_back((*pairs)[k]);
  }
  for (const std::string& text : table) all.push_back(text.substr(text.find('=') + 1));
  return all;
}

std::int64_t LoadedSystem::unknowns() const {
  return whole_size(system.structure) / (is_complex(system.structure) ? 2 : 1);
}

LoadedSystem load_system(const KrylovFiles& files, Ranks* ranks) {
  std::optional<LoadedSystem> loaded;
  all_or_none(ranks, [&] { loaded = read_share(files, ranks != nullptr ? Share{ranks->rank, ranks->size} : Share{}); });
  return std::move(*loaded);
}

void write_final_state(const PoissonSystem& system, std::span<const double> state, std::optional<StateFile>& file,
                       Ranks* ranks) {
  constexpr std::int64_t piece = 1 << 16;
  const Division division(system.structure, ranks);
  if (file) file->begin(division.size(), is_complex(system.structure));
  for (std::int64_t first = 0; first < division.size(); first += piece) {
    const std::vector<double> numbers =
        division.collect(first, std::min(piece, division.size() - first), reader_of(state));
    if (file) file->append(numbers);
  }
  if (file) file->commit();
}

}  // namespace skewflow
