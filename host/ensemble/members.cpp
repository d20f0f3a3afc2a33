#include "skewflow/members.hpp"

#include "host/base/errors.hpp"
#include "host/base/files.hpp"
#include "host/base/text.hpp"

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
