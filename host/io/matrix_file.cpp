#include "host/io/matrix_file.hpp"

#include <bit>
#include <fstream>

#include "host/base/checks.hpp"
#include "host/base/quota.hpp"

namespace skewflow {
namespace {

MatrixFile read_any(const std::filesystem::path& path, bool plain) {
  std::string start(6, ' ');
  std::error_code ignored;
  // What a pipe has given cannot be read again.
  const bool peeks = std::filesystem::is_regular_file(path, ignored);
  if (peeks) std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  const bool numpy = start == "\x93NUMPY" || start.starts_with("PK\3\4") ||
                     (!peeks && (path.extension() == ".npy" || path.extension() == ".npz"));
  if (!numpy) return read_matrix_market(path, plain);
  return parse_numpy(read_file(path, static_cast<std::size_t>(usable_memory() / 2)), path.string());
}

}  // namespace

std::string size_objection(double unknowns) {
  // The fewest vectors and entries that a run can have.
  const double limit = std::floor(std::min(usable_memory() / 80, max_entries / 2));
  if (unknowns >= 1 && unknowns <= limit) return "";
  return fmt::format("the size must lie between 1 and {:.0f}, the limit for this machine's memory, not {:.0f}", limit,
                     unknowns);
}

MatrixFile read_matrix(const std::filesystem::path& path) { return read_any(path, false); }

std::vector<double> read_state(const std::filesystem::path& path, bool complex) {
  const MatrixFile file = read_any(path, true);
  if (file.rows != 1 && file.columns != 1)
    throw bad_input("{}: a vector has one column, but this is {} x {}", path.string(), file.rows, file.columns);
  if (!complex && !file.imaginary.empty())
    throw bad_input("{}: the state is complex, which it may be only with --hamiltonian", path.string());
  const std::size_t parts = complex ? 2 : 1;
  std::vector<double> numbers(parts * std::max(file.rows, file.columns));
  for (const auto& [row, column, value] : file.entries) numbers[parts * (row + column)] += value;
  for (const auto& [row, column, value] : file.imaginary) numbers[parts * (row + column) + 1] += value;
  return numbers;
}

std::vector<double> read_vector(const std::filesystem::path& path) { return read_state(path, false); }

StateFile::StateFile(const std::string& path) : numpy_(lower_case(path).ends_with(".npy")), file_(path) {
  refuse_if(path.ends_with(".gz") || path.ends_with(".npz"), "--final",
            "it does not compress, so the name should end in .mtx or .npy");
}

void StateFile::write(std::span<const double> state, bool complex) {
  const std::size_t count = state.size() / (complex ? 2 : 1);
  if (numpy_) {
    // The data begin at byte 128.
    const std::string header =
        fmt::format("{{'descr': '{}{}', 'fortran_order': False, 'shape': ({},)}}",
                    std::endian::native == std::endian::big ? '>' : '<', complex ? "c16" : "f8", count);
    file_.write(fmt::format("{}{:<117}\n", std::string_view("\x93NUMPY\1\0\x76\0", 10), header));
    file_.write({reinterpret_cast<const char*>(state.data()), state.size_bytes()});
    return file_.commit();
  }
  std::string text = fmt::format("%%MatrixMarket matrix array {} general\n{} 1\n", complex ? "complex" : "real", count);
  for (std::size_t k = 0; k < state.size(); ++k) {
    fmt::format_to(std::back_inserter(text), "{}{}", state[k], complex && k % 2 == 0 ? ' ' : '\n');
    if (text.size() < (1U << 20U)) continue;
    file_.write(text);
    text.clear();
  }
  file_.write(text);
  file_.commit();
}

}  // namespace skewflow
