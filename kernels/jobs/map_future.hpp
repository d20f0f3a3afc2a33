#pragma once

#include "kernels/control/orbit.hpp"

namespace skewflow::kernels {

/// What the next few iterations of a map would bring. It tells why a spectrum has failed, or is misleading.
template <class Lane>
struct MapFuture {
  Mask<Lane> escapes;
  Mask<Lane> repeats;  ///< To the last bit.

  template <class System>
  static SKEWFLOW_ROUTINE MapFuture of(const System& system, const Wide<Lane>& t,
                                       const typename System::Column& start) {
    auto y = start;
    MapFuture future{nowhere<Lane>(), nowhere<Lane>()};
    repeat<64, false>([&](int k) {
      typename System::Linearization unused;
      y = system.orbit(t + k, y, unused);
      Lane distance = 0;
      repeat<System::Column::size>([&](int i) { distance += abs(y[i] - start[i]); });
      future.repeats = future.repeats || distance == Lane(0);
    });
    future.escapes = !(norm_squared(y) < Lane(huge<Lane>));
    return future;
  }
};

}  // namespace skewflow::kernels
