#include "host/io/result_file.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "host/base/errors.hpp"
#include "host/base/passes.hpp"
#include "host/base/regimes.hpp"
#include "host/base/text.hpp"
#include "host/io/csv_reader.hpp"

namespace skewflow {

Table parse_result_file(std::string_view text, const std::string& file) {
  const std::string_view first_line = text.substr(0, text.find('\n'));
  const char separator = first_line.find(',') != std::string_view::npos   ? ','
                         : first_line.find(';') != std::string_view::npos ? ';'
                                                                          : '\t';
  CsvReader reader(text, separator);
  std::vector<std::string> header;
  reader.next(header);
  Table table;
  std::set<std::string> seen;
  for (const std::string& name : header) {
    if (!seen.insert(name).second)
      throw bad_input("{}:{}: two columns are headed '{}'", file, reader.line(), printable(name));
    table.columns.push_back({name});
  }
  std::vector<bool> is_text(header.size());
  for (std::vector<std::string> cells; reader.next(cells);) {
    if (cells.size() > header.size())
      throw bad_input("{}:{}: this row has {} cells, but the header has {}", file, reader.line(), cells.size(),
                      header.size());
    cells.resize(header.size());
    for (std::size_t k = 0; k < cells.size(); ++k) {
      if (header[k] == "status")
        table.status.push_back(cells[k] == "ok" || cells[k] == "stopped" ? Status::ok : Status::diverged);
      if (header[k] == "method" || header[k] == pass_column) table.columns[k].text.push_back(cells[k]);
      if (separator != ',') std::ranges::replace(cells[k], ',', '.');
      std::optional<double> number = cells[k].empty() || cells[k].ends_with("inf") ? NAN : parse_number(cells[k]);
      if (header[k] == "regime" && k > 0 && header[k - 1] == "kolmogorov_sinai") number = regime_number(cells[k]);
      is_text[k] = is_text[k] || !number;
      table.columns[k].values.push_back(number.value_or(NAN));
    }
  }
  // A column counts as numbers if every cell is one, or is empty. Of the others, only methods and passes are drawn.
  for (std::size_t k = 0; k < header.size(); ++k) {
    is_text[k] ? table.columns[k].values.clear() : table.columns[k].text.clear();
    is_text[k] = is_text[k] && table.columns[k].text.empty();
  }
  std::erase_if(table.columns,
                [&](const Column& column) { return is_text[std::ranges::find(header, column.name) - header.begin()]; });
  return table;
}

}  // namespace skewflow
