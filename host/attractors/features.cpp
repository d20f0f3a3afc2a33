#include "host/attractors/features.hpp"

#include "kernels/jobs/motion.hpp"

namespace skewflow {
namespace {

double accuracy_of(const JobPlan& plan) {
  const bool is_map = plan.equations.kind == Kind::map;
  return plan.single() ? kernels::step_accuracy<float>(plan.schedule, is_map)
                       : kernels::step_accuracy<double>(plan.schedule, is_map);
}

}  // namespace

FeatureSpace::FeatureSpace(const JobPlan& plan)
    : quantities(plan.equations),
      accuracy(accuracy_of(plan)),
      nudge(plan.single() ? 1e-5 : 1e-9),
      values_(plan.part("features")),
      errors_(plan.part("feature_errors")),
      reaches_(plan.part("reaches")),
      state_(plan.part("last_state")) {
  const int first = quantities.own > 0 ? quantities.recurrent : 0;
  for (int q = first; q < first + (quantities.own > 0 ? quantities.own : quantities.recurrent); ++q)
    deciding_.insert(deciding_.end(), {q, quantities.count() + q});
  for (int f = 2 * quantities.count(); f < quantities.features(); ++f) deciding_.push_back(f);
}

void FeatureSpace::read(const Chunk& rows, std::int64_t member, const RowPart& part, Numbers& numbers) {
  numbers.resize(part.count);
  for (int k = 0; k < part.count; ++k) numbers[k] = rows.result(kernels::summary::header + part.first + k, member);
}

Numbers FeatureSpace::last_state(const Chunk& rows, std::int64_t member) const {
  Numbers state;
  read(rows, member, state_, state);
  return state;
}

bool FeatureSpace::read(const Chunk& rows, std::int64_t member, Signature& signature) const {
  if (rows.status(member) != kernels::status::ok) return false;
  read(rows, member, values_, signature.values);
  read(rows, member, errors_, signature.errors);
  return std::ranges::all_of(deciding_,
                             [&](int f) { return std::isfinite(signature.values[f] + signature.errors[f]); });
}

Numbers FeatureSpace::reaches(const Chunk& rows, std::int64_t member) const {
  Numbers found;
  read(rows, member, reaches_, found);
  return found;
}

/// A unit is a median, since some members start far outside, and some at rest.
Scales FeatureSpace::scales_of(const Chunk& rows, const std::vector<std::int64_t>& members) const {
  // A quantity that never moves, as in an invariant plane, shows no unit. A nudge in this one is small in any.
  constexpr double unknown = 1e-24;
  Numbers units(reaches_.count, unknown);
  Numbers moves;
  for (int q = 0; q < reaches_.count; ++q) {
    moves.clear();
    for (const std::int64_t member : members) {
      const double reach = rows.result(kernels::summary::header + reaches_.first + q, member);
      if (std::isnormal(reach)) moves.push_back(reach);
    }
    if (moves.empty()) continue;
    const auto median = moves.begin() + std::ssize(moves) / 2;
    std::ranges::nth_element(moves, median);
    units[q] = *median;
  }
  Numbers largest(state_.count);
  for (int i = 0; i < state_.count; ++i) {
    for (const std::int64_t member : members)
      largest[i] = std::fmax(largest[i], std::abs(rows.result(kernels::summary::header + state_.first + i, member)));
  }
  return {units, largest};
}

double FeatureSpace::resolution(const Signature& signature, int f) const {
  constexpr double nudges = 4;  // A neutral direction keeps the nudges of several variables.
  return summing_error * product(f, [&](int q) {
           return deviation(signature, q) +
                  (state_error() * signature.sizes[q] + nudges * nudge * signature.scales.units[q]) / summing_error;
         });
}

double FeatureSpace::scale(const Signature& signature, int f) const {
  return product(f, [&](int q) { return std::max(deviation(signature, q), signature.scales.units[q]); });
}

double FeatureSpace::noise(const Signature& signature) const {
  double largest = 0;
  for (const int f : deciding_) largest = std::max(largest, signature.errors[f] / scale(signature, f));
  return largest;
}

Numbers FeatureSpace::radius(const Signature& attractor) const {
  Numbers radii(attractor.values.size());
  for (const int f : deciding_) radii[f] = spread * attractor.errors[f] + resolution(attractor, f);
  return radii;
}

void FeatureSpace::approach(const Signature& member, Numbers& allowed) const {
  allowed.resize(member.values.size());
  for (const int f : deciding_) allowed[f] = std::min(spread * member.errors[f], nearly_there * scale(member, f));
}

}  // namespace skewflow
