// Walks the lanes inside a struct, so that a member's whole state can be stored, loaded and replaced lane by lane.
#pragma once

#include "kernels/algebra/matrix.hpp"

/// Lists the members of a struct: lanes, matrices of lanes, and structs that list theirs.
#define SKEWFLOW_FIELDS(...)                   \
  template <class Visitor>                     \
  SKEWFLOW_KERNEL auto fields(Visitor visit) { \
    return visit(__VA_ARGS__);                 \
  }

namespace skewflow::kernels {

/// Calls visit(x, y) on each pair of corresponding lanes of a and b.
template <class T, class Visitor>
SKEWFLOW_KERNEL void zip_fields(T& a, T& b, Visitor& visit) {
  if constexpr (AnyLane<T>) {
    visit(a, b);
  } else if constexpr (requires { T::size; }) {
    spread_rarely<T::size>([&](int k) { visit(a[k], b[k]); });
  } else {
    a.fields([&](auto&... of_a) { b.fields([&](auto&... of_b) { (zip_fields(of_a, of_b, visit), ...); }); });
  }
}

template <class T, class Visitor>
SKEWFLOW_KERNEL void for_each_field(T& a, Visitor visit) {
  auto first_only = [&](auto& field, auto&) { visit(field); };
  zip_fields(a, a, first_only);
}

template <class M>
concept ScalarMask = same_type<M, bool>;

template <class M, class T>
SKEWFLOW_KERNEL void assign_where(const M& mask, T& target, const T& source) {
  auto assign = [&](auto& to, const auto& from) { to = ScalarMask<M> ? from : select(mask, from, to); };
  // A struct lists its fields only once, for writing.
  if (!ScalarMask<M> || any(mask)) zip_fields(target, const_cast<T&>(source), assign);
}

struct CountFields;

/// The lanes in a T. A struct may stand for another, which it names as `Stored`.
template <class T>
constexpr SKEWFLOW_KERNEL int field_count() {
  if constexpr (AnyLane<T>) {
    return 1;
  } else if constexpr (requires { T::size; }) {
    return T::size;
  } else if constexpr (requires { typename T::Stored; }) {
    return field_count<typename T::Stored>();
  } else {
    using Counter = Either<sizeof(T) != 0, CountFields, void>;
    return decltype(static_cast<T*>(nullptr)->fields(Counter{}))::value;
  }
}

struct CountFields {
  template <class... Parts>
  SKEWFLOW_KERNEL auto operator()(Parts&... /*parts*/) const {
    return Index<(0 + ... + field_count<Parts>())>{};
  }
};

/// Calls visit(x, number) on each lane, counting from `first`; and on each struct that stands for another.
template <class T, class Visitor>
SKEWFLOW_KERNEL void number_fields(T& a, int first, const Visitor& visit) {
  if constexpr (AnyLane<T> || requires { typename T::Stored; }) {
    visit(a, first);
  } else if constexpr (requires { T::size; }) {
    spread_rarely<T::size>([&](int k) { visit(a[k], first + k); });
  } else {
    a.fields([&]<class... Parts>(Parts&... parts) {
      ((number_fields(parts, first, visit), first += field_count<Parts>()), ...);
    });
  }
}

}  // namespace skewflow::kernels
