// Complex expressions, as pairs of real terms, and the functions of the model language on them.
#pragma once

#include <string>
#include <vector>

#include "host/model/graph.hpp"
#include "host/model/syntax.hpp"

namespace skewflow {

struct Value {
  Term re;
  Term im;

  Value() = default;
  Value(Term real) : re(real), im(real.constant(0)) {}
  Value(Term real, Term imaginary) : re(real), im(imaginary) {}

  bool is_real() const { return im.is(0); }
};

inline Value operator+(Value a, Value b) { return {a.re + b.re, a.im + b.im}; }
inline Value operator-(Value a, Value b) { return {a.re - b.re, a.im - b.im}; }
inline Value operator-(Value a) { return {-a.re, -a.im}; }
inline Value operator*(Value a, Value b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
inline Value conj(Value a) { return {a.re, -a.im}; }
inline Term abs_squared(Value a) { return a.re * a.re + a.im * a.im; }
Value operator/(Value a, Value b);

/// With `sum`, `rate` and `delay`, which only a Scope can apply.
bool is_built_in(const std::string& name);
std::vector<std::string> built_in_names();

/// Applies the built-in function or operator that `call` names. Fails at the call if the arguments do not fit.
Value call_function(const Syntax& call, const std::vector<Value>& arguments);

/// The real part. Fails at `syntax` if there is an imaginary one.
Term real_term(Value value, const Syntax& syntax);

}  // namespace skewflow
