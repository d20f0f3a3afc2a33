// How ranks divide the state of a large system, and what they do together. One process is the case without messages.
#pragma once

#include "host/backend/ranks.hpp"
#include "host/krylov/sparse_matrix.hpp"

namespace skewflow {

class Division {
 public:
  /// Reads consecutive numbers of this rank's part, from the given one on.
  using Reader = std::function<void(std::int64_t, std::span<double>)>;

  /// Of the vectors that `op` multiplies. `ranks` is null for one process.
  Division(const Operator& op, Ranks* ranks) : Division(share_of(op), whole_size(op), ranks) {}
  Division(const Share& share, std::int64_t size, Ranks* ranks) : share_(share), size_(size), ranks_(ranks) {}

  Ranks* ranks() const { return ranks_; }
  const Share& share() const { return share_; }
  std::int64_t size() const { return size_; }
  bool is_first() const { return share_.rank == 0; }
  /// The ranges that each rank holds.
  int parts() const { return share_.is_all() ? 1 : static_cast<int>(size_ / share_.rows); }
  /// Calls visit(place in the range, place in the rank's part, count) for the pieces of a range that a rank holds.
  void for_pieces(int rank, std::int64_t first, std::int64_t count,
                  const std::function<void(std::int64_t, std::int64_t, std::int64_t)>& visit) const;

  // All ranks must call these.
  void sum(std::span<double> numbers) const;
  double sum(double own) const;
  double largest(double own) const;
  /// A range of a whole vector, on the first rank. The others get nothing.
  std::vector<double> collect(std::int64_t first, std::int64_t count, const Reader& read) const;

 private:
  Share share_;
  std::int64_t size_;
  Ranks* ranks_;
};

inline Division::Reader reader_of(std::span<const double> numbers) {
  return [numbers](std::int64_t first, std::span<double> to) { std::copy_n(&numbers[first], to.size(), to.begin()); };
}

}  // namespace skewflow
