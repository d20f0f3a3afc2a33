#pragma once

#include <filesystem>

#include "host/store/metadata.hpp"

namespace skewflow {

/// The folder of a Zarr store. Every file appears by rename, and several processes may write at once.
class Store {
 public:
  struct File {
    std::string key;
    std::string bytes;
  };

  /// Throws InputError if the path holds anything but one of our stores or an empty folder.
  explicit Store(const std::string& path);
  ~Store();
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;

  const std::string& name() const { return name_; }
  /// Nothing if there is no store yet.
  const std::optional<Json>& attributes() const { return attributes_; }

  /// Makes the store unless there is one, which another process may have made just now. Afterwards the attributes are
  /// those on the disk. With `overwrite` it replaces an old store's arrays, and leaves other files alone.
  void open(const Json& attributes, const std::vector<ArraySpec>& arrays, bool overwrite);
  /// Mends the arrays' documents, and adds those that are new.
  void describe(const std::vector<ArraySpec>& arrays);
  /// Removes the drafts of runs that were killed.
  void tidy();

  /// Writes all, then renames them in this order.
  void write(const std::vector<File>& files, bool durable = false) const;
  // These give nothing for what is missing or damaged.
  std::optional<std::string> read(const std::string& key) const;
  std::optional<std::string> read_chunk(const ArraySpec& array, const Extents& position) const;

  /// `format` names whatever the numbers depend on. A checkpoint of another format reads as empty.
  void save_checkpoint(std::int64_t number, std::string_view format, std::span<const double> numbers) const;
  std::vector<double> load_checkpoint(std::int64_t number, std::string_view format) const;
  void remove_checkpoint(std::int64_t number) const;

 private:
  void read_attributes();
  void create(const std::string& document);
  void clear(const std::vector<ArraySpec>& arrays) const;
  bool lock(int kind) const;

  std::string name_;
  std::filesystem::path path_;
  std::optional<Json> attributes_;
  int descriptor_ = -1;
};

}  // namespace skewflow
