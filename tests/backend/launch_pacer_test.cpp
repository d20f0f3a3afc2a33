// The emulator lets even one thread run at a whole card's rate. These cards are bound by latency, as real ones are.
#include "cuda/launch_pacer.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

struct Card {
  int wave = 10'000;
  double tick_seconds = 0;
  gpu::LaunchPacer pacer{wave, true};
  gpu::LaunchPacer::Size size = {};

  double launch(int members) {
    size = pacer.next(members, members);
    const double seconds = 1e-5 + tick_seconds * size.ticks * std::ceil(1.0 * size.members / wave);
    pacer.measure(size, 1.0 * size.members * size.ticks, size.ticks, seconds);
    return seconds;
  }
};

TEST(LaunchPacer, ReachesItsAimSoonAndKeepsItWhileMembersEndAndNewOnesStart) {
  for (const double tick_seconds : {1e-6, 1e-4, 1e-2}) {
    Card card{.tick_seconds = tick_seconds};
    for (const int members : {1'000'000, 100'000, 9'000, 3, 1'000'000}) {
      double seconds = 0;
      for (int launch = 0; launch < 14; ++launch) EXPECT_LT(seconds = card.launch(members), 0.25) << members;
      EXPECT_GT(seconds, 0.04) << members << " members, ticks of " << tick_seconds;
    }
  }
}

TEST(LaunchPacer, FillsTheCardEvenIfOneTickOutlastsTheAim) {
  Card card{.tick_seconds = 0.3};
  for (int launch = 0; launch < 30; ++launch) EXPECT_LT(card.launch(1'000'000), 1);
  EXPECT_GE(card.size.members, card.wave);
}

}  // namespace
}  // namespace skewflow::test
