#include "host/backend/selection.hpp"

#include <algorithm>

#include "host/base/errors.hpp"

namespace skewflow {
namespace {

std::int64_t parts_needed(std::int64_t total, std::int64_t part) { return (total - 1) / part + 1; }

}  // namespace

void Selection::add(Range members) {
  if (ranges_.empty() || ranges_.back().end() != members.first) {
    ranges_.push_back({members.first, 0});
    places_.push_back(size());
  }
  ranges_.back().count += members.count;
  places_.back() += members.count;
}

Range Selection::piece(std::int64_t place, std::int64_t most) const {
  const auto k = std::ranges::upper_bound(places_, place) - places_.begin() - 1;
  return {ranges_[k].first + place - places_[k], std::min(most, places_[k + 1] - place)};
}

Blocks::Blocks(std::vector<std::int64_t> grid, std::int64_t most) : grid_(std::move(grid)), box_(grid_.size(), 1) {
  for (auto axis = std::ssize(grid_) - 1; axis >= 0; --axis) {
    if (per_line_ > 1) {
      count_ *= grid_[axis];
      continue;
    }
    count_ = per_line_ = parts_needed(grid_[axis], most / line_);
    box_[axis] = parts_needed(grid_[axis], per_line_);
    size_ = line_ * box_[axis];
    line_ *= grid_[axis];
  }
  if (count_ > 10'000'000)
    throw bad_input("the sweep would need {} chunks, more than the limit of ten million", count_);
}

std::int64_t Blocks::usual_size(std::int64_t members, std::int64_t numbers_per_member, std::int64_t whole) {
  const std::int64_t wanted = std::max(members / 256, std::min<std::int64_t>(512, parts_needed(members, 8)));
  return std::max(std::min(wanted, std::clamp<std::int64_t>((1 << 20) / numbers_per_member, 1, 1 << 16)), whole);
}

Range Blocks::members(std::int64_t block) const {
  const std::int64_t offset = block % per_line_ * size_;
  return {block / per_line_ * line_ + offset, std::min(size_, line_ - offset)};
}

std::int64_t Blocks::containing(std::int64_t member) const {
  return member / line_ * per_line_ + member % line_ / size_;
}

std::vector<std::int64_t> Blocks::position(std::int64_t block) const {
  std::vector<std::int64_t> indices(grid_.size());
  for (auto axis = std::ssize(grid_) - 1; axis >= 0; --axis) {
    const std::int64_t along = parts_needed(grid_[axis], box_[axis]);
    indices[axis] = block % along;
    block /= along;
  }
  return indices;
}

}  // namespace skewflow
