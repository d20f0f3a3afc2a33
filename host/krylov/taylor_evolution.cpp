// The Taylor series of the solution in the time, with a polynomial for each signal. With s = (t - t0) / h,
//   (m + 1) y_(m+1) = h [(J - R) Q y_m + sum over k and i of u_(k,i) J_k Q y_(m-i) + sum over k of f_(k,m) b_k].
// A term costs one product, whatever the signals, and nothing needs to be skew. The error of a truncated series is at
// most the integral of what it leaves of the equation, which the norms of the terms bound.
#include <limits>
#include <numeric>

#include "host/krylov/driven_evolution.hpp"
#include "host/krylov/setup.hpp"

namespace skewflow {
namespace {

double sum_of_sizes(std::span<const double> numbers) {
  return std::accumulate(numbers.begin(), numbers.end(), 0.0, [](double sum, double x) { return sum + std::abs(x); });
}

class TaylorEvolution : public DrivenEvolution {
 public:
  TaylorEvolution(const KrylovProblem& problem, std::shared_ptr<DrivenSystem> system)
      : DrivenEvolution(problem, std::move(system)),
        terms_(space_.allocate(system_->reads_state() ? 2 : 1)),
        history_{space_.allocate(system_->drives.empty() ? 1 : panel)} {
    for (std::size_t k = 0; k < system_->drives.size(); ++k) convolutions_.push_back(space_.allocate(1));
  }

  std::int64_t products() const override { return products_; }
  std::string solver() const override { return "taylor"; }

 private:
  static constexpr int panel = VectorSpace::panel_vectors;
  static constexpr double precision = std::numeric_limits<double>::epsilon();
  /// Longer series gain little, and their terms grow before they fall.
  static constexpr double usual_terms = 56;
  static constexpr std::size_t most_terms = 128;
  /// Terms that add up to so many times the state cause no more rounding than any method has.
  static constexpr double harmless_growth = 64;

  struct Series {
    std::vector<double> norms;  ///< Of the terms. The last is not in the sum.
    double error = HUGE_VAL;
    double supplied = 0;
  };

  Outcome take_step(const Leg& leg, const Heartbeat& heartbeat) override {
    const std::int64_t first_product = products_;
    for (double longest = proposal_;; require_progress(leg.now, longest)) {
      const SignalPiece piece = longest_piece(leg, longest);
      const double length = std::abs(piece.end - leg.now);
      const bool is_proposed = piece.is_cut && longest == proposal_;
      longest = length / 2;
      if (!has_tame_drives(piece, length)) continue;
      const double share = allowed(leg.now, length) / 3;
      const double growth = std::clamp(share / precision, harmless_growth, 1e5);
      // From rest, the norm that errors count against is known only afterwards.
      for (double guess = scale(response(piece, length));;) {
        const double target = std::max(share, precision / 16);
        const Series series = sum(piece, piece.end - leg.now, target * guess, growth * guess, heartbeat);
        if (series.error > target * guess) break;
        const double norm = system_->norm(next_.get(), history_[0].get());
        const double rounding = precision * std::max(sum_of_sizes(series.norms) - harmless_growth * scale(norm), 0.0);
        if (series.error + rounding > 2 * target * scale(norm) && scale(norm) < guess) {
          guess = scale(norm) < guess / 2 ? scale(norm) : std::max(scale(), guess / 2);
          continue;
        }
        const double next = length * lengthening(series.norms, growth * scale(norm));
        const double error = piece.error * scale() / scale(norm) + (series.error + rounding) / scale(norm);
        return {{piece.end, static_cast<double>(products_ - first_product), error},
                norm,
                is_proposed ? std::max(next, proposal_) : next,
                series.supplied};
      }
    }
  }

  /// A polynomial with large coefficients that cancel would give the series such terms too.
  bool has_tame_drives(const SignalPiece& piece, double length) const {
    double load = 0;
    for (std::size_t k = 0; k < system_->drives.size(); ++k)
      load += length * system_->drives[k].gain * sum_of_sizes(piece.powers[k]);
    return load <= 32;
  }

  /// A low guess at the norm that the forces give in this step.
  double response(const SignalPiece& piece, double length) const {
    double impulse = 0;
    for (std::size_t k = 0; k < system_->forces.size(); ++k)
      impulse += length * system_->forces[k].gain * piece.sizes[system_->drives.size() + k];
    return impulse / (8 + 2 * length * (system_->frequency + system_->damping_rate));
  }

  /// The factor on the length at which the series would have the usual number of terms, and not outgrow `limit`.
  static double lengthening(const std::vector<double>& norms, double limit) {
    double factor = std::min(usual_terms / static_cast<double>(norms.size()), 2.0);
    const auto sum_at = [&] {
      return std::accumulate(norms.rbegin(), norms.rend(), 0.0,
                             [&](double sum, double norm) { return factor * sum + norm; });
    };
    while (factor > 0.5 && sum_at() > limit / 2) factor *= 0.95;
    return factor;
  }

  /// Q y_m. The drives read as many earlier ones as their polynomials have terms.
  double* weighted(std::size_t m, std::size_t kept) {
    const std::size_t slot = m % kept;
    if (slot / panel == history_.size()) history_.push_back(space_.allocate(panel));
    return history_[slot / panel].get() + slot % panel * space_.stride();
  }

  /// The sum over i of powers[i] Q y_(m-i).
  const double* convolution(std::size_t drive, const std::vector<double>& powers, std::size_t m, std::size_t kept) {
    std::vector<double> weights(std::min(kept, m + 1));
    for (std::size_t i = 0; i < powers.size() && i <= m; ++i) weights[(m - i) % kept] = powers[i];
    double* result = convolutions_[drive].get();
    for (std::size_t first = 0; first < weights.size(); first += panel) {
      space_.combine(first == 0 ? 0 : 1, result, weighted(first, kept),
                     std::span(weights).subspan(first, std::min<std::size_t>(panel, weights.size() - first)));
    }
    return result;
  }

  TermSum terms_of(const SignalPiece& piece, const double* y, std::size_t m, std::size_t kept) {
    TermSum terms = system_->constant_terms(y, weighted(m, kept));
    const std::size_t drives = system_->drives.size();
    for (std::size_t k = 0; k < drives; ++k) {
      const std::vector<double>& powers = piece.powers[k];
      terms.products.push_back(powers.size() == 1
                                   ? MatrixTerm{system_->drives[k].number, powers[0], weighted(m, kept)}
                                   : MatrixTerm{system_->drives[k].number, 1, convolution(k, powers, m, kept)});
    }
    for (std::size_t k = 0; k < system_->forces.size(); ++k) {
      if (m < piece.powers[drives + k].size())
        terms.vectors.push_back({system_->forces[k].number, system_->forces[k].factor * piece.powers[drives + k][m]});
    }
    return terms;
  }

  /// What the terms before the last, and the forces, would still add to those after it.
  double later_terms(const SignalPiece& piece, const std::vector<double>& norms) const {
    const std::size_t last = norms.size() - 1;
    const std::size_t drives = system_->drives.size();
    double sum = 0;
    for (std::size_t k = 0; k < piece.powers.size(); ++k) {
      for (std::size_t i = 1; i < piece.powers[k].size(); ++i) {
        const double coefficient = std::abs(piece.powers[k][i]);
        if (k >= drives && i >= last)
          sum += system_->forces[k - drives].gain * coefficient / static_cast<double>(i + 1);
        for (std::size_t m = last - std::min(i, last); k < drives && m < last; ++m)
          sum += system_->drives[k].gain * coefficient * norms[m] / static_cast<double>(m + i + 1);
      }
    }
    return sum;
  }

  /// The work of the forces on the term m, over the step and divided by its length.
  double supply(const SignalPiece& piece, std::size_t m, const double* w) {
    double sum = 0;
    for (std::size_t k = 0; system_->inputs.damping && k < system_->forces.size(); ++k) {
      const std::vector<double>& powers = piece.powers[system_->drives.size() + k];
      double moment = 0;
      for (std::size_t i = 0; i < powers.size(); ++i) moment += powers[i] / static_cast<double>(i + m + 1);
      if (moment != 0) sum += moment * system_->forces[k].factor * space_.dot(system_->forces[k].number, w);
    }
    return sum;
  }

  /// Into `next_`, until the error is below `target`. It gives up if the terms add up to more than `limit`.
  Series sum(const SignalPiece& piece, double h, double target, double limit, const Heartbeat& heartbeat) {
    std::size_t kept = 1;
    for (std::size_t k = 0; k < system_->drives.size(); ++k) kept = std::max(kept, piece.powers[k].size());
    const double* y = state_.get();
    Series series{{system_->norm(y, weighted(0, kept))}};
    for (std::size_t m = 0; series.error > target; ++m, ++products_) {
      heartbeat();
      if (m == most_terms || sum_of_sizes(series.norms) > limit) return {};
      series.supplied += h * supply(piece, m, weighted(m, kept));
      const TermSum terms = terms_of(piece, y, m, kept);
      const Accumulation addition{.v = y, .x = next_.get(), .fresh = m == 0, .direct = 1};
      double* next = terms_.get() + (system_->reads_state() ? m % 2 * space_.stride() : 0);
      const double square = space_.extend(
          {h / static_cast<double>(m + 1), 0, next, next, weighted(m + 1, kept), &addition, true, &terms});
      series.norms.push_back(checked_root(square, 1e-20 * limit * limit));
      series.error = series.norms.back() + std::abs(h) * later_terms(piece, series.norms);
      y = next;
    }
    return series;
  }

  VectorSpace::Storage terms_;  ///< The newest, and the one before it if a product reads that.
  std::vector<VectorSpace::Storage> history_;
  std::vector<VectorSpace::Storage> convolutions_;
  std::int64_t products_ = 0;
};

}  // namespace

std::unique_ptr<Evolution> make_taylor_evolution(const KrylovProblem& problem, std::shared_ptr<DrivenSystem> system) {
  return std::make_unique<TaylorEvolution>(problem, std::move(system));
}

}  // namespace skewflow
