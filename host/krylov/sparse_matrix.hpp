#pragma once

#include <string>
#include <vector>

#include "skewflow/operator.hpp"

namespace skewflow {

/// Compressed rows, with ascending columns.
struct SparseMatrix {
  std::vector<int> starts;
  std::vector<int> columns;
  std::vector<double> values;

  int size() const { return static_cast<int>(starts.size()) - 1; }
  double at(int row, int column) const;
};

struct Operator::Data {
  std::int64_t size = 0;
  std::string name;
  SparseMatrix matrix;  ///< Unless there is a product.
  Product product;
};

struct OperatorAccess {
  using Data = Operator::Data;
  static const Data& data(const Operator& op) { return *op.data_; }
  static Operator wrap(SparseMatrix matrix);
};

}  // namespace skewflow
