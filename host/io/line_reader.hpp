#pragma once

#include <filesystem>
#include <memory>

#include "host/base/errors.hpp"

struct gzFile_s;

namespace skewflow {

/// The lines of a large text file, plain or compressed with gzip, through a buffer that stays in the cache.
class LineReader {
 public:
  explicit LineReader(const std::filesystem::path& path);

  /// Without its end. It is valid until the next call.
  bool next(std::string_view& line);
  /// Of the last line.
  std::size_t number() const { return number_; }
  /// A guess at the bytes in the file, for reserving memory.
  std::size_t size_hint() const { return size_hint_; }

  [[noreturn]] void fail(std::string_view message) const { fail_at(number_, message); }
  template <class First, class... Rest>
  [[noreturn]] void fail(fmt::format_string<First, Rest...> message, First&& first, Rest&&... rest) const {
    fail(fmt::format(message, std::forward<First>(first), std::forward<Rest>(rest)...));
  }
  [[noreturn]] void fail_at(std::size_t line, std::string_view message) const;

 private:
  bool refill();

  std::string name_;
  std::unique_ptr<gzFile_s, int (*)(gzFile_s*)> file_;
  std::string buffer_;
  std::size_t position_ = 0;
  std::size_t number_ = 0;
  std::size_t size_hint_ = 0;
};

}  // namespace skewflow
