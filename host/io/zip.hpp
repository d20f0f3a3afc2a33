// Files and ZIP archives, read through a window, so that a large one need not fit in memory.
#pragma once

#include <bit>
#include <cstring>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

struct z_stream_s;

namespace skewflow {

/// Bytes that can be read in any order. All that reads them throws an InputError that starts with `name`.
struct Bytes {
  std::string name;
  std::size_t size = 0;
  std::function<void(std::size_t offset, std::size_t count, char* to)> copy;

  /// It refers to them.
  static Bytes in_memory(std::string_view bytes, std::string name);
  static Bytes of_file(const std::filesystem::path& path);
};

/// A stretch of such bytes, stored or deflated.
struct Packed {
  std::size_t offset = 0;
  std::size_t packed_size = 0;
  std::size_t size = 0;
  bool deflated = false;
  std::optional<std::size_t> checksum = {};
};

/// The files of a ZIP archive, by name.
std::map<std::string, Packed> list_archive(const Bytes& archive);

/// Unpacks such a stretch as it is read from front to back.
class Unpacker {
 public:
  /// `bytes` must outlive it.
  Unpacker(const Bytes& bytes, const Packed& packed);

  std::size_t size() const { return packed_.size; }
  /// Valid until the next call, whose offset must not be lower. The range must lie within the size.
  std::string_view read(std::size_t offset, std::size_t count) {
    if (offset + count > start_ + window_.size()) slide(offset, count);
    return {window_.data() + (offset - start_), count};
  }
  /// From here on it forgets nothing, so that any order is allowed.
  void keep_all() { forgets_ = false; }
  /// Reads on to the end, where the checksum is compared.
  void finish() { read(size(), 0); }

 private:
  void slide(std::size_t offset, std::size_t count);
  void inflate_into(char* to, std::size_t count);

  const Bytes* bytes_;
  Packed packed_;
  std::shared_ptr<z_stream_s> stream_;
  std::string input_;
  std::size_t consumed_ = 0;  ///< Of the packed bytes.
  std::string window_;
  std::size_t start_ = 0;  ///< Of the window.
  unsigned long checksum_ = 0;
  bool forgets_ = true;
};

/// The unsigned number in these one, two, four or eight bytes, the lowest first.
inline unsigned long long little_endian(std::string_view bytes) {
  unsigned long long number = 0;
  if (std::endian::native == std::endian::little && bytes.size() >= 4) {
    // With constant sizes, these are single loads.
    bytes.size() == 4 ? std::memcpy(&number, bytes.data(), 4) : std::memcpy(&number, bytes.data(), 8);
    return number;
  }
  for (auto byte = bytes.rbegin(); byte != bytes.rend(); ++byte)
    number = number << 8U | static_cast<unsigned char>(*byte);
  return number;
}

}  // namespace skewflow
