// The equilibria at one value of the parameters. Those that have been found stand in the member's rows.
#pragma once

#include "kernels/jobs/slice.hpp"
#include "kernels/search/rest_point.hpp"

namespace skewflow::kernels {

struct EquilibriumSettings : Schedule {
  double given_guesses = 0;  ///< Each is a state in the Tables' numbers, with NaN for what has its initial value.
  double own_guesses = 0;    ///< At least so many in a row must find nothing new.
  double most_rows = 0;
  double pattern = 0;  ///< Of the own guesses.
  SKEWFLOW_FIELDS(given_guesses, own_guesses, most_rows, pattern)
};

/// The integrator takes no step, and only holds the initial values and the status.
template <class Integrator, class Row, bool IsMap, int FirstGuess>
struct Equilibria {
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  static_assert(same_type<Lane, double>);
  using Settings = EquilibriumSettings;
  using Point = RestPoint<System, IsMap>;
  static constexpr int n = Column::size;

  System system;
  Integrator integrator;
  Column last;   ///< The guess from the member before, and then the last solution.
  Column usual;  ///< The sizes of the variables, or 0 before the first guess.
  double tried;
  double fruitless;  ///< The own guesses since the last new solution.
  double rows;
  double finished_rows;  ///< -1 while the search goes on.
  double in_continuum;   ///< 1 once a solution was.
  double least_residual;
  double iterations;
  SKEWFLOW_FIELDS(system, integrator, last, usual, tried, fruitless, rows, finished_rows, in_continuum, least_residual,
                  iterations)

  SKEWFLOW_KERNEL void take_over(const Column& guess) { last = guess; }
  SKEWFLOW_KERNEL Column hand_over() const { return last; }

  SKEWFLOW_KERNEL void start(const Settings& /*settings*/, const Output<double>& /*output*/) {
    clear(usual, fruitless, rows, in_continuum, iterations);
    tried = finite_entries<n>(last) ? -1 : 0;
    finished_rows = -1;
    least_residual = not_a_number<double>();
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int /*ticks*/, const Output<double>& output) {
    if (usual[0] == 0) usual = Point::usual_sizes(system, integrator.orbit());
    Point point(system, usual);
    finished_rows < 0 ? search(settings, point, output) : finish_row(point, output);
    if (finished_rows == rows)
      integrator.stop(true, in_continuum > 0 ? status::not_isolated : rows > 0 ? status::ok : status::not_found);
    iterations += point.iterations;
    return 1 + point.iterations;
  }

  /// A failure has a row of its own, which is empty.
  SKEWFLOW_KERNEL void report_end(const Settings& /*settings*/, bool /*mask*/, const Output<double>& output) const {
    const bool failed = integrator.failed();
    if (failed) output.write(true, rows * Row::width, Vector<double, Row::width>::filled(not_a_number<double>()));
    const Statistics<double> counts{iterations, 0, not_a_number<double>(), not_a_number<double>()};
    output.write_summary(true, integrator.status, rows + (failed ? 1 : 0), least_residual, note::none, counts, 0);
  }

 private:
  static SKEWFLOW_OUTLINED Column found(double row, const Output<double>& output) {
    return output.template read<n, 1>(true, row * Row::width + Row::point::first);
  }
  static SKEWFLOW_OUTLINED void note_found(double row, const Column& y, const Output<double>& output) {
    output.write(true, row * Row::width + Row::point::first, y);
  }

  SKEWFLOW_KERNEL void search(const Settings& settings, Point& point, const Output<double>& output) {
    const bool is_solution = point.find_from(next_guess(settings, output));
    if (!is_solution) least_residual = min(least_residual, point.residual());
    bool is_new = is_solution;
    for (int row = 0; row < rows && is_new; ++row) is_new = !point.is_same_as(found(row, output));
    is_new = is_new && !point.is_artefact(integrator.orbit());
    if (is_new && point.lies_in_continuum()) {
      in_continuum = 1;
    } else if (is_new) {
      note_found(rows++, last = point.y, output);
      fruitless = 0;
    }
    if (++tried > settings.given_guesses) ++fruitless;
    // The more there are, the fewer guesses lead to each.
    const double patience = settings.own_guesses * (1 + rows / 4);
    if (rows >= settings.most_rows || (tried >= settings.given_guesses && fruitless >= patience)) finished_rows = 0;
  }

  SKEWFLOW_OUTLINED Column next_guess(const Settings& settings, const Output<double>& output) const {
    const Column initial = integrator.orbit();
    if (tried < 0) return last;
    if (tried < settings.given_guesses) {
      const double* given = system.tables.numbers + FirstGuess + static_cast<long long>(tried) * n;
      return Column::from_entries([&](int i) { return given_or(given[i], initial[i]); });
    }
    const auto own = static_cast<long long>(tried - settings.given_guesses);
    // The origin goes first, to be had exactly, unless only the solution nearest to the initial values is wanted.
    if (own < 2) return (own == 0) == (settings.most_rows == 1) ? initial : Column::filled(0);
    return spread_guess(own + (static_cast<long long>(settings.pattern) << 32U), output);
  }

  /// No one way suits all models, so four take turns.
  SKEWFLOW_KERNEL Column spread_guess(long long number, const Output<double>& output) const {
    const Column initial = integrator.orbit();
    const Angles<System, IsMap> angles(system);
    const auto draw = [&](int k) { return generic(number, k); };
    const auto some_solution = [&](int k) {
      return rows > 0 ? found(floor(rows * (0.5 + 0.5 * draw(k))), output) : initial;
    };
    // Mostly within two powers of ten, and now and then ten.
    const double magnification = pow(10.0, draw(n) * (2 + 8 * square(square(draw(n + 1)))));
    const Column a = some_solution(n + 2);
    const Column b = some_solution(n + 3);
    const double share = draw(n + 4) < 0 ? 0.5 : 4 * draw(n + 4) - 1.5;
    return Column::from_entries([&](int i) {
      const double size = max(max(abs(a[i]), abs(b[i])), usual[i]);
      // An unstable solution often lies between two others, and a new pair near an old one.
      if (number % 4 == 0)
        return a[i] + share * (b[i] - a[i]) +
               (rows > 1 && a[i] != b[i] ? 0 : min(magnification, 1 / magnification) * size * draw(i));
      if (angles.has(i)) return 0.5 * angles.periods[i] * draw(i);
      if (number % 4 == 1) return initial[i] + magnification * usual[i] * draw(i);
      if (number % 4 == 2) return 3 * size * draw(i);
      // Populations and concentrations keep their signs, differ by factors, or have died out.
      return draw(n + 5 + i) < -0.6 ? 0 : (initial[i] < 0 ? -usual[i] : usual[i]) * magnification * pow(10.0, draw(i));
    });
  }

  /// The rows come in the order of their first variable, then their second, and so on.
  SKEWFLOW_KERNEL bool precedes(const Column& a, const Column& b) const {
    constexpr double same = 1e-9;
    for (int i = 0; i < n; ++i) {
      if (abs(a[i] - b[i]) > same * (abs(a[i]) + abs(b[i]))) return a[i] < b[i];
    }
    return false;
  }

  SKEWFLOW_KERNEL void finish_row(Point& point, const Output<double>& output) {
    Column first = found(finished_rows, output);
    for (auto row = static_cast<int>(finished_rows) + 1; row < rows; ++row) {
      const Column other = found(row, output);
      if (!precedes(other, first)) continue;
      note_found(row, first, output);
      first = other;
    }
    point.move_to(first);
    Eigenvalues<n> values;
    Vector<double, Row::width> row;
    Row::unstable::put(row, point.stability(values));
    Vector<double, 2 * n> parts;
    pack(values, parts);
    Row::number::put(row, finished_rows + 1);
    Row::point::put(row, first + Column::filled(0));  // Which makes -0 into 0.
    Row::eigenvalues::put(row, parts + parts.filled(0));
    output.write(true, finished_rows++ * Row::width, row);
  }
};

}  // namespace skewflow::kernels
