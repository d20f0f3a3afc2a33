#pragma once

#include "tests/support.hpp"

namespace skewflow::test {

class OnDevice : public ::testing::Test {
 protected:
  void SetUp() override {
    if (!devices().back().available) GTEST_SKIP() << devices().back().description;
  }

  using Command = Result (*)(const Model&, const Members&, const Options&);

  /// The back ends round differently, so they agree only to `tolerance`, relative to 1 + |value|.
  static void expect_like_cpu(Command command, const Model& model, const Members& members, Options options,
                              double tolerance) {
    options.backend = "cpu";
    const Result cpu = command(model, members, options);
    options.backend = "cuda";
    const Result gpu = command(model, members, options);
    EXPECT_TRUE(gpu.report.backend.starts_with("cuda"));
    ASSERT_EQ(gpu.status, cpu.status);
    EXPECT_EQ(gpu.report.failures, cpu.report.failures);
    EXPECT_GT(std::ranges::count(cpu.status, Status::ok), 0);
    for (const Column& column : cpu.columns) {
      if (column.values.empty()) {
        EXPECT_EQ(words(gpu, column.name), column.text);
        continue;
      }
      const Numbers& other = gpu[column.name];
      for (std::size_t row = 0; row < column.values.size(); ++row) {
        const double value = column.values[row];
        if (cpu.status[row] != Status::ok || (std::isnan(value) && std::isnan(other[row]))) continue;
        ASSERT_NEAR(other[row], value, tolerance * (1 + std::abs(value)))
            << column.name << " in row " << row << " of " << model.name();
      }
    }
  }
};

}  // namespace skewflow::test
