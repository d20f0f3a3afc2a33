// Sums in generated code, kept as lists until their best order is known.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <vector>

namespace skewflow {

struct Addend {
  std::string text;
  bool negative = false;
  bool is_product = false;
  int term = -1;  ///< Whose coefficient the text reads.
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

/// One expression, in an order in which every product can fuse with an addition, and no negation is left over.
inline Addend summed(Addends addends) {
  if (addends.size() == 1) return addends[0];
  std::stable_partition(addends.begin(), addends.end(), [](const Addend& addend) { return !addend.is_product; });
  Addend sum{"", !addends.empty() && addends[0].negative};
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
  return {{fmt::format("({} * {})", factor, sum.text), sum.negative, true}};
}

}  // namespace skewflow
