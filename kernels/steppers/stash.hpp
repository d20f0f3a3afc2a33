#pragma once

#include "kernels/algebra/matrix.hpp"

namespace skewflow::kernels {

/// `Count` matrices that a step writes once and reads much later. If a CUDA thread's workspace has room for them from
/// number `First` on, they stay there, and leave the registers to the stages.
template <class Block, int Count, int First,
          bool = (stashed_numbers > 0 && First + Count * Block::size <= stashed_numbers)>
struct Stash {
  Block blocks[Count];

  /// Returns what write(block) does.
  template <class Write>
  SKEWFLOW_KERNEL auto fill(int i, Write write) {
    return write(blocks[i]);
  }
  SKEWFLOW_KERNEL void put(int i, const Block& block) { blocks[i] = block; }
  SKEWFLOW_KERNEL const Block& operator[](int i) const { return blocks[i]; }
};

template <class Block, int Count, int First>
struct Stash<Block, Count, First, true> {
  using Lane = typename Block::Lane;

  template <class Write>
  SKEWFLOW_KERNEL auto fill(int i, Write write) {
    Block block;
    const auto result = write(block);
    put(i, block);
    return result;
  }
  SKEWFLOW_KERNEL void put(int i, const Block& block) {
    repeat<Block::size>([&](int e) { stashed<Lane>(First + i * Block::size + e) = block[e]; });
  }
  SKEWFLOW_KERNEL Block operator[](int i) const {
    return Block::from_entries([&](int e) -> Lane { return stashed<Lane>(First + i * Block::size + e); });
  }
};

/// What the tangents share at each stage. The numbers before it hold the state at the start of an adaptive step.
template <class System, int Stages>
using StageLinearizations = Stash<typename System::Linearization, Stages, System::State::size>;

}  // namespace skewflow::kernels
