#include "host/backend/kernel_cache.hpp"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <future>
#include <optional>
#include <stdexcept>
#include <utility>

#include "host/base/embedded.hpp"
#include "host/base/files.hpp"

namespace skewflow {
namespace {

constexpr std::size_t checksum_size = 16;

std::string checksum(std::string_view bytes) { return fmt::format("{:016x}", std::hash<std::string_view>{}(bytes)); }

const std::string& headers_checksum() {
  static const std::string sum = [] {
    std::string all;
    for (const EmbeddedFile& file : embedded_kernels()) all += file.text;
    return checksum(all);
  }();
  return sum;
}

/// Entries are executed, so the folder must be the user's own, and closed to others.
std::optional<std::filesystem::path> cache_folder() {
  const char* xdg = std::getenv("XDG_CACHE_HOME");
  const char* home = std::getenv("HOME");
  const bool has_xdg = xdg != nullptr && xdg[0] == '/';
  if (!has_xdg && home == nullptr) return std::nullopt;
  const auto folder = (has_xdg ? std::filesystem::path(xdg) : std::filesystem::path(home) / ".cache") / "skewflow";
  std::error_code ignored;
  std::filesystem::create_directories(folder.parent_path(), ignored);
  mkdir(folder.c_str(), 0700);
  struct stat info {};
  if (stat(folder.c_str(), &info) != 0 || !S_ISDIR(info.st_mode) || info.st_uid != geteuid()) return std::nullopt;
  if ((info.st_mode & 0077U) != 0 && chmod(folder.c_str(), 0700) != 0) return std::nullopt;
  return folder;
}

bool is_intact(std::string_view entry, const std::string& key) {
  if (entry.size() < checksum_size) return false;
  const std::string_view body = entry.substr(0, entry.size() - checksum_size);
  return body.ends_with(key) && entry.ends_with(checksum(body));
}

thread_local const CompilationNotice* innermost_notice = nullptr;

}  // namespace

CompilationNotice::CompilationNotice(Listener& listener)
    : listener_(listener), outer_(std::exchange(innermost_notice, this)) {}
CompilationNotice::~CompilationNotice() { innermost_notice = outer_; }

std::string CompilationNotice::build(const std::function<std::string()>& compile) const {
  std::future<std::string> image = std::async(std::launch::async, compile);
  if (!reason_.empty()) {
    listener_.notice(reason_);
  } else if (image.wait_for(std::chrono::seconds(5)) == std::future_status::timeout) {
    listener_.notice("compiling the model; later runs will find it in the cache");
  }
  return image.get();
}

std::string kernel_fingerprint(const std::string& text) { return checksum(text + headers_checksum()); }

std::string cached_kernel(std::string key, const std::function<std::string()>& build) {
  key += headers_checksum();
  const auto folder = cache_folder();
  const auto path = folder.value_or("") / (checksum(key) + ".kernel");
  try {
    std::string entry = folder ? read_file(path, std::size_t{1} << 30U) : "";
    if (is_intact(entry, key)) return entry;
  } catch (const std::runtime_error&) {
    // Not there yet.
  }
  std::string entry = (innermost_notice != nullptr ? innermost_notice->build(build) : build()) + '\0' + key;
  entry += checksum(entry);
  if (!folder) return entry;
  try {
    OutputFile file(path);
    file.write(entry);
    file.commit();
  } catch (const std::runtime_error&) {
    // A full or read-only cache only costs time.
  }
  return entry;
}

}  // namespace skewflow
