#include "host/backend/sharing.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"

namespace skewflow {

std::string Resources::to_text() const { return fmt::format("{};{}", fmt::join(cores, " "), fmt::join(gpus, " ")); }

Resources Resources::from_text(std::string_view text) {
  const std::vector<std::string_view> lists = split(text, ';');
  Resources resources;
  for (const std::string_view core : split(lists.at(0), ' ')) resources.cores.push_back(std::stoi(std::string(core)));
  for (const std::string_view gpu : split(lists.at(1), ' ')) {
    if (!gpu.empty()) resources.gpus.emplace_back(gpu);
  }
  return resources;
}

int own_threads(const std::vector<Resources>& ranks, int rank) {
  double share = 0;
  for (const int core : ranks[rank].cores)
    share +=
        1.0 / std::ranges::count_if(ranks, [&](const Resources& each) { return std::ranges::count(each.cores, core); });
  return std::max(static_cast<int>(share + 1e-6), 1);
}

std::vector<std::vector<std::string>> deal_gpus(const std::vector<Resources>& ranks) {
  std::vector<std::vector<std::string>> hands(ranks.size());
  std::map<std::string, int> users;
  for (bool first_round = true, dealt = true; dealt; first_round = false) {
    dealt = false;
    for (std::size_t rank = 0; rank < ranks.size(); ++rank) {
      const auto gpu = std::ranges::min_element(ranks[rank].gpus, {}, [&](const auto& uuid) { return users[uuid]; });
      if (gpu == ranks[rank].gpus.end() || (users[*gpu] > 0 && !first_round)) continue;
      hands[rank].push_back(*gpu);
      ++users[*gpu];
      dealt = true;
    }
  }
  return hands;
}

Portion share_machine(Ranks& ranks, std::vector<int> cores, std::vector<Gpu>& gpus) {
  Resources seen{std::move(cores), {}};
  std::ranges::transform(gpus, std::back_inserter(seen.gpus), &Gpu::uuid);
  Portion portion;
  std::ranges::transform(ranks.gather_locally(seen.to_text()), std::back_inserter(portion.ranks), Resources::from_text);
  portion.threads = own_threads(portion.ranks, ranks.local_rank);
  const auto hands = deal_gpus(portion.ranks);
  const std::vector<std::string>& own = hands[ranks.local_rank];
  std::erase_if(gpus, [&](const Gpu& gpu) { return std::ranges::count(own, gpu.uuid) == 0; });
  portion.on_same_cards = static_cast<int>(std::ranges::count(hands, own));
  return portion;
}

double gpu_seconds(const std::vector<Gpu>& gpus, double members, bool single) {
  double rate = 0;
  for (const Gpu& gpu : gpus) rate += gpu.rate(single);
  double seconds = 0;
  for (const Gpu& gpu : gpus) {
    // The busiest multiprocessor sets the time. It has whole blocks, and a thread waits some cycles for each result.
    constexpr double block = 64;
    constexpr double latency = 6;
    const double threads = block * std::ceil(members * gpu.rate(single) / rate / block / gpu.multiprocessors);
    seconds =
        std::max(seconds, std::max(threads / (single ? gpu.single_units : gpu.double_units), latency) / gpu.clock);
  }
  return seconds;
}

}  // namespace skewflow
