#include "skewflow/members.hpp"

#include <cmath>

#include "host/base/checks.hpp"
#include "host/base/files.hpp"

namespace skewflow {

Members& Members::set(std::string name, double value) {
  settings_.emplace_back(std::move(name), value);
  return *this;
}

Members& Members::sweep(std::string name, double first, double last, std::int64_t count) {
  if (count < 1 || (count == 1 && first != last)) {
    throw bad_input("--sweep {}: a sweep includes both ends, so it needs at least {}, not {}", printable(name),
                    first == last ? "1 point" : "2 points", count);
  }
  axes_.push_back({std::move(name), first, last, count});
  return *this;
}

Members& Members::sweep(std::string name, std::vector<double> values) {
  if (values.empty()) throw bad_input("--sweep {}: there are no values", printable(name));
  axes_.push_back({.name = name, .columns = {{name, std::move(values)}}});
  return *this;
}

Members& Members::log_sweep(std::string name, double first, double last, std::int64_t count) {
  Members().sweep(name, first, last, count);
  if (first == 0 || !(last / first > 0) || !std::isfinite(first) || !std::isfinite(last))
    throw bad_input("--sweep {}: equal ratios need finite ends of one sign, not {} and {}", printable(name), first,
                    last);
  require_between("the COUNT of a logarithmic --sweep", static_cast<double>(count), 1, 1e8);
  const long double ratio = static_cast<long double>(last) / first;
  std::vector<double> values(count, last);
  for (std::int64_t i = 0; i + 1 < count; ++i) {
    values[i] =
        static_cast<double>(first * std::pow(ratio, static_cast<long double>(i) / static_cast<long double>(count - 1)));
    // The powers of ten between 1e-3 and 1e3 should be those that one would type.
    const double short_decimal = parse_number(fmt::format("{:.6g}", values[i])).value_or(0);
    if (i > 0 && std::abs(short_decimal / values[i] - 1) < 4e-16) values[i] = short_decimal;
  }
  return sweep(std::move(name), std::move(values));
}

Members& Members::uniform(std::string name, double low, double high) {
  if (!(low <= high) || !std::isfinite(high - low))
    throw bad_input("--random {}: the range must be finite and ascend, not run from {} to {}", printable(name), low,
                    high);
  random_.push_back({std::move(name), false, low, high});
  return *this;
}

Members& Members::normal(std::string name, double mean, double deviation) {
  require_between("the deviation of --random " + printable(name), deviation, 0, 1e300);
  random_.push_back({std::move(name), true, mean, deviation});
  return *this;
}

Members& Members::samples(std::int64_t count, std::uint64_t seed) {
  require_between("--samples", static_cast<double>(count), 1, 1e15);
  samples_ = count;
  seed_ = seed;
  return *this;
}

Members& Members::seed(std::uint64_t seed) {
  seed_ = seed;
  return *this;
}

Members& Members::table(std::vector<Column> columns) {
  if (columns.empty()) throw InputError("a table of members needs a column");
  axes_.push_back({.name = {}, .columns = std::move(columns)});
  return *this;
}

Members& Members::read(const std::filesystem::path& path) {
  constexpr std::size_t limit = std::size_t{2} << 30U;
  // Telling the header from a title takes the model's names, so parsing waits for the run.
  axes_.push_back({.name = path.string(), .csv = decode_text(read_file(path, limit), path.string())});
  return *this;
}

}  // namespace skewflow
