#include "host/plot/labels.hpp"

#include <fmt/format.h>

#include <array>
#include <map>

namespace skewflow {

std::string label_for(const std::string& column) {
  static const std::map<std::string, std::string> plain{{"kaplan_yorke", "Kaplan–Yorke dimension"},
                                                        {"kolmogorov_sinai", "sum of the positive exponents"},
                                                        {"sali", "SALI"},
                                                        {"megno", "MEGNO"},
                                                        {"fli", "FLI"},
                                                        {"energy_drift", "energy drift"}};
  static const std::map<std::string, std::string> numbered{{"lambda", "λ"},
                                                           {"error", "standard error of λ"},
                                                           {"finite", "finite-time λ"},
                                                           {"gali", "GALI"},
                                                           {"ftle", "FTLE"},
                                                           {"multiplier", "μ"}};
  if (plain.contains(column)) return plain.at(column);
  const std::size_t mark = column.find_last_not_of("0123456789");
  if (mark == std::string::npos || mark + 1 == column.size() || column[mark] != '_' ||
      !numbered.contains(column.substr(0, mark)))
    return column;
  constexpr std::array subscripts{"₀", "₁", "₂", "₃", "₄", "₅", "₆", "₇", "₈", "₉"};
  std::string label = numbered.at(column.substr(0, mark));
  for (const char digit : column.substr(mark + 1)) label += subscripts.at(digit - '0');
  return label;
}

std::string title_for(const PlotAxes& axes) {
  constexpr std::size_t longest = 70;
  std::string title = axes.model;
  for (std::size_t k = 0; k < axes.fixed.size(); ++k) {
    const std::string item =
        fmt::format("{} {} = {:.5g}", k == 0 ? ":" : ",", axes.fixed[k].first, axes.fixed[k].second);
    if (title.size() + item.size() > longest) return title + ", …";
    title += item;
  }
  return title;
}

}  // namespace skewflow
