#include <fmt/format.h>

#include <memory>

#include "host/cli/command.hpp"
#include "host/run/arguments.hpp"
#include "skewflow/skewflow.hpp"

namespace skewflow::cli {
namespace {

int list_models(const std::string& name) {
  if (!name.empty()) {
    fmt::print("{}", (name.find('.') == std::string::npos ? Model::builtin(name) : open_model(name)).text());
    return 0;
  }
  for (const std::string& each : Model::builtin_names()) {
    const Model model = Model::builtin(each);
    fmt::print("{:<24}{:<13}{}\n", each, model.kind(), model.description());
  }
  return 0;
}

int list_methods() {
  fmt::print("{:<26}order\n", "name");
  for (const MethodInfo& method : methods())
    fmt::print("{:<26}{:<7}{}\n", method.name, method.order, method.description);
  fmt::print(
      "\nWith up to six stages, each followed by its order: gauss, radau, radau-ia, lobatto-iiia, lobatto-iiib,\n"
      "lobatto-iiic, and the pair lobatto. A method file may stand for a name.\n");
  return 0;
}

int list_devices() {
  for (const DeviceInfo& device : devices()) fmt::print("{:<6}{}\n", device.backend, device.description);
  return 0;
}

}  // namespace

std::vector<Command> listing_commands() {
  const auto name = std::make_shared<std::string>();
  return {{"models", "List the built-in models, or print one to start your own from",
           "  skewflow models\n  skewflow models lorenz > mine.toml\n  skewflow models cell.ode > cell.toml",
           grouped({{"Model", {{"NAME", "NAME|FILE.ode", "The model to print as a model file", name.get()}}}}),
           [name] { return list_models(*name); }},
          {"methods", "List the integration methods", "  skewflow methods", {}, list_methods},
          {"devices", "List the processors that can run the work", "  skewflow devices", {}, list_devices}};
}

}  // namespace skewflow::cli
