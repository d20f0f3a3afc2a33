// The expression language, as typed.
#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

#include "host/base/source.hpp"

namespace skewflow {

inline constexpr int max_nesting = 200;

struct Syntax {
  enum class Kind {
    number,
    imaginary,
    name,
    element,  ///< text[children...]
    call,     ///< text(children...); `^`, the comparisons and the sign `-` too
    chain,    ///< children, joined from the left by the operators in text; flat, so that a long sum is not deep
    range,    ///< text in children[0]..children[1]
  };

  Kind kind = Kind::number;
  std::string text;
  double value = 0;
  std::vector<Syntax> children;
  std::shared_ptr<const Snippet> snippet;
  std::size_t offset = 0;
  std::size_t length = 0;

  [[noreturn]] void fail(std::string_view message) const { snippet->fail(offset, length, message); }
  template <class First, class... Rest>
  [[noreturn]] void fail(fmt::format_string<First, Rest...> message, First&& first, Rest&&... rest) const {
    fail(fmt::format(message, std::forward<First>(first), std::forward<Rest>(rest)...));
  }
};

/// The text of the call x[i](t - tau), whose children are the element and the time.
inline constexpr std::string_view earlier_element = "[]()";

inline bool means_pi(std::string_view name) { return name == "pi" || name == "\u03c0"; }

/// Parses an expression, or a key such as `x[i in 1..N]`.
Syntax parse_expression(Snippet snippet);

}  // namespace skewflow
