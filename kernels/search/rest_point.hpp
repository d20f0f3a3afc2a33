// A point at which a flow rests, or which a map leaves where it is. It counts as one only if each equation vanishes to
// the rounding of its own terms, which depends on no unit.
#pragma once

#include "kernels/search/angles.hpp"
#include "kernels/search/eigenvalues.hpp"
#include "kernels/search/pivoted_factors.hpp"

namespace skewflow::kernels {

template <HasCorners System, bool IsMap>
class RestPoint {
 public:
  using Column = typename System::Column;
  static constexpr int n = Column::size;
  using Square = Matrix<double, n, n>;

  Column y;
  int iterations = 0;

  /// `scales` are the sizes that the variables usually have.
  SKEWFLOW_KERNEL RestPoint(const System& system, const Column& scales)
      : system_(system), angles_(system), scales_(scales) {}

  /// Those of the initial values. A variable that starts at 0 gets the way that it goes in a typical time of the model,
  /// which is in its own unit. If it goes none, it gets the size of the largest.
  static SKEWFLOW_OUTLINED Column usual_sizes(const System& system, const Column& initial) {
    Column sizes = Column::from_entries([&](int i) { return abs(initial[i]); });
    const double largest = max_over<n>(0.0, [&](int i) { return sizes[i]; });
    if (sum_over<n>([&](int i) { return sizes[i] == 0 ? 1.0 : 0.0; }) == 0) return sizes;
    RestPoint start(system, sizes);
    start.move_to(initial);
    const double rate = typical_modulus(eigenvalues_of(start.jacobian_));
    for (int link = 0; link < n; ++link) {
      sizes = Column::from_entries([&](int i) {
        if (sizes[i] > 0) return sizes[i];
        const double passed_on = sum_over<n, false>([&](int j) { return abs(start.jacobian_(i, j)) * sizes[j]; });
        return finite_or_zero((abs(start.residuals_[i]) + passed_on) / rate);
      });
    }
    return Column::from_entries([&](int i) { return sizes[i] > 0 ? sizes[i] : largest > 0 ? largest : 1; });
  }

  /// Newton's method, damped by Deuflhard's test of the simplified correction. Returns whether y is a solution.
  SKEWFLOW_OUTLINED bool find_from(const Column& guess) {
    constexpr int most_iterations = 150;  // A triple root gains a digit in six, as does a cubic from far away.
    Column largest = Column::filled(0);
    move_to(guess);
    for (int k = 0; k < most_iterations && finite_entries<n>(residuals_); ++k, ++iterations) {
      factors_.factorize(jacobian_, sizes());
      const Column step = factors_.solve(residuals_);
      if (vanishes(residuals_)) {
        // The test allows several roundings, and one more step mostly leaves one.
        try_point(y - step);
        // A variable that is 0 but for the vagueness of the root should read so.
        const double share = factors_.last_pivot < nearly_singular ? vague : 1e3 * roundings;
        try_point(Column::from_entries([&](int i) { return abs(y[i]) < share * largest[i] ? 0 : y[i]; }));
        return true;
      }
      largest = Column::from_entries([&](int i) { return max(abs(y[i]), largest[i]); });
      if (try_zeros(step, largest)) return true;
      if (!take_damped(step)) break;
    }
    return false;
  }

  /// The largest equation against its terms, from 0 to 1.
  SKEWFLOW_KERNEL double residual() const {
    if (!finite_entries<n>(residuals_)) return not_a_number<double>();
    return max_over<n>(0.0, [&](int i) { return abs(residuals_[i]) / max(terms_[i], abs(residuals_[i])); });
  }

  /// Rounding also makes an equation vanish far out on a tail, as that of exp(-x), and at a pole. A smooth equation
  /// then vanishes all around, although it does not near the `usual` state; or it is smaller all around.
  SKEWFLOW_OUTLINED bool is_artefact(const Column& usual) {
    const Column found = y;
    const Column own = residuals_;
    const auto vanishing_near = [&](const Column& centre) {
      y = centre;
      move_to(centre + displacement(vague));
      return Column::from_entries([&](int i) { return vanishes(residuals_, i) ? 1.0 : 0.0; });
    };
    const Column anywhere = vanishing_near(usual);
    const Column here = vanishing_near(found);
    bool is_one = false;
    for (int i = 0; i < n; ++i)
      is_one = is_one || (here[i] > 0 ? anywhere[i] == 0 && !System::has_corner(i) : abs(own[i]) > abs(residuals_[i]));
    move_to(found);
    for (int j = 0; j < n && !is_one; ++j)
      is_one = rests_on_tail(Column::from_entries([&](int i) { return i == j ? 1.0 : 0.0; }), usual);
    return is_one || (is_singular() && rests_on_tail(factors_.null_direction(), usual));
  }

  /// Whether the solutions go on from this one, as along a line. A singular Jacobian alone may be that of a fold.
  SKEWFLOW_OUTLINED bool lies_in_continuum() {
    constexpr double stride = 1e-2;
    const Column found = y;
    const Column found_sizes = sizes();
    if (!is_singular()) return false;
    const Column direction = factors_.null_direction();
    bool goes_on = false;
    for (int way = 1; way >= -1 && !goes_on; way -= 2) {
      if (!find_from(found + way * stride / length(direction, found_sizes) * direction)) continue;
      const double distance = length(angles_.difference(y, found), found_sizes);
      goes_on = distance > stride / 10 && distance < 10 * stride && is_singular();
    }
    move_to(found);
    return goes_on;
  }

  /// The solutions near a multiple root scatter. The equations vanish between them too, or they lie on a curve along
  /// which the Jacobian is singular.
  SKEWFLOW_KERNEL bool is_same_as(const Column& other) {
    constexpr double between = 0.381966;  // No simple fraction, at which a third solution could lie.
    const Column way = angles_.difference(other, y);
    if (length(way, sizes()) > vague) return false;
    const double digits = max_over<n>(0.0, [&](int i) { return abs(way[i] / y[i]); });
    return digits < 1e3 * epsilon<double> || vanishes(0.25 * residuals_at(y + between * way)) || is_singular();
  }

  SKEWFLOW_KERNEL void move_to(const Column& point) {
    y = angles_.principal(point);
    linearize();
  }

  /// With the least stable first, and the number of unstable ones. All are NaN on a kink or a jump.
  SKEWFLOW_OUTLINED double stability(Eigenvalues<n>& values) {
    const auto excess = [](const Complex<double>& z) { return IsMap ? modulus(z) - 1 : z.re; };
    const Square shift = (IsMap ? 1.0 : 0.0) * Square::identity();
    values = eigenvalues_of((lies_on_corner() ? not_a_number<double>() : 1.0) * (jacobian_ + shift));
    sort_least_stable_first(values, roundings, excess, [](const Complex<double>& z) { return abs(z.im); });
    // The point is known only to what the rounding of the equations leaves open.
    const Column found = y;
    factors_.factorize(jacobian_, sizes());
    move_to(y - factors_.solve(residuals_));
    const Eigenvalues<n> disturbed = eigenvalues_of(
        Square::from_entries([&](int e) { return (1 + roundings * generic(0, e)) * (jacobian_[e] + shift[e]); }));
    move_to(found);
    const double largest = max_over<n>(0.0, [&](int k) { return magnitude(values[k]); });
    return sum_over<n, false>([&](int k) {
      const double beyond = excess(values[k]) - n * epsilon<double> * largest;
      return is_nan(beyond) ? beyond : is_beyond_doubt(beyond, values[k], disturbed) ? 1.0 : 0.0;
    });
  }

 private:
  static constexpr double roundings = 8 * epsilon<double>;
  /// Rounding leaves a root of a multiplicity up to four this vague, and its Jacobian this far from singular.
  static constexpr double vague = 1e-3;
  static constexpr double nearly_singular = 1e-6;

  /// The geometric mean of those that differ from 0, or NaN.
  static SKEWFLOW_KERNEL double typical_modulus(const Eigenvalues<n>& values) {
    const double least = nearly_singular * max_over<n>(0.0, [&](int k) { return magnitude(values[k]); });
    const auto counts = [&](int k) { return magnitude(values[k]) > least; };
    return exp(sum_over<n, false>([&](int k) { return counts(k) ? log(magnitude(values[k])) : 0.0; }) /
               sum_over<n, false>([&](int k) { return counts(k) ? 1.0 : 0.0; }));
  }

  static SKEWFLOW_KERNEL double length(const Column& v, const Column& sizes) {
    return sqrt(sum_over<n>([&](int i) { return square(v[i] / sizes[i]); }));
  }

  SKEWFLOW_KERNEL Column sizes() const {
    return Column::from_entries([&](int i) { return max(abs(y[i]), scales_[i]); });
  }

  /// Upward, since 0 is often the edge of the domain.
  SKEWFLOW_KERNEL Column displacement(double share) const {
    const Column own = sizes();
    return Column::from_entries([&](int i) { return share * own[i] * (1 + 0.5 * generic(0, i)); });
  }

  SKEWFLOW_OUTLINED Column residuals_at(const Column& point) const {
    const Column image = orbit_slope(system_, 0.0, point);
    return IsMap ? angles_.difference(image, point) : image;
  }

  SKEWFLOW_OUTLINED void linearize() {
    typename System::Linearization at;
    const Column image = system_.rhs(0.0, y, at);
    residuals_ = IsMap ? angles_.difference(image, y) : image;
    terms_ = system_.rounding(0.0, y);
    for (int j = 0; j < n; ++j) {
      pack(system_.jvp(at, Column::from_entries([&](int i) { return i == j ? 1.0 : 0.0; })), jacobian_, j * n);
      if (IsMap) jacobian_(j, j) -= 1;
      terms_[j] = finite_or_zero(terms_[j]) + (IsMap ? abs(y[j]) : 0);
    }
  }

  SKEWFLOW_KERNEL bool vanishes(const Column& residuals, int i) const {
    return abs(residuals[i]) <= roundings * terms_[i];
  }
  SKEWFLOW_KERNEL bool vanishes(const Column& residuals) const {
    return sum_over<n>([&](int i) { return vanishes(residuals, i) ? 0.0 : 1.0; }) == 0;
  }

  SKEWFLOW_KERNEL bool is_singular() {
    factors_.factorize(jacobian_, sizes());
    return !(factors_.last_pivot > nearly_singular);
  }

  /// Smooth equations that truly vanish along a piece of a line do so on all of it, also where it passes the usual
  /// state.
  SKEWFLOW_OUTLINED bool rests_on_tail(const Column& direction, const Column& usual) {
    const Column found = y;
    const Column own = sizes();
    const Column unit = 1 / length(direction, own) * direction;
    if (!vanishes(residuals_at(y + vague * unit)) && !vanishes(residuals_at(y - vague * unit))) return false;
    const double way =
        sum_over<n>([&](int i) { return unit[i] * (usual[i] + 0.1 * scales_[i] - y[i]) / square(own[i]); });
    const Column found_terms = terms_;
    move_to(found + way * unit);
    bool differs = false;
    for (int i = 0; i < n; ++i)
      differs =
          differs || (!System::has_corner(i) && abs(residuals_[i]) > sqrt(roundings) * (terms_[i] + found_terms[i]));
    move_to(found);
    return differs;
  }

  /// Goes there only if it is a solution.
  SKEWFLOW_KERNEL bool try_point(const Column& point) {
    const Column before = y;
    move_to(point);
    if (vanishes(residuals_)) return true;
    move_to(before);
    return false;
  }

  /// An equation whose terms all vanish with a variable has no rounding, and holds only once that is 0 exactly. Such a
  /// variable has shrunk, and each step still changes it by a fair share.
  SKEWFLOW_KERNEL bool try_zeros(const Column& step, const Column& largest) {
    constexpr double shrunk = 1e-9;
    constexpr double fair_share = 0.01;
    const Column point = Column::from_entries(
        [&](int i) { return abs(y[i]) < shrunk * largest[i] && abs(step[i]) > fair_share * abs(y[i]) ? 0 : y[i]; });
    return sum_over<n>([&](int i) { return abs(point[i] - y[i]); }) > 0 && try_point(point);
  }

  SKEWFLOW_KERNEL bool take_damped(const Column& step) {
    constexpr int most_halvings = 12;
    const Column own_sizes = sizes();
    const double whole = length(step, own_sizes);
    // Some equations may be at their rounding already, and then a short step need not make the next one shorter.
    const bool is_short = whole < sqrt(epsilon<double>);
    double share = 1;
    for (int k = 0; k <= most_halvings && whole > 0; ++k, share /= 2) {
      const Column next = y - share * step;
      const double left = length(factors_.solve(residuals_at(next)), own_sizes);
      if (!(left < (1 - share / 4) * whole || (is_short && is_finite(left)))) continue;
      move_to(next);
      return true;
    }
    return false;
  }

  /// There the equations do not follow their Jacobian to both sides.
  SKEWFLOW_KERNEL bool lies_on_corner() const {
    constexpr double near = 1e-9;
    constexpr double bent = 1e-3;
    const Column way = displacement(near);
    const Column change = jacobian_ * way;
    const Column ahead = residuals_at(y + way) - change;
    const Column behind = residuals_at(y - way) + change;
    for (int i = 0; i < n; ++i) {
      const double whole = sum_over<n, false>([&](int j) { return abs(jacobian_(i, j) * way[j]); });
      if (System::has_corner(i) && abs(ahead[i]) + abs(behind[i]) > bent * whole + 8 * roundings * terms_[i])
        return true;
    }
    return false;
  }

  const System& system_;
  Angles<System, IsMap> angles_;
  Column scales_;
  Column residuals_;
  Column terms_;
  Square jacobian_;  ///< Of the residuals.
  PivotedFactors<n> factors_;
};

}  // namespace skewflow::kernels
