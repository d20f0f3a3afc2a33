// A family of methods says which problems it suits, and writes its stepper. Each has a file in this folder.
#pragma once

#include "host/codegen/system_writer.hpp"
#include "host/methods/method.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {

enum class Target { cpu, gpu };
enum class Projection { none, gram_schmidt, polar, determinant, invariants };

/// What a method is asked to integrate.
struct Problem {
  Equations equations;
  Options options;
  Target target = Target::cpu;
  int tangents = 0;
  bool divergence = false;         ///< Whether it is integrated too.
  bool follows_flow = false;       ///< Whether the first tangent starts as the flow's direction, which is free.
  int cooperating_threads = 1;     ///< On a GPU, those that share one member's matrices.
  bool team = false;               ///< Whether the lanes share out the tangents of one member.
  bool continuous_frame = false;   ///< Whether the tangents are kept orthonormal as they move.
  bool needs_only_growth = false;  ///< Whether the job reads nothing of the tangents but the diagonal of R.
  bool dense_samples = false;      ///< Whether the job needs several steps in each oscillation.
  bool smooth_window = false;      ///< Whether it weighs samples at the ends of steps, of which a cycle needs many.
  KernelType system = {"System<Lane>"};
  Projection projection = Projection::none;
  bool may_pass_saves = false;     ///< Whether the job can read its saves from within a step.
  bool hands_on_unsolved = false;  ///< Whether a member whose implicit equations are not solved gets another attempt.
  double smallest_epsilon = 0;     ///< Among the members of an oscillatory model.
  double largest_epsilon = 0;
  bool is_reference = false;  ///< Whether it checks another run, and so adapts its steps and takes no shortcut.
  /// Whether the job looks for a solution. It then has one member in a lane type, and starts its integrator many times.
  bool searches = false;

  bool single() const { return options.precision == "single"; }
  bool has_default_method() const { return options.method.empty() && options.solver.empty(); }
  bool has_white_noise() const { return equations.has_white_noise(); }
  bool has_inputs() const { return has_white_noise() || equations.has_delays(); }
  /// The default of single precision is a hundred times its rounding. That of noise keeps a bias below 1%.
  double tolerance() const { return options.tolerance.value_or(has_white_noise() ? 5e-4 : single() ? 1e-5 : 1e-8); }
};

/// How often a method evaluates the equations.
struct Evaluations {
  double in_step = 0;
  double in_iteration = 0;
};

/// A map of the state over the leaf Op::length, and when a step applies it.
struct Substep {
  int part = 0;
  double share = 1;  ///< Of the step.
  double node = 0;   ///< The time that it starts from.
};

struct Stepper {
  KernelType type;
  bool estimates_error = false;           ///< If not, it adapts by step doubling.
  bool iterates = false;                  ///< Whether it solves equations, and so takes --solver.
  bool includes_composition = false;      ///< Whether `type` already has the method's weights.
  std::optional<KernelType> survey = {};  ///< What chooses an equal step, if not a pilot.
  std::optional<KernelType> pilot = {};   ///< The pilot's method, if not this one.
  int percent_of_pilot = 50;              ///< The equal step, against the pilot's two halves.
  double stability_limit = 0;             ///< Of an explicit method: where it is stable on the negative axis.
  std::optional<int> registers = {};      ///< Of a CPU lane, if not the usual. 0 is for one member at a time.
  double working_numbers = 0;             ///< What it holds beyond an explicit method with as many stages.
  std::vector<std::string> warnings = {};
  int stashed_numbers = 0;                 ///< What it can put aside on a GPU, beside the state.
  std::optional<double> evaluations = {};  ///< In a step, if not one for each stage.
};

struct MethodFamily {
  /// Why the method cannot be used; empty if it can.
  std::string (*objection)(const Method&, const Problem&);
  /// Adds the slope to the system, and whatever else the stepper calls.
  Stepper (*stepper)(const Method&, const Problem&, SystemWriter&);
};

extern const MethodFamily iteration_family, explicit_family, taylor_family, adams_bashforth_family, implicit_family,
    partitioned_family, splitting_family, rosenbrock_family, magnus_family, munthe_kaas_family, adiabatic_family,
    trigonometric_family;

/// There is no default case, so that the compiler asks for a new family's entry.
inline const MethodFamily& family_of(const Method& method) {
  switch (method.family) {
    case Family::iteration:
      return iteration_family;
    case Family::explicit_runge_kutta:
      return explicit_family;
    case Family::taylor:
      return taylor_family;
    case Family::adams_bashforth:
      return adams_bashforth_family;
    case Family::implicit_runge_kutta:
      return implicit_family;
    case Family::partitioned:
      return partitioned_family;
    case Family::splitting:
      return splitting_family;
    case Family::rosenbrock:
    case Family::explicit_or_rosenbrock:
      return rosenbrock_family;
    case Family::magnus:
    case Family::cayley:
      return magnus_family;
    case Family::munthe_kaas:
    case Family::gauss_munthe_kaas:
      return munthe_kaas_family;
    case Family::adiabatic_midpoint:
    case Family::adiabatic_magnus:
      return adiabatic_family;
    case Family::gautschi:
    case Family::oscillatory_magnus:
      return trigonometric_family;
  }
  __builtin_unreachable();
}

// What several families share.

std::string no_objection(const Method& method, const Problem& problem);
std::string needs_matrix_model(const Method& method, const Problem& problem);
std::string needs_oscillatory_model(const Method& method, const Problem& problem);

KernelType tableau_type(const std::string& name, const Tableau& tableau, int order, bool with_estimates = false,
                        bool may_reuse_stage = true);
/// A constant function that gives the numbers by their position.
std::string lookup(std::string_view name, const Coefficients& numbers);
KernelType scheme_type(const Splitting& shares, int order);

/// The position of --solver among the words. `place` qualifies the message.
int chosen_solver(const Method& method, const Problem& problem, const std::vector<std::string>& words,
                  std::string_view place = "");
/// Adds the slope and the matrix A in its Lie algebra. Returns the stepper's working numbers.
double add_generator(const Problem& problem, SystemWriter& system, int stages = 0);
Stepper explicit_stages(const Method& method, const Problem& problem, SystemWriter& system);
/// A sequence of explicit maps.
Stepper substeps(const std::vector<Terms>& parts, const std::vector<Substep>& sequence, int order,
                 const Problem& problem, SystemWriter& system);
/// An implicit method that iterates on its stages.
Stepper implicit_stages(const Method& method, const Problem& problem, SystemWriter& system);
/// Whether gauss16 would take one member at a time, with its stages in the lanes of a pack.
bool lanes_can_hold_stages(const Problem& problem);
/// Takes the force out of an oscillatory stepper's way.
Stepper around_slow_solution(const KernelType& type, const Problem& problem, SystemWriter& system);
/// Also with the time, which counts as a coordinate.
bool is_separable(const Equations& equations);
/// Whether separable equations are q'' = f(t, q): the velocities are a constant matrix times the momenta.
bool has_constant_masses(const Equations& equations);
/// Whether the method is meant for stiff problems. There each derivative of the slope magnifies the state's error.
bool suits_stiffness(const Method& method);
/// How many derivatives the polynomial of an event function should use.
inline int event_derivatives(const Method& method) { return suits_stiffness(method) ? 1 : 3; }
/// Of a CPU lane. A step on few numbers waits on its own last result, unless each lane spans several registers.
int usual_registers(const SystemWriter& system);

}  // namespace skewflow
