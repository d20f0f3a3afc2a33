#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace skewflow {

/// A square matrix, or a function that multiplies by one. It never changes, and copies are cheap. Every way to make
/// one throws InputError on a fault.
class Operator {
 public:
  /// Indices count from 0. Entries in one place add up.
  struct Entry {
    int row;
    int column;
    double value;
  };
  /// Writes the product with its first argument into its second.
  using Product = std::function<void(std::span<const double>, std::span<double>)>;

  /// `name` introduces messages about the matrix.
  Operator(std::int64_t rows, std::int64_t columns, const std::vector<Entry>& entries, std::string name = "");
  /// A function runs on the CPU, on the thread that started the run, and is trusted to be skew or symmetric.
  Operator(std::int64_t size, Product product);
  /// From an Eigen matrix or expression, sparse or dense.
  template <class Matrix>
  requires requires(const Matrix& matrix) { matrix.eval().outerSize(); }
  Operator(const Matrix& matrix) : Operator(matrix.rows(), matrix.cols(), entries_of(matrix.eval())) {}

  /// From a Matrix Market file, which may be compressed with gzip, from .npy, or from SciPy's .npz.
  static Operator read(const std::filesystem::path& path);
  static Operator identity(std::int64_t size);

  std::int64_t size() const;

 private:
  struct Data;
  friend struct OperatorAccess;
  explicit Operator(std::shared_ptr<const Data> data) : data_(std::move(data)) {}

  template <class Matrix>
  static std::vector<Entry> entries_of(const Matrix& matrix) {
    std::vector<Entry> entries;
    if constexpr (requires { matrix.innerIndexPtr(); }) {
      entries.reserve(matrix.nonZeros());
      for (int outer = 0; outer < matrix.outerSize(); ++outer) {
        for (typename Matrix::InnerIterator it(matrix, outer); it; ++it) {
          entries.push_back({static_cast<int>(it.row()), static_cast<int>(it.col()), it.value()});
        }
      }
    } else {
      for (int row = 0; row < matrix.rows(); ++row) {
        for (int column = 0; column < matrix.cols(); ++column) {
          if (matrix(row, column) != 0) entries.push_back({row, column, matrix(row, column)});
        }
      }
    }
    return entries;
  }

  std::shared_ptr<const Data> data_;
};

/// A matrix that may have an imaginary part.
struct ComplexOperator {
  template <std::convertible_to<Operator> Matrix>
  ComplexOperator(const Matrix& re, std::optional<Operator> im = {}) : real(re), imaginary(std::move(im)) {}
  /// From a file that Operator::read takes, or a complex one.
  static ComplexOperator read(const std::filesystem::path& path);

  Operator real;
  std::optional<Operator> imaginary;
};

/// Consecutive numbers that someone else owns: a std::vector, a std::span or an Eigen vector.
struct VectorView : std::span<const double> {
  template <class Vector>
  requires requires(const Vector& vector) {
    std::span<const double>(vector.data(), vector.size());
  } &&(!requires { Vector::InnerStrideAtCompileTime; } || Vector::InnerStrideAtCompileTime == 1)
      VectorView(const Vector& vector)
      : span(vector.data(), vector.size()) {
  }
};

/// From such a file with one row or column, or from a plain column of numbers.
std::vector<double> read_vector(const std::filesystem::path& path);

}  // namespace skewflow
