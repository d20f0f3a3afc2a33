#include "host/families/family.hpp"

namespace skewflow {
namespace {

Stepper munthe_kaas_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  const bool gauss = method.family == Family::gauss_munthe_kaas;
  if (gauss) chosen_solver(method, problem, {"fixed-point"}, " here");
  return {.type = instance("steppers/munthe_kaas", gauss ? "GaussMuntheKaas" : "MuntheKaas", problem.system),
          .iterates = gauss,
          .working_numbers = add_generator(problem, system)};
}

}  // namespace

const MethodFamily munthe_kaas_family{needs_matrix_model, munthe_kaas_stepper};

}  // namespace skewflow
