// The part of Zarr version 3 that stores use. Chunks are gzipped even where that saves nothing, for its checksum.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace skewflow {

using Extents = std::vector<std::int64_t>;
std::int64_t volume(std::span<const std::int64_t> extents);

struct ArraySpec {
  enum class Type { number, integer, text };

  std::string name;
  Type type = Type::number;
  std::vector<std::string> dimensions = {};
  Extents shape = {};
  Extents chunk = {};
  std::vector<std::string> columns = {};  ///< What a CSV result calls its entries.

  /// The path of a chunk within the store.
  std::string key(const Extents& position) const;
};

std::string gzip(std::string_view bytes, bool compress);
/// Nothing if it is damaged, or longer than `limit`.
std::optional<std::string> gunzip(std::string_view packed, std::size_t limit);
/// Eight hexadecimal digits of CRC-32, which unlike std::hash is the same in every build.
std::string crc_of(std::string_view bytes);

/// The same of bytes that come in pieces.
class RunningCrc {
 public:
  RunningCrc() = default;
  RunningCrc(double crc, double length) : crc_(static_cast<unsigned long>(crc)), length_(length) {}

  void add(std::string_view bytes);
  /// As if its bytes followed.
  void append(const RunningCrc& other);
  /// What the constructor takes.
  std::array<double, 2> numbers() const { return {static_cast<double>(crc_), length_}; }
  std::string text() const;

 private:
  unsigned long crc_ = 0;
  double length_ = 0;
};

template <class T>
std::string_view bytes_of(const T& numbers) {
  return {reinterpret_cast<const char*>(numbers.data()), numbers.size() * sizeof(numbers[0])};
}
std::vector<double> numbers_in(std::string_view bytes);

/// The codec vlen-utf8.
std::string encode_texts(std::span<const std::string_view> texts);
std::optional<std::vector<std::string>> decode_texts(std::string_view bytes);

}  // namespace skewflow
