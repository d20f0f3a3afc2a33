// The table of methods, which the command line, the generator and the order tests all read.
#pragma once

#include <string>
#include <vector>

namespace skewflow {

using Coefficients = std::vector<double>;

/// Rows may be short: what is left out is zero.
struct Tableau {
  std::vector<Coefficients> a;
  Coefficients b;
  std::vector<Coefficients> estimates = {};  ///< Weights of error estimates.
  Coefficients c = {};                       ///< If empty, the row sums.

  int stages() const { return static_cast<int>(b.size()); }
  double entry(int i, int j) const { return j < std::ssize(a[i]) ? a[i][j] : 0; }
  double node(int i) const;
  /// Whether the last stage is evaluated at the step's result.
  bool reuses_last() const;
};

enum class Family { iteration, explicit_runge_kutta };

struct Method {
  std::string name;
  int order = 0;
  Family family = Family::iteration;
  std::string description = {};
  Tableau tableau = {};
};

const std::vector<Method>& method_table();

/// Throws InputError if there is none.
Method find_method(const std::string& name);

}  // namespace skewflow
