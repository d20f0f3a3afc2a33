#pragma once

#include "skewflow/table.hpp"

namespace skewflow {

/// Joins the rows of a run into one table.
class Collector : public Listener {
 public:
  Table table;

  void rows(const Table& more) override {
    const auto append = [](auto& to, const auto& from) { to.insert(to.end(), from.begin(), from.end()); };
    table.columns.resize(more.columns.size());
    append(table.status, more.status);
    for (std::size_t k = 0; k < more.columns.size(); ++k) {
      table.columns[k].name = more.columns[k].name;
      append(table.columns[k].values, more.columns[k].values);
      append(table.columns[k].text, more.columns[k].text);
    }
  }
};

}  // namespace skewflow
