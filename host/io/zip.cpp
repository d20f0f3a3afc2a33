// The offsets are those of PKWARE's ".ZIP File Format Specification", sections 4.3 and 4.5.3.
#include "host/io/zip.hpp"

#include <zlib.h>

#include <array>
#include <fstream>
#include <utility>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"

namespace skewflow {
namespace {

constexpr std::size_t see_zip64 = 0xffffffff;
constexpr std::size_t window_bytes = 1U << 18U;

[[noreturn]] void damaged(const Bytes& bytes) {
  throw bad_input("{}: the archive is damaged or truncated", bytes.name);
}

class Directory {
 public:
  explicit Directory(const Bytes& bytes) : bytes_(bytes) {}

  std::map<std::string, Packed> files() {
    // Only a comment of up to 64 KB follows the last record.
    const std::size_t tail = bytes_.size - std::min(bytes_.size, window_bytes);
    const std::size_t found = part(tail, 0, bytes_.size - tail).rfind("PK\5\6");
    if (found == std::string::npos) damaged(bytes_);
    const std::size_t end = tail + found;
    std::size_t entry = number(end, 16, 4);
    if (entry == see_zip64) entry = number(number(end - 20, 8, 8), 48, 8);
    std::map<std::string, Packed> all;
    for (std::size_t count = number(end, 10, 2); count > 0; --count) {
      if (part(entry, 0, 4) != "PK\1\2") damaged(bytes_);
      const std::size_t name_size = number(entry, 28, 2);
      all[part(entry, 46, name_size)] = contents(entry, entry + 46 + name_size);
      entry += 46 + name_size + number(entry, 30, 2) + number(entry, 32, 2);
    }
    return all;
  }

 private:
  void require_inside(std::size_t record, std::size_t offset, std::size_t size) const {
    if (record > bytes_.size || offset > bytes_.size - record || size > bytes_.size - record - offset) damaged(bytes_);
  }
  std::string part(std::size_t record, std::size_t offset, std::size_t size) const {
    require_inside(record, offset, size);
    std::string text(size, '\0');
    bytes_.copy(record + offset, size, text.data());
    return text;
  }
  std::size_t number(std::size_t record, std::size_t offset, std::size_t size) const {
    return little_endian(part(record, offset, size));
  }

  Packed contents(std::size_t entry, std::size_t extra) const {
    std::array fields{number(entry, 24, 4), number(entry, 20, 4), number(entry, 42, 4)};
    for (const std::size_t end = extra + number(entry, 30, 2); extra + 4 <= end; extra += 4 + number(extra, 2, 2)) {
      for (std::size_t next = 4; std::size_t & field : fields) {
        if (field == see_zip64 && number(extra, 0, 2) == 1) field = number(extra, std::exchange(next, next + 8), 8);
      }
    }
    const auto [size, packed_size, header] = fields;
    const std::size_t offset = 30 + number(header, 26, 2) + number(header, 28, 2);
    require_inside(header, offset, packed_size);
    const std::size_t method = number(entry, 10, 2);
    if ((method != 0 && method != Z_DEFLATED) || number(entry, 8, 2) % 2 == 1)
      throw bad_input("{}: the archive is encrypted, or not compressed as NumPy does it", bytes_.name);
    // Deflate shrinks by 1032 at most.
    if (method == 0 ? size != packed_size : size / 1032 > packed_size) damaged(bytes_);
    return {header + offset, packed_size, size, method != 0, number(entry, 16, 4)};
  }

  const Bytes& bytes_;
};

}  // namespace

Bytes Bytes::in_memory(std::string_view bytes, std::string name) {
  return {std::move(name), bytes.size(),
          [bytes](std::size_t offset, std::size_t count, char* to) { bytes.copy(to, count, offset); }};
}

Bytes Bytes::of_file(const std::filesystem::path& path) {
  const auto file = std::make_shared<std::ifstream>(path, std::ios::binary | std::ios::ate);
  const auto check = [file, path] {
    if (!*file) throw bad_input("{}: cannot read it: {}", printable(path.string()), std::strerror(errno));
  };
  check();
  return {path.string(), static_cast<std::size_t>(file->tellg()),
          [file, check](std::size_t offset, std::size_t count, char* to) {
            file->seekg(static_cast<std::streamoff>(offset)).read(to, static_cast<std::streamsize>(count));
            check();
          }};
}

std::map<std::string, Packed> list_archive(const Bytes& archive) { return Directory(archive).files(); }

Unpacker::Unpacker(const Bytes& bytes, const Packed& packed) : bytes_(&bytes), packed_(packed) {
  if (!packed.deflated) return;
  stream_.reset(new z_stream{}, [](z_stream* stream) {
    inflateEnd(stream);
    delete stream;
  });
  if (inflateInit2(stream_.get(), -MAX_WBITS) != Z_OK) throw std::bad_alloc();
  input_.resize(window_bytes);
}

void Unpacker::slide(std::size_t offset, std::size_t count) {
  while (start_ + window_.size() < offset + count) {
    const std::size_t passed = forgets_ ? std::min(offset - start_, window_.size()) : 0;
    window_.erase(0, passed);
    start_ += passed;
    const std::size_t done = start_ + window_.size();
    const std::size_t more = std::min(window_bytes, packed_.size - done);
    window_.resize(window_.size() + more);
    char* fresh = window_.data() + window_.size() - more;
    packed_.deflated ? inflate_into(fresh, more) : bytes_->copy(packed_.offset + done, more, fresh);
    if (!packed_.checksum) continue;
    checksum_ = crc32_z(checksum_, reinterpret_cast<const Bytef*>(fresh), more);
    if (done + more == packed_.size && checksum_ != *packed_.checksum) damaged(*bytes_);
  }
}

void Unpacker::inflate_into(char* to, std::size_t count) {
  stream_->next_out = reinterpret_cast<Bytef*>(to);
  stream_->avail_out = count;
  while (stream_->avail_out > 0) {
    if (stream_->avail_in == 0) {
      stream_->avail_in = std::min(input_.size(), packed_.packed_size - consumed_);
      stream_->next_in = reinterpret_cast<const Bytef*>(input_.data());
      bytes_->copy(packed_.offset + consumed_, stream_->avail_in, input_.data());
      consumed_ += stream_->avail_in;
    }
    const int result = inflate(stream_.get(), Z_NO_FLUSH);
    if (result != Z_OK && (result != Z_STREAM_END || stream_->avail_out > 0)) damaged(*bytes_);
  }
}

}  // namespace skewflow
