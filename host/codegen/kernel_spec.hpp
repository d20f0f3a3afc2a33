#pragma once

#include "host/methods/method.hpp"

namespace skewflow {

enum class Job { trajectory, lyapunov };
enum class StepControl { given, adaptive };

/// Everything, beside the equations, that a kernel is compiled for.
struct KernelSpec {
  Job job = Job::trajectory;
  Method method;
  StepControl control = StepControl::given;
  int tangents = 0;
  bool single = false;
};

}  // namespace skewflow
