#include "host/krylov/border.hpp"

#include <algorithm>
#include <cmath>

namespace skewflow {
namespace {

/// The other rank, and a column of the whole matrix.
using Delivery = std::pair<int, int>;

template <class T>
void sort_distinct(std::vector<T>& list) {
  std::ranges::sort(list);
  list.erase(std::unique(list.begin(), list.end()), list.end());
}

template <class T>
int position_in(const std::vector<T>& sorted, const T& item) {
  return static_cast<int>(std::ranges::lower_bound(sorted, item) - sorted.begin());
}

std::vector<Ranks::Message> messages_of(const std::vector<Delivery>& deliveries, std::vector<double>& buffer) {
  buffer.resize(deliveries.size());
  std::vector<Ranks::Message> messages;
  for (int first = 0, end = 0; first < std::ssize(deliveries); first = end) {
    end = position_in(deliveries, {deliveries[first].first + 1, 0});
    messages.push_back({deliveries[first].first, std::span(buffer).subspan(first, end - first)});
  }
  return messages;
}

}  // namespace

Border::Border(const Operator& op) {
  const Share& share = share_of(op);
  std::vector<Delivery> sent;
  std::vector<Delivery> received;
  for (const auto& [row, column, value] : crossing_of(op))
    share.holds(row) ? received.emplace_back(share.owner(column), column) : sent.emplace_back(share.owner(row), column);
  sort_distinct(sent);
  sort_distinct(received);
  outgoing_ = messages_of(sent, sent_);
  incoming_ = messages_of(received, received_);
  for (const auto& [rank, column] : sent) offered_.push_back(share.local(column));
  sort_distinct(offered_);
  for (const auto& [rank, column] : sent) sources_.push_back(position_in(offered_, share.local(column)));

  for (const auto& [row, column, value] : crossing_of(op)) {
    if (!share.holds(row)) continue;
    if (rows_.empty() || rows_.back() != share.local(row)) {
      rows_.push_back(share.local(row));
      matrix_.starts.push_back(static_cast<int>(matrix_.values.size()));
    }
    matrix_.columns.push_back(position_in(received, {share.owner(column), column}));
    matrix_.values.push_back(value);
  }
  matrix_.starts.push_back(static_cast<int>(matrix_.values.size()));
  gains_.resize(rows_.size());
}

std::span<const double> Border::product(Ranks& ranks, std::span<const double> x, bool absolute) {
  std::ranges::transform(sources_, sent_.begin(), [&](int source) { return x[source]; });
  ranks.exchange(outgoing_, incoming_);
  for (int i = 0; i < matrix_.size(); ++i) {
    double sum = 0;
    matrix_.for_row(i, [&](int j, double value) { sum += (absolute ? std::abs(value) : value) * received_[j]; });
    gains_[i] = sum;
  }
  return gains_;
}

}  // namespace skewflow
