#include "host/run/arguments.hpp"

#include "host/base/checks.hpp"
#include "host/base/files.hpp"
#include "host/model/model_access.hpp"
#include "host/model/scope.hpp"
#include "host/xppaut/translation.hpp"
#include "kernels/launch.hpp"

namespace skewflow {
namespace {

struct EvenRange {
  double first = 0;
  double last = 0;
  long long count = 0;
};

EvenRange read_range(const std::string& option, const std::vector<std::string_view>& parts, double limit) {
  return {read_number(option, std::string(parts[0])), read_number(option, std::string(parts[1])),
          read_count(option, std::string(parts[2]), limit)};
}

bool spells_no_number(const std::string& text) {
  std::string word = lower_case(trim(text));
  word.erase(0, word.find_first_not_of("+-"));
  return word == "nan" || word == "inf" || word == "infinity";
}

bool has_names(const Syntax& syntax) {
  return syntax.kind == Syntax::Kind::element || (syntax.kind == Syntax::Kind::name && !means_pi(syntax.text)) ||
         std::ranges::any_of(syntax.children, has_names);
}

}  // namespace

double read_number(const std::string& option, const std::string& text) {
  if (spells_no_number(text)) throw bad_input("{} must be a finite number, not {}", option, printable(text));
  return evaluate_constant(Snippet::from_argument(option, text));
}

long long read_count(const std::string& option, const std::string& text, double limit) {
  const double value = read_number(option, text);
  if (value != std::floor(value) || std::abs(value) > limit)
    throw bad_input("{}: expected a whole number within the limit of {:g}, not {}", option, limit, printable(text));
  return static_cast<long long>(value);
}

void read_option(const Option& option, const std::string& text) {
  if (option.expression != nullptr && !spells_no_number(text) &&
      has_names(parse_expression(Snippet::from_argument(option.name, text)))) {
    *option.expression = text;
    return;
  }
  const auto read = [&]<class T>(const T& field) {
    if constexpr (std::same_as<T, Option::Reader>) {
      field(text);
    } else if constexpr (std::same_as<T, bool*>) {
      *field = one_of(option.name, text, {"False", "True"}) == 1;
    } else if constexpr (std::same_as<T, std::optional<double>*>) {
      *field = read_number(option.name, text);
    } else if constexpr (std::same_as<T, std::optional<int>*>) {
      *field = static_cast<int>(read_count(option.name, text, 2e9));
    } else if constexpr (std::same_as<T, std::vector<std::string>*>) {
      for (const std::string& item : split_list(text)) field->emplace_back(trim(item));
    } else if constexpr (std::same_as<T, std::vector<double>*>) {
      for (const std::string& item : split_list(text)) field->push_back(read_number(option.name, item));
    } else if constexpr (requires { *field = text; }) {
      *field = text;
    } else {
      for (const std::string_view item : split(text, ','))
        field->push_back(read_count(option.name, std::string(item), 2e9));
    }
  };
  std::visit(read, option.field);
}

void read_sweep(Members& members, const std::string& name, const std::string& text) {
  const std::string option = "--sweep " + printable(name);
  std::vector<std::string_view> parts = split(text, ':');
  if (parts.size() == 1) {
    std::vector<double> values;
    for (const std::string& item : split_list(text)) values.push_back(read_number(option, item));
    members.sweep(name, std::move(values));
    return;
  }
  const bool logarithmic = parts.size() == 4 && lower_case(trim(parts[3])) == "log";
  if (parts.size() != 3 && !logarithmic)
    throw bad_input("{}: expected NAME=A:B:COUNT, NAME=A:B:COUNT:log or a list such as NAME=1,2,5, not '{}'", option,
                    printable(text));
  const auto [first, last, count] = read_range(option, parts, 1e15);
  logarithmic ? members.log_sweep(name, first, last, count) : members.sweep(name, first, last, count);
}

void read_random(Members& members, const std::string& name, const std::string& text) {
  const std::string option = "--random " + printable(name);
  const std::vector<std::string_view> parts = split(text, ':');
  const std::string word = lower_case(trim(parts[0]));
  const bool named = word == "normal" || word == "uniform";
  if (parts.size() != (named ? 3 : 2))
    throw bad_input("{}: expected A:B or normal:MEAN:SD, not '{}'", option, printable(text));
  const double first = read_number(option, std::string(parts[named ? 1 : 0]));
  const double second = read_number(option, std::string(parts.back()));
  word == "normal" ? members.normal(name, first, second) : members.uniform(name, first, second);
}

void read_samples(Members& members, const std::optional<std::string>& count, const std::optional<std::string>& seed) {
  // Beyond that, two seeds would read as the same double.
  const long long number = seed ? read_count("--seed", *seed, 9e15) : 0;
  require_between("--seed", static_cast<double>(number), 0, 9e15);
  members.seed(number);
  if (count) members.samples(read_count("--samples", *count, 1e15), number);
}

std::vector<double> read_growth_points(const std::string& text) {
  const std::vector<std::string_view> parts = split(text, ':');
  if (parts.size() != 3) throw bad_input("--growth: expected A:B:COUNT, not '{}'", printable(text));
  const EvenRange sweep = read_range("--growth", parts, 1e5);
  require_between("the COUNT of --growth", sweep.count, 1, 1e5);
  std::vector<double> xs(sweep.count);
  for (long long i = 0; i < sweep.count; ++i) xs[i] = kernels::sweep_value(sweep.first, sweep.last, sweep.count, i);
  return xs;
}

Model Model::load(const std::filesystem::path& path) {
  std::string bytes = read_file(path, max_toml_bytes);
  return xppaut::is_ode_file(path) ? xppaut::translate(bytes, path.string()) : parse(std::move(bytes), path.string());
}

Model open_model(const std::string& argument) {
  const std::vector<std::string> names = Model::builtin_names();
  std::error_code ignored;
  const bool is_file = std::filesystem::exists(argument, ignored) && !std::filesystem::is_directory(argument, ignored);
  if (!is_file && std::ranges::count(names, argument) > 0) return Model::builtin(argument);
  if (std::filesystem::exists(argument, ignored)) return Model::load(argument);
  const auto match = nearest_match(std::filesystem::path(argument).stem().string(), names);
  throw bad_input("{}: no such file or built-in model ({})", printable(argument),
                  match ? fmt::format("did you mean '{}'?", *match) : "'skewflow models' lists them");
}

Model parse_model(std::string text, const std::string& name, const SamplesByName& arrays) {
  return ModelAccess::parse(std::move(text), name, arrays);
}

std::vector<std::string> files_of(const Model& model) {
  std::vector<std::string> files = ModelAccess::other_files(model);
  std::ranges::copy(ModelAccess::provenance(model).files, std::back_inserter(files));
  files.push_back(model.name());
  return files;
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
    throw bad_input("{} {}: this would replace another file of the same run", option, printable(*output));
  }
}

}  // namespace skewflow
