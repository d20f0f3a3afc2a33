#pragma once

#include "host/io/matrix_file.hpp"

namespace skewflow {

/// Rows of numbers as spreadsheets and scripts save them, with or without a title, headings, and columns of labels or
/// remarks. Throws InputError, naming the line, on whatever it would have to guess.
MatrixFile parse_number_table(std::string_view text, const std::string& name);

/// Such a table, or any real matrix that read_matrix knows.
MatrixFile read_numbers(const std::filesystem::path& path);

}  // namespace skewflow
