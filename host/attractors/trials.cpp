#include "host/attractors/trials.hpp"

#include <numbers>
#include <numeric>

#include "host/model/phase_space.hpp"
#include "host/model/rounding.hpp"
#include "kernels/random.hpp"

namespace skewflow {

/// What a trial has shown so far.
struct Examiner::Course {
  Trial& trial;
  std::vector<Numbers> states;  ///< The nudged one, and that after each run.
  std::vector<Signature> runs = {};
  Numbers first_reaches = {};  ///< How far each quantity has moved after the nudge.
  bool rests = false;
  bool is_quiet = false;  ///< Whether its features are sharp within one run.
  Continuation::Exponent exponent = {NAN, NAN, NAN};
};

Examiner::Examiner(const JobPlan& plan, const FeatureSpace& space, Continuation& continuation)
    : duration(plan.schedule.duration),
      plan_(plan),
      space_(space),
      continuation_(continuation),
      sizes_(rounding_sizes(space.quantities.terms, false)),
      slope_sizes_(rounding_sizes(plan.equations.slope, false)),
      extents_(extents(plan.equations)),
      angles_(find_angles(plan.equations)),
      volume_change_(plan.equations.kind == Kind::map ? volume_change(plan.equations) : std::nullopt),
      has_flow_direction_(is_autonomous_flow(plan.equations)) {}

Trial Examiner::trial_of(const Chunk& rows, std::int64_t row, Signature signature, std::int64_t member) const {
  Trial trial{{member, space_.last_state(rows, row)}, std::move(signature)};
  // Members on one attractor differ in how far their angles have wound up, and so in their errors. The farthest counts,
  // as long as that leaves the angle a meaning. Its error passes on to every quantity.
  Continuation::Start wound = trial.start;
  const Scales& scales = trial.signature.scales;
  const Numbers turns = half_turns(member);
  double most_radians = 0;
  for (std::size_t i = 0; i < turns.size(); ++i) {
    if (!std::isfinite(turns[i])) continue;
    const double radian = turns[i] / std::numbers::pi;
    const double radians = std::min(std::max(std::abs(wound.state[i]), scales.largest[i]) / radian,
                                    FeatureSpace::summing_error / space_.state_error());
    wound.state[i] = radians * radian;
    most_radians = std::max(most_radians, radians);
  }
  // At rest from the start, a variable has moved by nothing but the rounding of its slope, which a run may add up.
  const Numbers slopes = continuation_.values(slope_sizes_, trial.start);
  const double rounding = kernels::epsilon<double> * duration / space_.state_error();
  Numbers& sizes = trial.signature.sizes = continuation_.values(sizes_, wound);
  for (std::size_t q = 0; q < sizes.size(); ++q) {
    const Node node = space_.quantities.terms[q].node();
    if (node.op == Op::state) sizes[q] += rounding * kernels::finite_or_zero(slopes[node.index]);
    sizes[q] = std::max(kernels::finite_or_zero(sizes[q]), most_radians * scales.units[q]);
  }
  return trial;
}

void Examiner::examine(const std::vector<Trial*>& trials) {
  // Two runs show that a sharp orbit stays. A noisy one needs more, to show its scatter and to outlast a transient.
  constexpr int runs_if_quiet = 2;
  constexpr int runs_if_noisy = 8;
  std::vector<Course> all;
  all.reserve(trials.size());
  for (Trial* trial : trials) all.push_back({*trial, {nudged(*trial)}});
  const auto undoubted = [&](auto test) {
    Courses chosen;
    for (Course& course : all) {
      if (!course.trial.doubt && test(course)) chosen.push_back(&course);
    }
    return chosen;
  };
  const auto every = [](const Course& /*course*/) { return true; };

  const double delay = follow(undoubted(every), 1, runs_if_quiet, 0);
  follow(undoubted([](const Course& course) { return !course.rests && !course.is_quiet; }), runs_if_quiet + 1,
         runs_if_noisy, delay);
  for (Course* course : undoubted(every)) judge(*course);
  test_volumes(undoubted([](const Course& course) { return !course.rests; }));
  find_exponents(undoubted(every), 0);
  for (Course* course : undoubted(every)) classify(*course);

  // A phase that no feature sees is neutral by symmetry. Then the next exponent says whether the features attract.
  const Courses neutral = undoubted([](const Course& course) { return course.trial.is_neutral; });
  const int phases = neutral.empty() ? 0 : free_phases(plan_.equations);
  if (phases == 0) return;
  if (phases < plan_.equations.dimension()) find_exponents(neutral, phases);
  for (Course* course : neutral)
    course->trial.is_neutral = phases < plan_.equations.dimension() && !course->exponent.is_negative();
}

/// Infinite for a variable that is no angle.
Numbers Examiner::half_turns(std::int64_t member) const {
  return continuation_.values(extents_, {member, Numbers(angles_.size(), HUGE_VAL)});
}

/// The nudge takes an orbit off a saddle. It keeps the signs, since a concentration of zero must not turn negative.
Numbers Examiner::nudged(const Trial& trial) const {
  Numbers units = half_turns(trial.start.member);
  for (int q = 0; q < space_.quantities.recurrent; ++q) {
    const Node node = space_.quantities.terms[q].node();
    if (node.op == Op::state) units[node.index] = trial.signature.scales.units[q];
  }
  Numbers state = trial.start.state;
  for (int i = 0; i < std::ssize(state); ++i) {
    state[i] += (state[i] < 0 ? -1 : 1) * space_.nudge * kernels::finite_or_zero(units[i]) *
                kernels::unit_interval(kernels::split_mix(0, i + 1));
  }
  return state;
}

/// Pauses in the golden ratio let the runs begin at unrelated phases of any cycle, so that their scatter is that of
/// members. Returns the time from the members' end to that of the last run.
double Examiner::follow(const Courses& courses, int first_run, int last_run, double delay) {
  Courses alive = courses;
  for (int run = first_run; run <= last_run && !alive.empty(); ++run) {
    const double step = plan_.schedule.step;
    const double wanted = duration * std::fmod(run / std::numbers::phi, 1);
    const double pause = step > 0 ? std::floor(wanted / step) * step : wanted;
    std::vector<Continuation::Start> starts;
    for (const Course* course : alive) starts.push_back({course->trial.start.member, course->states.back()});
    const Chunk rows = continuation_.features(starts, delay, pause, duration);
    for (std::int64_t k = 0; k < rows.members; ++k) {
      Course& course = *alive[k];
      Trial later = trial_of(rows, k, course.trial.signature, course.trial.start.member);
      if (!space_.read(rows, k, later.signature)) course.trial.doubt = Doubt::on_its_way;
      if (run == 1) course.first_reaches = space_.reaches(rows, k);
      course.states.push_back(std::move(later.start.state));
      course.runs.push_back(std::move(later.signature));
    }
    std::erase_if(alive, [](const Course* course) { return course->trial.doubt.has_value(); });
    delay += pause + duration;
  }
  for (Course* course : alive) {
    constexpr double quiet = 0.1;  // Of the resolution.
    const Signature& last = course->runs.back();
    course->rests = rests(course->trial.signature, last);
    course->is_quiet = std::ranges::all_of(space_.deciding(),
                                           [&](int f) { return last.errors[f] <= quiet * space_.resolution(last, f); });
  }
  return delay;
}

/// The attractor's signature is the mean of the runs, or the last of an orbit that comes to rest.
void Examiner::take_runs(Course& course) const {
  // The parts of a run overstate its error if they are shorter than a turn. Eight runs seldom understate it by this.
  constexpr double understatement = 3;
  // The scatter of several runs has no outliers, as single members do.
  constexpr double errors_between = FeatureSpace::spread / 2;
  Attractor& found = course.trial.found;
  found.runs = course.rests ? 1 : static_cast<int>(course.runs.size());
  found.point = course.states.back();
  found.rests = course.rests;
  Signature& mean = found.signature = course.runs.back();
  const auto average = [&](auto of) {
    return std::transform_reduce(course.runs.begin(), course.runs.end(), 0.0, std::plus(), of) / found.runs;
  };
  Numbers within = mean.errors;
  Numbers between(within.size());
  for (std::size_t f = 0; f < within.size() && !course.rests; ++f) {
    mean.values[f] = average([&](const Signature& run) { return run.values[f]; });
    within[f] = std::sqrt(average([&](const Signature& run) { return std::pow(run.errors[f], 2); }));
    between[f] = std::sqrt(average([&](const Signature& run) { return std::pow(run.values[f] - mean.values[f], 2); }));
    mean.errors[f] = std::clamp(within[f], between[f], understatement * between[f]);
  }
  found.radius = space_.radius(mean);
  const auto drifts = [&](int f) { return between[f] > errors_between * within[f] + 2 * space_.resolution(mean, f); };
  if (std::ranges::any_of(space_.deciding(), drifts)) course.trial.doubt = Doubt::on_its_way;
}

void Examiner::judge(Course& course) const {
  // Of a quantity's deviation. If its mean varies more between runs, a run has seen only a part of the motion.
  constexpr double unresolved = 0.5;
  Trial& trial = course.trial;
  take_runs(course);
  const Signature& found = trial.found.signature;
  Numbers approach;
  space_.approach(trial.signature, approach);
  if (space_.distance(trial.signature, found, [&](int f) { return trial.found.radius[f] + approach[f]; }) > 1)
    trial.doubt = Doubt::on_its_way;
  const auto is_unresolved = [&](int f) {
    return f < space_.quantities.count() && !course.rests &&
           found.errors[f] > unresolved * space_.deviation(found, f) + space_.resolution(found, f);
  };
  if (!trial.doubt && std::ranges::any_of(space_.deciding(), is_unresolved)) trial.doubt = Doubt::too_slow;
  // Along a chain of saddles, the nudged orbit may come back to the one that it has left.
  constexpr double excursion = 0.1;  // Of the unit.
  constexpr double overshoot = 100;  // Times the member's deviation, for one that is still on its way or jitters.
  // A run with delays has come all the way from the member's start, and so has no such excursion to show.
  for (int q = 0; q < space_.quantities.recurrent && course.rests && !plan_.equations.has_delays(); ++q) {
    const double explained = overshoot * space_.deviation(trial.signature, q) + space_.resolution(trial.signature, q);
    if (course.first_reaches[q] > excursion * found.scales.units[q] + explained) trial.doubt = Doubt::on_its_way;
  }
  if (trial.doubt && rests(trial.signature, trial.signature)) trial.doubt = Doubt::saddle;
}

bool Examiner::rests(const Signature& earlier, const Signature& later) const {
  for (int q = 0; q < space_.quantities.recurrent; ++q) {
    const kernels::Swing<double> swing{space_.deviation(later, q), space_.deviation(earlier, q),
                                       later.sizes[q] + later.scales.units[q]};
    if (!swing.rests(space_.accuracy)) return false;
  }
  return true;
}

/// Angles may turn together while all their differences rest.
bool Examiner::angles_rest(const Course& course) const {
  const Numbers& last = course.states.back();
  const Numbers& before = course.states[course.states.size() - 2];
  for (std::size_t i = 0; i < last.size(); ++i) {
    const kernels::Swing<double> swing{std::abs(last[i] - before[i]), std::abs(before[i] - course.states[0][i]),
                                       std::abs(last[i]) + std::abs(course.states[0][i])};
    if (angles_[i] && !swing.rests(space_.accuracy)) return false;
  }
  return true;
}

bool Examiner::keeps_volume(const Trial& trial, const Signature& signature, int runs) const {
  constexpr double rounding = 1e-12;  // Of a squared determinant that is 1.
  if (volume_change_)
    return std::abs(continuation_.values({*volume_change_}, {trial.start.member, trial.found.point})[0]) < rounding;
  if (!space_.quantities.has_divergence) return false;
  // The mean divergence is zero within its errors, or too small to shrink a volume noticeably in the run.
  constexpr double errors = 3;
  constexpr double noticeable = 0.1;
  const int q = space_.quantities.count() - 1;
  const double unclear = space_.resolution(signature, q) + errors * signature.errors[q] / std::sqrt(runs);
  return signature.values[q] > -std::max(unclear, noticeable / duration);
}

/// The noise of a slow cycle can hide that volume shrinks, so a noisy orbit gets a second, longer look.
void Examiner::test_volumes(Courses courses) {
  constexpr double lengthening = 16;
  std::erase_if(courses, [&](const Course* course) {
    return !keeps_volume(course->trial, course->trial.found.signature, course->trial.found.runs);
  });
  for (Course* course : courses) course->trial.doubt = Doubt::conservative;
  std::erase_if(courses, [&](const Course* course) { return course->is_quiet || volume_change_; });
  if (courses.empty()) return;
  const Chunk rows = continuation_.features(starts_of(courses), 0, 0, lengthening * duration);
  for (std::int64_t k = 0; k < rows.members; ++k) {
    Trial& trial = courses[k]->trial;
    Signature longer = trial.found.signature;
    if (space_.read(rows, k, longer) && !keeps_volume(trial, longer, 1)) trial.doubt.reset();
  }
}

std::vector<Continuation::Start> Examiner::starts_of(const Courses& courses) {
  std::vector<Continuation::Start> starts;
  for (const Course* course : courses) starts.push_back(course->trial.start);
  return starts;
}

namespace {

/// Whether its sign is known, or it is too small to matter in a run of that duration.
bool is_decided(const Continuation::Exponent& exponent, double duration) {
  constexpr double negligible_growth = 0.5;
  return exponent.is_positive() || exponent.is_negative() ||
         (std::abs(exponent.rate) + exponent.error) * duration < negligible_growth;
}

}  // namespace

/// A slow cycle or weak chaos needs a longer run than the members had.
void Examiner::find_exponents(Courses courses, int index) {
  for (const double lengthening : {1, 8, 64}) {
    if (courses.empty()) return;
    const auto exponents = continuation_.exponents(starts_of(courses), index, lengthening * duration);
    for (std::size_t k = 0; k < courses.size(); ++k) courses[k]->exponent = exponents[k];
    std::erase_if(courses, [&](const Course* course) {
      return std::isnan(course->exponent.rate) || is_decided(course->exponent, duration);
    });
  }
}

void Examiner::classify(Course& course) const {
  // A map's Jacobian at a superstable point is about the root of epsilon, or less, and these are logarithms near that.
  const double superstable = plan_.single() ? -10 : -16;
  Trial& trial = course.trial;
  const Continuation::Exponent& exponent = course.exponent;
  const bool at_rest = (course.rests && angles_rest(course)) || (has_flow_direction_ && exponent.contracts());
  trial.found.kind = exponent.is_positive() ? "chaotic" : at_rest ? "fixed-point" : "regular";
  trial.found.lambda =
      at_rest && plan_.equations.kind == Kind::map && exponent.rate < superstable ? -HUGE_VAL : exponent.rate;
  trial.is_neutral = course.rests && !exponent.is_negative();
  // Equations without a derivative there give no exponent. An orbit at rest has its kind without one.
  if (!course.rests && !is_decided(exponent, duration)) trial.doubt = Doubt::unclear_kind;
  if (course.rests ? exponent.rate > exponent.error && exponent.differs_from_zero()
                   : exponent.is_positive() && course.is_quiet && !exponent.wanders())
    trial.doubt = Doubt::saddle;
}

}  // namespace skewflow
