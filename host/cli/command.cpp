#include "host/cli/command.hpp"

#include "host/model/scope.hpp"
#include "host/options.hpp"

namespace skewflow::cli {

double read_number(const std::string& option, const std::string& text) {
  const std::string word = lower_case(trim(text));
  if (word.ends_with("nan") || word.ends_with("inf") || word.ends_with("infinity")) {
    throw InputError(fmt::format("{} must be a finite number, not {}", option, printable(text)));
  }
  return evaluate_constant(Snippet::from_argument(option, text));
}

long long read_count(const std::string& option, const std::string& text, double limit) {
  const double value = read_number(option, text);
  if (value != std::floor(value) || std::abs(value) > limit) {
    throw InputError(
        fmt::format("{}: expected a whole number within the limit of {:g}, not {}", option, limit, printable(text)));
  }
  return static_cast<long long>(value);
}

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

Model open_model(const std::string& argument) {
  const std::vector<std::string> names = Model::builtin_names();
  std::error_code ignored;
  const bool is_file = std::filesystem::exists(argument, ignored) && !std::filesystem::is_directory(argument, ignored);
  if (!is_file && std::ranges::count(names, argument) > 0) return Model::builtin(argument);
  if (std::filesystem::exists(argument, ignored)) return Model::load(argument);
  const auto match = nearest_match(std::filesystem::path(argument).stem().string(), names);
  throw InputError(fmt::format("{}: no such file or built-in model ({})", printable(argument),
                               match ? fmt::format("did you mean '{}'?", *match) : "'skewflow models' lists them"));
}

void refuse_overwriting(const std::string& option, const std::optional<std::string>& output,
                        const std::vector<std::string>& others) {
  if (!output || *output == "-" || output->starts_with("/dev/")) return;
  std::error_code ignored;
  const auto resolved = [&](const std::string& path) {
    return std::filesystem::weakly_canonical(std::filesystem::absolute(path, ignored), ignored);
  };
  for (const std::string& other : others) {
    if (other.empty() || resolved(other) != resolved(*output)) continue;
    throw InputError(fmt::format("{} {}: this would replace another file of the same run", option, printable(*output)));
  }
}

}  // namespace skewflow::cli
