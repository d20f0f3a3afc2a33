#include "host/model/value_matrix.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace skewflow {

ValueMatrix ValueMatrix::from(int rows, int columns, const std::function<Value(int, int)>& entry) {
  ValueMatrix matrix{rows, columns, {}};
  for (int k = 0; k < rows * columns; ++k) matrix.entries.push_back(entry(k / columns, k % columns));
  return matrix;
}

bool ValueMatrix::is_real() const { return std::ranges::all_of(entries, &Value::is_real); }

Terms ValueMatrix::numbers(bool complex) const {
  Terms terms;
  for (const Value entry : entries) {
    terms.push_back(entry.re);
    if (complex) terms.push_back(entry.im);
  }
  return terms;
}

ValueMatrix ValueMatrix::with_numbers(const Terms& terms, bool complex) const {
  return from(rows, columns, [&](int i, int j) {
    const int k = i * columns + j;
    return complex ? Value(terms[2 * k], terms[2 * k + 1]) : Value(terms[k]);
  });
}

ValueMatrix operator+(const ValueMatrix& a, const ValueMatrix& b) {
  return ValueMatrix::from(a.rows, a.columns, [&](int i, int j) { return a(i, j) + b(i, j); });
}

ValueMatrix operator-(const ValueMatrix& a, const ValueMatrix& b) {
  return ValueMatrix::from(a.rows, a.columns, [&](int i, int j) { return a(i, j) - b(i, j); });
}

ValueMatrix operator*(const ValueMatrix& a, const ValueMatrix& b) {
  return ValueMatrix::from(a.rows, b.columns, [&](int i, int j) {
    Value sum = a(i, 0) * b(0, j);
    for (int k = 1; k < a.columns; ++k) sum = sum + a(i, k) * b(k, j);
    return sum;
  });
}

ValueMatrix adjoint(const ValueMatrix& a) {
  return ValueMatrix::from(a.columns, a.rows, [&](int i, int j) { return conj(a(j, i)); });
}

void MatrixEntries::fill(const TomlNode& node, const std::string& name, double diagonal) {
  if (std::min(rows, columns) < 1 || std::max(rows, columns) > max_matrix_rows) {
    node.fail("'{}' is {} x {}, but needs from 1 to {} rows and columns", node.key.text, rows, columns,
              max_matrix_rows);
  }
  const auto number = [&](double value) {
    return std::make_shared<Syntax>(parse_expression({fmt::format("{}", value), node.key.origin}));
  };
  const auto zero = number(0);
  const auto on_diagonal = number(diagonal);
  for (int k = 0; k < rows * columns; ++k) {
    entries.push_back(
        {name, {k / columns + 1, k % columns + 1}, {}, zero, k / columns == k % columns ? on_diagonal : zero});
  }
}

MatrixEntries::MatrixEntries(const TomlNode& node, const std::string& name, int size) : rows(size), columns(size) {
  fill(node, name, 1);
}

MatrixEntries::MatrixEntries(const TomlNode& node, const std::string& name, Scope& scope) {
  if (node.type == TomlNode::Type::table) {
    std::vector<Entry> given = scope.expand(&node);
    for (const Entry& entry : given) {
      if (entry.indices.size() != 2 || entry.base != given[0].base || std::ranges::min(entry.indices) < 1)
        entry.key->fail("expected one family with two indices from 1 on, as in \"{}[i in 1..N, j in 1..N]\"", name);
      rows = std::max(rows, static_cast<int>(entry.indices[0]));
      columns = std::max(columns, static_cast<int>(entry.indices[1]));
    }
    fill(node, name, 0);
    for (Entry& entry : given) {
      entry.base = name;
      entries[(entry.indices[0] - 1) * columns + entry.indices[1] - 1] = entry;
    }
    return;
  }

  const std::vector<TomlNode>& list = node.items();
  const bool flat = !list.empty() && list[0].type != TomlNode::Type::array;
  rows = static_cast<int>(list.size());
  columns = list.empty() || flat ? 1 : static_cast<int>(list[0].children.size());
  fill(node, name, 0);
  for (int i = 0; i < rows; ++i) {
    if (!flat && std::ssize(list[i].items()) != columns) {
      list[i].fail("row {} of '{}' has {} entries, but row 1 has {}", i + 1, node.key.text, list[i].children.size(),
                   columns);
    }
    for (int j = 0; j < columns; ++j) {
      Entry& entry = entries[i * columns + j];
      entry.key = entry.value =
          std::make_shared<Syntax>(parse_expression((flat ? list[i] : list[i].children[j]).expression()));
    }
  }
}

ValueMatrix MatrixEntries::lower(Scope& scope, Scope::When when) const {
  return ValueMatrix::from(rows, columns, [&](int i, int j) {
    const Entry& entry = entries[i * columns + j];
    return scope.lower(*entry.value, entry.bindings, when);
  });
}

ValueMatrix MatrixEntries::lower_real(Scope& scope) const {
  ValueMatrix matrix = lower(scope);
  for (std::size_t k = 0; k < entries.size(); ++k) real_term(matrix.entries[k], *entries[k].value);
  return matrix;
}

}  // namespace skewflow
