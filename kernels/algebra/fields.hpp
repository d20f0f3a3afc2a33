// Walks the lanes inside a struct, so that a member's whole state can be stored, loaded and replaced lane by lane.
#pragma once

#include "kernels/algebra/matrix.hpp"

/// Lists the members of a struct: lanes, matrices of lanes, and structs that list theirs.
#define SKEWFLOW_FIELDS(...)                   \
  template <class Visitor>                     \
  SKEWFLOW_KERNEL void fields(Visitor visit) { \
    visit(__VA_ARGS__);                        \
  }

namespace skewflow::kernels {

/// Calls visit(x, y) on each pair of corresponding lanes of a and b.
template <class T, class Visitor>
SKEWFLOW_KERNEL void zip_fields(T& a, T& b, Visitor& visit) {
  if constexpr (AnyLane<T>) {
    visit(a, b);
  } else if constexpr (requires { T::size; }) {
    repeat_rarely<T::size>([&](int k) { visit(a[k], b[k]); });
  } else {
    a.fields([&](auto&... of_a) { b.fields([&](auto&... of_b) { (zip_fields(of_a, of_b, visit), ...); }); });
  }
}

template <class T, class Visitor>
SKEWFLOW_KERNEL void for_each_field(T& a, Visitor visit) {
  auto first_only = [&](auto& field, auto&) { visit(field); };
  zip_fields(a, a, first_only);
}

template <class M, class T>
SKEWFLOW_KERNEL void assign_where(const M& mask, T& target, const T& source) {
  auto assign = [&](auto& to, const auto& from) { to = select(mask, from, to); };
  // A struct lists its fields only once, for writing.
  zip_fields(target, const_cast<T&>(source), assign);
}

}  // namespace skewflow::kernels
