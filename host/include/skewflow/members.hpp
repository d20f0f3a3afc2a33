#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include "skewflow/table.hpp"

namespace skewflow {

/// Which parameters and initial values the members of an ensemble have. Sweeps and tables span a grid, in which the
/// last one added varies fastest. Without any there is one member. Names are checked when a run starts.
class Members {
 public:
  /// Gives a parameter, an initial value or a size the same value in every member.
  Members& set(std::string name, double value);
  /// `count` evenly spaced values, both ends included.
  Members& sweep(std::string name, double first, double last, std::int64_t count);
  /// The given values.
  Members& sweep(std::string name, std::vector<double> values);
  /// `count` values with equal ratios, both ends included.
  Members& log_sweep(std::string name, double first, double last, std::int64_t count);
  /// A random value, uniform or normal. It depends only on the seed, the name and the number of the sample.
  Members& uniform(std::string name, double low, double high);
  Members& normal(std::string name, double mean, double deviation);
  /// The length of the axis that all random names share, and the paths of a model's noise. It is the grid's last.
  Members& samples(std::int64_t count, std::uint64_t seed = 0);

  /// Of the noise, for members without samples.
  Members& seed(std::uint64_t seed);
  /// One member for each row. Columns of text are labels, and pass through to the results.
  Members& table(std::vector<Column> columns);
  /// The same from a CSV file with a header.
  Members& read(const std::filesystem::path& path);

 private:
  friend class Grid;
  struct Axis {
    std::string name;  ///< Of the swept quantity, or of the file; empty for a table.
    double first = 0;
    double last = 0;
    std::int64_t count = 0;  ///< 0 unless this is an even sweep.
    std::vector<Column> columns = {};
    std::string csv = {};
  };
  struct Random {
    std::string name;
    bool is_normal = false;
    double first = 0;   ///< The low end, or the mean.
    double second = 0;  ///< The high end, or the deviation.
  };
  std::vector<std::pair<std::string, double>> settings_;
  std::vector<Axis> axes_;
  std::vector<Random> random_;
  std::int64_t samples_ = 0;
  std::uint64_t seed_ = 0;
};

}  // namespace skewflow
