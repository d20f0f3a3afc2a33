#include "host/io/decimal_marks.hpp"

#include <algorithm>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"

namespace skewflow {
namespace {

/// Like 1,234.
bool could_be_grouped(std::string_view number) {
  if (number.starts_with('-') || number.starts_with('+')) number.remove_prefix(1);
  const std::size_t at = number.find(',');
  return at >= 1 && at <= 3 && number.size() == at + 4 && number[0] != '0' &&
         number.find_first_of("eE") == std::string::npos;
}

}  // namespace

std::optional<double> parse_either_mark(std::string cell) {
  std::ranges::replace(cell, ',', '.');
  return parse_number(cell);
}

void DecimalMarks::see(const std::string& number, std::size_t line) {
  if (number.find('.') != std::string::npos && !point_) point_ = {line, number};
  if (number.find(',') == std::string::npos) return;
  if (!comma_) comma_ = {line, number};
  comma_is_decimal_ = comma_is_decimal_ || !could_be_grouped(number);
}

void DecimalMarks::check(const std::string& file) const {
  if (!comma_) return;
  if (point_) {
    throw bad_input(
        "{}:{}: '{}' has a comma, but '{}' on line {} has a point: use one decimal mark, and no mark for thousands",
        file, comma_->line, comma_->number, point_->number, point_->line);
  }
  if (!comma_is_decimal_) {
    throw bad_input("{}:{}: the comma in '{}' may be decimal or mark thousands: write a decimal point", file,
                    comma_->line, comma_->number);
  }
}

}  // namespace skewflow
