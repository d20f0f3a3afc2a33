#include "host/base/files.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <memory>
#include <random>

#include "host/base/errors.hpp"

namespace skewflow {
namespace {

bool write_all(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) bytes.remove_prefix(written);
  }
  return true;
}

}  // namespace

std::string read_file(const std::filesystem::path& path, std::size_t limit) {
  for (int attempt = 1;; ++attempt) {
    const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"), std::fclose);
    std::string bytes;
    std::array<char, 1 << 16> block{};
    while (file && std::feof(file.get()) == 0 && std::ferror(file.get()) == 0) {
      bytes.append(block.data(), std::fread(block.data(), 1, block.size(), file.get()));
      if (bytes.size() > limit)
        throw bad_input("{}: the file is larger than the limit of {} MB", path.string(), limit >> 20);
    }
    if (file && std::ferror(file.get()) == 0) return bytes;
    // Over NFS, a file goes stale when another machine renames a new one over it.
    if (errno != ESTALE || attempt == 5) throw bad_input("{}: cannot read it: {}", path.string(), std::strerror(errno));
    usleep(attempt * 10'000);
  }
}

void write_file(const std::filesystem::path& path, std::string_view bytes, bool durable) {
  std::error_code shown_by_open;
  std::filesystem::create_directories(path.parent_path(), shown_by_open);
  const int descriptor = open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  int error = descriptor >= 0 && write_all(descriptor, bytes) && (!durable || fdatasync(descriptor) == 0) ? 0 : errno;
  // A network file system may report a full disk only now.
  if (descriptor >= 0 && close(descriptor) != 0 && error == 0) error = errno;
  if (error == 0) return;
  unlink(path.c_str());
  throw run_error("{}: writing failed: {}", path.string(), std::strerror(error));
}

OutputFile::OutputFile(std::filesystem::path target) : target_(std::move(target)) {
  struct stat existing {};
  const bool exists = stat(target_.c_str(), &existing) == 0;
  if (target_ == "-") {
    descriptor_ = dup(STDOUT_FILENO);
  } else if (exists && !S_ISREG(existing.st_mode)) {
    descriptor_ = open(target_.c_str(), O_WRONLY | O_CLOEXEC);
  } else if (exists ? access(target_.c_str(), W_OK) == 0 : errno == ENOENT && target_.has_filename()) {
    // Through a link, it is the file behind it that gets replaced.
    if (exists) target_ = std::filesystem::canonical(target_);
    draft_ = target_.parent_path() / fmt::format(".skewflow-{:08x}.part", std::random_device{}());
    descriptor_ = open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (exists && descriptor_ >= 0) fchmod(descriptor_, existing.st_mode & 0777U);
  }
  if (descriptor_ < 0) throw bad_input("{}: cannot write it: {}", target_.string(), std::strerror(errno));
}

OutputFile::~OutputFile() {
  close(descriptor_);
  if (!draft_.empty()) unlink(draft_.c_str());
}

void OutputFile::fail() const {
  throw run_error("{}: writing failed: {}", target_ == "-" ? "standard output" : target_.string(),
                  std::strerror(errno));
}

void OutputFile::write(std::string_view bytes) {
  if (!write_all(descriptor_, bytes)) fail();
}

void OutputFile::commit() {
  if (draft_.empty()) return;
  if (fdatasync(descriptor_) != 0 || rename(draft_.c_str(), target_.c_str()) != 0) fail();
  draft_.clear();
}

TemporaryFolder::TemporaryFolder() {
  std::error_code unusable;
  const auto parent = std::filesystem::temp_directory_path(unusable);
  std::string name = (unusable ? "/tmp" : parent) / "skewflow-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw run_error("cannot make the folder {}: {}", name, std::strerror(errno));
  path_ = name;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::filesystem::path TemporaryFolder::add(const std::filesystem::path& name, std::string_view bytes) const {
  auto file = path_ / name;
  write_file(file, bytes);
  return file;
}

}  // namespace skewflow
