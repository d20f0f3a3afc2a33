#include "host/attractors/grouping.hpp"

#include <numeric>

namespace skewflow {
namespace {

/// Standard errors that noise may explain. Errors from six windows are rough, and a million members have far outliers.
constexpr double spread = 8;
/// A member that still closes in on an attractor has settled once it is within this share of the scale.
constexpr double nearly_there = 1e-2;
/// Each trial costs several runs of a member, so these bound the work on a model with countless attractors.
constexpr std::size_t most_trials_in_a_round = 256;
constexpr int most_rounds = 6;
/// More points that neither attract nor repel are a sample of a continuum, not the few of one conserved total.
constexpr int most_neutral_points = 8;

struct Trial {
  Cell* cell = nullptr;
  std::int64_t member = 0;
  Signature signature;
  std::int64_t followers = 0;
  Attractor found = {};
  std::vector<Numbers> ends = {};  ///< Of the copies.
  bool passed = false;
};

class Grouping {
 public:
  Grouping(const Chunk& rows, const FeatureSpace& space, const GroupingSettings& settings, Continuation& continuation)
      : rows_(rows),
        space_(space),
        settings_(settings),
        continuation_(continuation),
        choices_(rows.members, -1),
        tried_(rows.members) {}

  std::vector<int> run(std::vector<Cell>& cells) {
    for (int round = 0; round < most_rounds; ++round) {
      std::vector<Trial> trials;
      for (Cell& cell : cells) {
        propose_groups(cell, trials);
        if (round == 1) propose_outliers(cell, trials);
      }
      if (trials.empty()) break;
      follow(trials);
      const std::set<Cell*> changed = admit(trials);
      for (Cell* cell : changed) assign(*cell);
      if (changed.empty() && round > 0) break;
    }
    return choices_;
  }

 private:
  bool read(std::int64_t member, Signature& signature) const {
    if (member % 4096 == 0) continuation_.idle();
    return rows_.status(member) == kernels::status::ok && space_.read(rows_, member, signature);
  }

  /// Up to 1 for a member that is on the attractor.
  double distance_to(const Signature& member, const Signature& attractor) const {
    return space_.distance(member, attractor, [&](int f) {
      const double approach = std::max(nearly_there * space_.scale(member, f), spread * attractor.errors[f]);
      return spread * attractor.errors[f] + space_.resolution(attractor, f) +
             std::min(spread * member.errors[f], approach);
    });
  }

  /// The quietest members go first, so that one that is still on its way never leads those that have arrived.
  void propose_groups(Cell& cell, std::vector<Trial>& trials) {
    std::vector<std::pair<double, std::int64_t>> waiting;
    Signature own;
    for (const std::int64_t member : cell.members) {
      if (choices_[member] < 0 && !tried_[member] && read(member, own)) waiting.emplace_back(space_.noise(own), member);
    }
    std::ranges::sort(waiting);
    const std::size_t first = trials.size();
    Numbers allowed(space_.quantities.features());
    for (const auto& [noise, member] : waiting) {
      read(member, own);
      for (const int f : space_.deciding()) allowed[f] = spread * own.errors[f] + space_.resolution(own, f);
      const auto leads = [&](const Trial& trial) {
        return space_.distance(own, trial.signature,
                               [&](int f) { return allowed[f] + spread * trial.signature.errors[f]; }) <= 1;
      };
      const auto leader = std::find_if(trials.begin() + static_cast<std::ptrdiff_t>(first), trials.end(), leads);
      tried_[member] = leader != trials.end() || trials.size() - first < most_trials_in_a_round;
      if (leader != trials.end()) {
        ++leader->followers;
      } else if (tried_[member]) {
        trials.push_back({&cell, member, own});
      }
    }
  }

  /// Two chaotic attractors may be so close that one has taken the members of both. Then its farthest belongs to the
  /// other.
  void propose_outliers(Cell& cell, std::vector<Trial>& trials) const {
    constexpr double suspicious = 0.25;  // Of twice the spread: four standard errors.
    std::map<int, std::pair<double, std::int64_t>> farthest;
    Signature own;
    for (const std::int64_t member : cell.members) {
      if (choices_[member] < 0 || cell.attractors[choices_[member]].kind != "chaotic" || !read(member, own)) continue;
      const Signature& centre = cell.attractors[choices_[member]].signature;
      const double distance = space_.distance(
          own, centre, [&](int f) { return 2 * spread * centre.errors[f] + space_.resolution(centre, f); });
      farthest[choices_[member]] = std::max(farthest[choices_[member]], {distance, member});
    }
    for (const auto& [attractor, outlier] : farthest) {
      if (outlier.first > suspicious && read(outlier.second, own)) trials.push_back({&cell, outlier.second, own});
    }
  }

  /// The nudge takes a copy off a saddle. It keeps the signs, since a concentration of zero must not turn negative.
  void follow(std::vector<Trial>& trials) {
    // Copies of a quiet member all do the same. Those of a noisy one must show whether some leave a chaotic transient.
    constexpr double quiet = 0.1;  // Of the resolution.
    constexpr int copies_if_quiet = 2;
    constexpr int copies_if_noisy = 8;
    // The nudge is relative, but it must lift a variable off zero, and must not turn an angle that has grown.
    constexpr double least_size = 1e-2;
    constexpr double greatest_size = 1e3;
    std::vector<Continuation::Start> starts;
    for (Trial& trial : trials) {
      const auto is_noisy = [&](int f) {
        return trial.signature.errors[f] > quiet * space_.resolution(trial.signature, f);
      };
      trial.found.copies = std::ranges::any_of(space_.deciding(), is_noisy) ? copies_if_noisy : copies_if_quiet;
      for (int copy = 0; copy < trial.found.copies; ++copy) {
        starts.push_back({trial.member, space_.last_state(rows_, trial.member)});
        int draw = 0;
        for (double& x : starts.back().state)
          x += (x < 0 ? -1 : 1) * settings_.nudge * (std::min(std::abs(x), greatest_size) + least_size) *
               kernels::unit_interval(kernels::split_mix(copy, ++draw));
      }
    }
    const Chunk copies = continuation_.features(starts);
    std::int64_t first = 0;
    for (Trial& trial : trials) {
      trial.passed = summarize(copies, first, trial.found) && distance_to(trial.signature, trial.found.signature) <= 1;
      for (int copy = 0; copy < trial.found.copies; ++copy) trial.ends.push_back(space_.last_state(copies, first++));
    }
  }

  /// Returns whether the copies agree within their errors. If not, some have left a chaotic transient.
  bool summarize(const Chunk& copies, std::int64_t first, Attractor& attractor) const {
    std::vector<Signature> each(attractor.copies);
    for (int k = 0; k < attractor.copies; ++k) {
      if (copies.status(first + k) != kernels::status::ok || !space_.read(copies, first + k, each[k])) return false;
    }
    attractor.point = space_.last_state(copies, first);
    Signature& mean = attractor.signature = each[0];
    Numbers between(mean.values.size());
    const auto average = [&](auto of) {
      return std::transform_reduce(each.begin(), each.end(), 0.0, std::plus(), of) / attractor.copies;
    };
    for (std::size_t f = 0; f < mean.values.size(); ++f) {
      mean.values[f] = average([&](const Signature& copy) { return copy.values[f]; });
      mean.errors[f] = std::sqrt(average([&](const Signature& copy) { return std::pow(copy.errors[f], 2); }));
      between[f] =
          std::sqrt(average([&](const Signature& copy) { return std::pow(copy.values[f] - mean.values[f], 2); }));
    }
    // These are scatters of several copies, which have no outliers as single members do.
    constexpr double errors_between = spread / 2;
    const bool agree = std::ranges::all_of(space_.deciding(), [&](int f) {
      return between[f] <= errors_between * mean.errors[f] + 2 * space_.resolution(mean, f);
    });
    std::ranges::transform(mean.errors, between, mean.errors.begin(),
                           [](double a, double b) { return std::max(a, b); });
    return agree;
  }

  /// An oscillation that has shrunk since the member ended is dying out.
  bool is_at_rest(const Trial& trial) const {
    constexpr double shrunk = 0.3;  // No noise changes the deviation of a lasting oscillation by so much.
    for (int q = 0; q < space_.quantities.recurrent; ++q) {
      const double deviation = space_.deviation(trial.found.signature, q);
      if (deviation > space_.resolution(trial.found.signature, q) &&
          deviation > shrunk * space_.deviation(trial.signature, q))
        return false;
    }
    return true;
  }

  bool keeps_volume(const Trial& trial) const {
    if (!space_.quantities.has_divergence) return continuation_.keeps_volume({trial.member, trial.found.point});
    const int q = space_.quantities.count() - 1;
    const Signature& signature = trial.found.signature;
    // The mean divergence is zero within what the windows leave of its oscillation, and within its errors; or else too
    // small to shrink a volume noticeably in the run.
    constexpr double left_by_windows = 0.02;
    constexpr double errors = 3;
    constexpr double noticeable = 0.1;
    const double unclear =
        left_by_windows * space_.deviation(signature, q) + errors * signature.errors[q] / std::sqrt(trial.found.copies);
    return signature.values[q] > -std::max(unclear, noticeable / settings_.duration);
  }

  bool is_known(const Cell& cell, const Attractor& found) const {
    constexpr double parting_growth = 20;  // In the logarithm: from the nudge to the size of the attractor, with room.
    const auto mixes = [&](const Attractor& attractor) {
      return attractor.kind == "chaotic" && attractor.lambda * settings_.duration > parting_growth;
    };
    return std::ranges::any_of(cell.attractors, [&](const Attractor& known) {
      const Signature& a = known.signature;
      const Signature& b = found.signature;
      return space_.distance(a, b, [&](int f) {
        // Only copies that chaos has parted are independent, and have a mean that is better than each.
        const double noise = mixes(known) && mixes(found) ? spread * std::hypot(a.errors[f] / std::sqrt(known.copies),
                                                                                b.errors[f] / std::sqrt(found.copies))
                                                          : 2 * spread * (a.errors[f] + b.errors[f]);
        return noise + space_.resolution(a, f) + space_.resolution(b, f);
      }) <= 1;
    });
  }

  /// Over the copies of each trial.
  std::vector<Continuation::Exponent> mean_exponents(const std::vector<Trial>& trials) {
    std::vector<Continuation::Start> starts;
    for (const Trial& trial : trials) {
      for (const Numbers& end : trial.ends) starts.push_back({trial.member, end});
    }
    if (starts.empty()) return {};
    const std::vector<Continuation::Exponent> each = continuation_.exponents(starts);
    std::vector<Continuation::Exponent> means;
    for (auto next = each.begin(); const Trial& trial : trials) {
      Continuation::Exponent& mean = means.emplace_back(Continuation::Exponent{0, 0});
      for (int copy = 0; copy < trial.found.copies; ++copy, ++next)
        mean = {mean.value + next->value / trial.found.copies,
                std::hypot(mean.error, next->error / trial.found.copies)};
    }
    return means;
  }

  /// Returns the cells that have gained an attractor.
  std::set<Cell*> admit(std::vector<Trial>& trials) {
    std::erase_if(trials, [&](const Trial& trial) {
      const bool conservative = !trial.found.point.empty() && !is_at_rest(trial) && keeps_volume(trial);
      if (trial.passed && conservative) trial.cell->conservative = true;
      return !trial.passed || conservative;
    });
    const std::vector<Continuation::Exponent> exponents = mean_exponents(trials);
    // These are logarithms of a tangent's growth over the run. On a regular orbit it grows at most as the time does.
    constexpr double attracting_growth = -1;
    constexpr double chaotic_growth = 5;
    constexpr double chaotic_errors = 4;  // A positive exponent must also stand out from its error.
    std::map<Cell*, int> neutral_points;
    const auto is_neutral = [&](const Trial& trial) {
      return is_at_rest(trial) && !(trial.found.lambda * settings_.duration < attracting_growth);
    };
    for (std::size_t k = 0; k < trials.size(); ++k) {
      Attractor& found = trials[k].found;
      found.lambda = exponents[k].value;
      const bool grows =
          found.lambda * settings_.duration > chaotic_growth && !(found.lambda < chaotic_errors * exponents[k].error);
      // Angles may turn together while all their differences rest.
      const bool turns = space_.quantities.has_angles && is_neutral(trials[k]);
      found.kind = grows ? "chaotic" : is_at_rest(trials[k]) && !turns ? "fixed-point" : "regular";
      // A map's Jacobian that is zero but for rounding.
      if (found.kind == "fixed-point" && found.lambda < settings_.least_exponent) found.lambda = -HUGE_VAL;
      trials[k].passed = !(grows && is_at_rest(trials[k]));
      if (trials[k].passed && is_neutral(trials[k])) ++neutral_points[trials[k].cell];
    }
    std::set<Cell*> changed;
    for (Trial& trial : trials) {
      const bool lonely = trial.followers == 0 && trial.cell->members.size() > 1;
      if (!trial.passed || is_known(*trial.cell, trial.found) ||
          (is_neutral(trial) && (lonely || neutral_points[trial.cell] > most_neutral_points)))
        continue;
      trial.cell->attractors.push_back(std::move(trial.found));
      changed.insert(trial.cell);
    }
    return changed;
  }

  void assign(Cell& cell) {
    for (Attractor& attractor : cell.attractors) attractor.members = 0;
    Signature own;
    for (const std::int64_t member : cell.members) {
      if (!read(member, own)) continue;
      double nearest = 1;
      for (int k = 0; k < std::ssize(cell.attractors); ++k) {
        const double distance = distance_to(own, cell.attractors[k].signature);
        if (distance > nearest) continue;
        nearest = distance;
        choices_[member] = k;
      }
      if (choices_[member] >= 0) ++cell.attractors[choices_[member]].members;
    }
    for (Attractor& attractor : cell.attractors)
      attractor.share = static_cast<double>(attractor.members) / static_cast<double>(cell.members.size());
  }

  const Chunk& rows_;
  const FeatureSpace& space_;
  const GroupingSettings& settings_;
  Continuation& continuation_;
  std::vector<int> choices_;
  std::vector<bool> tried_;
};

}  // namespace

std::vector<int> find_attractors(const Chunk& rows, const FeatureSpace& space, const GroupingSettings& settings,
                                 std::vector<Cell>& cells, Continuation& continuation) {
  return Grouping(rows, space, settings, continuation).run(cells);
}

}  // namespace skewflow
