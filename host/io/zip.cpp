// The offsets are those of PKWARE's ".ZIP File Format Specification", sections 4.3 and 4.5.3.
#include "host/io/zip.hpp"

#include <zlib.h>

#include <array>
#include <memory>
#include <utility>

#include "host/base/errors.hpp"
#include "host/base/quota.hpp"

namespace skewflow {
namespace {

constexpr std::size_t see_zip64 = 0xffffffff;

class Archive {
 public:
  Archive(std::string_view bytes, const std::string& name) : bytes_(bytes), name_(name) {}

  std::map<std::string, std::string> files() {
    const std::size_t end = bytes_.rfind("PK\5\6");
    std::size_t entry = number(end, 16, 4);
    if (entry == see_zip64) entry = number(number(end - 20, 8, 8), 48, 8);
    std::map<std::string, std::string> all;
    for (std::size_t count = number(end, 10, 2); count > 0; --count) {
      if (part(entry, 0, 4) != "PK\1\2") damaged();
      const std::size_t name_size = number(entry, 28, 2);
      all[std::string(part(entry, 46, name_size))] = contents(entry, entry + 46 + name_size);
      entry += 46 + name_size + number(entry, 30, 2) + number(entry, 32, 2);
    }
    return all;
  }

 private:
  [[noreturn]] void damaged() const { throw bad_input("{}: the archive is damaged or truncated", name_); }

  std::string_view part(std::size_t record, std::size_t offset, std::size_t size) const {
    if (record > bytes_.size() || offset > bytes_.size() - record || size > bytes_.size() - record - offset) damaged();
    return bytes_.substr(record + offset, size);
  }
  std::size_t number(std::size_t record, std::size_t offset, std::size_t size) const {
    return little_endian(part(record, offset, size));
  }

  std::string contents(std::size_t entry, std::size_t extra) {
    std::array fields{number(entry, 24, 4), number(entry, 20, 4), number(entry, 42, 4)};
    for (const std::size_t end = extra + number(entry, 30, 2); extra + 4 <= end; extra += 4 + number(extra, 2, 2)) {
      for (std::size_t next = 4; std::size_t & field : fields) {
        if (field == see_zip64 && number(extra, 0, 2) == 1) field = number(extra, std::exchange(next, next + 8), 8);
      }
    }
    const auto [size, packed_size, header] = fields;
    const std::string_view packed = part(header, 30 + number(header, 26, 2) + number(header, 28, 2), packed_size);
    const std::size_t method = number(entry, 10, 2);
    if ((method != 0 && method != Z_DEFLATED) || number(entry, 8, 2) % 2 == 1)
      throw bad_input("{}: the archive is encrypted, or not compressed as NumPy does it", name_);
    // Deflate shrinks by 1032 at most, and entries that overlap must not multiply that.
    unpacked_ += static_cast<double>(size);
    if (unpacked_ > 1032.0 * static_cast<double>(bytes_.size())) damaged();
    if (unpacked_ > usable_memory() / 2)
      throw bad_input("{}: it unpacks to more than half of this machine's memory", name_);
    std::string bytes = method == 0 ? std::string(packed) : inflated(packed, size);
    if (bytes.size() != size || crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), size) != number(entry, 16, 4))
      damaged();
    return bytes;
  }

  std::string inflated(std::string_view packed, std::size_t size) const {
    z_stream stream{};
    if (inflateInit2(&stream, -MAX_WBITS) != Z_OK) throw std::bad_alloc();
    const std::unique_ptr<z_stream, int (*)(z_stream*)> owner(&stream, inflateEnd);
    std::string bytes(size, '\0');
    stream.next_in = reinterpret_cast<const Bytef*>(packed.data());
    stream.next_out = reinterpret_cast<Bytef*>(bytes.data());
    int result = Z_OK;
    while (result == Z_OK) {
      // zlib counts what is available in 32 bits.
      stream.avail_in = std::min<std::size_t>(packed.size() - stream.total_in, 1U << 30U);
      stream.avail_out = std::min<std::size_t>(size - stream.total_out, 1U << 30U);
      result = inflate(&stream, Z_NO_FLUSH);
    }
    if (result != Z_STREAM_END) damaged();
    return bytes;
  }

  std::string_view bytes_;
  const std::string& name_;
  double unpacked_ = 0;
};

}  // namespace

std::map<std::string, std::string> unzip(std::string_view archive, const std::string& name) {
  return Archive(archive, name).files();
}

}  // namespace skewflow
