#include "host/krylov/strategy.hpp"

#include "host/base/checks.hpp"
#include "host/krylov/border.hpp"
#include "host/krylov/direct_gauss.hpp"
#include "host/krylov/setup.hpp"
#include "host/krylov/small_gauss.hpp"

namespace skewflow {
namespace {

using AtLimit = KrylovMethod::AtLimit;
using Solver = KrylovStrategy::Solver;

/// A run that takes less is not worth another solver's set-up.
constexpr double negligible_seconds = 0.01;

constexpr std::int64_t large_system = 100'000;

bool implies_lanczos(const KrylovOptions& options) {
  return options.iterations || options.max_iterations || !options.variant.empty() || options.reorthogonalize ||
         !options.residuals.empty();
}

/// What the first Lanczos iterations say about the frequencies in the state.
struct Frequencies {
  double highest = 0;
  double typical = 0;  ///< The products in a unit of time, which a few outliers hardly raise.
  bool exhausted = false;
};

Frequencies probe(std::span<const double> initial, std::int64_t unknowns, VectorSpace& space) {
  // A large system should not pay much for this, and a small one is the more likely to have outliers.
  const int iterations = unknowns > large_system ? 4 : 16;
  Lanczos lanczos(space, 0, false);
  lanczos.load(initial);
  Frequencies found{.exhausted = lanczos.is_zero()};
  for (int k = 0; k < iterations && !found.exhausted; ++k) {
    lanczos.extend();
    found.exhausted = lanczos.exhausted();
    found.highest = std::max(found.highest, lanczos.betas()[k] + (k > 0 ? lanczos.betas()[k - 1] : 0));
    if (2 * k >= iterations) found.typical += std::log(2 * lanczos.betas()[k]) * 2 / iterations;
  }
  found.typical = found.exhausted ? 0 : std::exp(found.typical);
  return found;
}

/// A bound on the eigenvalues of J Q that is at most `wanted`, if there is one. No eigenvalue of B = (|J| |Q|)^2
/// exceeds the largest (B x)_i / x_i, for any positive x (Collatz), and powers of B improve x.
std::optional<double> spectral_bound(const PoissonSystem& system, const Division& division, double wanted) {
  if (is_function(system.structure) || (system.energy && is_function(*system.energy))) return std::nullopt;
  std::vector<double> x(system.structure.size(), 1);
  std::vector<double> image(x.size());
  std::vector<double> scratch(x.size());
  const auto multiply = [&](const Operator& op, const std::vector<double>& from, double factor) {
    for (int i = 0; i < std::ssize(x); ++i) {
      double sum = 0;
      matrix_of(op).for_row(i, [&](int j, double value) { sum += std::abs(value) * from[j]; });
      scratch[i] = factor * sum;
    }
    if (division.ranks() != nullptr) {
      Border border(op);
      std::vector<double> offered(border.offered().size());
      std::ranges::transform(border.offered(), offered.begin(), [&](int place) { return from[place]; });
      const std::span<const double> gains = border.product(*division.ranks(), offered, true);
      for (std::size_t k = 0; k < gains.size(); ++k) scratch[border.rows()[k]] += factor * gains[k];
    }
    image.swap(scratch);
  };
  double bound = HUGE_VAL;
  for (int pass = 0; pass < 8; ++pass) {
    for (int power = 0; power < 2; ++power) {
      if (system.energy) multiply(*system.energy, power == 0 ? x : image, 1);
      multiply(system.structure, power == 0 && !system.energy ? x : image, 1 / wanted);
    }
    double square = 0;
    for (std::size_t i = 0; i < x.size(); ++i) square = std::max(square, image[i] / x[i]);
    square = division.largest(square);
    const bool stalls = std::sqrt(square) > 0.98 * bound;
    bound = std::min(bound, std::sqrt(square));
    if (stalls || bound < 0.6) break;
    for (std::size_t i = 0; i < x.size(); ++i) x[i] = image[i] + 0.01 * x[i];
  }
  return bound <= 1 ? std::optional(bound * wanted * (1 + 1e-9)) : std::nullopt;
}

class Chooser {
 public:
  Chooser(const PoissonSystem& system, const KrylovOptions& options, const Division& division,
          const Frequencies& frequencies, int fitting)
      : system_(system),
        division_(division),
        options_(options),
        frequencies_(frequencies),
        fitting_(fitting),
        span_(std::abs(options.time.value_or(1))),
        step_(std::min(options.step.value_or(span_), span_)),
        steps_(std::ceil(span_ / step_)),
        product_(seconds_of_product(system, division)) {}

  void for_gauss(KrylovStrategy& strategy) const {
    const int stages = strategy.method.stages;
    // An iteration gains the factor exp(-Re tau / (h omega)), for the pole nearest to the axis.
    double nearest = HUGE_VAL;
    for (const GaussPole& pole : gauss_poles(stages)) nearest = std::min(nearest, pole.tau.real());
    const double digits = -std::log(strategy.method.error_rate * step_ / 10);
    const double iterations = 0.3 * digits + step_ * frequencies_.highest * digits / nearest;
    const bool may_fail = iterations > 0.5 * strategy.method.max_iterations;
    const double seconds = steps_ * iterations * product_;
    // The prediction itself takes as long as some hundred products.
    const bool matters = seconds > negligible_seconds && steps_ * iterations > 1000 && options_.backend != "cuda";
    const auto direct =
        options_.solver.empty() && (may_fail || matters) ? DirectGauss::predict(system_, stages) : std::nullopt;
    if (direct && (may_fail || direct->factors + steps_ * direct->step < seconds)) {
      strategy.solver = Solver::direct;
      return;
    }
    warn(strategy, steps_ * iterations,
         division_.ranks() != nullptr ? "one process may be faster, since it can solve the steps directly"
         : options_.solver.empty()
             ? "the factors for a direct solver would be too large or too slow, so only a shorter "
               "time or softer matrices help"
             : "--solver direct may be much faster");
  }

  void for_exponential(KrylovStrategy& strategy) const {
    const auto n = static_cast<double>(division_.size());
    double products = 2 * (span_ * frequencies_.highest + 10 * steps_);
    // Then the whole Krylov space is built, and the small exponential does any time at once.
    const double exhaustion = steps_ * n * (3 * product_ + 3e-9 * n * n);
    const bool may_fail = options_.step && step_ * frequencies_.highest > 0.8 * strategy.method.max_iterations;
    const auto bound = options_.solver.empty() && !options_.no_rescale && n >= 200 &&
                               step_ * frequencies_.typical > 50 &&
                               step_ * frequencies_.highest < (options_.step ? 1e7 : HUGE_VAL)
                           ? spectral_bound(system_, division_, 1.9 * frequencies_.typical)
                           : std::nullopt;
    if (bound) products = span_ * *bound;
    if (n <= fitting_ && products * product_ > 0.1 * negligible_seconds &&
        (exhaustion < products * product_ || (may_fail && !bound && n <= 2000))) {
      strategy.method.variant = Variant::polynomials;
      strategy.method.max_iterations = strategy.kept = static_cast<int>(n);
      strategy.method.to_exhaustion = strategy.reorthogonalize = true;
      products = exhaustion / product_;
    } else if (bound) {
      strategy.solver = Solver::chebyshev;
      strategy.radius = *bound;
    }
    warn(strategy, products, advice_on_stiffness);
  }

  void warn(KrylovStrategy& strategy, double products, std::string_view way_out) const {
    strategy.warning = warning_of_length(products, product_, frequencies_.highest, way_out);
  }

 private:
  const PoissonSystem& system_;
  const Division& division_;
  const KrylovOptions& options_;
  Frequencies frequencies_;
  int fitting_;
  double span_;
  double step_;
  double steps_;
  double product_;
};

}  // namespace

double seconds_of_product(const PoissonSystem& system, const Division& division) {
  const OperatorAccess::Data& structure = OperatorAccess::data(system.structure);
  double entries = static_cast<double>(structure.matrix.values.size() +
                                       (system.energy ? matrix_of(*system.energy).values.size() : 0));
  if (structure.solves) entries += 2.0 * structure.solves->lower.starts.back();
  if (structure.mass && structure.product && !structure.solves)
    entries += 100.0 * matrix_of(*structure.mass).starts.back();
  return 1e-6 + division.sum(6e-10 * entries + 1e-9 * static_cast<double>(structure.size));
}

int fitting_vectors(VectorSpace& space) {
  const double fewest = -space.largest_over_ranks(-space.free_bytes() / (8.0 * static_cast<double>(space.stride())));
  return static_cast<int>(std::clamp(fewest - 16, 8.0, 1e6));
}

std::string warning_of_length(double products, double seconds_of_each, double highest, std::string_view way_out) {
  if (products < 1e5 || products * seconds_of_each < 5) return {};
  return fmt::format("this run will need about {:.1g} products, since the system has frequencies up to {:.2g}; {}",
                     products, highest, way_out);
}

KrylovMethod krylov_method(const KrylovOptions& options) {
  static const std::vector<std::string> orders{"exp", "2", "4", "6", "8", "10", "12"};
  KrylovMethod method{.stages = one_of("--order", options.order, orders)};
  refuse_if(method.stages > 0 && !options.step, "--order " + options.order,
            "a Gauss method needs --step; without one, leave --order at exp");
  refuse_if(options.iterations && !options.step, "--iterations", "it needs --step");
  refuse_if(options.iterations && (options.tolerance || options.max_iterations), "--iterations",
            "it replaces --tolerance and --max-iterations");
  refuse_if(method.stages == 0 && options.solver == "direct", "--solver direct",
            "it solves Gauss steps, so give --order and --step");
  refuse_if(options.solver == "direct" && implies_lanczos(options), "--solver direct",
            "it does not iterate, so it takes no --iterations, --max-iterations, --variant, --reorthogonalize or "
            "--residuals");
  refuse_if(method.stages == 0 && !options.residuals.empty(), "--residuals",
            "only a Gauss step has one, so give --order and --step");
  refuse_if(!options.output.empty() && !options.residuals.empty(), "--residuals",
            "a store does not keep them; write a CSV file");

  if (!options.variant.empty()) {
    std::string word = lower_case(options.variant);
    std::erase(word, '.');
    method.variant = static_cast<Variant>(one_of("--variant", word, {"v1", "v2", "short"}));
  } else if (options.reorthogonalize) {
    method.variant = method.stages > 0 ? Variant::partial_fractions : Variant::polynomials;
  }
  refuse_if(method.stages == 0 && method.variant == Variant::partial_fractions, "--variant v2",
            "the exponential has no partial fractions");
  refuse_if(options.reorthogonalize && method.variant == Variant::short_recurrence, "--reorthogonalize",
            "the short recurrence keeps no basis");

  const double tolerance = options.tolerance.value_or(usual_krylov_tolerance);
  method.error_rate = options.iterations ? 0 : tolerance / std::abs(options.time.value_or(1));
  // A tighter tolerance than the usual one is met as far as rounding lets.
  method.rounding_rate = std::max(tolerance, usual_krylov_tolerance) / std::abs(options.time.value_or(1));
  method.at_limit = options.iterations ? AtLimit::accept : options.step ? AtLimit::fail : AtLimit::shorten_step;
  // A longer step needs fewer products in a unit of time, but a stored basis costs memory and its first touch.
  const int usual = options.step ? 2000 : method.variant == Variant::short_recurrence ? 500 : 64;
  method.max_iterations = options.iterations.value_or(options.max_iterations.value_or(usual));
  return method;
}

KrylovStrategy choose_strategy(const PoissonSystem& system, std::span<const double> initial,
                               const KrylovOptions& options, VectorSpace& space, const Division& division) {
  KrylovStrategy strategy{.method = krylov_method(options), .reorthogonalize = options.reorthogonalize, .warning = {}};
  const int fitting = fitting_vectors(space);
  const bool couples =
      system.energy && (is_function(*system.energy) || matrix_of(*system.energy).starts.back() > system.energy->size());
  strategy.method.energy_cancels = division.sum(couples ? 1.0 : 0.0) > 0;
  if (strategy.method.variant != Variant::short_recurrence || !options.residuals.empty()) strategy.kept = fitting;
  if (options.reorthogonalize) strategy.method.max_iterations = std::min(strategy.method.max_iterations, fitting);
  if (options.solver == "direct") {
    DirectGauss::require(system, strategy.method.stages);
    strategy.solver = Solver::direct;
    return strategy;
  }
  if (options.iterations || options.time == 0) return strategy;
  Frequencies frequencies = probe(initial, division.size(), space);
  // Beside a wall, the ordinary frequencies look like rounding, and the space only seems to be exhausted.
  if (frequencies.exhausted && 1e-15 * frequencies.highest <= strategy.method.rounding_rate) return strategy;
  // A state that starts in a soft part reaches the stiff ones only later.
  if (strategy.method.stages > 0 || division.size() <= large_system)
    frequencies.highest = std::max(frequencies.highest, probe(noise_state(system), division.size(), space).highest);
  const Chooser chooser(system, options, division, frequencies, fitting);
  if (!implies_lanczos(options)) {
    strategy.method.stages > 0 ? chooser.for_gauss(strategy) : chooser.for_exponential(strategy);
  } else if (!options.reorthogonalize) {
    chooser.warn(strategy, std::abs(options.time.value_or(1)) * frequencies.highest,
                 "without --variant and --max-iterations, a faster solver may be chosen");
  }
  return strategy;
}

}  // namespace skewflow
