#pragma once

#include "host/backend/ranks.hpp"
#include "host/krylov/sparse_matrix.hpp"

namespace skewflow {

/// The part of a product that reads the entries of other ranks. Both sides of a border hold its entries of the matrix,
/// so each knows what to send without asking.
class Border {
 public:
  explicit Border(const Operator& op);
  Border(const Border&) = delete;
  Border& operator=(const Border&) = delete;

  /// The places of x that other ranks read, and the rows that read theirs. Both ascend.
  const std::vector<int>& offered() const { return offered_; }
  const std::vector<int>& rows() const { return rows_; }
  double bytes_sent() const { return 8.0 * static_cast<double>(sent_.size()); }

  /// What those rows gain, from x at the offered places. With `absolute` the entries count without their signs.
  std::span<const double> product(Ranks& ranks, std::span<const double> x, bool absolute = false);

 private:
  std::vector<int> offered_;
  std::vector<int> rows_;
  std::vector<int> sources_;  ///< For each number that is sent, its position among the offered ones.
  std::vector<double> sent_;
  std::vector<double> received_;
  std::vector<Ranks::Message> outgoing_;
  std::vector<Ranks::Message> incoming_;
  SparseMatrix matrix_;  ///< From the received numbers to the rows.
  std::vector<double> gains_;
};

}  // namespace skewflow
