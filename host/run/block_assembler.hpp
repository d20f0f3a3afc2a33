#pragma once

#include <algorithm>

#include "host/backend/backend.hpp"

namespace skewflow {

/// Regroups a back end's chunks into whole blocks.
class BlockAssembler {
 public:
  using Sink = std::function<void(std::int64_t block, const Chunk&)>;

  BlockAssembler(const Blocks& blocks, std::int64_t results_per_member, Sink sink)
      : blocks_(blocks), shape_{.results = results_per_member}, sink_(std::move(sink)) {}

  void add(const Chunk& chunk) {
    for (std::int64_t done = 0; done < chunk.members;) {
      const std::int64_t block = blocks_.containing(chunk.first + done);
      open_ = blocks_.members(block);
      results_.resize(open_.count * shape_.results);
      const std::int64_t count = std::min(chunk.members - done, open_.count - filled_);
      for (std::int64_t r = 0; r < shape_.results; ++r)
        std::copy_n(chunk.results + r * chunk.stride + done, count, results_.begin() + r * open_.count + filled_);
      done += count;
      filled_ = (filled_ + count) % open_.count;
      if (filled_ == 0) sink_(block, {open_.first, open_.count, results_.data(), open_.count});
    }
  }

  /// Adds the members of the block that is not whole yet.
  void pause(PausedMembers& paused) {
    const kernels::Launch held{.results = results_.data(), .members = open_.count};
    for (std::int64_t i = 0; i < filled_; ++i) paused[open_.first + i] = shape_.pause(held, i);
  }

 private:
  const Blocks& blocks_;
  MemberShape shape_;
  Sink sink_;
  Range open_;
  std::int64_t filled_ = 0;
  std::vector<double> results_;
};

}  // namespace skewflow
