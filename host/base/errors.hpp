#pragma once

#include <fmt/format.h>

#include "skewflow/error.hpp"

namespace skewflow {

template <class... Arguments>
InputError bad_input(fmt::format_string<Arguments...> message, Arguments&&... arguments) {
  return InputError{fmt::format(message, std::forward<Arguments>(arguments)...)};
}

template <class... Arguments>
RunError run_error(fmt::format_string<Arguments...> message, Arguments&&... arguments) {
  return RunError{fmt::format(message, std::forward<Arguments>(arguments)...)};
}

}  // namespace skewflow
