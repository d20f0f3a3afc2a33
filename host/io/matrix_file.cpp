#include "host/io/matrix_file.hpp"

#include <bit>
#include <fstream>

#include "host/base/checks.hpp"
#include "host/base/quota.hpp"
#include "host/io/zip.hpp"

namespace skewflow {
namespace {

MatrixFile read_any(const std::filesystem::path& path, bool plain, const Share& share) {
  std::string start(6, ' ');
  std::error_code ignored;
  // What a pipe has given cannot be read again.
  const bool peeks = std::filesystem::is_regular_file(path, ignored);
  if (peeks) std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  const bool numpy = start == "\x93NUMPY" || start.starts_with("PK\3\4") ||
                     (!peeks && (path.extension() == ".npy" || path.extension() == ".npz"));
  if (!numpy) return read_matrix_market(path, plain, share);
  if (peeks) return parse_numpy(Bytes::of_file(path), share);
  const std::string bytes = read_file(path, static_cast<std::size_t>(usable_memory() / 2));
  return parse_numpy(Bytes::in_memory(bytes, path.string()), share);
}

}  // namespace

std::string size_objection(double unknowns, int ranks) {
  // The fewest vectors and entries that a run can have.
  const double limit = std::floor(std::min(usable_memory() / 80 * ranks, max_entries / 2));
  if (unknowns >= 1 && unknowns <= limit) return "";
  return fmt::format("the size must lie between 1 and {:.0f}, the limit for this machine's memory, not {:.0f}", limit,
                     unknowns);
}

MatrixFile MatrixFile::of_size(int rows, int columns, Share share) {
  const int size = std::max(rows, columns);
  if (share.rows == 0 || size % share.rows != 0) share = {share.rank, share.ranks, size};
  return {.rows = rows, .columns = columns, .share = share};
}

MatrixFile read_matrix(const std::filesystem::path& path, const Share& share) { return read_any(path, false, share); }

HeldVector read_held_vector(const std::filesystem::path& path, bool complex, const Share& share) {
  const MatrixFile file = read_any(path, true, share);
  if (!file.is_vector())
    throw bad_input("{}: a vector has one column, but this is {} x {}", path.string(), file.rows, file.columns);
  if (!complex && file.is_complex)
    throw bad_input("{}: the vector is complex, which it may be only with --hamiltonian", path.string());
  const std::size_t parts = complex ? 2 : 1;
  HeldVector held{.numbers = {}, .size = std::max(file.rows, file.columns)};
  // The caller refuses a size that does not fit.
  if (!share.is_all() && held.size % share.rows != 0) return held;
  held.numbers.resize(parts * share.held(held.size));
  for (const auto& [row, column, value] : file.entries) held.numbers[parts * share.local(row + column)] += value;
  for (const auto& [row, column, value] : file.imaginary) held.numbers[parts * share.local(row + column) + 1] += value;
  return held;
}

std::vector<double> read_state(const std::filesystem::path& path, bool complex) {
  return read_held_vector(path, complex, {}).numbers;
}

std::vector<double> read_vector(const std::filesystem::path& path) { return read_state(path, false); }

StateFile::StateFile(const std::string& path) : numpy_(lower_case(path).ends_with(".npy")), file_(path) {
  refuse_if(path.ends_with(".gz") || path.ends_with(".npz"), "--final",
            "it does not compress, so the name should end in .mtx or .npy");
}

void StateFile::write(std::span<const double> state, bool complex) {
  begin(std::ssize(state), complex);
  append(state);
  commit();
}

void StateFile::begin(std::int64_t numbers, bool complex) {
  complex_ = complex;
  const std::int64_t count = numbers / (complex ? 2 : 1);
  if (!numpy_)
    return file_.write(
        fmt::format("%%MatrixMarket matrix array {} general\n{} 1\n", complex ? "complex" : "real", count));
  // The data begin at byte 128.
  const std::string header =
      fmt::format("{{'descr': '{}{}', 'fortran_order': False, 'shape': ({},)}}",
                  std::endian::native == std::endian::big ? '>' : '<', complex ? "c16" : "f8", count);
  file_.write(fmt::format("{}{:<117}\n", std::string_view("\x93NUMPY\1\0\x76\0", 10), header));
}

void StateFile::append(std::span<const double> piece) {
  if (numpy_) return file_.write({reinterpret_cast<const char*>(piece.data()), piece.size_bytes()});
  std::string text;
  for (std::size_t k = 0; k < piece.size(); ++k) {
    fmt::format_to(std::back_inserter(text), "{}{}", piece[k], complex_ && k % 2 == 0 ? ' ' : '\n');
    if (text.size() < (1U << 20U)) continue;
    file_.write(text);
    text.clear();
  }
  file_.write(text);
}

}  // namespace skewflow
