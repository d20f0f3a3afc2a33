// The CPU's lane type: one member in each lane of one or more SIMD registers.
#pragma once

#include "kernels/lane/circular.hpp"

namespace skewflow::kernels {

/// I... numbers the registers. Expanding it, unlike a loop, leaves the compiler nothing to unroll.
template <class T, int... I>
struct PackMask {
  using Element = simd::Integer<T>;
  simd::Bits<T> part[sizeof...(I)];

  friend SKEWFLOW_KERNEL PackMask operator&&(const PackMask& a, const PackMask& b) {
    return {{(a.part[I] & b.part[I])...}};
  }
  friend SKEWFLOW_KERNEL PackMask operator||(const PackMask& a, const PackMask& b) {
    return {{(a.part[I] | b.part[I])...}};
  }
  friend SKEWFLOW_KERNEL PackMask operator!(const PackMask& a) { return {{(~a.part[I])...}}; }
  friend SKEWFLOW_KERNEL bool any(const PackMask& a) { return simd::any<T>((a.part[I] | ...)); }
  friend SKEWFLOW_KERNEL bool all(const PackMask& a) { return !any(!a); }
  friend SKEWFLOW_KERNEL bool holds_in(const PackMask& a, int lane) {
    return a.part[lane / simd::lanes<T>][lane % simd::lanes<T>] != 0;
  }
};

/// Converts a pack or a mask to the other precision, member by member.
template <class To, class From>
requires(!ScalarLane<To>) SKEWFLOW_KERNEL To convert(const From& from) {
  if constexpr (same_type<To, From>) {
    return from;
  } else {
    using Source = typename From::Element;
    To to;
    simd::convert<typename To::Element, Source, sizeof(From) / sizeof(Source)>(from.part, to.part);
    return to;
  }
}

/// M is the mask of the kernel's precision. A single-precision pack and its Wide twin share it.
template <class T, class M, int... I>
struct Pack {
  using Element = T;
  using Part = simd::Register<T>;
  using OwnMask = PackMask<T, I...>;
  static constexpr int width = sizeof...(I) * simd::lanes<T>;

  Part part[sizeof...(I)];

  Pack() = default;
  SKEWFLOW_KERNEL Pack(double x) : part{(static_cast<void>(I), simd::broadcast(static_cast<T>(x)))...} {}
  SKEWFLOW_KERNEL explicit Pack(Just<Either<I >= 0, Part, void>>... parts) : part{parts...} {}

#define SKEWFLOW_ARITHMETIC(op)                                                                                       \
  friend SKEWFLOW_KERNEL Pack operator op(const Pack& a, const Pack& b) { return Pack((a.part[I] op b.part[I])...); } \
  SKEWFLOW_KERNEL void operator op##=(const Pack& b) { ((part[I] = part[I] op b.part[I]), ...); }
  SKEWFLOW_ARITHMETIC(+)
  SKEWFLOW_ARITHMETIC(-)
  SKEWFLOW_ARITHMETIC(*)
  SKEWFLOW_ARITHMETIC(/)
#undef SKEWFLOW_ARITHMETIC
  friend SKEWFLOW_KERNEL Pack operator-(const Pack& a) { return Pack(-a.part[I]...); }

#define SKEWFLOW_COMPARISON(op)                                        \
  friend SKEWFLOW_KERNEL M operator op(const Pack& a, const Pack& b) { \
    return convert<M>(OwnMask{{(a.part[I] op b.part[I])...}});         \
  }
  SKEWFLOW_COMPARISON(<)
  SKEWFLOW_COMPARISON(<=)
  SKEWFLOW_COMPARISON(>)
  SKEWFLOW_COMPARISON(>=)
  SKEWFLOW_COMPARISON(==)
#undef SKEWFLOW_COMPARISON

  friend SKEWFLOW_KERNEL Pack select(const M& mask, const Pack& yes, const Pack& no) {
    const auto own = convert<OwnMask>(mask);
    return Pack((own.part[I] ? yes.part[I] : no.part[I])...);
  }

  friend SKEWFLOW_KERNEL T value_in(const Pack& a, int lane) {
    return a.part[lane / simd::lanes<T>][lane % simd::lanes<T>];
  }
  friend SKEWFLOW_KERNEL T least(const Pack& a) {
    Part low = a.part[0];
    ((low = I > 0 ? simd::min<T>(low, a.part[I]) : low), ...);
    return simd::folded<T, sizeof(Part)>(low, [](auto x, auto y) { return x < y ? x : y; });
  }
  friend SKEWFLOW_KERNEL T sum_of_lanes(const Pack& a) {
    return simd::folded<T, sizeof(Part)>((a.part[I] + ...), [](auto x, auto y) { return x + y; });
  }
  friend SKEWFLOW_KERNEL void load(const double* from, Pack& a) {
    (__builtin_memcpy(&a.part[I], from + I * simd::lanes<T>, sizeof(Part)), ...);
  }
  friend SKEWFLOW_KERNEL void store(double* to, const Pack& a) {
    (__builtin_memcpy(to + I * simd::lanes<T>, &a.part[I], sizeof(Part)), ...);
  }

  template <class Change, class... More>
  friend SKEWFLOW_KERNEL Pack from_bits(Change change, const Pack& a, const More&... more) {
    using Bits = simd::Register<unsigned long long>;
    const auto of_part = [&](int i) {
      return __builtin_bit_cast(Part,
                                change(__builtin_bit_cast(Bits, a.part[i]), __builtin_bit_cast(Bits, more.part[i])...));
    };
    return Pack(of_part(I)...);
  }

  friend SKEWFLOW_KERNEL Pack min(const Pack& a, const Pack& b) { return Pack(simd::min<T>(a.part[I], b.part[I])...); }
  friend SKEWFLOW_KERNEL Pack max(const Pack& a, const Pack& b) { return Pack(simd::max<T>(a.part[I], b.part[I])...); }
  friend SKEWFLOW_KERNEL Pack abs(const Pack& a) { return Pack(simd::abs<T>(a.part[I])...); }
  friend SKEWFLOW_KERNEL Pack floor(const Pack& a) { return Pack(simd::floor<T>(a.part[I])...); }
  friend SKEWFLOW_KERNEL Pack sqrt(const Pack& a) { return Pack(simd::sqrt<T>(a.part[I])...); }
  friend SKEWFLOW_KERNEL Pack rsqrt(const Pack& a) { return Pack(simd::rsqrt<T>(a.part[I])...); }
  friend SKEWFLOW_KERNEL Pack rough_reciprocal(const Pack& a) { return Pack(simd::rough_reciprocal<T>(a.part[I])...); }
  friend SKEWFLOW_KERNEL Pack rough_pow(const Pack& a, T y) { return Pack(simd::rough_pow<T>(a.part[I], y)...); }

#define SKEWFLOW_UNARY(name, ulp) \
  friend SKEWFLOW_KERNEL Pack name(const Pack& a) { return Pack(elementary::name(a.part[I])...); }
  SKEWFLOW_ELEMENTARY_FUNCTIONS(SKEWFLOW_UNARY)
#undef SKEWFLOW_UNARY
  friend SKEWFLOW_KERNEL Pack pow(const Pack& a, const Pack& b) {
    return Pack(elementary::power<T>(a.part[I], b.part[I])...);
  }
  friend SKEWFLOW_KERNEL Pack atan2(const Pack& a, const Pack& b) {
    return Pack(sleef::atan2(a.part[I], b.part[I])...);
  }
  friend SKEWFLOW_KERNEL SineAndCosine<Pack> sincos(const Pack& a) {
    const sleef::Pair<T> both[] = {elementary::sincos(a.part[I])...};
    return {Pack(both[I].first...), Pack(both[I].second...)};
  }
};

template <class T, class M, int... I>
Pack<T, Either<same_type<M, void>, PackMask<T, I...>, M>, I...> pack_of(Indices<I...>);

/// A lane type that is `Registers` registers wide. More than one hides the latency of a short step.
template <class T, int Registers, class M = void>
using Lanes = decltype(pack_of<T, M>(typename CountTo<Registers>::Type{}));

template <class T, class M, int... I>
struct LaneTraits<Pack<T, M, I...>> {
  static constexpr bool is_lane = true;
  static constexpr int width = Pack<T, M, I...>::width;
  using Real = T;
  using Wide = Lanes<double, width / simd::lanes<double>, M>;
  using Mask = M;
};

}  // namespace skewflow::kernels
