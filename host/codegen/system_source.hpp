#pragma once

#include <string>

#include "host/codegen/kernel_spec.hpp"
#include "host/model/equations.hpp"

namespace skewflow {

struct SystemSource {
  std::string text;  ///< Defines `template <class Lane> struct System`, as kernels/steppers/stepper.hpp describes it.
  std::vector<std::string> headers;  ///< In kernels/, that the text needs.
  int rows = 0;                      ///< Of its State.
  int columns = 0;
  int terms = 0;   ///< Roughly, the operations of one slope.
  int series = 0;  ///< Of the Taylor method, like the next.
  int sums = 0;
};

SystemSource system_source(const Equations& equations, const KernelSpec& spec);

}  // namespace skewflow
