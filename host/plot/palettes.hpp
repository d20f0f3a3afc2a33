// Colours that readers with any common colour blindness can tell apart, as gnuplot's commands.
#pragma once

#include <array>
#include <string>
#include <vector>

namespace skewflow {

/// After Okabe and Ito, and Tol.
inline constexpr std::array colours{"0072b2", "e69f00", "009e73", "cc79a7", "56b4e9", "d55e00", "332288", "999933",
                                    "117733", "882255", "44aa99", "ddcc77", "aa4499", "88ccee", "661100", "000000"};

/// White at zero, with each side scaled to its own extent. A few outliers do not count.
std::string signed_palette(const std::vector<double>& given);

/// A colour for each whole number from 1 on. Larger numbers share the last.
std::string category_palette(const std::vector<double>& values);

/// A colour and a word for each regime that occurs. It renumbers the values so that the legend has no gaps.
std::string regime_palette(std::vector<double>& values);

/// For values from 0 to 1 that stand for more members than there are `colours`.
inline constexpr const char* smooth_palette =
    "set cbrange [0:1]\nset palette defined (0 '#332288', 1 '#0072b2', 2 '#56b4e9', 3 '#009e73', 4 '#999933', 5 "
    "'#e69f00', "
    "6 '#d55e00', 7 '#882255')\n";

}  // namespace skewflow
