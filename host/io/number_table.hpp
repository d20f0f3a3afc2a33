#pragma once

#include "host/io/matrix_file.hpp"

namespace skewflow {

/// Rows of numbers as spreadsheets and scripts save them, with or without a title, headings, and columns of labels or
/// remarks. Throws InputError, naming the line, on whatever it would have to guess.
MatrixFile parse_number_table(std::string_view text, const std::string& name);

/// Such a table, or any real matrix that read_matrix knows.
MatrixFile read_numbers(const std::filesystem::path& path);

/// Rows of i, j and an optional weight, in such a table. With `symmetric` each also stands for j, i.
MatrixFile parse_edge_list(std::string_view text, const std::string& name, bool symmetric);
MatrixFile read_edge_list(const std::filesystem::path& path, bool symmetric);

}  // namespace skewflow
