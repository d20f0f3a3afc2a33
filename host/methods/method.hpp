// The table of methods, which the command line, the generator and the order tests all read.
#pragma once

#include <string>
#include <vector>

namespace skewflow {

using Coefficients = std::vector<double>;

/// A polynomial for the states within a step, in the form of kernels/steppers/dense_runge_kutta.hpp.
struct ContinuousExtension {
  /// Further stages. Unless the method has the slope at the end already, that is the first, and needs no row.
  std::vector<Coefficients> a = {};
  Coefficients c = {};
  std::vector<Coefficients> corrections = {};  ///< To the cubic Hermite polynomial.
};

/// Rows may be short: what is left out is zero.
struct Tableau {
  std::vector<Coefficients> a;
  Coefficients b;
  std::vector<Coefficients> estimates = {};  ///< Weights of error estimates.
  Coefficients c = {};                       ///< If empty, the row sums.
  ContinuousExtension extension = {};

  int stages() const { return static_cast<int>(b.size()); }
  double entry(int i, int j) const { return j < std::ssize(a[i]) ? a[i][j] : 0; }
  double node(int i) const;
  bool is_explicit() const;
  /// First same as last: whether the last stage is evaluated at the step's result.
  bool fsal() const;
};

enum class Family {
  iteration,
  explicit_runge_kutta,
  taylor,
  adams_bashforth,  ///< The tableau takes the first steps.
  implicit_runge_kutta,
  partitioned,
  magnus,
  cayley,
  munthe_kaas,
  gauss_munthe_kaas,
  splitting,
  rosenbrock,
  explicit_or_rosenbrock,  ///< The tableau, for as long as a member is not stiff.
  // For oscillatory models
  adiabatic_midpoint,
  adiabatic_magnus,
  gautschi,
  oscillatory_magnus,
};

/// The explicit form of a partitioned method where H is separable. There is one kick more than there are drifts.
struct Splitting {
  Coefficients kicks;
  Coefficients drifts;
};

struct Method {
  std::string name;
  int order = 0;
  Family family = Family::iteration;
  std::string description = {};
  Tableau tableau = {};
  Tableau momenta = {};  ///< Of a partitioned method, whose first tableau advances the coordinates.
  Splitting splitting = {};
  Coefficients weights = {};  ///< Of a composition. The rest describes its substeps, which have the order `base_order`.
  int base_order = 0;
  std::string file_text = {};  ///< If it came from a method file.
  Coefficients alternating =
      {};                      ///< Of a splitting: the shares of Lie and Trotter's method and of its adjoint, in turn.
  bool for_separable = false;  ///< Whether its order and its symplecticity count on separable equations.

  bool for_constant_masses = false;  ///< Whether its order also needs a kinetic energy that is quadratic.

  const Tableau& second_tableau() const { return family == Family::partitioned ? momenta : tableau; }
  bool has_tableau() const;
  int substep_order() const { return weights.empty() ? order : base_order; }
};

const std::vector<Method>& method_table();

/// The order of `taylor`, by the rule of Jorba and Zou.
int taylor_order(double tolerance);

/// The method with substeps of `base`, which must be symmetric.
Method compose(Method base, const Coefficients& weights, std::string name, int order);

/// Substeps of `base` and of its adjoint in turn.
Method compose_with_adjoint(const Method& base, const Coefficients& weights, std::string name);

/// By name, or from a method file. Throws InputError if there is none.
Method find_method(const std::string& name);

/// Reads a tableau, a pair of them, collocation nodes or the weights of a composition, and works out the order.
Method read_method_file(const std::string& path);

/// A condition holds if it misses by less. That accepts coefficients printed to ten digits.
inline constexpr double condition_tolerance = 1e-9;

bool is_symmetric(const Method& method);
/// For the Runge-Kutta families, alone or composed; and for a splitting, whose parts are taken to be Hamiltonian.
bool is_symplectic(const Method& method);
/// A symplectic Runge-Kutta method without a weight of zero, which the stepper for unitary matrices can take.
bool is_like_gauss(const Method& method);

}  // namespace skewflow
