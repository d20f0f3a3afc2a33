// Complex numbers over a lane type, and the functions that let one formula serve real and complex matrices.
#pragma once

#include "kernels/lane/lane.hpp"

namespace skewflow::kernels {

template <class Lane>
struct Complex {
  Lane re;
  Lane im;

  Complex() = default;
  SKEWFLOW_KERNEL Complex(const Lane& real, const Lane& imaginary) : re(real), im(imaginary) {}
  SKEWFLOW_KERNEL explicit Complex(const Lane& real) : re(real), im(0) {}

  friend SKEWFLOW_KERNEL Complex operator+(const Complex& a, const Complex& b) { return {a.re + b.re, a.im + b.im}; }
  friend SKEWFLOW_KERNEL Complex operator-(const Complex& a, const Complex& b) { return {a.re - b.re, a.im - b.im}; }
  friend SKEWFLOW_KERNEL Complex operator-(const Complex& a) { return {-a.re, -a.im}; }
  friend SKEWFLOW_KERNEL Complex operator*(const Lane& a, const Complex& b) { return {a * b.re, a * b.im}; }
  friend SKEWFLOW_KERNEL Complex operator*(const Complex& a, const Complex& b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
  }
  friend SKEWFLOW_KERNEL Complex select(const Mask<Lane>& mask, const Complex& yes, const Complex& no) {
    return {select(mask, yes.re, no.re), select(mask, yes.im, no.im)};
  }
  friend SKEWFLOW_KERNEL Complex conj(const Complex& a) { return {a.re, -a.im}; }
  friend SKEWFLOW_KERNEL Lane real(const Complex& a) { return a.re; }
  friend SKEWFLOW_KERNEL Lane abs_squared(const Complex& a) { return a.re * a.re + a.im * a.im; }
  friend SKEWFLOW_KERNEL Complex reciprocal(const Complex& a) { return Lane(1) / abs_squared(a) * conj(a); }
  /// In this order each of the four products fuses with a sum.
  friend SKEWFLOW_KERNEL Complex multiply_add(const Complex& a, const Complex& b, const Complex& c) {
    return {c.re + a.re * b.re - a.im * b.im, c.im + a.re * b.im + a.im * b.re};
  }
};

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane conj(const Lane& a) {
  return a;
}
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane real(const Lane& a) {
  return a;
}
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane abs_squared(const Lane& a) {
  return a * a;
}
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane reciprocal(const Lane& a) {
  return Lane(1) / a;
}
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane multiply_add(const Lane& a, const Lane& b, const Lane& c) {
  return a * b + c;
}

template <class Scalar>
struct LaneOfScalar {
  using Type = Scalar;
};
template <class Lane>
struct LaneOfScalar<Complex<Lane>> {
  using Type = Lane;
};
/// The lane type of a real or complex scalar.
template <class Scalar>
using LaneOf = typename LaneOfScalar<Scalar>::Type;

template <class Scalar>
inline constexpr bool is_complex = !same_type<Scalar, LaneOf<Scalar>>;
/// Real numbers in one scalar.
template <class Scalar>
inline constexpr int parts = is_complex<Scalar> ? 2 : 1;

}  // namespace skewflow::kernels
