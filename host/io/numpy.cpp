// Arrays as numpy.lib.format describes them, and the archives of numpy.savez and scipy.sparse.save_npz.
#include <algorithm>
#include <bit>
#include <cmath>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/io/matrix_file.hpp"
#include "host/io/zip.hpp"

namespace skewflow {
namespace {

/// It refers to the bytes.
class NumpyArray {
 public:
  NumpyArray(std::string_view bytes, std::string name) : name_(std::move(name)) {
    if (!bytes.starts_with("\x93NUMPY") || bytes.size() < 12 || bytes[6] < 1 || bytes[6] > 3)
      fail("this is not an array of NumPy's, or of a later format");
    const std::size_t start = bytes[6] == 1 ? 10 : 12;
    header_ = bytes.substr(start, little_endian(bytes.substr(8, start - 8)));
    data = bytes.substr(start + header_.size());
    read_type(field("descr", "'\"", "'\""));
    fortran_order = field("fortran_order", ":", ",}").find("True") != std::string::npos;
    double count = 1;
    for (const std::string_view item : split(field("shape", "(", ")"), ',')) {
      if (trim(item).empty()) continue;
      const double extent = parse_number(trim(item.substr(0, item.find('L')))).value_or(-1);
      if (extent < 0 || extent > 1e15 || extent != std::floor(extent)) fail("its header is damaged");
      count *= static_cast<double>(shape.emplace_back(static_cast<std::int64_t>(extent)));
    }
    if (count * item_size_ != static_cast<double>(data.size()))
      fail(fmt::format("its header promises {:g} entries of {} bytes, but it holds {} bytes", count, item_size_,
                       data.size()));
    size = static_cast<std::int64_t>(count);
  }

  std::vector<std::int64_t> shape;
  std::int64_t size = 0;
  bool fortran_order = false;
  std::string_view data;

  [[noreturn]] void fail(std::string_view message) const { throw bad_input("{}: {}", name_, message); }

  /// Of entry k in row-major order.
  double real(std::int64_t k) const { return part(k, 0); }
  double imaginary(std::int64_t k) const { return kind_ == 'c' ? part(k, 1) : 0; }
  std::int64_t index(std::int64_t k, std::int64_t low, std::int64_t high) const {
    const double value = real(k);
    if (value < static_cast<double>(low) || value > static_cast<double>(high) ||
        value != static_cast<double>(static_cast<std::int64_t>(value)))
      fail(fmt::format("entry {} is {}, but must be a whole number from {} to {}", k + 1, value, low, high));
    return static_cast<std::int64_t>(value);
  }

 private:
  /// What stands between the first of `opening` after the key, and the next of `closing`.
  std::string_view field(std::string_view key, std::string_view opening, std::string_view closing) const {
    const std::size_t at = header_.find(key);
    const std::size_t first = at == std::string::npos ? at : header_.find_first_of(opening, at + key.size() + 1);
    const std::size_t end = first == std::string::npos ? first : header_.find_first_of(closing, first + 1);
    if (end == std::string::npos) fail("its header is damaged");
    return header_.substr(first + 1, end - first - 1);
  }

  void read_type(std::string_view type) {
    const std::string_view code = type.substr(std::min<std::size_t>(type.size(), 1));
    const std::vector<std::string_view> known{"f4", "f8", "c8", "c16", "i1", "i2", "i4", "i8",
                                              "u1", "u2", "u4", "u8",  "b1", "S3", "U3"};
    if (std::ranges::count(known, code) == 0)
      fail(
          fmt::format("its type '{}' cannot be read: save float64 or complex128 numbers, and a sparse matrix with "
                      "scipy.sparse.save_npz",
                      printable(type)));
    big_endian_ = type[0] == '>';
    kind_ = code[0];
    item_size_ = static_cast<int>(*parse_number(code.substr(1))) * (kind_ == 'U' ? 4 : 1);
  }

  double part(std::int64_t k, int which) const {
    if (k >= size || kind_ == 'S' || kind_ == 'U') fail("it has too few numbers");
    if (fortran_order && shape.size() > 1) {
      std::int64_t place = 0;
      for (auto extent = shape.rbegin(); extent != shape.rend(); k /= *extent++) place = place * *extent + k % *extent;
      k = place;
    }
    const int bytes = kind_ == 'c' ? item_size_ / 2 : item_size_;
    std::uint64_t bits = little_endian(data.substr(k * item_size_ + which * bytes, bytes));
    if (big_endian_) bits = __builtin_bswap64(bits) >> (64 - 8 * bytes);
    if (kind_ == 'u' || kind_ == 'b') return static_cast<double>(bits);
    if (kind_ == 'i')
      return static_cast<double>(static_cast<std::int64_t>(bits << (64 - 8 * bytes)) >> (64 - 8 * bytes));
    const double value =
        bytes == 4 ? std::bit_cast<float>(static_cast<std::uint32_t>(bits)) : std::bit_cast<double>(bits);
    if (!std::isfinite(value)) fail(fmt::format("entry {} is not finite", k + 1));
    return value;
  }

  std::string name_;
  std::string_view header_;
  char kind_ = 'f';
  int item_size_ = 0;
  bool big_endian_ = false;
};

MatrixFile sized(const NumpyArray& source, std::int64_t rows, std::int64_t columns) {
  for (const std::int64_t size : {rows, columns}) {
    if (const std::string objection = size_objection(static_cast<double>(size)); !objection.empty())
      source.fail(objection);
  }
  return {static_cast<int>(rows), static_cast<int>(columns)};
}

MatrixFile from_dense(const NumpyArray& array) {
  if (array.shape.size() > 2)
    array.fail(fmt::format("it has {} dimensions, but a matrix has two and a vector one", array.shape.size()));
  MatrixFile file =
      sized(array, array.shape.empty() ? 1 : array.shape[0], array.shape.size() == 2 ? array.shape[1] : 1);
  for (std::int64_t k = 0; k < array.size; ++k)
    file.add(static_cast<int>(k / file.columns), static_cast<int>(k % file.columns), array.real(k), array.imaginary(k));
  return file;
}

class SparseArchive {
 public:
  SparseArchive(const std::map<std::string, std::string>& files, const std::string& name)
      : files_(files), name_(name), data_(array("data")) {}

  MatrixFile read() {
    const NumpyArray shape = array("shape");
    if (shape.size > 2) shape.fail("a matrix has two dimensions, and a vector one");
    const auto extent = [&](std::int64_t k) { return k < 0 ? 1 : shape.index(k, 0, std::int64_t{1} << 50U); };
    file_ = sized(shape, extent(shape.size - 2), extent(std::max<std::int64_t>(shape.size - 1, 0)));
    std::string format(array("format").data);
    std::erase(format, '\0');
    if (format == "csr" || format == "csc" || format == "bsr") {
      read_compressed(format);
    } else if (format == "coo") {
      read_coordinates(shape.size);
    } else if (format == "dia") {
      read_diagonals();
    } else {
      throw bad_input("{}: its format '{}' is unknown: save the matrix as csr", name_, printable(format));
    }
    return std::move(file_);
  }

 private:
  NumpyArray array(const std::string& key) const {
    const auto found = files_.find(key + ".npy");
    if (found == files_.end())
      throw bad_input("{}: it has several arrays but no '{}': save one array, or use scipy.sparse.save_npz", name_,
                      key);
    return {found->second, fmt::format("{}, array '{}'", name_, key)};
  }

  void add(std::int64_t row, std::int64_t column, std::int64_t k) {
    file_.add(static_cast<int>(row), static_cast<int>(column), data_.real(k), data_.imaginary(k));
  }

  void read_compressed(const std::string& format) {
    const NumpyArray starts = array("indptr");
    const NumpyArray indices = array("indices");
    const bool by_columns = format == "csc";
    if (data_.shape.size() != (format == "bsr" ? 3 : 1)) data_.fail("it has the wrong number of dimensions");
    const std::int64_t height = format == "bsr" ? std::max<std::int64_t>(data_.shape[1], 1) : 1;
    const std::int64_t width = format == "bsr" ? std::max<std::int64_t>(data_.shape[2], 1) : 1;
    const std::int64_t lines = by_columns ? file_.columns : file_.rows / height;
    if (starts.size != lines + 1)
      starts.fail(fmt::format("it has {} entries, but the shape needs {}", starts.size, lines + 1));
    file_.entries.reserve(data_.size);
    for (std::int64_t line = 0, k = starts.index(0, 0, 0); line < lines; ++line) {
      for (const std::int64_t end = starts.index(line + 1, k, indices.size); k < end; ++k) {
        const std::int64_t other = indices.index(k, 0, (by_columns ? file_.rows : file_.columns / width) - 1);
        for (std::int64_t i = 0; i < height; ++i) {
          for (std::int64_t j = 0; j < width; ++j)
            add(by_columns ? other : line * height + i, by_columns ? line : other * width + j,
                (k * height + i) * width + j);
        }
      }
    }
  }

  void read_coordinates(std::int64_t dimensions) {
    const bool joined = files_.contains("coords.npy");
    const NumpyArray rows = array(joined ? "coords" : "row");
    const NumpyArray columns = array(joined ? "coords" : "col");
    const std::int64_t offset = joined && dimensions == 2 ? data_.size : 0;
    if (columns.size != offset + data_.size) columns.fail("it does not have one entry for each value");
    for (std::int64_t k = 0; k < data_.size; ++k)
      add(dimensions == 2 ? rows.index(k, 0, file_.rows - 1) : 0, columns.index(offset + k, 0, file_.columns - 1), k);
  }

  /// Entry j of a diagonal lies in column j.
  void read_diagonals() {
    const NumpyArray offsets = array("offsets");
    if (data_.shape.size() != 2 || data_.shape[0] != offsets.size)
      data_.fail("it does not have one row for each offset");
    for (std::int64_t d = 0; d < offsets.size; ++d) {
      const std::int64_t offset = offsets.index(d, -(std::int64_t{1} << 50U), std::int64_t{1} << 50U);
      const std::int64_t end = std::min({data_.shape[1], std::int64_t{file_.columns}, file_.rows + offset});
      for (std::int64_t column = std::max<std::int64_t>(offset, 0); column < end; ++column)
        add(column - offset, column, d * data_.shape[1] + column);
    }
  }

  const std::map<std::string, std::string>& files_;
  const std::string& name_;
  NumpyArray data_;
  MatrixFile file_;
};

}  // namespace

MatrixFile parse_numpy(std::string_view bytes, const std::string& name) {
  if (!bytes.starts_with("PK")) return from_dense({bytes, name});
  const std::map<std::string, std::string> files = unzip(bytes, name);
  return files.size() == 1 ? from_dense({files.begin()->second, name}) : SparseArchive(files, name).read();
}

}  // namespace skewflow
