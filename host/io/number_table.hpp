#pragma once

#include <map>
#include <memory>

#include "host/io/matrix_file.hpp"

namespace skewflow {

/// Rows of numbers as spreadsheets and scripts save them, with or without a title, headings, and columns of labels or
/// remarks. Throws InputError, naming the line, on whatever it would have to guess.
MatrixFile parse_number_table(std::string_view text, const std::string& name);

/// Such a table, or any real matrix that read_matrix knows.
MatrixFile read_numbers(const std::filesystem::path& path);

/// The rows of a table of a function.
struct Samples {
  std::vector<double> arguments;
  std::vector<double> values;
};
using SamplesByName = std::map<std::string, std::shared_ptr<const Samples>>;

/// Checks that there are two or more, whose arguments all rise or all fall, and makes them rise. Messages start with
/// `name`, and give the `lines` of the rows if there are any.
void sort_samples(Samples& samples, const std::string& name, const std::vector<std::size_t>& lines = {});

/// Sorted. The first column of numbers has the arguments. `column` is the heading of the values or their number, and
/// may be empty if there is only one more. Two long rows count as two columns.
Samples parse_function_table(std::string_view text, const std::string& name, const std::string& column);
Samples read_function_table(const std::filesystem::path& path, const std::string& column = "");

/// Rows of i, j and an optional weight, in such a table. With `symmetric` each also stands for j, i.
MatrixFile parse_edge_list(std::string_view text, const std::string& name, bool symmetric);
MatrixFile read_edge_list(const std::filesystem::path& path, bool symmetric);

}  // namespace skewflow
