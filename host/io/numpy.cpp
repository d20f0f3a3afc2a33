// Arrays as numpy.lib.format describes them, and the archives of numpy.savez and scipy.sparse.save_npz.
#include <algorithm>
#include <bit>
#include <cmath>

#include "host/base/errors.hpp"
#include "host/base/quota.hpp"
#include "host/base/text.hpp"
#include "host/io/matrix_file.hpp"
#include "host/io/zip.hpp"

namespace skewflow {
namespace {

/// Its entries are to be read in the order in which they are stored.
class NumpyArray {
 public:
  NumpyArray(const Bytes& file, const Packed& packed, std::string name) : name_(std::move(name)), bytes_(file, packed) {
    const std::string_view front = bytes_.read(0, std::min<std::size_t>(bytes_.size(), 12));
    if (!front.starts_with("\x93NUMPY") || front.size() < 12 || front[6] < 1 || front[6] > 3)
      fail("this is not an array of NumPy's, or of a later format");
    const std::size_t start = front[6] == 1 ? 10 : 12;
    header_ = bytes_.read(
        start, std::min<std::size_t>({little_endian(front.substr(8, start - 8)), bytes_.size() - start, 1U << 20U}));
    first_byte_ = start + header_.size();
    read_type(field("descr", "'\"", "'\""));
    fortran_order = field("fortran_order", ":", ",}").find("True") != std::string::npos;
    double count = 1;
    for (const std::string_view item : split(field("shape", "(", ")"), ',')) {
      if (trim(item).empty()) continue;
      const double extent = parse_number(trim(item.substr(0, item.find('L')))).value_or(-1);
      if (extent < 0 || extent > 1e15 || extent != std::floor(extent)) fail("its header is damaged");
      count *= static_cast<double>(shape.emplace_back(static_cast<std::int64_t>(extent)));
    }
    if (count * item_size_ != static_cast<double>(bytes_.size() - first_byte_))
      fail(fmt::format("its header promises {:g} entries of {} bytes, but it holds {} bytes", count, item_size_,
                       bytes_.size() - first_byte_));
    size = static_cast<std::int64_t>(count);
  }

  std::vector<std::int64_t> shape;
  std::int64_t size = 0;
  bool fortran_order = false;

  void allow_any_order() { bytes_.keep_all(); }
  /// Compares the checksum.
  void finish() const { bytes_.finish(); }
  std::string text() const { return std::string(bytes_.read(first_byte_, size == 1 ? item_size_ : 0)); }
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
    return std::string_view(header_).substr(first + 1, end - first - 1);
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
    std::uint64_t bits =
        little_endian(bytes_.read(first_byte_ + k * item_size_, item_size_).substr(which * bytes, bytes));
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
  mutable Unpacker bytes_;
  std::string header_;
  std::size_t first_byte_ = 0;
  char kind_ = 'f';
  int item_size_ = 0;
  bool big_endian_ = false;
};

MatrixFile sized(const NumpyArray& source, std::int64_t rows, std::int64_t columns, const Share& share) {
  for (const std::int64_t size : {rows, columns}) {
    if (const std::string objection = size_objection(static_cast<double>(size), share.ranks); !objection.empty())
      source.fail(objection);
  }
  if (8.0 * static_cast<double>(source.size) > usable_memory() / 2 * share.ranks)
    source.fail("it unpacks to more than half of this machine's memory");
  return MatrixFile::of_size(static_cast<int>(rows), static_cast<int>(columns), share);
}

MatrixFile from_dense(const NumpyArray& array, const Share& share) {
  if (array.shape.size() > 2)
    array.fail(fmt::format("it has {} dimensions, but a matrix has two and a vector one", array.shape.size()));
  MatrixFile file =
      sized(array, array.shape.empty() ? 1 : array.shape[0], array.shape.size() == 2 ? array.shape[1] : 1, share);
  for (std::int64_t place = 0; place < array.size; ++place) {
    const std::int64_t k = array.fortran_order ? place % file.rows * file.columns + place / file.rows : place;
    file.add(static_cast<int>(k / file.columns), static_cast<int>(k % file.columns), array.real(k), array.imaginary(k));
  }
  return file;
}

class SparseArchive {
 public:
  SparseArchive(const Bytes& archive, const std::map<std::string, Packed>& files)
      : archive_(archive), files_(files), name_(archive.name), data_(array("data")) {}

  MatrixFile read(const Share& share) {
    const NumpyArray shape = array("shape");
    if (shape.size > 2) shape.fail("a matrix has two dimensions, and a vector one");
    const auto extent = [&](std::int64_t k) { return k < 0 ? 1 : shape.index(k, 0, std::int64_t{1} << 50U); };
    const std::int64_t rows = extent(shape.size - 2);
    file_ = sized(data_, rows, extent(std::max<std::int64_t>(shape.size - 1, 0)), share);
    file_.reserve(data_.size);
    std::string format = array("format").text();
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
    data_.finish();
    return std::move(file_);
  }

 private:
  NumpyArray array(const std::string& key) const {
    const auto found = files_.find(key + ".npy");
    if (found == files_.end())
      throw bad_input("{}: it has several arrays but no '{}': save one array, or use scipy.sparse.save_npz", name_,
                      key);
    NumpyArray opened(archive_, found->second, fmt::format("{}, array '{}'", name_, key));
    if (opened.fortran_order) opened.allow_any_order();
    return opened;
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
    indices.finish();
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

  const Bytes& archive_;
  const std::map<std::string, Packed>& files_;
  const std::string& name_;
  NumpyArray data_;
  MatrixFile file_;
};

}  // namespace

MatrixFile parse_numpy(const Bytes& bytes, const Share& share) {
  std::string start(std::min<std::size_t>(bytes.size, 2), ' ');
  bytes.copy(0, start.size(), start.data());
  if (start != "PK") return from_dense({bytes, {0, bytes.size, bytes.size}, bytes.name}, share);
  const std::map<std::string, Packed> files = list_archive(bytes);
  if (files.size() == 1) return from_dense({bytes, files.begin()->second, bytes.name}, share);
  return SparseArchive(bytes, files).read(share);
}

MatrixFile parse_numpy(std::string_view bytes, const std::string& name) {
  return parse_numpy(Bytes::in_memory(bytes, name), {});
}

}  // namespace skewflow
