// How the ranks on one machine share its cores and cards, and whether the cards beat the cores.
#pragma once

#include "host/backend/cuda_plugin.hpp"
#include "host/backend/ranks.hpp"

namespace skewflow {

/// What one rank can use.
struct Resources {
  std::vector<int> cores;
  std::vector<std::string> gpus;  ///< Their UUIDs, since each rank may number them differently.

  std::string to_text() const;
  static Resources from_text(std::string_view text);
};

/// The threads of one of the ranks. A core counts in equal parts for all that may run on it.
int own_threads(const std::vector<Resources>& ranks, int rank);

/// The cards of each rank. A card goes to one of the ranks that see it. A rank that would get none shares one.
std::vector<std::vector<std::string>> deal_gpus(const std::vector<Resources>& ranks);

/// What a rank gets of its machine.
struct Portion {
  int threads = 1;
  int on_same_cards = 1;         ///< The ranks that have its cards, with itself.
  std::vector<Resources> ranks;  ///< All on this machine.
};
/// Leaves the rank's own in `gpus`. All ranks must call it.
Portion share_machine(Ranks& ranks, std::vector<int> cores, std::vector<Gpu>& gpus);

/// The time in which cards take all members through one arithmetic instruction.
double gpu_seconds(const std::vector<Gpu>& gpus, double members, bool single);

}  // namespace skewflow
