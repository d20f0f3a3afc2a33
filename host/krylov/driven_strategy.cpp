// Which method advances a driven, forced or damped system. As for a free one, that follows from counted operations.
#include "host/base/checks.hpp"
#include "host/krylov/direct_gauss.hpp"
#include "host/krylov/driven_evolution.hpp"
#include "host/krylov/strategy.hpp"

namespace skewflow {
namespace {

int stages_of(KrylovOptions options) {
  options.solver.clear();
  return krylov_method(options).stages;
}

class DrivenChooser {
 public:
  DrivenChooser(const KrylovProblem& problem, const SystemInputs& inputs)
      : problem_(problem),
        options_(problem.options),
        system_(std::make_shared<DrivenSystem>(problem, inputs)),
        span_(std::abs(options_.time.value_or(1))),
        highest_(system_->frequency + system_->damping_rate),
        product_(seconds_of_product(problem.system, problem.division)) {}

  std::unique_ptr<Evolution> with_gauss_steps(int stages) const {
    const double step = std::min(*options_.step, span_);
    const double steps = span_ > 0 ? std::ceil(span_ / step) : 0;
    // Craig's method takes 18 iterations for each unit of the condition number, which is half of this sum.
    const double iterations = 9 * (stages + step * highest_);
    const double products = steps * iterations * 2 * stages;
    const bool may_fail = iterations > 0.5 * options_.max_iterations.value_or(2000);
    const bool matters = may_fail || (products > 1000 && options_.backend != "cuda");
    const auto cost = matters ? direct_cost(stages, 1) : std::nullopt;
    const bool is_direct = asks_for_direct(stages, 1) ||
                           (cost && (may_fail || cost->factors + 2 * steps * cost->step < products * product_));
    if (!is_direct)
      warn(products,
           "a direct solver is not possible or not allowed here, so only a shorter time or softer matrices help");
    return make_stepped_evolution(problem_, system_, make_gauss_stepper(problem_, *system_, stages, is_direct ? 1 : 0),
                                  {});
  }

  std::unique_ptr<Evolution> with_adaptive_steps() const {
    // With an odd number of stages, a step and its halves give a stiff mode opposite signs, so that doubling sees it.
    constexpr int stages = 5;
    constexpr int kept_factors = 3;
    constexpr double endless = 1e9;
    const double products = 4 * span_ * highest_;
    // Direct steps need not follow fast decay, nor modes that nothing excites. At worst they follow every frequency.
    const auto cost = products > endless || (products > 1e4 && system_->damping_rate > 8 * system_->frequency)
                          ? direct_cost(stages, kept_factors)
                          : std::nullopt;
    const bool pays = cost && (products > endless ||
                               20 * cost->factors + 2 * span_ * system_->frequency * cost->step < products * product_);
    if (asks_for_direct(stages, kept_factors) || pays) {
      return make_stepped_evolution(problem_, system_, make_gauss_stepper(problem_, *system_, stages, kept_factors),
                                    Doubling{2 * stages, 1, std::min(options_.step.value_or(span_), span_)});
    }
    if (products > 100 * endless && !options_.iterations)
      throw RunError(warning_of_length(products, product_, highest_, advice_on_stiffness));
    if (!options_.iterations) warn(products, advice_on_stiffness);
    if (!system_->inputs.keeps_energy() ||
        (options_.solver.empty() && !options_.iterations && !options_.max_iterations))
      return make_taylor_evolution(problem_, system_);
    // Halving gains 63 in the limit, but less where a step spans several periods.
    return make_stepped_evolution(problem_, system_, make_magnus_stepper(problem_, *system_),
                                  options_.iterations ? std::nullopt : std::optional(Doubling{6, 8}));
  }

 private:
  /// Nothing unless the default may choose it.
  std::optional<DirectGauss::Cost> direct_cost(int stages, int kept) const {
    if (!options_.solver.empty() || options_.max_iterations || !system_->drives.empty()) return std::nullopt;
    return DirectGauss::predict(problem_.system, stages, system_->inputs.damping, kept);
  }

  bool asks_for_direct(int stages, int kept) const {
    if (options_.solver == "direct") DirectGauss::require(problem_.system, stages, system_->inputs.damping, kept);
    return options_.solver == "direct";
  }

  void warn(double products, std::string_view way_out) const {
    if (const std::string text = warning_of_length(products, product_, highest_, way_out); !text.empty())
      problem_.warn(text);
  }

  const KrylovProblem& problem_;
  const KrylovOptions& options_;
  std::shared_ptr<DrivenSystem> system_;
  double span_;
  double highest_;
  double product_;
};

}  // namespace

void check_driven_options(const KrylovOptions& options, const SystemInputs& inputs) {
  const int stages = stages_of(options);
  constexpr std::string_view only_free =
      "it belongs to the Lanczos method for a system without --drive, --force and --damping";
  refuse_if(!options.variant.empty(), "--variant", only_free);
  refuse_if(options.reorthogonalize, "--reorthogonalize", only_free);
  refuse_if(!options.residuals.empty(), "--residuals", only_free);
  refuse_if(options.iterations && (stages > 0 || !inputs.keeps_energy()), "--iterations",
            "an unfinished iterate would not keep the balance of energy; only --drive without --order allows it");
  refuse_if(options.max_iterations && (options.solver == "direct" || (stages == 0 && !inputs.keeps_energy())),
            "--max-iterations", "these steps do not iterate");
  refuse_if(options.solver == "direct" && !inputs.drives.empty(), "--solver direct",
            "with --drive its matrix would change at every step");
  refuse_if(inputs.damping && options.time.value_or(1) < 0, "--damping",
            "backward in time it would magnify every error");
}

std::unique_ptr<Evolution> make_driven_evolution(const KrylovProblem& problem, const SystemInputs& inputs) {
  const DrivenChooser chooser(problem, inputs);
  const int stages = stages_of(problem.options);
  return stages > 0 ? chooser.with_gauss_steps(stages) : chooser.with_adaptive_steps();
}

}  // namespace skewflow
