#include "host/krylov/division.hpp"

#include <algorithm>

namespace skewflow {

void Division::for_pieces(int rank, std::int64_t first, std::int64_t count,
                          const std::function<void(std::int64_t, std::int64_t, std::int64_t)>& visit) const {
  if (share_.is_all()) return visit(0, first, count);
  const Share other{rank, share_.ranks, share_.rows, share_.width};
  for (int part = 0; part < parts(); ++part) {
    const std::int64_t start = part * other.rows + other.first();
    const std::int64_t begin = std::max(start, first);
    const std::int64_t end = std::min(start + other.count(), first + count);
    if (begin < end) visit(begin - first, other.local(begin), end - begin);
  }
}

void Division::sum(std::span<double> numbers) const {
  if (ranks_ != nullptr && !numbers.empty()) ranks_->sum(numbers);
}

double Division::sum(double own) const {
  sum({&own, 1});
  return own;
}

double Division::largest(double own) const {
  if (ranks_ != nullptr) ranks_->maximum({&own, 1});
  return own;
}

std::vector<double> Division::collect(std::int64_t first, std::int64_t count, const Reader& read) const {
  std::vector<double> range(is_first() ? count : 0);
  for_pieces(share_.rank, first, count, [&](std::int64_t place, std::int64_t held, std::int64_t length) {
    if (is_first()) return read(held, std::span(range).subspan(place, length));
    std::vector<double> piece(length);
    read(held, piece);
    ranks_->exchange(std::array{Ranks::Message{0, piece}}, {});
  });
  for (int rank = 1; is_first() && rank < share_.ranks; ++rank) {
    for_pieces(rank, first, count, [&](std::int64_t place, std::int64_t /*held*/, std::int64_t length) {
      ranks_->exchange({}, std::array{Ranks::Message{rank, std::span(range).subspan(place, length)}});
    });
  }
  return range;
}

}  // namespace skewflow
