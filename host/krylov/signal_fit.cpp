#include "host/krylov/signal_fit.hpp"

#include <cmath>
#include <limits>
#include <numbers>
#include <utility>

#include "host/base/text.hpp"

namespace skewflow {
namespace {

constexpr int fit_points = SignalPiece::most_terms;
using FitTable = std::array<std::array<double, fit_points>, fit_points>;

/// Chebyshev's polynomials on [0, 1]: their values at the zeros of the next one, and their coefficients.
struct ChebyshevTables {
  FitTable values{};
  FitTable powers{{{1}, {-1, 2}}};

  ChebyshevTables() {
    for (int k = 0; k < fit_points; ++k) {
      for (int j = 0; j < fit_points; ++j) {
        values[k][j] = static_cast<double>(std::cos(std::numbers::pi_v<long double> * k * (j + 0.5L) / fit_points));
        if (k > 1) powers[k][j] = (j > 0 ? 4 * powers[k - 1][j - 1] : 0) - 2 * powers[k - 1][j] - powers[k - 2][j];
      }
    }
  }
};

struct FittedSignal {
  std::vector<double> powers;
  double size = 0;
  double miss = 0;  ///< Beyond the signal's own rounding.
};

/// The interpolant, cut to the lowest degree that misses by well under `target`, and tested at the landmarks.
FittedSignal fitted(const Signal& signal, double from, const Signal::Stretch& stretch, double target) {
  static const ChebyshevTables tables;
  const double length = stretch.end - from;
  FittedSignal fit;
  std::array<double, fit_points> coefficients{};
  for (int j = 0; j < fit_points; ++j) {
    const double value = signal(from + length * (1 + tables.values[1][j]) / 2);
    fit.size = std::max(fit.size, std::abs(value));
    for (int k = 0; k < fit_points; ++k)
      coefficients[k] += (k == 0 ? 1.0 : 2.0) / fit_points * tables.values[k][j] * value;
  }
  double rounding = std::numeric_limits<double>::epsilon() * fit.size;
  for (const double share : {0.1, 0.5, 0.9}) rounding = std::max(rounding, signal.rounding(from + share * length));

  int terms = fit_points;
  double tail = 0;
  for (; terms > 1 && std::abs(coefficients[terms - 1]) <= std::max(target / 4 - tail, rounding); --terms)
    tail += std::abs(coefficients[terms - 1]);
  fit.powers.resize(terms);
  for (int k = terms - 1; k >= 0; --k) {
    for (int j = 0; j <= k; ++j) fit.powers[j] += coefficients[k] * tables.powers[k][j];
  }
  double worst = 0;
  for (const double t : stretch.landmarks) {
    double sum = 0;
    for (int j = terms - 1; j >= 0; --j) sum = sum * ((t - from) / length) + fit.powers[j];
    const double value = signal(t);
    fit.size = std::max(fit.size, std::abs(value));
    worst = std::max(worst, std::abs(sum - value));
  }
  // Between the landmarks it may miss by more.
  fit.miss = std::max(std::max(2 * worst, tail) - 32 * rounding, 0.0);
  return fit;
}

/// One for each signal, all with the same end.
std::vector<Signal::Stretch> common_stretches(std::span<const Signal> signals, double now, double to) {
  std::vector<Signal::Stretch> stretches(signals.size(), {NAN});
  while (std::ranges::any_of(stretches, [&](const Signal::Stretch& stretch) { return stretch.end != to; })) {
    for (std::size_t k = 0; k < signals.size(); ++k) {
      if (stretches[k].end != to) to = (stretches[k] = signals[k].survey(now, to)).end;
    }
  }
  return stretches;
}

/// The middle, or the knot of a table that is nearest to it, where a spline's third derivative jumps.
double shorter_end(const std::vector<Signal::Stretch>& stretches, double now) {
  const double middle = now + (stretches[0].end - now) / 2;
  double nearest = HUGE_VAL;
  for (const Signal::Stretch& stretch : stretches) {
    for (const double knot : stretch.knots)
      nearest = std::abs(knot - middle) < std::abs(nearest - middle) ? knot : nearest;
  }
  return std::abs(nearest - middle) < std::abs(middle - now) ? nearest : middle;
}

}  // namespace

SignalPiece SignalFit::longest_piece(double now, double end, double longest) const {
  const double shortest = 1e-12 * std::max(std::abs(now), std::min(longest, std::abs(end - now)));
  // How many times its present norm the forces might give the state in the first stretch that is tried.
  std::optional<double> growth;
  double discount = 1;
  for (double to = 1.001 * longest >= std::abs(end - now) ? end : now + std::copysign(longest, end - now);;) {
    const std::vector<Signal::Stretch> stretches = common_stretches(signals, now, to);
    SignalPiece piece{stretches.empty() ? to : stretches[0].end};
    piece.is_cut = piece.end == end || std::ranges::any_of(stretches, &Signal::Stretch::at_switch);
    const double length = std::abs(piece.end - now);
    std::vector<double> errors;
    double impulse = 0;
    for (std::size_t k = 0; k < signals.size(); ++k) {
      const double effect = length * gains[k] / (k < drives ? 1 : discount);
      FittedSignal fit =
          fitted(signals[k], now, stretches[k], allowed(length) / static_cast<double>(signals.size()) / effect);
      piece.error += errors.emplace_back(effect * fit.miss);
      piece.powers.push_back(std::move(fit.powers));
      piece.sizes.push_back(fit.size);
      if (k >= drives) impulse += length * gains[k] * fit.size;
    }
    growth = growth.value_or(impulse);
    if (piece.error <= allowed(length)) return piece;
    to = length > shortest ? shorter_end(stretches, now) : piece.end;
    if (length > shortest) continue;
    // From rest, a force like sqrt(t) looks the same however short the step. What follows will dwarf this one.
    if (discount < 1e-3 * *growth) {
      discount = 1e-3 * *growth;
      continue;
    }
    throw run_error(
        "'{}' changes too abruptly near t = {:g} for any step to meet the tolerance: remove its singularity, or loosen "
        "--tolerance",
        printable(signals[std::ranges::max_element(errors) - errors.begin()].text().text), now);
  }
}

double next_switch(std::span<const Signal> signals, double now, double end) {
  for (const Signal& signal : signals) {
    for (Signal::Stretch stretch{now}; signal.has_switches() && stretch.end != end;) {
      stretch = signal.survey(stretch.end, end);
      if (stretch.at_switch) end = stretch.end;
    }
  }
  return end;
}

SignalSize size_of(const Signal& signal, double time) {
  constexpr int most_stretches = 4096;
  SignalSize size{std::abs(signal(0))};
  double now = 0;
  for (int k = 0; k < most_stretches && now != time; ++k) {
    const Signal::Stretch stretch = signal.survey(now, time);
    double last = 0;
    for (const double t : stretch.landmarks) {
      const double value = std::abs(signal(t));
      size.largest = std::max(size.largest, value);
      size.mean += std::min(std::exchange(last, value), value) * std::abs(t - now);
      now = t;
    }
    now = stretch.end;
  }
  return {std::max(size.largest, std::abs(signal(time))), now == 0 ? 0 : size.mean / std::abs(now)};
}

}  // namespace skewflow
