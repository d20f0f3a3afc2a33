#include "host/store/stored_result.hpp"

#include <algorithm>

#include "host/base/errors.hpp"
#include "host/base/passes.hpp"
#include "host/base/regimes.hpp"
#include "host/base/text.hpp"
#include "host/store/store.hpp"

namespace skewflow {
namespace {

/// Reads single entries, and keeps the last chunk. A status reads as whether it is one of success, and
/// a regime or a pass as its place among the names.
class ArrayReader {
 public:
  ArrayReader(const Store& store, const std::string& name) : store_(&store) {
    try {
      spec = parse_array_document(store.read(name + "/zarr.json").value_or(""), name);
    } catch (const InputError& error) {
      throw bad_input("{}: cannot read '{}': {}", store.name(), printable(name), error.what());
    }
  }

  /// `axes` says which of the grid's axes and the rows each leading dimension is. The other dimensions are whole.
  double at(const Extents& index, std::int64_t column) {
    std::int64_t offset = 0;
    bool moved = position_.size() != axes.size() || values_.empty();
    position_.resize(axes.size());
    for (std::size_t k = 0; k < axes.size(); ++k) {
      moved = std::exchange(position_[k], index[axes[k]] / spec.chunk[k]) != index[axes[k]] / spec.chunk[k] || moved;
      offset = offset * spec.chunk[k] + index[axes[k]] % spec.chunk[k];
    }
    if (moved) load();
    offset = offset * volume(std::span(spec.chunk).subspan(axes.size())) + column;
    return offset < std::ssize(values_) ? values_[offset] : NAN;
  }

  ArraySpec spec;
  std::vector<std::size_t> axes;

 private:
  void load() {
    const std::optional<std::string> bytes = store_->read_chunk(spec, position_);
    if (!bytes && store_->read(spec.key(position_))) {
      throw bad_input("{}: the chunk {} is damaged; the command that made the store will compute it again",
                      store_->name(), printable(spec.key(position_)));
    }
    values_ = {NAN};
    if (bytes && spec.type != ArraySpec::Type::text) values_ = numbers_in(*bytes);
    if (!bytes || spec.type != ArraySpec::Type::text) return;
    values_.clear();
    for (const std::string& text : decode_texts(*bytes).value_or(std::vector<std::string>{}))
      values_.push_back(spec.name == "regime"                                        ? regime_number(text)
                        : text == "ok" || text == "stopped" || text == pass_names[1] ? 1
                                                                                     : 0);
  }

  const Store* store_;
  Extents position_;
  std::vector<double> values_;
};

Extents thinning_strides(const Extents& shape, double most) {
  Extents strides(shape.size(), 1);
  while (true) {
    Extents kept;
    for (std::size_t k = 0; k < shape.size(); ++k) kept.push_back((shape[k] - 1) / strides[k] + 1);
    if (static_cast<double>(volume(kept)) <= most) return strides;
    std::int64_t& stride = strides[std::ranges::max_element(kept) - kept.begin()];
    stride += 1 + stride / 16;
  }
}

/// Returns false after the last.
bool next_member(Extents& index, const Extents& shape, const Extents& strides) {
  for (auto k = std::ssize(shape) - 1; k >= 0; --k) {
    if ((index[k] += strides[k]) < shape[k]) return true;
    index[k] = 0;
  }
  return false;
}

}  // namespace

bool names_a_store(std::string_view output) {
  return lower_case(output.substr(0, output.find_last_not_of('/') + 1)).ends_with(".zarr");
}

Table read_stored_result(const std::string& path) {
  const Store store(path);
  if (!store.attributes()) throw bad_input("{}: there is no such store", store.name());
  ArrayReader status(store, "status");
  const Extents& grid = status.spec.shape;
  std::vector<Json> dimensions(status.spec.dimensions.begin(), status.spec.dimensions.end());
  dimensions.push_back(store.attributes()->value("row_dimension", Json()));
  for (std::size_t k = 0; k < grid.size(); ++k) status.axes.push_back(k);

  Table table;
  std::vector<ArrayReader> arrays;
  std::optional<std::size_t> column_of_passes;
  std::int64_t rows = 1;
  for (const Json& name : store.attributes()->at("arrays")) {
    ArrayReader array(store, name);
    // The features of `basins` follow its attractors, and are not for pictures.
    if (store.attributes()->at("command") == "basins" && !arrays.empty() &&
        arrays.back().spec.columns == std::vector<std::string>{"attractor"})
      break;
    const bool is_regime = name == "regime" && store.attributes()->at("options").contains("regime");
    const bool is_pass = name == pass_column && store.attributes()->at("options").contains("both_ways");
    if (is_pass) column_of_passes = table.columns.size();
    if (array.spec.type != ArraySpec::Type::number && !is_regime && !is_pass) continue;
    for (const std::string& dimension : array.spec.dimensions) {
      const std::size_t axis = std::find(dimensions.begin(), dimensions.end(), Json(dimension)) - dimensions.begin();
      if (axis == dimensions.size()) break;
      if (axis == grid.size()) rows = array.spec.shape[array.axes.size()];
      array.axes.push_back(axis);
    }
    for (const std::string& column : array.spec.columns) table.columns.push_back({column});
    arrays.push_back(std::move(array));
  }
  const double per_member = static_cast<double>(rows) * static_cast<double>(table.columns.size());
  if (per_member > 1e8)
    throw bad_input("{}: a member has more than the limit of 1e8 numbers for a picture", store.name());
  const Extents strides =
      thinning_strides(grid, std::clamp(5e7 / std::max(per_member, 1.0), 1.0, grid.size() > 1 ? 1e6 : 1e5));

  Extents index(grid.size() + 1);
  std::vector<double> cells;
  do {
    const bool ok = status.at(index, 0) == 1;
    for (index.back() = 0; index.back() < rows; ++index.back()) {
      cells.clear();
      bool has_results = false;
      for (ArrayReader& array : arrays) {
        const bool is_result =
            array.axes.size() == grid.size() + 1 && array.spec.name != dimensions.back().get<std::string>();
        for (std::int64_t k = 0; k < std::ssize(array.spec.columns); ++k)
          has_results = (!std::isnan(cells.emplace_back(array.at(index, k))) && is_result) || has_results;
      }
      if (index.back() > 0 && !has_results) break;
      for (std::size_t k = 0; k < cells.size(); ++k) table.columns[k].values.push_back(cells[k]);
      table.status.push_back(ok || has_results ? Status::ok : Status::diverged);
    }
  } while (next_member(index, grid, strides));
  if (column_of_passes) {
    Column& passes = table.columns[*column_of_passes];
    for (const double pass : std::exchange(passes.values, {})) passes.text.push_back(pass_names[pass == 1 ? 1 : 0]);
  }
  return table;
}

}  // namespace skewflow
