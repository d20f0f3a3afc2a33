#include "host/families/family.hpp"

namespace skewflow {
namespace {

Stepper iteration_stepper(const Method& /*method*/, const Problem& problem, SystemWriter& system) {
  system.add_slope({});
  return {instance("steppers/iteration", "Iteration", problem.system)};
}

}  // namespace

const MethodFamily iteration_family{no_objection, iteration_stepper};

}  // namespace skewflow
