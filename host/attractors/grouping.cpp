#include "host/attractors/grouping.hpp"

namespace skewflow {
namespace {

constexpr double spread = FeatureSpace::spread;
/// A trial can fail by its leader's bad luck, so the other members of its group get another.
constexpr std::int8_t most_chances = 2;

/// A trial, with the members that it stands for.
struct Group {
  Trial trial;
  std::vector<std::int64_t> members;
};

/// The search for the attractors of one cell, in rounds.
struct Search {
  Cell& cell;
  Scales scales;
  std::vector<Group> groups = {};  ///< Of this round.
  int futile_rounds = 0;
  std::optional<Doubt> of_the_rest = {};  ///< What the trials suggest for members that have none.
};

class Grouping {
 public:
  Grouping(const JobPlan& plan, const Chunk& rows, const FeatureSpace& space, Continuation& continuation)
      : rows_(rows),
        space_(space),
        continuation_(continuation),
        examiner_(plan, space, continuation),
        fates_(rows.members),
        distances_(rows.members, 1),
        chances_(rows.members, most_chances) {}

  std::vector<Fate> run(std::vector<Cell>& cells) {
    // Members that are all still on their way would need a trial each. So a search ends after this many rounds that
    // have found nothing.
    constexpr int most_futile_rounds = 2;
    std::vector<Search> searches;
    searches.reserve(cells.size());
    for (Cell& cell : cells) searches.push_back({cell, space_.scales_of(rows_, cell.members)});
    for (int round = 0; true; ++round) {
      std::vector<Trial*> trials;
      for (Search& search : searches) {
        search.groups.clear();
        if (search.futile_rounds < most_futile_rounds) propose_groups(search);
        if (round == 1) propose_outliers(search);
        for (Group& group : search.groups) trials.push_back(&group.trial);
      }
      if (trials.empty()) break;
      examiner_.examine(trials);
      for (Search& search : searches) admit(search);
    }
    for (const Search& search : searches) close(search);
    return fates_;
  }

 private:
  bool read(std::int64_t member, Signature& signature) const {
    if (member % 4096 == 0) continuation_.idle();
    return space_.read(rows_, member, signature);
  }

  /// The quietest members go first, so that one that is still on its way never leads those that have arrived.
  void propose_groups(Search& search) {
    constexpr std::size_t trials_at_first = 256;  // Then as many more as there are attractors, while some are left.
    const std::size_t known = search.cell.attractors.size();
    const std::size_t most = std::min(trials_at_first + known, most_attractors - std::min(known, most_attractors));
    std::vector<std::tuple<int, double, std::int64_t>> waiting;
    Signature own{search.scales};
    for (const std::int64_t member : search.cell.members) {
      if (fates_[member].attractor < 0 && chances_[member] > 0 && read(member, own))
        waiting.emplace_back(-chances_[member], space_.noise(own), member);
    }
    if (most == 0) search.of_the_rest = Doubt::too_many;
    std::ranges::sort(waiting);
    std::vector<Numbers> radii;
    for (const auto& [order, noise, member] : waiting) {
      read(member, own);
      std::size_t k = 0;
      const auto allowed = [&](int f) { return radii[k][f] + spread * own.errors[f]; };
      while (k < radii.size() && space_.distance(own, search.groups[k].trial.signature, allowed) > 1) ++k;
      if (k == most) continue;
      if (k == radii.size()) {
        search.groups.push_back({examiner_.trial_of(rows_, member, own, member), {}});
        radii.push_back(space_.radius(search.groups.back().trial.signature));
      }
      search.groups[k].members.push_back(member);
    }
  }

  /// Two chaotic attractors may be so close that one has taken the members of both. Then its farthest belongs to the
  /// other.
  void propose_outliers(Search& search) const {
    constexpr double suspicious = 0.3;  // Of the radius and the approach together: about four standard errors.
    std::map<int, std::pair<double, std::int64_t>> farthest;
    for (const std::int64_t member : search.cell.members) {
      const int attractor = fates_[member].attractor;
      if (attractor >= 0 && search.cell.attractors[attractor].kind == "chaotic")
        farthest[attractor] = std::max(farthest[attractor], {distances_[member], member});
    }
    Signature own{search.scales};
    for (const auto& [attractor, outlier] : farthest) {
      const auto& [distance, member] = outlier;
      if (distance > suspicious && read(member, own))
        search.groups.push_back({examiner_.trial_of(rows_, member, own, member), {member}});
    }
  }

  /// The position of the same attractor in the cell, or their number if it is new.
  std::size_t position_of(const Cell& cell, const Attractor& found) const {
    // Only runs that chaos has parted are independent, and have a mean that is better than each.
    constexpr double parting_growth = 10;  // In the logarithm, over a run. It leaves nothing of the run before.
    const auto error = [&](const Attractor& attractor, int f) {
      const bool mixes = attractor.kind == "chaotic" && attractor.lambda * examiner_.duration > parting_growth;
      return attractor.signature.errors[f] / (mixes ? std::sqrt(attractor.runs) : 1);
    };
    const auto same = std::ranges::find_if(cell.attractors, [&](const Attractor& known) {
      return space_.distance(known.signature, found.signature, [&](int f) {
        return spread * std::hypot(error(known, f), error(found, f)) + space_.resolution(known.signature, f) +
               space_.resolution(found.signature, f);
      }) <= 1;
    });
    return same - cell.attractors.begin();
  }

  void admit(Search& search) {
    // More points that neither attract nor repel are a sample of a continuum, not the few of one conserved total.
    constexpr int most_neutral_points = 8;
    Cell& cell = search.cell;
    const std::size_t known = cell.attractors.size();
    const auto neutral_points = std::ranges::count_if(
        search.groups, [](const Group& group) { return !group.trial.doubt && group.trial.is_neutral; });
    if (neutral_points > most_neutral_points) search.of_the_rest = Doubt::continuum;
    for (auto& [trial, members] : search.groups) {
      const bool lonely = members.size() == 1 && cell.members.size() > 1;
      if (!trial.doubt && trial.is_neutral && (lonely || search.of_the_rest == Doubt::continuum))
        trial.doubt = Doubt::continuum;
      if (trial.doubt == Doubt::conservative) search.of_the_rest = trial.doubt;
      const std::size_t position = trial.doubt ? 0 : position_of(cell, trial.found);
      const bool is_new = !trial.doubt && position == cell.attractors.size();
      if (!trial.doubt) fates_[trial.start.member].attractor = static_cast<int>(position);
      // Members that a new attractor does not take have only looked alike, and keep their chances.
      for (const std::int64_t member : members) {
        if (!is_new) --chances_[member];
        fates_[member].doubt = trial.doubt.value_or(Doubt::on_its_way);
      }
      chances_[trial.start.member] = 0;
      if (is_new) cell.attractors.push_back(std::move(trial.found));
    }
    if (cell.attractors.size() == known) {
      ++search.futile_rounds;
    } else {
      assign(search, known);
    }
  }

  /// Compares the members with the attractors from that one on.
  void assign(const Search& search, std::size_t first) {
    Signature own{search.scales};
    Numbers approach;
    for (const std::int64_t member : search.cell.members) {
      if (!read(member, own)) continue;
      space_.approach(own, approach);
      for (std::size_t k = first; k < search.cell.attractors.size(); ++k) {
        const Attractor& attractor = search.cell.attractors[k];
        const double distance =
            space_.distance(own, attractor.signature, [&](int f) { return attractor.radius[f] + approach[f]; });
        if (distance > distances_[member]) continue;
        distances_[member] = distance;
        fates_[member].attractor = static_cast<int>(k);
      }
    }
  }

  /// A member that has come to rest by its end has settled, even if its features still show the way there. Returns the
  /// position of that attractor, or -1.
  int resting_place(const Search& search, std::int64_t member) const {
    const std::vector<Attractor>& attractors = search.cell.attractors;
    if (rows_.status(member) != kernels::status::ok || std::ranges::none_of(attractors, &Attractor::rests)) return -1;
    const Numbers end = continuation_.values(space_.quantities.terms, {member, space_.last_state(rows_, member)});
    std::pair<double, int> nearest{FeatureSpace::nearly_there, -1};
    for (int k = 0; k < std::ssize(attractors); ++k) {
      double distance = attractors[k].rests ? 0 : HUGE_VAL;
      for (int q = 0; q < space_.quantities.recurrent; ++q)
        distance = std::max(distance, std::abs(end[q] - attractors[k].signature.values[q]) / search.scales.units[q]);
      nearest = std::min(nearest, {distance, k});
    }
    return nearest.second;
  }

  void close(const Search& search) {
    Cell& cell = search.cell;
    for (const std::int64_t member : cell.members) {
      Fate& fate = fates_[member];
      if (fate.attractor < 0 && fate.doubt == Doubt::on_its_way) fate.attractor = resting_place(search, member);
      if (fate.attractor >= 0) ++cell.attractors[fate.attractor].members;
      if (fate.doubt == Doubt::on_its_way &&
          (chances_[member] == most_chances || search.of_the_rest == Doubt::conservative))
        fate.doubt = search.of_the_rest.value_or(fate.doubt);
    }
    for (Attractor& attractor : cell.attractors)
      attractor.share = static_cast<double>(attractor.members) / static_cast<double>(cell.members.size());
  }

  const Chunk& rows_;
  const FeatureSpace& space_;
  Continuation& continuation_;
  Examiner examiner_;
  std::vector<Fate> fates_;
  Numbers distances_;                 ///< From each member to its attractor. Up to 1 it is on that.
  std::vector<std::int8_t> chances_;  ///< The groups that each member may still join.
};

}  // namespace

std::vector<Fate> find_attractors(const JobPlan& plan, const Chunk& rows, const FeatureSpace& space,
                                  std::vector<Cell>& cells, Continuation& continuation) {
  return Grouping(plan, rows, space, continuation).run(cells);
}

}  // namespace skewflow
