// What the methods for driven, forced and damped systems share: the state, its energy's balance, and the budget of
// errors. Errors count against the largest norm so far. None grows later, since the system lengthens no vector.
#pragma once

#include "host/krylov/driven_system.hpp"
#include "host/krylov/signal_fit.hpp"

namespace skewflow {

class DrivenEvolution : public Evolution {
 public:
  DrivenEvolution(const KrylovProblem& problem, std::shared_ptr<DrivenSystem> system);

  Step advance(const Leg& leg, const Heartbeat& heartbeat) final;
  HeldState state() const final { return {state_.get(), 1, system_->exponent}; }
  double energy() const final { return std::ldexp(norm_ * norm_ / 2, 2 * system_->exponent); }
  Balance balance() const final;
  std::vector<double> scalars() const final;
  void restore(std::span<const double> scalars, std::span<const double> vector) final;

 protected:
  /// Of a step that has left its result in `next_`.
  struct Outcome {
    Step step;
    double norm = 0;
    double proposal = 0;                    ///< For the length of the next.
    double supplied = 0;                    ///< Needed only if there are forces and damping.
    std::optional<double> dissipated = {};  ///< Unless it is to follow from the balance.
  };
  virtual Outcome take_step(const Leg& leg, const Heartbeat& heartbeat) = 0;

  /// The relative error allowed in a step.
  double allowed(double now, double length) const;
  /// What errors count against, if the step ends with that norm.
  double scale(double norm = 0) const;
  /// The longest on which the signals take a third of the allowed error.
  SignalPiece longest_piece(const Leg& leg, double longest) const;
  /// Throws RunError if that is hopelessly short.
  void require_progress(double now, double length) const;

  std::shared_ptr<DrivenSystem> system_;
  VectorSpace& space_;
  VectorSpace::Storage state_;
  VectorSpace::Storage next_;
  double norm_ = 0;
  double proposal_ = 0;

 private:
  /// Returns the norm that the new state is to have.
  double settle_balance(Outcome& outcome, double length);

  double duration_;
  double tolerance_;
  bool rescales_;
  double largest_ = 0;
  double spent_ = 0;  ///< Of the tolerance.
  Balance balance_;
};

/// A method that takes a step of a given length.
class DrivenStepper {
 public:
  struct Result {
    double iterations = 0;
    double error = 0;     ///< Of the iterations, in the Q norm.
    double rounding = 0;  ///< What the rounding of a state may amount to, in that norm.
    std::optional<Evolution::Balance> balance = {};
  };

  virtual ~DrivenStepper() = default;
  /// `allowed` is the relative error that the iterations may leave.
  virtual Result take(const double* from, double* to, double t, double h, double allowed,
                      const Heartbeat& heartbeat) = 0;
  virtual std::int64_t products() const = 0;
  virtual std::string solver() const = 0;
};

/// How the difference between a step and its two halves controls the length.
struct Doubling {
  int order = 0;
  double gain = 1;  ///< The halves' error is taken as the difference over this.
  double unit = 0;  ///< If it is not 0, lengths are this times powers of two, so that factorisations can be used again.
};

// The methods.
std::unique_ptr<Evolution> make_taylor_evolution(const KrylovProblem& problem, std::shared_ptr<DrivenSystem> system);
/// Without `doubling`, its steps go to the end of each leg, or to a switch.
std::unique_ptr<Evolution> make_stepped_evolution(const KrylovProblem& problem, std::shared_ptr<DrivenSystem> system,
                                                  std::unique_ptr<DrivenStepper> stepper,
                                                  std::optional<Doubling> doubling);
std::unique_ptr<DrivenStepper> make_magnus_stepper(const KrylovProblem& problem, DrivenSystem& system);
/// With `factors` > 0 it solves directly, and keeps the factors of so many lengths.
std::unique_ptr<DrivenStepper> make_gauss_stepper(const KrylovProblem& problem, DrivenSystem& system, int stages,
                                                  int factors);

/// Checks the options against the inputs.
void check_driven_options(const KrylovOptions& options, const SystemInputs& inputs);
/// Chooses among them, by counted operations. `inputs` must outlive it.
std::unique_ptr<Evolution> make_driven_evolution(const KrylovProblem& problem, const SystemInputs& inputs);

}  // namespace skewflow
