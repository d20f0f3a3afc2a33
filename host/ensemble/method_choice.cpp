#include "host/ensemble/method_choice.hpp"

#include "host/options.hpp"

namespace skewflow {
namespace {

std::string default_method(const Options& options, const KernelSpec& spec) {
  if (options.step) return "rk4";
  return options.tolerance.value_or(spec.single ? 1e-5 : 1e-8) < 1e-5 ? "dop853" : "tsit5";
}

}  // namespace

void choose_method(const Equations& equations, const Options& options, KernelSpec& spec) {
  if (equations.kind == Kind::map) {
    constexpr std::string_view reason = "a map is iterated, not integrated";
    refuse_if(!options.method.empty(), "--method", reason);
    refuse_if(options.step.has_value(), "--step", reason);
    refuse_if(options.tolerance.has_value(), "--tolerance", reason);
    spec.method = {"iteration"};
    return;
  }
  refuse_if(options.step && options.tolerance, "--tolerance", "--step fixes the step");
  spec.method = find_method(options.method.empty() ? default_method(options, spec) : options.method);
  spec.control = options.step ? StepControl::given : StepControl::adaptive;
}

}  // namespace skewflow
