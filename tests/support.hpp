#pragma once

#include <fmt/format.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <numbers>
#include <numeric>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "host/base/files.hpp"
#include "skewflow/skewflow.hpp"

namespace skewflow::test {

using Numbers = std::vector<double>;
using Words = std::vector<std::string>;

/// x' = slope, with the parameter p = 1.
Model scalar_flow(const std::string& slope, double initial = 0);

/// Each variable as {name, initial value, equation}. `more` follows, and holds whole tables.
Model flow(const std::vector<std::array<std::string, 3>>& variables, const std::string& more = "");

/// Whether the action throws an InputError whose message holds every one of the fragments.
::testing::AssertionResult refuses(const std::function<void()>& action, const Words& fragments);
::testing::AssertionResult refuses_model(const std::string& text, const Words& fragments);
::testing::AssertionResult mentions(const std::string& text, const Words& fragments);

/// The named cells of a row; by default, of the last.
Numbers cells(const Table& table, const Words& names, std::optional<std::size_t> row = {});
/// A column of text.
Words words(const Table& table, const std::string& name);
double distance(const Numbers& a, const Numbers& b);
double largest(const Numbers& values);
/// Whether `value` is within a share of `expected`.
::testing::AssertionResult within_share(double value, double expected, double share);

/// The order that the last halving of the step shows before rounding takes over.
double observed_order(const std::function<double(double step)>& error, double step, double floor = 2e-14);

/// A test's name from a method's or a model's.
std::string test_name(const ::testing::TestParamInfo<std::string>& info);

struct Exit {
  int code = 0;
  std::string output;
  std::string errors;
};
/// Runs the skewflow program. `environment` holds NAME=VALUE.
Exit run_skewflow(const Words& arguments, const Words& environment = {});
std::string program_path();
std::string contents(const std::filesystem::path& path);

}  // namespace skewflow::test
