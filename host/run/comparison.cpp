#include "host/run/comparison.hpp"

#include <cfloat>
#include <numeric>

namespace skewflow {
namespace {

/// The errors of the steps may add up, and each may be a few tolerances.
constexpr double tolerances_in_a_step = 10;
constexpr double early_steps = 100;
/// A fixed step promises nothing, and a loose tolerance little. But an error of this share shows in a picture.
constexpr double visible = 1e-2;
/// Beyond this share of a variable's size, an allowed error leaves nothing to compare.
constexpr double blind = 0.3;

/// A period that was not found counts as 0.
double value_in(const Replica& replica, std::int64_t row, const Claim& claim) {
  const double value = replica.succeeded ? replica.at(row, claim.column) : NAN;
  return claim.of == Claim::Of::period && std::isnan(value) ? 0 : value;
}

struct Scatter {
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  double mean = 0;

  Scatter(const std::vector<Replica>& replicas, const Difference& of) {
    for (const Replica& replica : replicas) {
      const double value = value_in(replica, of.row, of.claim);
      low = std::min(low, value);
      high = std::max(high, value);
      mean += value / static_cast<double>(replicas.size());
    }
  }
};

}  // namespace

Accuracy::Accuracy(const Plan& plan)
    : fixed_step(plan.options.step.has_value()),
      noisy(plan.has_white_noise()),
      tolerance(plan.equations.kind != Kind::map ? plan.tolerance()
                : plan.single()                  ? FLT_EPSILON
                                                 : DBL_EPSILON),
      // A larger nudge would leave the range in which its growth is linear.
      nudge(std::min(early_steps * tolerance, plan.single() ? 1e-5 : 1e-6)) {}

double Accuracy::after(double steps) const {
  // Under noise the promise is for the bias. A single path is off by a random error too.
  constexpr double of_a_path = 5;
  if (noisy) return of_a_path * visible;
  return fixed_step ? visible : std::min(tolerances_in_a_step * tolerance * std::max(steps, early_steps), visible);
}

double Accuracy::early(double steps) const {
  if (noisy) return after(steps);
  return std::min(after(steps), std::max(early_steps * tolerance, visible / early_steps));
}

double Difference::amount() const {
  // Exponents may be infinite, and a row of the run may be missing.
  return value == reference ? 0 : std::isfinite(value - reference) ? std::abs(value - reference) : HUGE_VAL;
}

Comparison::Comparison(const Plan& plan, std::int64_t member, Replica run, Replica reference, std::vector<double> sizes)
    : accuracy_(plan),
      schedule_(plan.times.of(member)),
      runs_{std::move(run)},
      references_{std::move(reference)},
      sizes_(std::move(sizes)) {
  constexpr double summed_rounding = 1e4 * DBL_EPSILON;
  for (const Claim& claim : plan.claims) {
    const double size = claim.quantity >= 0 ? sizes_[claim.quantity]
                        : claim.unit >= 0   ? references_[0].at(Replica::last, claim.unit)
                                            : 0;
    rounding_ = std::fmax(rounding_, summed_rounding * size);
  }
  const std::vector<double>* previous = nullptr;
  for (const auto& [row, values] : references_[0].rows) {
    const bool is_missing = !runs_[0].rows.contains(row);
    // The last crossing may lie just beyond the end of the run.
    if (is_missing && row + 1 >= references_[0].row_count) continue;
    // Crossings that repeat their state add nothing to the first one's time, and at rest their times are all error.
    const bool repeats =
        previous != nullptr && std::ranges::all_of(plan.claims, [&, &values = values](const Claim& claim) {
          return claim.quantity < 0 ||
                 std::abs(values[claim.column] - (*previous)[claim.column]) <= visible * sizes_[claim.quantity];
        });
    previous = &values;
    for (const Claim& claim : plan.claims) {
      const bool is_time = claim.of == Claim::Of::state && claim.quantity < 0;
      if (is_missing ? !is_time : is_time && repeats) continue;
      // A tighter tolerance resolves more, and so may find no period yet.
      if (std::isnan(values[claim.column])) continue;
      const Difference found = difference(row, claim);
      found.excess() > 1 ? suspects_.push_back(found) : accept(found);
    }
  }
}

Difference Comparison::difference(std::int64_t row, const Claim& claim) const {
  constexpr double standard_errors = 4;
  constexpr double of_indicator = 0.1;  // They are read to one digit, to tell order from chaos.
  const Replica& run = runs_[0];
  const Replica& reference = references_[0];
  Difference found{row, claim, value_in(run, row, claim), value_in(reference, row, claim)};
  found.size = std::isfinite(found.reference) ? std::abs(found.reference) : 0;
  if (claim.quantity >= 0)
    found.size = claim.of == Claim::Of::state ? sizes_[claim.quantity] : std::max(sizes_[claim.quantity], found.size);
  if (claim.unit >= 0) found.size = std::max(found.size, reference.at(row, claim.unit));
  const double share = accuracy_.after(run.steps);
  switch (claim.of) {
    case Claim::Of::state:
      if (claim.quantity < 0) found.size = std::abs(found.reference - schedule_.start);
      [[fallthrough]];
    case Claim::Of::statistic:
      found.allowed = share * found.size + tolerances_in_a_step * schedule_.absolute_tolerance * run.steps +
                      (claim.quantity >= 0 || claim.unit >= 0 ? rounding_ : 0);
      break;
    case Claim::Of::exponent:
      // Each step may add its error to the logarithm of a length.
      found.allowed = share * found.size + share / schedule_.total();
      if (!accuracy_.noisy) found.allowed += tolerances_in_a_step * accuracy_.tolerance * run.steps / schedule_.total();
      break;
    case Claim::Of::indicator:
      found.allowed = of_indicator * (1 + found.size);
      break;
    case Claim::Of::multiplier:
      // A double one moves by the root of an error.
      found.allowed = sqrt(share) * (1 + found.size);
      break;
    case Claim::Of::period:
      found.allowed = 0.5;
      break;
  }
  const double error = claim.error < 0 ? 0 : std::hypot(run.at(row, claim.error), reference.at(row, claim.error));
  if (std::isfinite(error)) found.allowed += standard_errors * error;
  return found;
}

void Comparison::accept(const Difference& difference) {
  if (!agreement_ || difference.excess() > agreement_->excess()) agreement_ = difference;
  if (difference.claim.of == Claim::Of::state)
    horizon_ = std::max(horizon_, std::abs(references_[0].at(difference.row, 0) - schedule_.start));
}

void Comparison::allow_for_sensitivity(std::span<const Replica> nudged, const Replica& peer, bool chaotic) {
  // The peer shows what becomes of later errors, where the start is forgotten. Its method may be far more accurate than
  // its tolerance, and under chaos its errors may cancel by luck.
  constexpr double over_peer = 3;
  constexpr double over_peer_in_chaos = 1000;
  // Under chaos every run goes astray at some time, and a few e-foldings sooner or later make no fault.
  constexpr double under_chaos = 10;
  const auto distance = [](const Replica& copy, const Difference& of) {
    return Difference{0, {}, value_in(copy, of.row, of.claim), of.reference}.amount();
  };
  const auto spread = [&](const Difference& of) {
    double widest = 0;
    for (const Replica& copy : nudged) widest = std::max(widest, distance(copy, of));
    return widest;
  };
  // A regular orbit neither forgets a nudge, nor magnifies it by more than the steps so far.
  bool remembers = false;
  bool outgrows = false;
  for (const Difference& suspect : suspects_) {
    const double growth = spread(suspect) / (accuracy_.nudge * suspect.size);
    const double elapsed = std::abs(references_[0].at(suspect.row, 0) - schedule_.start);
    chaotic = chaotic || under_chaos * spread(suspect) > blind * suspect.size;
    remembers = remembers || growth >= 1;
    outgrows = outgrows || growth * schedule_.total() > runs_[0].steps * elapsed;
  }
  const double gain = accuracy_.early(runs_[0].steps) / accuracy_.nudge;
  // The copies of a chaotic orbit meet now and then by chance, so what they have shown once holds for all later rows.
  const auto place = [](const Difference& each) { return each.row == Replica::last ? INT64_MAX : each.row; };
  std::ranges::stable_sort(suspects_, {}, place);
  std::int64_t first_blind = INT64_MAX;
  for (Difference& suspect : suspects_) {
    const double of_peer = (chaotic ? over_peer_in_chaos : over_peer) * distance(peer, suspect);
    double magnified = std::max(of_peer, (chaotic ? under_chaos : 1) * gain * spread(suspect));
    // On such an orbit nothing excuses a result that is wholly wrong.
    if (!chaotic && remembers && !outgrows) magnified = std::min(magnified, blind * suspect.size);
    suspect.allowed += magnified;
    if (magnified <= blind * suspect.size) continue;
    sensitive_ = true;
    first_blind = std::min(first_blind, place(suspect));
  }
  // Variables that happened to agree in those rows mean nothing either.
  if (sensitive_) {
    const auto before = references_[0].rows.lower_bound(first_blind);
    const bool has_earlier = before != references_[0].rows.begin() && std::prev(before)->first != Replica::last;
    horizon_ = has_earlier ? std::abs(std::prev(before)->second[0] - schedule_.start) : 0;
    if (agreement_ && place(*agreement_) >= first_blind) agreement_.reset();
  }
  std::erase_if(suspects_, [&](const Difference& suspect) {
    if (sensitive_ && place(suspect) >= first_blind) return true;
    if (suspect.excess() <= 1) accept(suspect);
    return suspect.excess() <= 1;
  });
}

void Comparison::add_copies(std::span<const Replica> of_run, std::span<const Replica> of_reference) {
  runs_.insert(runs_.end(), of_run.begin(), of_run.end());
  references_.insert(references_.end(), of_reference.begin(), of_reference.end());
  std::erase_if(suspects_, [&](const Difference& suspect) {
    const Scatter a(runs_, suspect);
    const Scatter b(references_, suspect);
    const auto width = [](const Scatter& each) { return each.high == each.low ? 0 : each.high - each.low; };
    const double gap = std::max(a.low - b.high, b.low - a.high);
    return !(gap > std::max(width(a), width(b)) / 2 && std::abs(a.mean - b.mean) > suspect.allowed);
  });
}

std::optional<Difference> Comparison::fault() const {
  if (suspects_.empty()) return std::nullopt;
  return *std::ranges::max_element(suspects_, {}, &Difference::excess);
}

}  // namespace skewflow
