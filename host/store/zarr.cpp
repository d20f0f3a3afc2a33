#include "host/store/zarr.hpp"

#include <fmt/format.h>
#include <zlib.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <memory>
#include <new>
#include <numeric>

namespace skewflow {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr int gzip_window_bits = 16 + MAX_WBITS;

/// Feeds all of `input` through a zlib stream, whose counts have only 32 bits. Nothing unless the stream ends with it.
template <class Step>
std::optional<std::string> pump(z_stream& stream, std::string_view input, std::size_t limit, Step step) {
  constexpr std::size_t portion = std::size_t{1} << 30U;
  std::string output(std::min(input.size() + input.size() / 64 + 64, limit + 1), '\0');
  int result = Z_OK;
  while (result == Z_OK && stream.total_out <= limit) {
    if (stream.total_out == output.size()) output.resize(std::min(4 * output.size(), limit + 1));
    stream.next_in = reinterpret_cast<const Bytef*>(input.data()) + stream.total_in;
    stream.avail_in = std::min(input.size() - stream.total_in, portion);
    stream.next_out = reinterpret_cast<Bytef*>(output.data()) + stream.total_out;
    stream.avail_out = std::min(output.size() - stream.total_out, portion);
    result = step(stream.total_in + stream.avail_in == input.size());
  }
  if (result != Z_STREAM_END || stream.total_in != input.size() || stream.total_out > limit) return std::nullopt;
  output.resize(stream.total_out);
  return output;
}

}  // namespace

std::int64_t volume(std::span<const std::int64_t> extents) {
  return std::accumulate(extents.begin(), extents.end(), std::int64_t{1}, std::multiplies());
}

std::string ArraySpec::key(const Extents& position) const {
  std::string path = name + "/c";
  for (std::size_t k = 0; k < shape.size(); ++k) path += fmt::format("/{}", k < position.size() ? position[k] : 0);
  return path;
}

std::string gzip(std::string_view bytes, bool compress) {
  z_stream stream{};
  if (deflateInit2(&stream, compress ? 1 : 0, Z_DEFLATED, gzip_window_bits, 8, Z_DEFAULT_STRATEGY) != Z_OK)
    throw std::bad_alloc();
  const std::unique_ptr<z_stream, decltype(&deflateEnd)> owner(&stream, deflateEnd);
  return pump(stream, bytes, 2 * bytes.size() + 1024,
              [&](bool last) { return deflate(&stream, last ? Z_FINISH : Z_NO_FLUSH); })
      .value();
}

std::optional<std::string> gunzip(std::string_view packed, std::size_t limit) {
  z_stream stream{};
  if (inflateInit2(&stream, gzip_window_bits) != Z_OK) throw std::bad_alloc();
  const std::unique_ptr<z_stream, decltype(&inflateEnd)> owner(&stream, inflateEnd);
  return pump(stream, packed, limit, [&](bool /*last*/) { return inflate(&stream, Z_NO_FLUSH); });
}

std::string crc_of(std::string_view bytes) {
  RunningCrc crc;
  crc.add(bytes);
  return crc.text();
}

void RunningCrc::add(std::string_view bytes) {
  if (!bytes.empty()) crc_ = crc32_z(crc_, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
  length_ += static_cast<double>(bytes.size());
}

void RunningCrc::append(const RunningCrc& other) {
  crc_ = crc32_combine(crc_, other.crc_, static_cast<z_off_t>(other.length_));
  length_ += other.length_;
}

std::string RunningCrc::text() const { return fmt::format("{:08x}", crc_); }

std::vector<double> numbers_in(std::string_view bytes) {
  std::vector<double> numbers(bytes.size() / sizeof(double));
  bytes.copy(reinterpret_cast<char*>(numbers.data()), numbers.size() * sizeof(double));
  return numbers;
}

std::string encode_texts(std::span<const std::string_view> texts) {
  std::string bytes;
  const auto add_count = [&](std::uint32_t count) {
    bytes.append(reinterpret_cast<const char*>(&count), sizeof count);
  };
  add_count(texts.size());
  for (const std::string_view text : texts) {
    add_count(text.size());
    bytes += text;
  }
  return bytes;
}

std::optional<std::vector<std::string>> decode_texts(std::string_view bytes) {
  const auto take_count = [&](std::uint32_t& count) {
    if (bytes.size() < sizeof count) return false;
    bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(&count), sizeof count));
    return count <= bytes.size();
  };
  std::uint32_t count = 0;
  if (!take_count(count)) return std::nullopt;
  std::vector<std::string> texts;
  for (std::uint32_t length = 0; texts.size() < count; bytes.remove_prefix(length)) {
    if (!take_count(length)) return std::nullopt;
    texts.emplace_back(bytes.substr(0, length));
  }
  return texts;
}

}  // namespace skewflow
