#include <set>

#include "host/bench/benchmark.hpp"
#include "host/run/study.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

/// Converts to a field of any type. Not to the number in an optional, which would make that conversion ambiguous.
struct AnyField {
  template <class T>
  requires(!std::is_arithmetic_v<T> || std::same_as<T, bool>) operator T() const;
};

/// The most initialisers that the struct takes.
template <class T, class... Given>
constexpr std::size_t count_fields() {
  if constexpr (requires { T{Given{}..., AnyField{}}; }) {
    return count_fields<T, Given..., AnyField>();
  } else {
    return sizeof...(Given);
  }
}

template <class T>
void expect_a_row_for_each_field() {
  T options;
  std::set<const void*> fields;
  std::set<std::string> names;
  const auto note = [&]<class Field>(const Field& field) {
    if constexpr (std::is_pointer_v<Field>) fields.insert(field);
  };
  for (const Option& row : option_table(options)) {
    std::visit(note, row.field);
    names.insert(row.name);
    if (row.expression != nullptr) names.insert(row.name + " as an expression");
    if (row.expression != nullptr) fields.insert(row.expression);
    EXPECT_FALSE(row.is_given()) << row.name;
  }
  EXPECT_EQ(fields.size(), count_fields<T>());
  EXPECT_EQ(names.size(), count_fields<T>());
}

TEST(OptionTables, HaveARowForEachField) {
  expect_a_row_for_each_field<Options>();
  expect_a_row_for_each_field<KrylovOptions>();
  expect_a_row_for_each_field<BenchOptions>();
}

TEST(OptionTables, EveryRowIsTakenByAJobAndEveryJobNamesOnlyRows) {
  Options options;
  std::set<std::string> of_jobs;
  std::set<std::string> named;
  for (const Option& row : option_table(options)) {
    if (row.group == job_group) of_jobs.insert(row.name);
  }
  for (const Study& study : all_studies()) named.insert(study.usage.options.begin(), study.usage.options.end());
  EXPECT_EQ(named, of_jobs);
}

}  // namespace
}  // namespace skewflow::test
