// Matrices in model files, and their arithmetic as terms.
#pragma once

#include <vector>

#include "host/model/scope.hpp"

namespace skewflow {

inline constexpr int max_matrix_rows = 64;

struct ValueMatrix {
  int rows = 0;
  int columns = 0;
  std::vector<Value> entries;  ///< Row by row.

  static ValueMatrix from(int rows, int columns, const std::function<Value(int, int)>& entry);

  Value operator()(int i, int j) const { return entries[i * columns + j]; }
  bool is_real() const;
  /// Row by row: the real parts, each followed by the imaginary one if asked.
  Terms numbers(bool complex) const;
  /// The inverse of `numbers`.
  ValueMatrix with_numbers(const Terms& terms, bool complex) const;
};

ValueMatrix operator+(const ValueMatrix& a, const ValueMatrix& b);
ValueMatrix operator-(const ValueMatrix& a, const ValueMatrix& b);
ValueMatrix operator*(const ValueMatrix& a, const ValueMatrix& b);
ValueMatrix adjoint(const ValueMatrix& a);

/// A matrix as a file gives it: a list of rows, or a table of a family with two indices, in which the rest is zero. A
/// flat list is one column.
struct MatrixEntries {
  int rows = 0;
  int columns = 0;
  std::vector<Entry> entries;  ///< Row by row, named `name`_i_j.

  MatrixEntries(const TomlNode& node, const std::string& name, Scope& scope);
  /// The identity, with `node` as the place that messages point to.
  MatrixEntries(const TomlNode& node, const std::string& name, int size);

  ValueMatrix lower(Scope& scope, Scope::When when = Scope::When::running) const;
  /// Fails at an entry that is complex.
  ValueMatrix lower_real(Scope& scope) const;

 private:
  void fill(const TomlNode& node, const std::string& name, double diagonal);
};

}  // namespace skewflow
