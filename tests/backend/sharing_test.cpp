#include "host/backend/sharing.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

std::vector<int> cores(int first, int count) {
  std::vector<int> list(count);
  std::iota(list.begin(), list.end(), first);
  return list;
}

TEST(Ranks, EightBoundToTwoSocketsStartOneThreadForEachCore) {
  std::vector<Resources> ranks(8);
  for (int rank = 0; rank < 8; ++rank) ranks[rank].cores = cores(rank % 2 * 32, 32);
  for (int rank = 0; rank < 8; ++rank) EXPECT_EQ(own_threads(ranks, rank), 8);
}

TEST(Ranks, PrivateCoresAreAllUsedAndACrowdStillGetsAThread) {
  EXPECT_EQ(own_threads({{cores(0, 48), {}}, {cores(48, 16), {}}}, 0), 48);
  EXPECT_EQ(own_threads(std::vector<Resources>(3, {cores(0, 9), {}}), 1), 3);
  EXPECT_EQ(own_threads(std::vector<Resources>(5, {cores(0, 2), {}}), 4), 1);
}

TEST(Ranks, EveryCardIsUsedAndOnlySharedWhereThereAreTooFew) {
  using Hands = std::vector<Words>;
  EXPECT_EQ(deal_gpus({{{}, {"a", "b"}}, {{}, {"c", "d"}}}), (Hands{{"a", "b"}, {"c", "d"}}));
  EXPECT_EQ(deal_gpus({{{}, {"a", "b", "c"}}, {{}, {"a", "b", "c"}}}), (Hands{{"a", "c"}, {"b"}}));
  EXPECT_EQ(deal_gpus(std::vector<Resources>(4, {{}, {"a", "b"}})), (Hands{{"a"}, {"b"}, {"a"}, {"b"}}));
  EXPECT_EQ(deal_gpus({{{}, {}}, {{}, {"a"}}}), (Hands{{}, {"a"}}));
}

TEST(Ranks, ResourcesSurviveTheirMessage) {
  for (const Resources& sent : {Resources{{0, 17}, {"a", "b"}}, Resources{{3}, {}}}) {
    const Resources received = Resources::from_text(sent.to_text());
    EXPECT_EQ(received.cores, sent.cores);
    EXPECT_EQ(received.gpus, sent.gpus);
  }
}

TEST(Cards, AFullT4HasItsPublishedRateAndAFewMembersTakeAsLongAsABlockOnEachMultiprocessor) {
  const Gpu t4{.multiprocessors = 40, .clock = 1.59e9, .single_units = 64, .double_units = 2};
  // NVIDIA gives 8.1 TFLOP/s in single precision, and a 32nd of that in double.
  EXPECT_TRUE(within_share(2e7 / gpu_seconds({t4}, 1e7, true), 8.1e12, 0.01));
  EXPECT_TRUE(within_share(2e7 / gpu_seconds({t4, t4}, 1e7, false), 2 * 8.1e12 / 32, 0.01));
  EXPECT_EQ(gpu_seconds({t4}, 100, false), gpu_seconds({t4}, 2560, false));
}

}  // namespace
}  // namespace skewflow::test
