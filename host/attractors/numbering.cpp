#include <numeric>

#include "host/attractors/grouping.hpp"

namespace skewflow {
namespace {

/// An attractor as it was last seen on the way to a cell.
struct Track {
  int id = 0;
  const Attractor* last = nullptr;
  bool present = false;
};

/// The earlier cell whose parameters are nearest, each on the scale of its range.
std::size_t neighbour_of(const std::vector<Cell>& cells, std::size_t index, const Numbers& ranges) {
  constexpr std::size_t searched = 4096;
  std::pair<double, std::size_t> best{HUGE_VAL, 0};
  for (std::size_t k = index > searched ? index - searched : 0; k < index; ++k) {
    double distance = 0;
    for (std::size_t p = 0; p < ranges.size(); ++p)
      distance += std::abs(cells[k].parameters[p] - cells[index].parameters[p]) / ranges[p];
    best = std::min(best, {distance, k});
  }
  return best.second;
}

/// Pairs first those that are nearest in their features and their shares. A track that had no attractor in the
/// neighbour is taken up again only by one that is close.
void match(const FeatureSpace& space, const Numbers& scales, std::vector<Attractor>& attractors,
           std::vector<Track>& tracks, int& ids) {
  constexpr double close_squared = 0.05;   // About a fifth of the scale.
  constexpr double weight_of_share = 0.5;  // Shares only decide between attractors whose features are about as near.
  std::vector<std::tuple<double, std::size_t, std::size_t>> pairs;
  for (std::size_t a = 0; a < attractors.size(); ++a) {
    for (std::size_t t = 0; t < tracks.size() && attractors[a].members > 0; ++t) {
      double squared = 0;
      for (const int f : space.deciding())
        squared += std::pow((attractors[a].signature.values[f] - tracks[t].last->signature.values[f]) / scales[f], 2);
      if (tracks[t].present || squared < close_squared)
        pairs.emplace_back(std::sqrt(squared) + weight_of_share * std::abs(attractors[a].share - tracks[t].last->share),
                           a, t);
    }
  }
  std::ranges::sort(pairs);
  for (Track& track : tracks) track.present = false;
  for (const auto& [distance, a, t] : pairs) {
    if (attractors[a].number != 0 || tracks[t].present) continue;
    tracks[t] = {attractors[a].number = tracks[t].id, &attractors[a], true};
  }
  for (Attractor& attractor : attractors) {
    if (attractor.number == 0 && attractor.members > 0) tracks.push_back({attractor.number = ++ids, &attractor, true});
  }
}

}  // namespace

void number_attractors(const FeatureSpace& space, std::vector<Cell>& cells) {
  Numbers scales(space.quantities.features());
  Numbers ranges(cells[0].parameters.size(), 1e-300);
  for (const Cell& cell : cells) {
    for (std::size_t p = 0; p < ranges.size(); ++p)
      ranges[p] = std::max(ranges[p], std::abs(cell.parameters[p] - cells[0].parameters[p]));
    for (const Attractor& attractor : cell.attractors) {
      for (const int f : space.deciding()) scales[f] = std::max(scales[f], space.scale(attractor.signature, f));
    }
  }
  std::vector<std::vector<Track>> tracks(cells.size());
  int ids = 0;
  for (std::size_t k = 0; k < cells.size(); ++k) {
    if (k > 0) tracks[k] = tracks[neighbour_of(cells, k, ranges)];
    if (!cells[k].attractors.empty()) match(space, scales, cells[k].attractors, tracks[k], ids);
  }

  std::vector<std::int64_t> members(ids + 1);
  for (const Cell& cell : cells) {
    for (const Attractor& attractor : cell.attractors) members[attractor.number] += attractor.members;
  }
  std::vector<int> by_share(ids);
  std::iota(by_share.begin(), by_share.end(), 1);
  std::ranges::stable_sort(by_share, std::greater(), [&](int id) { return members[id]; });
  std::vector<int> numbers(ids + 1);
  for (int k = 0; k < ids; ++k) numbers[by_share[k]] = k + 1;
  for (Cell& cell : cells) {
    for (Attractor& attractor : cell.attractors) attractor.number = numbers[attractor.number];
  }
}

}  // namespace skewflow
