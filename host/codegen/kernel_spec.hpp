#pragma once

#include <array>

#include "host/methods/method.hpp"

namespace skewflow {

enum class Job { trajectory, section, lyapunov, indicators };
inline constexpr std::array command_names{"integrate", "section", "lyapunov", "indicators"};
inline const char* command_name(Job job) { return command_names.at(static_cast<int>(job)); }
inline bool has_tangents(Job job) { return job >= Job::lyapunov; }

enum class Target { cpu, gpu };
enum class StepControl { given, adaptive, surveyed };
enum class Projection { none, gram_schmidt, polar, determinant, invariants };
enum class Solver { none, fixed_point, newton, fixed_point_then_newton, bfgs, broyden };

/// What a stepper asks of the model. One method may have several forms.
enum class View {
  slope,          ///< The right-hand side and its tangents.
  generator,      ///< The matrix A, in its Lie algebra.
  kicks,          ///< Velocities and forces apart.
  frozen_matrix,  ///< J Q.
  modes,          ///< The stiffness and the force.
};

/// Everything, beside the equations, that a kernel is compiled for.
struct KernelSpec {
  Job job = Job::trajectory;
  Method method;
  View view = View::slope;
  Solver solver = Solver::none;
  StepControl control = StepControl::given;
  Projection projection = Projection::none;
  int tangents = 0;
  bool team = false;  ///< Whether the lanes share out the tangents of one member.
  bool continuous_frame = false;
  bool saves = false;  ///< Of a spectrum, like the next.
  bool covariant_vectors = false;
  bool reports_defect = false;
  double largest_epsilon = 0;   ///< Of the members of an oscillatory model. It only guides the default method.
  Target target = Target::cpu;  ///< Likewise.
  bool single = false;
};

}  // namespace skewflow
