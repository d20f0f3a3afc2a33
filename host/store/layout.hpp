#pragma once

#include <functional>
#include <set>

#include "host/ensemble/plan.hpp"
#include "host/store/zarr.hpp"

namespace skewflow {

/// An ensemble's results as named arrays, for a store and for xarray. Their dimensions are the axes of the grid, then
/// the rows if a member has several, then their own. It refers to the plan.
class Layout {
 public:
  struct Coordinate : ArraySpec {
    std::function<double(std::int64_t)> number;
    const std::vector<std::string>* labels = nullptr;
  };
  struct Variable : ArraySpec {
    enum class Source { rows, summary, failure_time };
    Source source = Source::rows;
    int first = 0;  ///< The column of a row, or the number of the summary.
    std::int64_t per_member = 1;
    const ColumnWords* words = nullptr;  ///< Of an array of text.
  };

  explicit Layout(const Plan& plan);

  /// Writes `per_member` numbers for each member of the chunk.
  void fill(const Variable& variable, const Chunk& chunk, double* numbers) const;

  std::vector<Coordinate> coordinates;
  std::vector<Variable> variables;
  ArraySpec status{"status", ArraySpec::Type::text};
  std::string row_dimension;  ///< Empty if a member has one row.

 private:
  std::string unused(std::string name);
  Coordinate& add_coordinate(const std::string& name, const std::string& dimension, std::int64_t count);
  Variable& add_variable(const std::string& name, Variable::Source source, int first);
  void add_axes(const Grid& grid, const std::vector<std::string>& columns);
  void add_rows(const Rows& rows);
  void add_group(const ColumnGroup& group);

  const Plan& plan_;
  std::int64_t rows_ = 1;
  std::set<std::string> taken_;
  std::map<std::string, std::string> own_dimensions_;
};

}  // namespace skewflow
