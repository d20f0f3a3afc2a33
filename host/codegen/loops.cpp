#include "host/codegen/loops.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "host/codegen/shapes.hpp"

namespace skewflow {
namespace {

/// About the operations that a compiler sees.
std::size_t length_of(const Shapes& shapes) {
  std::size_t length = 0;
  for (const auto& [shape, rows] : shapes.rows) length += 10 + std::ranges::count(shape.text, '(');
  return length;
}

/// Appends the rows to the table, without the columns that `spell` gives a text for and without repeated ones. Returns
/// how the statement spells each column, and how many the table has.
template <class T, class Spell>
std::pair<std::vector<std::string>, std::size_t> tabulate(const std::vector<T>& values, std::size_t rows,
                                                          std::string_view name, std::vector<T>& table, Spell spell) {
  const std::size_t width = values.size() / rows;
  std::vector<std::vector<T>> kept;
  std::vector<std::string> texts;
  for (std::size_t k = 0; k < width; ++k) {
    std::vector<T> column(rows);
    for (std::size_t row = 0; row < rows; ++row) column[row] = values[row * width + k];
    if (!texts.emplace_back(spell(column)).empty()) continue;
    const auto place = static_cast<std::size_t>(std::ranges::find(kept, column) - kept.begin());
    if (place == kept.size()) kept.push_back(std::move(column));
    texts.back() = fmt::format("{}[{}]", name, place);
  }
  for (std::size_t row = 0; row < rows; ++row) {
    for (const std::vector<T>& column : kept) table.push_back(column[row]);
  }
  return {texts, kept.size()};
}

std::string write_loop(const Shape& shape, const ShapeRows& rows, LoopTables& tables) {
  const std::size_t loop = tables.heads.size();
  auto& [count, first_index, first_number, first_sum] = tables.heads.emplace_back();
  count = static_cast<int>(rows.count);
  first_index = static_cast<int>(tables.indices.size());
  first_number = static_cast<int>(tables.numbers.size());
  const auto [indices, index_count] =
      tabulate(rows.indices, rows.count, "i", tables.indices, [](const auto& /*column*/) { return std::string(); });
  const auto [numbers, number_count] =
      tabulate(rows.numbers, rows.count, "x", tables.numbers, [](const std::vector<double>& column) {
        return std::ranges::count(column, column[0]) == std::ssize(column) ? literal(column[0]) : std::string();
      });

  std::string body;
  auto index = indices.begin();
  auto number = numbers.begin();
  for (const char letter : shape.text)
    body += letter == '#' ? *index++ : letter == '$' ? *number++ : std::string{letter};
  if (shape.sums.empty()) {
    return fmt::format("    for_each_row<{}, {}>(tables, {}, [&](const int* i, const double* x) {{ {} }});\n",
                       index_count, number_count, loop, body);
  }

  first_sum = static_cast<int>(tables.indices.size());
  count = 0;
  for (int row = 0; row < std::ssize(rows.targets); ++row) {
    if (row > 0 && rows.targets[row] == rows.targets[row - 1]) continue;
    tables.indices.insert(tables.indices.end(), {row, rows.targets[row]});
    ++count;
  }
  tables.indices.push_back(static_cast<int>(rows.count));
  return fmt::format("    add_rows<{}, {}>(tables, {}, {}, [&](const int* i, const double* x) {{ return {}; }});\n",
                     index_count, number_count, loop, shape.sums, body);
}

}  // namespace

std::vector<int> LoopTables::all_indices() const {
  const auto shift = static_cast<int>(4 * heads.size());
  std::vector<int> all;
  for (const auto& [count, first_index, first_number, first_sum] : heads)
    all.insert(all.end(), {count, shift + first_index, first_number, shift + first_sum});
  all.insert(all.end(), indices.begin(), indices.end());
  return all;
}

std::optional<Statements> write_loops(const Assignments& list, const Terms& nodes, const CellOf& cell_of,
                                      LoopTables& tables, std::size_t longest) {
  if (list.empty()) return Statements{};
  // A stencil is fastest with its few addends in one statement. But the nodes of a network have any number of them.
  Shapes shapes = find_shapes(list, nodes, cell_of, 9);
  if (shapes.rows.size() > 10) {
    Shapes finer = find_shapes(list, nodes, cell_of, 3);
    if (length_of(finer) < length_of(shapes)) shapes = std::move(finer);
  }
  if (length_of(shapes) > longest) return std::nullopt;

  Statements code{fmt::format("    Vector<Lane, {}> held;\n    Vector<Time, {}> held_time;\n",
                              with_room(shapes.temporaries[0]), with_room(shapes.temporaries[1])),
                  shapes.operations, true};
  for (const auto& [shape, rows] : shapes.rows) code.text += write_loop(shape, rows, tables);
  return code;
}

}  // namespace skewflow
