// Files that appear whole or not at all, and folders that clean up after themselves.
#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace skewflow {

/// Writes beside its target, and takes the target's place on commit. Without a commit the target stays as it was.
/// "-" is standard output; it, pipes and devices are written directly.
class OutputFile {
 public:
  /// Throws InputError if the file could not be written.
  explicit OutputFile(std::filesystem::path target);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  // These throw RunError.
  void write(std::string_view bytes);
  void commit();

 private:
  [[noreturn]] void fail() const;

  std::filesystem::path target_;
  std::string draft_;
  int descriptor_ = -1;
};

/// Reads a whole file. Throws InputError if it cannot, or if the file is larger than `limit` bytes.
std::string read_file(const std::filesystem::path& path, std::size_t limit);

/// Writes a new file, and the folders above it. Throws RunError. A `durable` file survives a loss of power.
void write_file(const std::filesystem::path& path, std::string_view bytes, bool durable = false);

class TemporaryFolder {
 public:
  TemporaryFolder();
  ~TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;

  const std::filesystem::path& path() const { return path_; }
  /// Writes a file, and the folders above it, inside. Returns its path.
  std::filesystem::path add(const std::filesystem::path& name, std::string_view bytes) const;

 private:
  std::filesystem::path path_;
};

}  // namespace skewflow
