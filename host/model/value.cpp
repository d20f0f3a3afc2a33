#include "host/model/value.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <numbers>

#include "host/base/text.hpp"

namespace skewflow {
namespace {

using Arguments = const std::vector<Value>&;

struct Function {
  int arity;  ///< Negative: at least so many.
  std::function<Term(const Terms&)> real;
  std::function<Value(Arguments)> complex = {};
};

Value complex_exp(Value z) { return Value(apply(Op::exp, z.re)) * Value(apply(Op::cos, z.im), apply(Op::sin, z.im)); }
Term complex_abs(Value z) { return apply(Op::sqrt, abs_squared(z)); }
Term complex_arg(Value z) { return apply(Op::atan2, z.im, z.re); }
Value complex_log(Value z) { return {0.5 * apply(Op::log, abs_squared(z)), complex_arg(z)}; }
Value complex_sin(Value z) {
  return {apply(Op::sin, z.re) * apply(Op::cosh, z.im), apply(Op::cos, z.re) * apply(Op::sinh, z.im)};
}
Value complex_cos(Value z) {
  return {apply(Op::cos, z.re) * apply(Op::cosh, z.im), -(apply(Op::sin, z.re) * apply(Op::sinh, z.im))};
}

Value complex_pow(Value base, Value exponent) {
  const double n = exponent.is_real() ? exponent.re.value().value_or(0.5) : 0.5;
  if (n != std::floor(n) || std::abs(n) > 64) return complex_exp(exponent * complex_log(base));
  const Value one = base.re.constant(1);
  Value power = one;
  for (int i = 0; i < static_cast<int>(std::abs(n)); ++i) power = power * base;
  return n < 0 ? one / power : power;
}

Function direct(Op op) {
  return {operation(op).arity, [op](Terms x) {
            x.resize(3);
            return apply(op, x[0], x[1], x[2]);
          }};
}

Function folded(Op op) {
  return {-2, [op](const Terms& x) {
            Term result = x[0];
            for (std::size_t i = 1; i < x.size(); ++i) result = apply(op, result, x[i]);
            return result;
          }};
}

std::map<std::string, Function> make_functions() {
  using X = const Terms&;
  std::map<std::string, Function> f;
  for (const Operation& each : all_operations()) {
    if (has_trait(each.op, trait::named)) f[std::string(each.name)] = direct(each.op);
  }
  f["min"] = folded(Op::minimum);
  f["max"] = folded(Op::maximum);
  f["if"] = direct(Op::choose);
  f["<"] = direct(Op::less);
  f["=="] = direct(Op::equal);
  f[">"] = {2, [](X x) { return apply(Op::less, x[1], x[0]); }};
  f["<="] = {2, [](X x) { return 1 - apply(Op::less, x[1], x[0]); }};
  f[">="] = {2, [](X x) { return 1 - apply(Op::less, x[0], x[1]); }};
  f["!="] = {2, [](X x) { return 1 - apply(Op::equal, x[0], x[1]); }};
  f["ceil"] = {1, [](X x) { return -apply(Op::floor, -x[0]); }};
  f["log2"] = {1, [](X x) { return apply(Op::log, x[0]) / x[0].constant(std::numbers::ln2); }};
  f["log10"] = {1, [](X x) { return apply(Op::log, x[0]) / x[0].constant(std::numbers::ln10); }};
  f["sech"] = {1, [](X x) { return 1 / apply(Op::cosh, x[0]); }};
  f["hypot"] = {2, [](X x) { return complex_abs({x[0], x[1]}); }};

  f["-"] = {1, {}, [](Arguments z) { return -z[0]; }};
  f["conj"] = {1, {}, [](Arguments z) { return conj(z[0]); }};
  f["real"] = {1, {}, [](Arguments z) { return Value(z[0].re); }};
  f["imag"] = {1, {}, [](Arguments z) { return Value(z[0].im); }};
  f["arg"] = {1, {}, [](Arguments z) { return Value(complex_arg(z[0])); }};
  f["abs"].complex = [](Arguments z) { return Value(complex_abs(z[0])); };
  f["exp"].complex = [](Arguments z) { return complex_exp(z[0]); };
  f["log"].complex = [](Arguments z) { return complex_log(z[0]); };
  f["sin"].complex = [](Arguments z) { return complex_sin(z[0]); };
  f["cos"].complex = [](Arguments z) { return complex_cos(z[0]); };
  f["sqrt"].complex = [](Arguments z) { return complex_pow(z[0], z[0].re.constant(0.5)); };
  f["pow"].complex = [](Arguments z) { return complex_pow(z[0], z[1]); };
  f["^"] = f["pow"];
  f["ln"] = f["log"];
  return f;
}

const std::map<std::string, Function>& all_functions() {
  static const std::map<std::string, Function> functions = make_functions();
  return functions;
}

}  // namespace

bool is_built_in(const std::string& name) {
  return all_functions().contains(name) || name == "sum" || name == "rate" || name == "delay" ||
         name == earlier_element;
}

std::vector<std::string> built_in_names() {
  std::vector<std::string> names{"sum", "rate", "delay"};
  for (const auto& entry : all_functions()) {
    if (entry.first[0] >= 'a') names.push_back(entry.first);
  }
  return names;
}

Value operator/(Value a, Value b) {
  if (b.is_real()) return {a.re / b.re, a.im / b.re};
  return a * conj(b) / Value(abs_squared(b));
}

Term real_term(Value value, const Syntax& syntax) {
  if (!value.is_real()) syntax.fail("this value is complex, but a real one is needed here");
  return value.re;
}

Value call_function(const Syntax& call, const std::vector<Value>& arguments) {
  const Function& function = all_functions().at(call.text);
  const auto count = static_cast<int>(arguments.size());
  if (function.arity > 0 ? count != function.arity : count < -function.arity) {
    call.fail("'{}' takes {}{} argument{}, not {}", call.text, function.arity < 0 ? "at least " : "",
              std::abs(function.arity), function.arity == 1 ? "" : "s", count);
  }
  if (call.text == "if") {
    const Term condition = real_term(arguments[0], call.children[0]);
    return {apply(Op::choose, condition, arguments[1].re, arguments[2].re),
            apply(Op::choose, condition, arguments[1].im, arguments[2].im)};
  }
  if (function.complex && (!function.real || !std::ranges::all_of(arguments, &Value::is_real)))
    return function.complex(arguments);
  Terms reals;
  for (int i = 0; i < count; ++i) reals.push_back(real_term(arguments[i], call.children[i]));
  return function.real(reals);
}

}  // namespace skewflow
