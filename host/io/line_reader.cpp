#include "host/io/line_reader.hpp"

#include <zlib.h>

#include <cstring>

#include "host/base/text.hpp"

namespace skewflow {

LineReader::LineReader(const std::filesystem::path& path)
    : name_(path.string()), file_(gzopen(path.c_str(), "rbe"), gzclose) {
  if (!file_) throw bad_input("{}: cannot read it: {}", printable(name_), std::strerror(errno));
  std::error_code unknown;
  const auto bytes = std::filesystem::file_size(path, unknown);
  size_hint_ = unknown ? 0 : bytes;
  refill();
  const bool wide = buffer_.substr(0, 4).find('\0') != std::string::npos || buffer_.starts_with("\xff\xfe") ||
                    buffer_.starts_with("\xfe\xff");
  const bool old_mac = buffer_.find('\n') == std::string::npos && buffer_.find('\r') != std::string::npos;
  if (wide || old_mac) {
    while (refill()) {
    }
    buffer_ = decode_text(std::move(buffer_), name_);
  }
  if (buffer_.starts_with("\xef\xbb\xbf")) position_ = 3;
}

bool LineReader::refill() {
  constexpr unsigned chunk = 1U << 18U;
  buffer_.erase(0, position_);
  position_ = 0;
  const std::size_t held = buffer_.size();
  buffer_.resize(held + chunk);
  const int count = gzread(file_.get(), buffer_.data() + held, chunk);
  int code = Z_OK;
  gzerror(file_.get(), &code);
  if (code == Z_ERRNO) throw bad_input("{}: cannot read it: {}", printable(name_), std::strerror(errno));
  if (code != Z_OK)
    throw bad_input("{}: the compressed data is {}", printable(name_), code == Z_BUF_ERROR ? "truncated" : "damaged");
  buffer_.resize(held + count);
  return count > 0;
}

bool LineReader::next(std::string_view& line) {
  std::size_t end = buffer_.find('\n', position_);
  while (end == std::string::npos) {
    if (buffer_.size() - position_ > (1U << 26U)) fail_at(number_ + 1, "this line is longer than the limit of 64 MB");
    if (!refill()) break;
    end = buffer_.find('\n');
  }
  if (position_ == buffer_.size()) return false;
  line = std::string_view(buffer_).substr(position_, end - position_);
  position_ += line.size() + (end != std::string::npos ? 1 : 0);
  ++number_;
  return true;
}

void LineReader::fail_at(std::size_t line, std::string_view message) const {
  throw bad_input("{}:{}: {}", printable(name_), std::max<std::size_t>(line, 1), message);
}

}  // namespace skewflow
