#include "host/store/store.hpp"

#include <algorithm>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <cstring>
#include <random>

#include "host/base/errors.hpp"
#include "host/base/files.hpp"
#include "host/base/text.hpp"

namespace skewflow {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t largest_file = std::size_t{1} << 40U;
constexpr std::string_view draft_prefix = ".skewflow-draft-";

/// Inside an array's folder, readers of Zarr do not look at other files.
std::string checkpoint_key(std::int64_t number) { return fmt::format("status/.checkpoint-{}", number); }

std::string this_machines_prefix() {
  utsname machine{};
  uname(&machine);
  return fmt::format("{}{}-", draft_prefix, crc_of(machine.nodename));
}

std::string draft_name() {
  thread_local std::random_device random;
  return fmt::format("{}{:08x}{:08x}", this_machines_prefix(), random(), random());
}

bool is_draft(const fs::directory_entry& entry) { return entry.path().filename().string().starts_with(draft_prefix); }

struct Drafts : std::vector<fs::path> {
  ~Drafts() {
    for (const fs::path& path : *this) unlink(path.c_str());
  }
};

}  // namespace

Store::Store(const std::string& path) : name_(printable(path)), path_(path) { read_attributes(); }

Store::~Store() {
  if (descriptor_ >= 0) close(descriptor_);
}

void Store::read_attributes() {
  std::error_code error;
  // First, because another process makes the document before anything else.
  const fs::directory_iterator entries(path_, error);
  const bool is_empty = error ? error == std::errc::no_such_file_or_directory : std::ranges::all_of(entries, is_draft);
  if (is_empty) return;
  attributes_ = parse_group_document(read("zarr.json").value_or(""), name_);
  if (attributes_) return;
  throw bad_input("{} is not a store of skewflow's ({}), and is left as it is", name_,
                  error ? error.message() : "its zarr.json is missing, damaged or another program's");
}

/// Returns false only if another process holds the store. Some network file systems have no locks.
bool Store::lock(int kind) const { return flock(descriptor_, kind) == 0 || errno != EWOULDBLOCK; }

void Store::open(const Json& attributes, const std::vector<ArraySpec>& arrays, bool overwrite) {
  if ((mkdir(path_.c_str(), 0777) != 0 && errno != EEXIST) ||
      (descriptor_ = ::open(path_.c_str(), O_RDONLY | O_CLOEXEC)) < 0) {
    const bool full = errno == ENOSPC || errno == EDQUOT;
    const std::string message = fmt::format("{}: cannot write it: {}", name_, std::strerror(errno));
    if (full) throw RunError(message);
    throw InputError(message);
  }
  const std::string document = to_text(group_document(attributes, arrays));
  if (overwrite && attributes_) {
    if (!lock(LOCK_EX | LOCK_NB)) throw bad_input("--overwrite: another run is writing to {}", name_);
    clear(arrays);
    write({{"zarr.json", document}}, true);
  }
  lock(LOCK_SH);
  if (!attributes_) create(document);
  read_attributes();
}

void Store::create(const std::string& document) {
  Drafts drafts;
  const fs::path& draft = drafts.emplace_back(path_ / draft_name());
  const fs::path target = path_ / "zarr.json";
  write_file(draft, document, true);
  // Unlike a rename, a link fails if another process was first. Not every file system has links.
  if (link(draft.c_str(), target.c_str()) != 0 && !fs::exists(target)) fs::rename(draft, target);
}

void Store::clear(const std::vector<ArraySpec>& arrays) const {
  // From here on, the old store reads as pending.
  fs::remove_all(path_ / "status");
  for (const Json& name : attributes_->at("arrays")) fs::remove_all(path_ / name.get<std::string>());
  for (const ArraySpec& array : arrays) fs::remove_all(path_ / array.name / "c");
}

void Store::describe(const std::vector<ArraySpec>& arrays) {
  std::vector<File> files;
  for (const ArraySpec& array : arrays) {
    File document{array.name + "/zarr.json", to_text(array_document(array))};
    if (read(document.key) != document.bytes) files.push_back(std::move(document));
  }
  write(files);
  if (attributes_->at("arrays").size() == arrays.size()) return;
  write({{"zarr.json", to_text(group_document(*attributes_, arrays))}}, true);
  read_attributes();
}

void Store::tidy() {
  // A lock may not reach other machines, so their drafts are judged by age.
  const bool alone_here = flock(descriptor_, LOCK_EX | LOCK_NB) == 0;
  const auto long_ago = fs::file_time_type::clock::now() - std::chrono::hours(1);
  std::error_code ignored;
  for (const fs::path& folder : {path_, path_ / "status"}) {
    for (const fs::directory_entry& entry : fs::directory_iterator(folder, ignored)) {
      if (!is_draft(entry)) continue;
      const bool abandoned = alone_here && entry.path().filename().string().starts_with(this_machines_prefix());
      if (abandoned || (entry.last_write_time(ignored) < long_ago && !ignored)) fs::remove(entry, ignored);
    }
  }
  lock(LOCK_SH);
}

void Store::write(const std::vector<File>& files, bool durable) const {
  Drafts drafts;
  for (const File& file : files) {
    write_file(drafts.emplace_back(path_ / "status" / draft_name()), file.bytes, durable);
    std::error_code shown_by_rename;
    fs::create_directories((path_ / file.key).parent_path(), shown_by_rename);
  }
  for (std::size_t k = 0; k < files.size(); ++k) {
    const fs::path target = path_ / files[k].key;
    if (rename(drafts[k].c_str(), target.c_str()) == 0) continue;
    // Over NFS the draft or its folder may have gone stale, or a machine with a wrong clock may have tidied it away.
    write_file(drafts[k], files[k].bytes, durable);
    if (rename(drafts[k].c_str(), target.c_str()) != 0)
      throw run_error("{}: writing failed: {}", target.string(), std::strerror(errno));
  }
  drafts.clear();
}

std::optional<std::string> Store::read(const std::string& key) const try {
  std::error_code error;
  if (!fs::is_regular_file(path_ / key, error) && error.value() != ESTALE) return std::nullopt;
  return read_file(path_ / key, largest_file);
} catch (const InputError&) {
  return std::nullopt;
}

std::optional<std::string> Store::read_chunk(const ArraySpec& array, const Extents& position) const {
  const std::optional<std::string> packed = read(array.key(position));
  if (!packed) return std::nullopt;
  if (array.type == ArraySpec::Type::text) return gunzip(*packed, std::size_t{1} << 32U);
  const std::size_t size = 8 * volume(array.chunk);
  std::optional<std::string> bytes = gunzip(*packed, size);
  return bytes && bytes->size() == size ? bytes : std::nullopt;
}

void Store::save_checkpoint(std::int64_t number, std::string_view format, std::span<const double> numbers) const {
  write({{checkpoint_key(number), gzip(fmt::format("{}\n", format).append(bytes_of(numbers)), false)}}, true);
}

std::vector<double> Store::load_checkpoint(std::int64_t number, std::string_view format) const {
  const std::optional<std::string> packed = read(checkpoint_key(number));
  const std::string bytes = packed ? gunzip(*packed, packed->size()).value_or("") : "";
  if (!bytes.starts_with(fmt::format("{}\n", format))) return {};
  return numbers_in(std::string_view(bytes).substr(format.size() + 1));
}

void Store::remove_checkpoint(std::int64_t number) const { unlink((path_ / checkpoint_key(number)).c_str()); }

}  // namespace skewflow
