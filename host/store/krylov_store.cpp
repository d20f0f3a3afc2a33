#include "host/store/krylov_store.hpp"

#include "host/base/checks.hpp"
#include "host/store/krylov_record.hpp"
#include "host/store/store.hpp"

namespace skewflow {
namespace {

constexpr std::int64_t chunk_entries = 1 << 20;

// A checkpoint holds the count of rows, the columns one after the other, the generation, the scalars, and the first
// piece of the vector. Further pieces have files of their own, in two generations, so that a checkpoint that is half
// written spoils nothing.
constexpr std::string_view krylov_checkpoint = "krylov 2";
constexpr std::int64_t piece_numbers = 1 << 18;
// Its predecessor has no generation, the last two scalars, and the whole vector.
constexpr std::string_view first_krylov_checkpoint = "krylov 1";

std::int64_t file_of_piece(std::int64_t first, int generation) { return 2 * (first / piece_numbers) + generation; }
/// A piece fits only the checkpoint with these scalars.
std::string format_of_piece(std::span<const double> scalars) {
  return fmt::format("{} {}", krylov_checkpoint, crc_of(bytes_of(scalars)));
}

ArraySpec series(const std::string& name, const std::string& dimension, std::int64_t count) {
  return {name, ArraySpec::Type::number, {dimension}, {count}, {std::min(count, chunk_entries)}};
}

}  // namespace

KrylovStore::KrylovStore(const PoissonSystem& system, std::span<const double> initial, const KrylovOptions& options,
                         const KrylovInputs& inputs, const Division& division)
    : division_(division), width_(is_complex(system.structure) ? 2 : 1), saves_states_(options.save_states) {
  Json attributes = run_attributes("krylov", record_krylov_run(system, initial, options, inputs, division));
  attributes["row_dimension"] = "t";
  all_or_none(division.ranks(), [&] {
    if (!division.is_first()) return;
    store_ = std::make_unique<Store>(options.output);
    store_->open(attributes, first_arrays(1), options.overwrite);
    require_same_run(*store_->attributes(), attributes, store_->name());
    if (store_->attributes()->at("arrays").size() == first_arrays(1).size()) store_->describe(first_arrays(1));
  });
  all_or_none(division.ranks(), [&] {
    if (!division.is_first()) store_ = std::make_unique<Store>(options.output);
    if (!store_->attributes())
      throw bad_input("{}: all ranks must see the store's folder, and this one does not", store_->name());
  });
}

KrylovStore::~KrylovStore() = default;

std::vector<ArraySpec> KrylovStore::first_arrays(std::int64_t rows) const {
  std::vector<ArraySpec> arrays;
  arrays.reserve(2 * width_ + 1);
  for (int part = 0; part < width_; ++part)
    arrays.push_back(series(width_ == 1 ? "state"
                            : part == 0 ? "state_re"
                                        : "state_im",
                            "unknown", division_.size() / width_));
  for (int part = 0; saves_states_ && part < width_; ++part) {
    const ArraySpec last = arrays[part];
    arrays.push_back(
        {"states" + last.name.substr(5), last.type, {"t", "unknown"}, {rows, last.shape[0]}, {1, last.chunk[0]}});
  }
  arrays.push_back({"status", ArraySpec::Type::text});
  return arrays;
}

void KrylovStore::keep_own(std::span<const double> numbers, std::int64_t first, std::vector<double>& own, int stride,
                           int offset) const {
  own.resize(division_.share().held(division_.size()));
  const std::int64_t count = std::min(stride * std::ssize(numbers), division_.size() - first);
  division_.for_pieces(division_.share().rank, first, count,
                       [&](std::int64_t place, std::int64_t held, std::int64_t length) {
                         for (std::int64_t k = 0; k < length; k += stride)
                           own[held + k + offset] = numbers[(place + k) / stride];
                       });
}

/// Returns whether it is intact. The last state goes into `state`.
bool KrylovStore::read_array(const ArraySpec& array, std::vector<double>& state) const {
  if (array.shape.empty()) return store_->read_chunk(array, {}).has_value();
  const bool is_state = array.dimensions == std::vector<std::string>{"unknown"};
  if (is_state && array.shape[0] * width_ != division_.size()) return false;
  const bool has_rows = array.shape.size() == 2;
  for (std::int64_t row = has_rows ? division_.share().rank : 0; row < (has_rows ? array.shape[0] : 1);
       row += division_.share().ranks) {
    for (std::int64_t index = 0; index * array.chunk.back() < array.shape.back(); ++index) {
      const std::optional<std::string> bytes =
          store_->read_chunk(array, has_rows ? Extents{row, index} : Extents{index});
      if (!bytes) return false;
      if (is_state)
        keep_own(numbers_in(*bytes), width_ * index * array.chunk[0], state, width_,
                 array.name == "state_im" ? width_ - 1 : 0);
    }
  }
  return true;
}

bool KrylovStore::read_result(KrylovReport& report) const {
  KrylovReport found;
  const auto is_intact = [&](const Json& name) {
    try {
      const ArraySpec array =
          parse_array_document(store_->read(name.get<std::string>() + "/zarr.json").value_or(""), name);
      if (array.name == "t" && !array.shape.empty()) found.steps = array.shape[0];
      return read_array(array, found.state);
    } catch (const InputError&) {
      return false;
    }
  };
  const Json& names = store_->attributes()->at("arrays");
  if (division_.sum(std::all_of(names.begin(), names.end(), is_intact) ? 0.0 : 1.0) > 0) return false;
  report.steps = report.reused = found.steps;
  report.state = std::move(found.state);
  return true;
}

std::optional<KrylovStore::Saved> KrylovStore::load(Table& rows, std::size_t scalars) {
  std::vector<double> numbers = store_->load_checkpoint(0, krylov_checkpoint);
  const bool is_older = numbers.empty();
  if (is_older) numbers = store_->load_checkpoint(0, first_krylov_checkpoint);
  const std::int64_t in_head = is_older ? division_.size() : std::min(division_.size(), piece_numbers);
  const std::size_t between = is_older ? 2 : 1 + scalars;
  if (numbers.empty() ||
      static_cast<double>(numbers.size()) !=
          1 + numbers[0] * static_cast<double>(rows.columns.size()) + static_cast<double>(between + in_head))
    return std::nullopt;
  std::span<const double> rest = std::span(numbers).subspan(1);
  for (Column& column : rows.columns) {
    column.values.assign(rest.begin(), rest.begin() + std::llround(numbers[0]));
    rest = rest.subspan(column.values.size());
  }
  Saved saved{std::vector<double>(scalars), {}};
  // An older run stood at its last row. The time is the first scalar.
  if (rows.rows() > 0) saved.scalars[0] = rows["t"].back();
  std::ranges::copy_backward(rest.first(between).last(is_older ? 2 : scalars), saved.scalars.end());
  generation_ = !is_older && rest[0] == 1 ? 1 : 0;
  keep_own(rest.subspan(between), 0, saved.vector);
  for (std::int64_t first = in_head; first < division_.size(); first += piece_numbers) {
    const std::int64_t count = std::min(piece_numbers, division_.size() - first);
    bool is_needed = false;
    division_.for_pieces(division_.share().rank, first, count, [&](auto... /*piece*/) { is_needed = true; });
    if (!is_needed) continue;
    numbers = store_->load_checkpoint(file_of_piece(first, generation_), format_of_piece(saved.scalars));
    if (std::ssize(numbers) != count) return std::nullopt;
    keep_own(numbers, first, saved.vector);
  }
  return saved;
}

std::optional<KrylovStore::Saved> KrylovStore::resume(Table& rows, std::size_t scalars) {
  Table found = rows;
  std::optional<Saved> saved = load(found, scalars);
  if (division_.sum(saved ? 0.0 : 1.0) > 0) return std::nullopt;
  rows = std::move(found);
  return saved;
}

void KrylovStore::checkpoint(const Table& rows, std::span<const double> scalars, const Division::Reader& vector) {
  generation_ = 1 - generation_;
  for (std::int64_t first = piece_numbers; first < division_.size(); first += piece_numbers) {
    const std::vector<double> piece =
        division_.collect(first, std::min(piece_numbers, division_.size() - first), vector);
    if (division_.is_first())
      store_->save_checkpoint(file_of_piece(first, generation_), format_of_piece(scalars), piece);
  }
  std::vector<double> numbers{static_cast<double>(rows.rows())};
  const auto append = [&](std::span<const double> more) { numbers.insert(numbers.end(), more.begin(), more.end()); };
  for (const Column& column : rows.columns) append(column.values);
  numbers.push_back(generation_);
  append(scalars);
  append(division_.collect(0, std::min(piece_numbers, division_.size()), vector));
  if (division_.is_first()) store_->save_checkpoint(0, krylov_checkpoint, numbers);
  // A rank that ended before this would make the launcher end the first.
  division_.sum(0.0);
}

void KrylovStore::write_state(std::size_t first, std::optional<std::int64_t> row, const Division::Reader& state) const {
  const std::vector<ArraySpec> arrays = first_arrays(1);
  const std::int64_t chunk = arrays[0].chunk[0];
  for (std::int64_t index = 0; index * chunk < arrays[0].shape[0]; ++index) {
    const std::int64_t count = std::min(chunk, arrays[0].shape[0] - index * chunk);
    std::vector<double> range = division_.collect(width_ * index * chunk, width_ * count, state);
    for (int part = 0; division_.is_first() && part < width_; ++part) {
      // The last part takes the range's own memory, so that the first rank needs little more than the others.
      std::vector<double> copy(part + 1 < width_ ? count : 0);
      std::vector<double>& numbers = part + 1 < width_ ? copy : range;
      for (std::int64_t k = 0; k < count; ++k) numbers[k] = range[width_ * k + part];
      numbers.resize(count);
      numbers.resize(chunk, NAN);
      std::vector<Store::File> files;
      files.push_back(
          {arrays[first + part].key(row ? Extents{*row, index} : Extents{index}), gzip(bytes_of(numbers), false)});
      store_->write(files, true);
    }
  }
}

void KrylovStore::write_row(std::int64_t row, const Division::Reader& state) const { write_state(width_, row, state); }

void KrylovStore::finish(const Table& rows, const Division::Reader& state) {
  write_state(0, std::nullopt, state);
  if (!division_.is_first()) return;
  std::vector<ArraySpec> arrays = first_arrays(static_cast<std::int64_t>(rows.rows()));
  const std::string status_key = arrays.back().key({});
  for (const Column& column : rows.columns) {
    ArraySpec& array = arrays.emplace_back(series(column.name, "t", std::ssize(column.values)));
    array.columns = {column.name};
    for (std::int64_t first = 0; first < array.shape[0]; first += array.chunk[0]) {
      std::vector<double> numbers(array.chunk[0], NAN);
      std::copy_n(column.values.begin() + first, std::min(array.chunk[0], array.shape[0] - first), numbers.begin());
      store_->write({{array.key({first / array.chunk[0]}), gzip(bytes_of(numbers), false)}}, true);
    }
  }
  store_->describe(arrays);
  store_->write({{status_key, gzip(encode_texts(std::vector<std::string_view>{"ok"}), false)}}, true);
  for (std::int64_t number = 0; number <= file_of_piece(division_.size(), 1); ++number)
    store_->remove_checkpoint(number);
  store_->tidy();
}

}  // namespace skewflow
