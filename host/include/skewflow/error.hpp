#pragma once

#include <stdexcept>

namespace skewflow {

/// Bad input, refused before any work. The message names the place and the cause.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A run that could not be carried out: no device, no convergence, a full disk.
class RunError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace skewflow
