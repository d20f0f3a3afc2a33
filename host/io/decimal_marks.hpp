#pragma once

#include <optional>
#include <string>

namespace skewflow {

/// A finite number with a decimal point or a decimal comma.
std::optional<double> parse_either_mark(std::string cell);

/// Watches the numbers of a table, to tell whether their commas are decimal.
class DecimalMarks {
 public:
  /// `commas_are_decimal` if the table's separator already shows that.
  explicit DecimalMarks(bool commas_are_decimal = false) : comma_is_decimal_(commas_are_decimal) {}

  void see(const std::string& number, std::size_t line);
  /// Throws InputError if points and commas are mixed, or if every comma could also group thousands.
  void check(const std::string& file) const;

 private:
  struct Sighting {
    std::size_t line = 0;
    std::string number;
  };

  std::optional<Sighting> point_;
  std::optional<Sighting> comma_;
  bool comma_is_decimal_;
};

}  // namespace skewflow
