#include "host/cli/command.hpp"

namespace skewflow::cli {

Option option(std::string name, std::string value, std::string help, std::optional<double>& target) {
  auto take = [name, &target](const std::string& text) { target = read_number(name, text); };
  return {std::move(name), std::move(value), std::move(help), take};
}

Option option(std::string name, std::string value, std::string help, std::optional<int>& target) {
  auto take = [name, &target](const std::string& text) { target = static_cast<int>(read_count(name, text)); };
  return {std::move(name), std::move(value), std::move(help), take};
}

Option option(std::string name, std::string value, std::string help, std::optional<std::string>& target) {
  return {std::move(name), std::move(value), std::move(help), [&target](const std::string& text) { target = text; }};
}

Option option(std::string name, std::string value, std::string help, std::string& target) {
  return {std::move(name), std::move(value), std::move(help), [&target](const std::string& text) { target = text; }};
}

Option flag(std::string name, std::string help, bool& target) {
  return {std::move(name), "", std::move(help), [&target](const std::string&) { target = true; }};
}

Option overwrite_option(bool& target) { return flag("--overwrite", "Start again in a store that holds a run", target); }

Option checkpoint_option(std::optional<double>& target) {
  return option("--checkpoint-every", "SECONDS", "How often a store also gets the unfinished work [60]", target);
}

}  // namespace skewflow::cli
