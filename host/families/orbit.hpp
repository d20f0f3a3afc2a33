// From a problem to its method, and from that to an Orbit of kernels/control/orbit.hpp.
#pragma once

#include "host/families/control.hpp"

namespace skewflow {

/// The user's method, checked. If there is none, `usual`; and if that is empty too, the one that suits best.
Method choose_method(const Problem& problem, const std::string& usual);
std::vector<std::string> suitable_methods(const Problem& problem);

/// A stepper with its composition, projection and step control.
struct OrbitSource {
  KernelType type;
  int registers = 1;           ///< Of a CPU lane.
  double working_numbers = 0;  ///< An estimate of what one member holds during a step.
  std::vector<std::string> warnings;
  Evaluations evaluations;
  int stashed_numbers = 0;  ///< What a CUDA thread should put aside during a step.
  bool iterates = false;
};

OrbitSource write_orbit(const MethodFamily& family, const Method& method, const Strategy& strategy,
                        SystemWriter& system);

}  // namespace skewflow
