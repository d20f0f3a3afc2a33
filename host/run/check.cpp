#include "host/run/check.hpp"

#include <fmt/ranges.h>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/model/phase_space.hpp"
#include "host/model/start.hpp"
#include "host/run/check_plan.hpp"
#include "host/run/comparison.hpp"

namespace skewflow {
namespace {

using SizesByMember = std::vector<std::vector<double>>;

class Check {
 public:
  Check(const Plan& plan, Listener& listener) : plan_(plan), listener_(listener), accuracy_(plan) {}

  /// Adds its line to the report, and its warning if there is one.
  void run(Report& report) {
    constexpr std::int64_t held_numbers = 1 << 22;
    const MemberList chosen = chosen_members(plan_);
    const std::int64_t rows = compares_states() || has_sizes() ? most_kept_rows : 1;
    const std::int64_t batch = std::max(held_numbers / (rows * std::ssize(plan_.columns)), fewest_checked);
    for (std::int64_t first = 0; first < std::ssize(chosen); first += batch)
      check_batch({chosen.begin() + first, chosen.begin() + std::min(first + batch, std::ssize(chosen))});
    report.check = summary(std::ssize(chosen));
    if (faults_ > 0) listener_.warning(report.warnings.emplace_back(warning()));
  }

 private:
  bool is_map() const { return plan_.equations.kind == Kind::map; }
  bool compares_states() const { return plan_.claims.at(0).of == Claim::Of::state; }
  bool has_sizes() const {
    const auto needs_size = [](const Claim& claim) { return claim.quantity >= 0; };
    return plan_.schedule.total() > 0 &&
           ((is_map() && !plan_.searches) || std::ranges::any_of(plan_.claims, needs_size));
  }

  std::vector<Replica> run_all(const Recipe& recipe, const MemberList& members) const {
    // Some units of the last place, so that the first iteration does not absorb it.
    constexpr double rounding = 0x1p-47;
    const double nudge = is_map() && recipe.variation.is_reference ? rounding : 0;
    std::vector<Departure> departures;
    departures.reserve(members.size());
    for (const std::int64_t member : members)
      departures.push_back({member, nudge, 0, sizes_.contains(member) ? sizes_.at(member) : std::vector<double>{}});
    return replicate(plan_, recipe, departures, listener_);
  }

  /// After a chaotic transient, another search would find another orbit.
  std::vector<Replica> run_from_found(const Recipe& recipe, const MemberList& members,
                                      const std::vector<Replica>& runs) const {
    const RowPart& point = plan_.part("point");
    std::vector<Departure> departures;
    for (std::size_t k = 0; k < members.size(); ++k) {
      const StartValues start(plan_.equations, plan_.grid.member(members[k]), plan_.times.of(members[k]).start);
      std::vector<double>& state = departures.emplace_back(Departure{members[k]}).state;
      for (int i = 0; i < point.count; ++i)
        state.push_back(runs[k].succeeded ? runs[k].at(Replica::last, point.first + i)
                                          : kernels::finite_or_zero(start.variable(i)));
    }
    return replicate(plan_, recipe, departures, listener_);
  }

  /// Of the variables and then the outputs, for each member.
  SizesByMember sizes_of(const MemberList& members) const {
    const Equations& equations = plan_.equations;
    const std::size_t count = equations.dimension() - equations.auxiliary + equations.outputs.size();
    SizesByMember sizes(members.size(), std::vector<double>(has_sizes() || compares_states() ? count : 0));
    for (int look = 0; look < looks && has_sizes(); ++look) {
      const std::vector<Replica> orbits = run_all(look_at_orbit(plan_, *reference_, look), members);
      for (std::size_t m = 0; m < members.size(); ++m) {
        for (const auto& [row, values] : orbits[m].rows) {
          for (std::size_t q = 0; q < count; ++q) sizes[m][q] = std::fmax(sizes[m][q], std::abs(values[1 + q]));
        }
      }
    }
    const auto turns = half_turns(equations);
    for (std::size_t m = 0; m < members.size() && has_sizes() && compares_states(); ++m) {
      const StartValues start(equations, plan_.grid.member(members[m]), plan_.times.of(members[m]).start);
      for (std::size_t i = 0; i < turns.size(); ++i) {
        if (turns[i]) sizes[m][i] = std::min(sizes[m][i], evaluate({*turns[i]}, start)[0]);
      }
    }
    return sizes;
  }

  /// Of the members whose comparisons are open, two each.
  std::vector<Replica> copies(Recipe recipe, const MemberList& members, const std::vector<Comparison*>& open,
                              int round) const {
    // Each round takes other steps too, since some starts cannot be nudged.
    if (!is_map() && !recipe.options.step && recipe.options.step_expression.empty())
      recipe.options.tolerance = recipe.options.tolerance.value_or(plan_.tolerance()) * (1 + 0.03 * round);
    if (recipe.options.tolerance) recipe.options.tolerance = std::min(*recipe.options.tolerance, 0.1);
    std::vector<Departure> departures;
    for (std::size_t k = 0; k < open.size(); ++k) {
      for (const int twin : {1, 2})
        departures.push_back({members[k], accuracy_.nudge, 2 * round + twin, open[k]->sizes(), {}, !compares_states()});
    }
    return replicate(plan_, recipe, departures, listener_);
  }

  /// Gives the open comparisons the copies that they need.
  void settle(const Recipe& own, const Recipe& reference, const MemberList& members, std::vector<Comparison>& all,
              bool is_early_look) const {
    constexpr int rounds = 4;  // Chance alone keeps nine copies apart from nine others once in 24,000 times.
    const bool of_states = compares_states();
    for (int round = 0; round < (of_states ? 1 : rounds); ++round) {
      MemberList some;
      std::vector<Comparison*> open;
      for (std::size_t k = 0; k < all.size(); ++k) {
        if (!all[k].is_open()) continue;
        some.push_back(members[k]);
        open.push_back(&all[k]);
      }
      const std::vector<Replica> of_reference = copies(reference, some, open, round);
      Recipe peer = reference;
      if (plan_.has_white_noise()) {
        peer = on_finer_cells(plan_, reference, 2);
      } else if (!is_map()) {
        peer.options.tolerance = accuracy_.nudge;
      }
      const std::vector<Replica> others = of_states ? run_all(peer, some) : copies(own, some, open, round);
      for (std::size_t k = 0; k < open.size(); ++k) {
        const std::span twins = std::span(of_reference).subspan(2 * k, 2);
        of_states ? open[k]->allow_for_sensitivity(twins, others[k], is_early_look)
                  : open[k]->add_copies(std::span(others).subspan(2 * k, 2), twins);
      }
    }
  }

  /// Returns the members whose states could not be compared at any time.
  MemberList compare(const Plan& plan, const Recipe& own, const Recipe& reference, const MemberList& members,
                     const std::vector<Replica>& runs) {
    std::vector<Replica> references =
        plan.searches ? run_from_found(reference, members, runs) : run_all(reference, members);
    const bool is_first = &plan == &plan_;
    MemberList compared;
    std::vector<Comparison> comparisons;
    for (std::size_t k = 0; k < members.size(); ++k) {
      if (!runs[k].succeeded || !references[k].succeeded) {
        if (is_first) note_failure(members[k], runs[k], references[k]);
        continue;
      }
      compared.push_back(members[k]);
      comparisons.emplace_back(plan, members[k], runs[k], std::move(references[k]), sizes_.at(members[k]));
    }
    if (!plan.searches) settle(own, reference, compared, comparisons, !is_first);
    MemberList unseen;
    for (std::size_t k = 0; k < compared.size(); ++k) {
      const Comparison& comparison = comparisons[k];
      sensitive_ += is_first && comparison.is_sensitive() ? 1 : 0;
      if (const auto fault = comparison.fault()) {
        if (faults_++ == 0) first_fault_ = describe(plan, compared[k], *fault, runs[k]);
      } else if (comparison.is_sensitive() && comparison.horizon() == 0) {
        unseen.push_back(compared[k]);
      } else {
        if (comparison.is_sensitive() || !is_first) horizon_ = std::min(horizon_, comparison.horizon());
        const auto& agreement = comparison.agreement();
        if (agreement && (!largest_ || agreement->excess() > largest_->first.excess()))
          largest_.emplace(*agreement, plan.columns[agreement->claim.column]);
      }
    }
    return unseen;
  }

  /// An orbit that the reference loses is a fault only if its neighbours are lost too, since chaos may have led it
  /// astray.
  void note_failure(std::int64_t member, const Replica& run, const Replica& reference) {
    ++skipped_;
    if (run.succeeded && !reference.gave_up) lost_.push_back(member);
  }

  void judge_lost(const Recipe& own) {
    constexpr int neighbours = 8;
    std::vector<Departure> departures;
    for (const std::int64_t member : lost_) {
      for (int k = 1; k <= neighbours; ++k) departures.push_back({member, accuracy_.nudge, k});
    }
    const std::vector<Replica> runs = replicate(plan_, own, departures, listener_);
    const std::vector<Replica> references = replicate(plan_, *reference_, departures, listener_);
    for (std::size_t k = 0; k < lost_.size(); ++k) {
      const auto part = [&](const std::vector<Replica>& all) {
        return std::span(all).subspan(neighbours * k, neighbours);
      };
      if (!std::ranges::all_of(part(runs), &Replica::succeeded) ||
          std::ranges::any_of(part(references), &Replica::succeeded))
        continue;
      --skipped_;
      if (faults_++ == 0)
        first_fault_ = plan_.grid.name_of(lost_[k]) + " is ok, but its orbit escapes or ends in a singularity";
    }
    lost_.clear();
  }

  /// A method for the stiff members would be slow on the others, so each attempt has its own reference.
  void check_batch(const MemberList& members) {
    const std::vector<Replica> runs = run_all(own_recipe(plan_), members);
    for (const bool redone : {false, true}) {
      MemberList some;
      std::vector<Replica> their_runs;
      for (std::size_t k = 0; k < members.size(); ++k) {
        if (runs[k].redone != redone) continue;
        some.push_back(members[k]);
        their_runs.push_back(runs[k]);
      }
      if (!some.empty()) check_group(some, their_runs);
    }
  }

  void check_group(MemberList members, const std::vector<Replica>& runs) {
    const Recipe own = own_recipe(plan_);
    reference_ = reference_recipe(plan_, runs);
    methods_.insert(reference_->variation.usual_method);
    sizes_.clear();
    for (std::size_t k = 0; std::vector<double> & each : sizes_of(members))
      sizes_.emplace(members[k++], std::move(each));
    members = compare(plan_, own, *reference_, members, runs);
    judge_lost(own);
    for (int look = 0; look < looks && !members.empty(); ++look) {
      const Recipe early = look_at_orbit(plan_, own, look);
      const Plan plan(*early.job, plan_.model, plan_.members, early.options, Target::cpu, early.variation);
      members = compare(plan, early, look_at_orbit(plan_, *reference_, look), members, run_all(early, members));
    }
    if (!members.empty()) horizon_ = 0;
  }

  static std::string describe(const Plan& plan, std::int64_t member, const Difference& fault, const Replica& run) {
    if (!run.rows.contains(fault.row))
      return fmt::format("{} has {} rows, but more", plan.grid.name_of(member), run.row_count);
    const bool has_time = fault.claim.of == Claim::Of::state && fault.claim.quantity >= 0;
    return fmt::format("{} has {} = {:.9g}{}, but {:.9g}", plan.grid.name_of(member),
                       printable(plan.columns[fault.claim.column]), fault.value,
                       has_time ? fmt::format(" at t = {:.9g}", run.at(fault.row, 0)) : "", fault.reference);
  }

  std::string manner() const {
    if (is_map()) return plan_.single() ? "in double precision" : "from a start nudged by rounding";
    if (plan_.has_white_noise()) return "on the same paths of noise, at about a quarter of the step";
    return fmt::format("by {} at a tolerance of {:.3g}", fmt::join(methods_, " or "), *reference_->options.tolerance);
  }

  std::string warning() const {
    const Options& options = plan_.options;
    const char* remedy = is_map()         ? plan_.single() ? "use --precision double" : "rounding decides this result"
                         : options.step   ? "shorten --step, or leave it out"
                         : plan_.single() ? "use --precision double"
                         : plan_.has_default_method() ? "tighten --tolerance"
                                                      : "tighten --tolerance, or leave out --method";
    return fmt::format("--check: {} {}; {}", first_fault_, manner(), remedy);
  }

  std::string summary(std::int64_t members) const {
    std::string line = fmt::format("checked {} member{}{} {}: ", members, members == 1 ? "" : "s",
                                   plan_.options.follow.empty() ? "" : ", each from its initial values,", manner());
    if (faults_ > 0)
      return line + fmt::format("{} differ{} by more than the run claims", faults_, faults_ == 1 ? "s" : "");
    if (skipped_ == members) return line + "no comparison is possible, since one of the two runs failed";
    if (sensitive_ > 0) {
      line += fmt::format("the final states{} cannot agree, since chaos or an instability magnifies every error",
                          members == 1 ? "" : fmt::format(" of {}", sensitive_));
      if (horizon_ > 0)
        line +=
            fmt::format("; up to t = {:.3g} they agree", plan_.schedule.start + plan_.schedule.direction * horizon_);
    } else {
      line += "they agree";
    }
    if (largest_ && largest_->first.amount() > 0)
      line += fmt::format(", and {} differs most, by {:.1g}", printable(largest_->second), largest_->first.amount());
    return skipped_ > 0 ? line + fmt::format("; {} failed in one of the two runs", skipped_) : line;
  }

  const Plan& plan_;
  Listener& listener_;
  Accuracy accuracy_;
  std::optional<Recipe> reference_;                    ///< Of the present group.
  std::map<std::int64_t, std::vector<double>> sizes_;  ///< Of its members.
  MemberList lost_;                                    ///< Members that the run finished, and the reference could not.
  std::set<std::string> methods_;
  std::int64_t faults_ = 0;
  std::int64_t sensitive_ = 0;
  std::int64_t skipped_ = 0;
  double horizon_ = HUGE_VAL;  ///< The time from the start for which all sensitive members agree.
  std::string first_fault_;
  std::optional<std::pair<Difference, std::string>> largest_;  ///< Against what is allowed, with its column.
};

/// A search proves each solution that it reports, but it may miss some.
void check_search(const Plan& plan, Listener& listener, Report& report) {
  std::vector<Departure> departures;
  for (const std::int64_t member : chosen_members(plan)) departures.push_back({member});
  Recipe recipe = own_recipe(plan);
  const std::vector<Replica> runs = replicate(plan, recipe, departures, listener);
  recipe.variation.is_reference = true;
  const std::vector<Replica> references = replicate(plan, recipe, departures, listener);
  const auto count = [](const Replica& replica) { return replica.row_count - (replica.succeeded ? 0 : 1); };
  std::int64_t faults = 0;
  for (std::size_t k = 0; k < runs.size(); ++k) {
    if (count(references[k]) <= count(runs[k]) || faults++ > 0) continue;
    listener.warning(report.warnings.emplace_back(fmt::format(
        "--check: {} has {} equilibria, but many more guesses find {}; give guesses with --random of the variables",
        plan.grid.name_of(departures[k].member), count(runs[k]), count(references[k]))));
  }
  report.check = fmt::format("checked {} member{} from many more guesses: {} more equilibria", runs.size(),
                             runs.size() == 1 ? "" : "s",
                             faults == 0   ? "none has"
                             : faults == 1 ? "1 has"
                                           : fmt::format("{} have", faults));
}

}  // namespace

Report with_check(const Job& job, const Options& options, const Request& request, const std::function<Report()>& run,
                  const Variation& variation) {
  if (!request.options.check || (request.ranks != nullptr && request.ranks->rank > 0)) return run();
  Report checked;
  {
    Bystander bystander(request.listener);
    const Execution execution(job, request.model, request.members, options, bystander, nullptr, variation);
    try {
      job.integrates ? Check(execution.plan(), request.listener).run(checked)
                     : check_search(execution.plan(), request.listener, checked);
    } catch (const InputError& error) {
      checked.check = fmt::format("the run could not be checked: {}", error.what());
    } catch (const RunError& error) {
      checked.check = fmt::format("the run could not be checked: {}", error.what());
    }
  }
  Report report = run();
  report.check = checked.check;
  report.warnings.insert(report.warnings.begin(), checked.warnings.begin(), checked.warnings.end());
  return report;
}

}  // namespace skewflow
