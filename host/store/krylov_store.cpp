#include "host/store/krylov_store.hpp"

#include "host/base/checks.hpp"
#include "host/krylov/sparse_matrix.hpp"
#include "host/store/store.hpp"

namespace skewflow {
namespace {

/// The count of rows, the columns one after the other, and what Lanczos::save gives.
constexpr std::string_view krylov_checkpoint = "krylov 1";

ArraySpec series(const std::string& name, const std::string& dimension, std::int64_t count) {
  return {name, ArraySpec::Type::number, {dimension}, {count}, {std::min<std::int64_t>(count, 1 << 20)}};
}

/// The status is the last.
std::vector<ArraySpec> first_arrays(std::int64_t numbers, bool complex) {
  const ArraySpec status{"status", ArraySpec::Type::text};
  if (complex) return {series("state_re", "unknown", numbers / 2), series("state_im", "unknown", numbers / 2), status};
  return {series("state", "unknown", numbers), status};
}

std::string describe_operator(const Operator& given) {
  const OperatorAccess::Data& data = OperatorAccess::data(given);
  refuse_if(static_cast<bool>(data.product), "-o FILE.zarr", "a store could not tell one function from another");
  return fmt::format("{0} x {0}, checksum {1}", data.size,
                     crc_of(crc_of(bytes_of(data.matrix.starts)) + crc_of(bytes_of(data.matrix.columns)) +
                            crc_of(bytes_of(data.matrix.values))));
}

}  // namespace

KrylovStore::KrylovStore(const PoissonSystem& system, std::span<const double> initial, const KrylovOptions& options)
    : store_(std::make_unique<Store>(options.output)),
      unknowns_(std::ssize(initial)),
      complex_(is_complex(system.structure)) {
  KrylovOptions recorded = options;
  Json record = record_options(option_table(recorded));
  if (const OperatorAccess::Data& origin = OperatorAccess::data(system.structure); origin.stiffness) {
    record["stiffness"] = describe_operator(*origin.stiffness);
    record["mass"] = describe_operator(*origin.mass);
  } else {
    record[complex_ ? "hamiltonian" : "structure"] = describe_operator(system.structure);
    if (system.energy) record["energy"] = describe_operator(*system.energy);
  }
  record["initial"] = "checksum " + crc_of(bytes_of(initial));
  Json attributes = run_attributes("krylov", std::move(record));
  attributes["row_dimension"] = "t";
  store_->open(attributes, first_arrays(unknowns_, complex_), options.overwrite);
  require_same_run(*store_->attributes(), attributes, store_->name());
  if (store_->attributes()->at("arrays").size() == first_arrays(unknowns_, complex_).size())
    store_->describe(first_arrays(unknowns_, complex_));
}

KrylovStore::~KrylovStore() = default;

bool KrylovStore::read_result(KrylovReport& report) const try {
  KrylovReport found;
  found.state.resize(unknowns_);
  for (const Json& name : store_->attributes()->at("arrays")) {
    const ArraySpec array =
        parse_array_document(store_->read(name.get<std::string>() + "/zarr.json").value_or(""), name);
    if (array.shape.empty() && !store_->read_chunk(array, {})) return false;
    for (std::int64_t index = 0; !array.shape.empty() && index * array.chunk[0] < array.shape[0]; ++index) {
      const std::optional<std::string> bytes = store_->read_chunk(array, {index});
      if (!bytes) return false;
      const std::int64_t parts = complex_ ? 2 : 1;
      std::int64_t place = parts * index * array.chunk[0] + (array.name == "state_im" ? 1 : 0);
      for (const double number : array.name.starts_with("state") ? numbers_in(*bytes) : std::vector<double>{}) {
        if (place < unknowns_) found.state[place] = number;
        place += parts;
      }
      if (array.name == "t") found.steps = array.shape[0];
    }
  }
  report.steps = report.reused = found.steps;
  report.state = std::move(found.state);
  return true;
} catch (const InputError&) {
  return false;
}

void KrylovStore::resume(Table& rows, Lanczos& lanczos) const {
  const std::vector<double> numbers = store_->load_checkpoint(0, krylov_checkpoint);
  if (numbers.empty() ||
      static_cast<double>(numbers.size()) != 1 + numbers[0] * static_cast<double>(rows.columns.size()) +
                                                 static_cast<double>(Lanczos::saved_scalars + unknowns_))
    return;
  std::span<const double> rest = std::span(numbers).subspan(1);
  for (Column& column : rows.columns) {
    column.values.assign(rest.begin(), rest.begin() + std::llround(numbers[0]));
    rest = rest.subspan(column.values.size());
  }
  lanczos.restore(rest);
}

void KrylovStore::checkpoint(const Table& rows, const Lanczos& lanczos) const {
  std::vector<double> numbers{static_cast<double>(rows.rows())};
  for (const Column& column : rows.columns) numbers.insert(numbers.end(), column.values.begin(), column.values.end());
  const std::size_t head = numbers.size();
  numbers.resize(head + Lanczos::saved_scalars + unknowns_);
  lanczos.save(std::span(numbers).subspan(head));
  store_->save_checkpoint(0, krylov_checkpoint, numbers);
}

void KrylovStore::finish(const Table& rows, std::span<const double> state) {
  const auto write = [&](const ArraySpec& array, std::span<const double> values) {
    for (std::int64_t first = 0; first < std::ssize(values); first += array.chunk[0]) {
      std::vector<double> numbers(array.chunk[0], NAN);
      std::copy_n(values.begin() + first, std::min(array.chunk[0], std::ssize(values) - first), numbers.begin());
      store_->write({{array.key({first / array.chunk[0]}), gzip(bytes_of(numbers), false)}}, true);
    }
  };
  std::vector<ArraySpec> arrays = first_arrays(unknowns_, complex_);
  const std::string status_key = arrays.back().key({});
  if (!complex_) write(arrays[0], state);
  for (int part = 0; complex_ && part < 2; ++part) {
    std::vector<double> entries(state.size() / 2);
    for (std::size_t i = 0; i < entries.size(); ++i) entries[i] = state[2 * i + part];
    write(arrays[part], entries);
  }
  for (const Column& column : rows.columns) {
    arrays.push_back(series(column.name, "t", std::ssize(column.values)));
    arrays.back().columns = {column.name};
    write(arrays.back(), column.values);
  }
  store_->describe(arrays);
  store_->write({{status_key, gzip(encode_texts(std::vector<std::string_view>{"ok"}), false)}}, true);
  store_->remove_checkpoint(0);
  store_->tidy();
}

}  // namespace skewflow
