#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// A step of a long tangent, by an explicit method in which each stage needs only the slope before it, as in `rk4`.
/// Such a step is bound by its stores. So no slope is stored: each goes straight into the next stage, and the end of
/// the step follows from the stages.
template <HasJvpInto System, class Tableau>
class ChainedStages {
 public:
  using Lane = typename System::Lane;

  static SKEWFLOW_KERNEL void advance(const System& system, const auto& at_stage, const Lane& h, Lane* v) {
    typename System::Column stage[last];
    unroll<last>([&](auto i) {
      constexpr double share = Tableau::a(decltype(i)::value + 1, decltype(i)::value);
      system.jvp_into(at_stage[i], i == 0 ? v : &stage[i - 1][0], Into<NextStage>{{Lane(share) * h, v, &stage[i][0]}});
    });
    constexpr double weight = Tableau::a(last + 1, last);
    system.jvp_into(at_stage[last], &stage[last - 1][0], Into<End>{{Lane(weight) * h, v, stage}});
  }

 private:
  static constexpr int last = Tableau::stages - 1;

  struct NextStage {
    Lane length;
    const Lane* start;
    Lane* stage;

    SKEWFLOW_KERNEL void take(int e, const Lane& slope) const { stage[e] = start[e] + length * slope; }
  };

  struct End {
    Lane length;
    Lane* v;
    const typename System::Column* stage;

    SKEWFLOW_KERNEL void take(int e, const Lane& slope) const {
      const Lane start = v[e];
      Lane sum = start;
      unroll<last>([&](auto i) {
        constexpr int j = decltype(i)::value;
        constexpr double weight = Tableau::a(last + 1, j) / Tableau::a(j + 1, j);
        if constexpr (weight != 0) sum += Lane(weight) * (stage[j][e] - start);
      });
      v[e] = sum + length * slope;
    }
  };

  /// Makes `result[e] = slope` a call of `take`.
  template <class Taker>
  struct Into {
    Taker taker;

    struct Entry {
      const Taker& taker;
      int e;
      SKEWFLOW_KERNEL void operator=(const Lane& slope) const { taker.take(e, slope); }
    };
    SKEWFLOW_KERNEL Entry operator[](int e) const { return {taker, e}; }
  };
};

}  // namespace skewflow::kernels
