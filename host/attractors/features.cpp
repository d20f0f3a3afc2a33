#include "host/attractors/features.hpp"

namespace skewflow {
namespace {

/// The reach may come from a long way in, so 1 is the unit wherever that is plausible.
double natural_unit(const Signature& signature, int q) {
  const double reach = signature.reach[q];
  return std::isnormal(reach) ? std::min(std::max(1e-3 * reach, 1.0), 100 * reach) : 1;
}

}  // namespace

FeatureSpace::FeatureSpace(const Equations& equations, double tolerance)
    : row(equations), floor_(std::clamp(100 * tolerance, 1e-7, 1e-2)) {
  const int first = row.own > 0 ? row.recurrent : 0;
  for (int q = first; q < first + (row.own > 0 ? row.own : row.recurrent); ++q)
    deciding_.insert(deciding_.end(), {q, row.count() + q});
  for (int f = 2 * row.count(); f < row.features(); ++f) deciding_.push_back(f);
}

bool FeatureSpace::read(const Chunk& rows, std::int64_t member, Signature& signature) const {
  const auto cells = [&](Numbers& numbers, int first, int count) {
    numbers.resize(count);
    for (int k = 0; k < count; ++k) numbers[k] = rows.result(kernels::summary::header + first + k, member);
  };
  cells(signature.values, BasinRow::feature(0), row.features());
  cells(signature.errors, row.error(0), row.features());
  cells(signature.reach, row.reach(0), row.count());
  return std::ranges::all_of(deciding_,
                             [&](int f) { return std::isfinite(signature.values[f] + signature.errors[f]); });
}

double FeatureSpace::resolution(const Signature& signature, int f) const {
  constexpr double share = 5e-3;
  return share * unit(f, [&](int q) {
           return deviation(signature, q) +
                  floor_ / share * (natural_unit(signature, q) + std::abs(signature.values[q]));
         });
}

double FeatureSpace::scale(const Signature& signature, int f) const {
  return unit(f, [&](int q) {
    return std::max({std::abs(signature.values[q]) + deviation(signature, q),
                     std::isfinite(signature.reach[q]) ? signature.reach[q] : 0, floor_ * natural_unit(signature, q)});
  });
}

double FeatureSpace::noise(const Signature& signature) const {
  double largest = 0;
  for (const int f : deciding_) largest = std::max(largest, signature.errors[f] / scale(signature, f));
  return largest;
}

}  // namespace skewflow
