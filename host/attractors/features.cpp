#include "host/attractors/features.hpp"

namespace skewflow {
namespace {

/// A state's error is that of the steps in some turns. It counts as no less than rounding leaves after a long run, and
/// as no more than lets attractors be told apart.
constexpr double tolerances_in_state = 100;
constexpr double least_error = 1e-7;
constexpr double greatest_error = 1e-2;
/// The error of summing over the ends of steps, against a quantity's deviation.
constexpr double summing_error = 5e-3;

double natural_unit(const Signature& signature, int q) {
  constexpr double later_growth = 100;  // A quantity may start small, and grow after its scale was taken.
  const double scale = signature.scales[q];
  return std::isnormal(scale) ? std::min(std::max(kernels::attractor_share * scale, 1.0), later_growth * scale) : 1;
}

}  // namespace

FeatureSpace::FeatureSpace(const JobPlan& plan)
    : quantities(plan.equations),
      values_(plan.part("features")),
      errors_(plan.part("feature_errors")),
      scales_(plan.part("reaches")),
      state_(plan.part("last_state")),
      floor_(std::clamp(tolerances_in_state * plan.tolerance(), least_error, greatest_error)) {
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
  read(rows, member, values_, signature.values);
  read(rows, member, errors_, signature.errors);
  read(rows, member, scales_, signature.scales);
  return std::ranges::all_of(deciding_,
                             [&](int f) { return std::isfinite(signature.values[f] + signature.errors[f]); });
}

double FeatureSpace::resolution(const Signature& signature, int f) const {
  return summing_error * unit(f, [&](int q) {
           return deviation(signature, q) +
                  floor_ / summing_error * (natural_unit(signature, q) + std::abs(signature.values[q]));
         });
}

double FeatureSpace::scale(const Signature& signature, int f) const {
  return unit(f, [&](int q) {
    return std::max({std::abs(signature.values[q]) + deviation(signature, q),
                     std::isfinite(signature.scales[q]) ? signature.scales[q] : 0,
                     floor_ * natural_unit(signature, q)});
  });
}

double FeatureSpace::noise(const Signature& signature) const {
  double largest = 0;
  for (const int f : deciding_) largest = std::max(largest, signature.errors[f] / scale(signature, f));
  return largest;
}

}  // namespace skewflow
