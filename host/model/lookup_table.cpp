#include "host/model/lookup_table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/model/scope.hpp"
#include "host/model/spline.hpp"
#include "kernels/inputs/interpolant.hpp"

namespace skewflow {
namespace {

using kernels::Outside;
using kernels::Pieces;

/// A merged piece has so many coefficients, and a table with fewer pieces than the second number is not worth merging.
constexpr int merged_terms = 8;
constexpr double fewest_to_merge = 32;

/// Arguments that were added up step by step may fall this share of the table short of its end.
constexpr double end_slack = 1e-9;

using Powers = std::array<double, merged_terms>;

int choice_of(const TomlNode& table, std::string_view key, const std::vector<std::string>& words) {
  const TomlNode* node = table.find(key);
  if (node == nullptr) return 0;
  const auto found = std::ranges::find(words, node->string());
  if (found == words.end())
    node->fail("unknown {} '{}'{}", key, printable(node->string()), suggestion(node->string(), words));
  return static_cast<int>(found - words.begin());
}

Samples samples_of(const TomlNode& node) {
  if (node.samples) return *node.samples;
  if (node.find("x") == nullptr || node.find("y") == nullptr)
    node.key.origin.fail("a table needs a file, as in { file = \"pulse.csv\" }, or the lists x and y");
  if (const TomlNode* column = node.find("column")) column->key.origin.fail("'column' belongs to a table from a file");
  const auto numbers = [](const TomlNode& list) {
    std::vector<double> values;
    for (const TomlNode& item : list.items()) {
      values.push_back(item.type == TomlNode::Type::number ? parse_number(item.value.text).value_or(NAN)
                                                           : evaluate_constant(item.expression()));
    }
    return values;
  };
  return {numbers(*node.find("x")), numbers(*node.find("y"))};
}

/// The coefficients of p(offset + scale s).
Powers shifted(const Powers& p, double offset, double scale) {
  Powers q{};
  for (int k = merged_terms - 1; k >= 0; --k) {
    for (int j = merged_terms - 1; j >= 0; --j) q.at(j) = offset * q.at(j) + (j > 0 ? scale * q.at(j - 1) : p.at(k));
  }
  return q;
}

/// A table's pieces, before they are laid out as a block.
struct Draft {
  std::vector<double> knots;
  std::vector<double> coefficients;
  int terms = 0;

  void add(double end, const Powers& powers) {
    knots.push_back(end);
    coefficients.insert(coefficients.end(), powers.begin(), powers.begin() + terms);
  }

  /// Moves the outer knot of the first or the last piece, and keeps its polynomial.
  void stretch(bool first, double by) {
    const std::size_t m = first ? 0 : knots.size() - 2;
    const double share = by / (knots[m + 1] - knots[m]);
    const auto own = coefficients.begin() + static_cast<std::ptrdiff_t>(m) * terms;
    Powers powers{};
    std::copy_n(own, terms, powers.begin());
    std::copy_n(shifted(powers, first ? -share / 2 : share / 2, 1 + share).begin(), terms, own);
    (first ? knots.front() : knots.back()) += first ? -by : by;
  }

  std::vector<double> block(Outside outside, double first_value, double last_value) const {
    std::vector<double> numbers{static_cast<double>(knots.size() - 1), static_cast<double>(terms),
                                static_cast<double>(outside), first_value, last_value};
    numbers.insert(numbers.end(), knots.begin(), knots.end());
    numbers.insert(numbers.end(), coefficients.begin(), coefficients.end());
    return numbers;
  }
};

/// Finds how many pieces one polynomial can follow.
class Merger {
 public:
  Merger(const std::vector<double>& block, double accuracy, bool slopes)
      : pieces_(block.data()), count_(block[0]), accuracy_(accuracy), slopes_(slopes) {
    double least = HUGE_VAL;
    double greatest = -HUGE_VAL;
    for (long k = 0; k < std::lround(count_); ++k) {
      const auto m = static_cast<double>(k);
      least = std::min(least, pieces_.coefficient(m, 0));
      greatest = std::max(greatest, pieces_.coefficient(m, 0));
    }
    range_ = greatest - least;
  }

  /// The knot at which the piece from that one on ends, with its polynomial.
  std::pair<double, Powers> longest_from(double first) const {
    constexpr double fewest = 4;
    std::pair best(first + 1, own(first));
    double failed = count_ + 1;
    for (double end = first + fewest; best.first < count_ && failed - best.first > (best.first - first) / 4;) {
      end = std::min(end, count_);
      const std::optional<Powers> fitted = fit(first, end);
      if (!fitted && best.first == first + 1) break;
      if (fitted) best = {end, *fitted};
      if (!fitted) failed = end;
      end = failed > count_ ? 2 * end - first : std::floor((best.first + failed) / 2);
      if (end <= best.first) break;
    }
    return best;
  }

 private:
  using Curve = kernels::Interpolant<merged_terms>;

  Powers own(double m) const {
    Powers powers{};
    for (int k = 0; k < merged_terms; ++k) powers.at(k) = pieces_.coefficient(m, k);
    return powers;
  }

  /// The value and the slope by s.
  static std::pair<double, double> at(const Powers& powers, double s) {
    std::pair<double, double> sums{};
    for (int k = merged_terms - 1; k >= 0; --k) sums = {sums.first * s + powers.at(k), sums.second * s + sums.first};
    return sums;
  }

  /// It passes through the table at both ends, so the merged pieces join.
  std::optional<Powers> fit(double first, double end) const {
    const double low = pieces_.knot(first);
    const double high = pieces_.knot(end);
    const double width = high - low;
    const auto values = kernels::Vector<double, merged_terms>::from_entries([&](int j) {
      return j + 1 == merged_terms ? at(own(end - 1), 0.5).first
                                   : pieces_.value(low + width * (1 + Curve::node(j)) / 2, 0);
    });
    Powers powers{};
    std::ranges::copy(Curve::through(values).entry, powers.begin());
    powers = shifted(powers, 0, 2);

    double size = 0;
    double steepest = 0;
    for (int j = 0; j < merged_terms; ++j) {
      size = std::max(size, std::abs(values[j]));
      steepest = std::max(steepest, std::abs(at(powers, Curve::node(j) / 2).second));
    }
    // The arguments are rounded too, and an offset may be taken from the values later.
    const double rounding = 8 * std::numeric_limits<double>::epsilon() *
                            (size + steepest * std::max(std::abs(low), std::abs(high)) / width);
    const double allowed = accuracy_ * std::min(size, range_) + rounding;
    for (long row = std::lround(first); row < std::lround(end); ++row) {
      const auto m = static_cast<double>(row);
      const Powers piece = own(m);
      const double share = (pieces_.knot(m + 1) - pieces_.knot(m)) / width;
      for (const double s : {-0.5, -0.2, 0.2, 0.5}) {
        const auto [value, slope] = at(powers, (pieces_.knot(m) - low) / width + (s + 0.5) * share - 0.5);
        const auto [own_value, own_slope] = at(piece, s);
        if (std::abs(value - own_value) > allowed) return std::nullopt;
        if (slopes_ && std::abs(slope * share - own_slope) > accuracy_ * steepest * share + 4 * rounding)
          return std::nullopt;
      }
    }
    return powers;
  }

  Pieces pieces_;
  double count_;
  double accuracy_;
  bool slopes_;
  double range_;
};

}  // namespace

LookupTable::LookupTable(const TomlNode& node) : name(node.key.text) {
  if (node.type != TomlNode::Type::table)
    node.fail("a table is written as { file = \"pulse.csv\" }, or as { x = [0, 1], y = [0, 2] }");
  node.allow_only({"file", "column", "x", "y", "interpolation", "outside"});
  degree_ = std::array{3, 1, 0}.at(choice_of(node, "interpolation", {"cubic", "linear", "hold"}));
  outside_ = static_cast<Outside>(choice_of(node, "outside", {"error", "hold", "periodic"}));
  Samples samples = samples_of(node);
  try {
    sort_samples(samples, fmt::format("the table '{}'", printable(name)));
  } catch (const InputError& error) {
    node.key.origin.fail(error.what());
  }
  auto& [x, y] = samples;
  low = x.front();
  high = x.back();

  const bool periodic = outside_ == Outside::periodic;
  constexpr double printed_digits = 1e-5;  // Of the range.
  wraps_smoothly_ =
      !periodic || std::abs(y.back() - y.front()) <= printed_digits * (std::ranges::max(y) - std::ranges::min(y));
  if (!wraps_smoothly_ && degree_ == 3) {
    node.key.origin.fail(fmt::format(
        "a periodic table repeats from its last row on, so that must have the first one's value, {}, and not {}: add "
        "the row that ends the period",
        y.front(), y.back()));
  }
  if (periodic && wraps_smoothly_) y.back() = y.front();

  const std::optional<Spline> spline = degree_ == 3 ? std::optional(Spline(x, y, name, periodic)) : std::nullopt;
  Draft draft{{low}, {}, degree_ + 1};
  for (std::size_t m = 0; m + 1 < x.size(); ++m) {
    const double width = x[m + 1] - x[m];
    Powers powers{y[m], degree_ == 1 ? (y[m + 1] - y[m]) / width : 0};
    if (spline) std::copy_n(spline->polynomial(m).begin() + 1, 4, powers.begin());
    draft.add(x[m + 1], shifted(powers, width / 2, width));
  }
  if (has_ends()) {
    const double slack = std::max(end_slack * (high - low), 8 * kernels::time_rounding * std::max(-low, high));
    draft.stretch(true, slack);
    // The last row holds at its own argument, which a map may hit.
    degree_ == 0 ? draft.add(high + slack, {y.back()}) : draft.stretch(false, slack);
  }
  block_ = draft.block(outside_, y.front(), y.back());
}

int LookupTable::followed_degree() const {
  return degree_ > 0 && block_[0] >= fewest_to_merge ? merged_terms - 1 : degree_;
}

bool LookupTable::jumps(int order) const {
  return order >= degree_ || !wraps_smoothly_ || (order > 0 && outside_ == Outside::hold);
}

std::vector<double> LookupTable::followed_block(double accuracy, bool slopes, bool single) const {
  const Pieces pieces(block_.data());
  Draft draft{{pieces.knot(0)}, {}, followed_degree() + 1};
  const Merger merger(block_, accuracy, slopes);
  for (double m = 0; m < block_[0];) {
    std::pair<double, Powers> piece{m + 1, {}};
    for (int k = 0; k <= degree_; ++k) piece.second.at(k) = pieces.coefficient(m, k);
    if (followed_degree() > degree_) piece = merger.longest_from(m);
    // Equal values that are held need no knot between them.
    while (degree_ == 0 && piece.first < block_[0] && pieces.coefficient(piece.first, 0) == piece.second[0])
      ++piece.first;
    draft.add(pieces.knot(m = piece.first), piece.second);
  }
  if (single && has_ends()) {
    const double slack = 8 * kernels::epsilon<float> * std::max(-low, high);
    for (const bool first : {true, false}) draft.stretch(first, slack);
  }
  const auto coincide = [](double a, double b) { return static_cast<float>(a) == static_cast<float>(b); };
  if (single && std::ranges::adjacent_find(draft.knots, coincide) != draft.knots.end())
    throw bad_input("the arguments of the table '{}' are too close together for --precision single", printable(name));
  return draft.block(outside_, block_[3], block_[4]);
}

std::vector<std::string> read_table_files(TomlNode& file, const std::filesystem::path& folder,
                                          const SamplesByName& arrays) {
  std::vector<std::string> paths;
  const auto tables = std::ranges::find(file.children, "tables", [](const TomlNode& node) { return node.key.text; });
  if (tables == file.children.end()) return paths;
  for (TomlNode& entry : tables->children) {
    const TomlNode* name = entry.type == TomlNode::Type::table ? entry.find("file") : nullptr;
    if (name == nullptr) continue;
    for (const char* key : {"x", "y"}) {
      if (const TomlNode* list = entry.find(key))
        list->key.origin.fail("a table has a file or the lists x and y, not both");
    }
    if (const auto given = arrays.find(name->string()); given != arrays.end()) {
      entry.samples = given->second;
      continue;
    }
    const std::string& path = paths.emplace_back(folder / name->string());
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(path, ignored))
      name->fail("there is no file {}; a name counts from the model's folder", printable(path));
    const TomlNode* column = entry.find("column");
    entry.samples =
        std::make_shared<const Samples>(read_function_table(path, column != nullptr ? column->expression().text : ""));
  }
  return paths;
}

}  // namespace skewflow
