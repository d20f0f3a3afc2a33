// A state of a large system, with the method that advances it.
#pragma once

#include "host/backend/cuda_plugin.hpp"
#include "host/krylov/division.hpp"
#include "host/krylov/lanczos.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

/// Called at each iteration. It may throw, and it may read the state, which is then that at the start of the step.
using Heartbeat = std::function<void()>;

class Evolution {
 public:
  /// The way to the next row. Its length may be more exact than the difference of the times.
  struct Leg {
    double now;
    double end;
    double length;
  };
  struct Step {
    double end = 0;
    double iterations = 0;
    double error = 0;  ///< Relative, in the Q norm.
  };
  /// The energy that the forces have given and the damping has taken, since the start.
  struct Balance {
    double supplied = 0;
    double dissipated = 0;
  };

  virtual ~Evolution() = default;
  /// One step, which may end short of the leg.
  virtual Step advance(const Leg& leg, const Heartbeat& heartbeat) = 0;
  /// After the last.
  virtual void finish() {}

  virtual HeldState state() const = 0;
  virtual double energy() const = 0;
  virtual Balance balance() const { return {}; }
  virtual std::int64_t products() const = 0;
  virtual std::string solver() const = 0;

  /// With the state's vector, these let a run go on to the bit.
  virtual std::vector<double> scalars() const = 0;
  virtual void restore(std::span<const double> scalars, std::span<const double> vector) = 0;
};

/// What a run is made from. All of it must outlive the evolution.
struct KrylovProblem {
  const PoissonSystem& system;
  std::span<const double> initial;
  const KrylovOptions& options;
  const Division& division;
  VectorSpace& space;
  Warn warn;
};

/// For y' = J Q y alone.
std::unique_ptr<Evolution> make_free_evolution(const KrylovProblem& problem);

}  // namespace skewflow
