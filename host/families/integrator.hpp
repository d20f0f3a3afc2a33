// From a problem to its method, and from that to an Integrator of kernels/control/integrator.hpp.
#pragma once

#include "host/families/attempts.hpp"

namespace skewflow {

/// The user's method, checked. If there is none, `usual`; and if that is empty too, the one that suits best.
Method choose_method(const Problem& problem, const std::string& usual);
std::vector<std::string> suitable_methods(const Problem& problem);

/// A stepper with its composition, projection and step control.
struct IntegratorSource {
  KernelType type;
  int registers = 1;           ///< Of a CPU lane.
  double working_numbers = 0;  ///< An estimate of what one member holds during a step.
  std::vector<std::string> warnings;
  Evaluations evaluations;
  int stashed_numbers = 0;  ///< What a CUDA thread should put aside during a step.
  bool iterates = false;
};

/// The problem's `switches` must be locked.
IntegratorSource write_integrator(const MethodFamily& family, const Attempt& attempt, const Problem& problem,
                                  const Switches& switches, SystemWriter& system);

}  // namespace skewflow
