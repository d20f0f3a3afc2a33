// Which members a run computes, and how a grid of members is cut into blocks that are shared out and stored whole.
#pragma once

#include <cstdint>
#include <vector>

namespace skewflow {

struct Range {
  std::int64_t first = 0;
  std::int64_t count = 0;

  std::int64_t end() const { return first + count; }
};

/// Members in ascending order. A member's place is its position among them.
class Selection {
 public:
  void add(Range members);

  std::int64_t size() const { return places_.back(); }
  /// The consecutive members from a place on, but no more than `most`.
  Range piece(std::int64_t place, std::int64_t most) const;
  std::int64_t member(std::int64_t place) const { return piece(place, 1).first; }

 private:
  std::vector<Range> ranges_;
  std::vector<std::int64_t> places_{0};
};

/// Blocks of consecutive members that are also boxes of the grid, as Zarr's chunks must be.
class Blocks {
 public:
  /// With at most `most` members each.
  Blocks(std::vector<std::int64_t> grid, std::int64_t most);
  /// Enough to share out and few enough to store cheaply. It must not depend on the machine, since several write one
  /// store. It is at least the `whole` members that must stay together.
  static std::int64_t usual_size(std::int64_t members, std::int64_t numbers_per_member, std::int64_t whole = 1);

  std::int64_t count() const { return count_; }
  const std::vector<std::int64_t>& box() const { return box_; }
  Range members(std::int64_t block) const;
  std::int64_t containing(std::int64_t member) const;
  /// In the grid of blocks.
  std::vector<std::int64_t> position(std::int64_t block) const;

 private:
  std::vector<std::int64_t> grid_;
  std::vector<std::int64_t> box_;
  std::int64_t line_ = 1;  ///< The members along the axis that is cut, and the later ones.
  std::int64_t size_ = 1;  ///< Of a block that does not end a line.
  std::int64_t per_line_ = 1;
  std::int64_t count_ = 1;
};

}  // namespace skewflow
