#pragma once

#include <gtest/gtest.h>

#include <cmath>
#include <cstdlib>
#include <skewflow/skewflow.hpp>

namespace skewflow::test {

/// Has the kernels compiled with the program's own sanitizers.
struct Sanitized : ::testing::Test {
  Sanitized() { setenv("SKEWFLOW_CXX", SANITIZING_COMPILER, 1); }
};

}  // namespace skewflow::test
