#include "tests/support.hpp"

#include <algorithm>

#include "host/base/process.hpp"
#include "host/base/text.hpp"

namespace skewflow::test {

Model scalar_flow(const std::string& slope, double initial) {
  return Model::parse(fmt::format("[parameters]\np = 1\n[state]\nx = {}\n[equations]\nx = \"{}\"\n", initial, slope));
}

Model flow(const std::vector<std::array<std::string, 3>>& variables, const std::string& more) {
  std::string state = "[state]\n";
  std::string equations = "[equations]\n";
  for (const auto& [name, initial, slope] : variables) {
    state += fmt::format("'{}' = '{}'\n", name, initial);
    equations += fmt::format("'{}' = '{}'\n", name, slope);
  }
  return Model::parse(state + equations + more, "m.toml");
}

::testing::AssertionResult mentions(const std::string& text, const Words& fragments) {
  for (const std::string& fragment : fragments) {
    if (text.find(fragment) == std::string::npos)
      return ::testing::AssertionFailure() << "no '" << fragment << "' in: " << text;
  }
  return ::testing::AssertionSuccess();
}

::testing::AssertionResult refuses(const std::function<void()>& action, const Words& fragments) {
  try {
    action();
  } catch (const InputError& error) {
    return mentions(error.what(), fragments);
  }
  return ::testing::AssertionFailure() << "it was accepted";
}

::testing::AssertionResult refuses_model(const std::string& text, const Words& fragments) {
  return refuses([&] { Model::parse(text, "m.toml"); }, fragments);
}

Numbers cells(const Table& table, const Words& names, std::optional<std::size_t> row) {
  Numbers values;
  for (const std::string& name : names) values.push_back(table[name].at(row.value_or(table.rows() - 1)));
  return values;
}

Words words(const Table& table, const std::string& name) {
  return table.columns.at(std::ranges::find(table.columns, name, &Column::name) - table.columns.begin()).text;
}

double distance(const Numbers& a, const Numbers& b) {
  double sum = a.size() == b.size() ? 0 : NAN;
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) sum += (a[i] - b[i]) * (a[i] - b[i]);
  return std::sqrt(sum);
}

double largest(const Numbers& values) {
  double high = values.empty() ? NAN : 0;
  for (const double value : values) high = std::isnan(value) ? value : std::max(high, std::abs(value));
  return high;
}

::testing::AssertionResult within_share(double value, double expected, double share) {
  if (std::abs(value - expected) <= share * std::abs(expected)) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << value << " is not within " << 100 * share << "% of " << expected;
}

double observed_order(const std::function<double(double step)>& error, double step, double floor) {
  double order = NAN;
  double coarse = error(step);
  for (int halving = 1; halving <= 8; ++halving) {
    const double fine = error(std::ldexp(step, -halving));
    if (fine < floor) break;
    order = std::log2(coarse / fine);
    coarse = fine;
  }
  return order;
}

std::string test_name(const ::testing::TestParamInfo<std::string>& info) {
  std::string name = info.param;
  std::ranges::replace_if(
      name, [](char c) { return std::isalnum(c) == 0; }, '_');
  return name;
}

std::string program_path() { return SKEWFLOW_PROGRAM; }

std::string contents(const std::filesystem::path& path) { return read_file(path, std::size_t{1} << 30U); }

Exit run_skewflow(const Words& arguments, const Words& environment) {
  const TemporaryFolder folder;
  Words command{"/usr/bin/env"};
  command.insert(command.end(), environment.begin(), environment.end());
  command.push_back(program_path());
  command.insert(command.end(), arguments.begin(), arguments.end());
  const int code = run_program(command, folder.path() / "output", folder.path() / "errors");
  return {code, contents(folder.path() / "output"), contents(folder.path() / "errors")};
}

}  // namespace skewflow::test
