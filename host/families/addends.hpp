// Sums in generated code, kept as lists until their best order is known.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <string>
#include <vector>

namespace skewflow {

struct Addend {
  std::string text;
  bool negative = false;
  bool is_product = false;
  bool is_late = false;  ///< Whether it reads a number that has only just been computed.
  int term = -1;         ///< Whose coefficient the text reads.
};
using Addends = std::vector<Addend>;

inline Addends operator+(Addends a, const Addends& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

inline Addends operator-(Addends a) {
  for (Addend& addend : a) addend.negative = !addend.negative;
  return a;
}

/// One expression, in an order in which every product can fuse with an addition, no negation is left over, and
/// little waits for the late addends.
inline Addend summed(Addends addends) {
  if (addends.size() == 1) return addends[0];
  std::stable_partition(addends.begin(), addends.end(), [](const Addend& addend) { return !addend.is_product; });
  if (!addends.empty()) std::stable_partition(addends.begin() + 1, addends.end(), std::not_fn(&Addend::is_late));
  Addend sum{"", !addends.empty() && addends[0].negative, false, std::ranges::any_of(addends, &Addend::is_late)};
  for (const Addend& addend : addends)
    sum.text += (sum.text.empty() ? "" : addend.negative == sum.negative ? " + " : " - ") + addend.text;
  sum.text = addends.empty() ? "Lane(0)" : "(" + sum.text + ")";
  return sum;
}

inline std::string spelt(const Addends& addends) {
  const Addend sum = summed(addends);
  return (sum.negative ? "-" : "") + sum.text;
}

inline Addends times(const std::string& factor, const Addends& addends) {
  if (addends.empty()) return {};
  const Addend sum = summed(addends);
  return {{fmt::format("({} * {})", factor, sum.text), sum.negative, true, sum.is_late}};
}

}  // namespace skewflow
