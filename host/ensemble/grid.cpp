#include "host/ensemble/grid.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "host/base/checks.hpp"
#include "host/base/passes.hpp"
#include "host/base/text.hpp"
#include "host/io/members_file.hpp"

namespace skewflow {

std::vector<double> Grid::member(std::int64_t index) const {
  std::vector<double> inputs = inputs_;
  for (const Coordinate& coordinate : coordinates_) {
    if (coordinate.labels == nullptr) inputs[coordinate.values.input] = coordinate.values.at(index);
  }
  return inputs;
}

std::string Grid::name_of(std::int64_t member) const {
  constexpr std::size_t most_shown = 4;
  std::vector<std::string> values;
  for (const Coordinate& coordinate : coordinates_) {
    if (values.size() == most_shown) break;
    values.push_back(fmt::format("{} = {}", printable(coordinate.name),
                                 coordinate.labels != nullptr
                                     ? printable((*coordinate.labels)[coordinate.values.position(member)])
                                     : fmt::format("{:.8g}", coordinate.values.at(member))));
  }
  return values.empty() ? "the member" : fmt::format("member {}, with {},", member + 1, fmt::join(values, ", "));
}

std::vector<VaryingInput> Grid::varying() const {
  std::vector<VaryingInput> inputs;
  for (const Coordinate& coordinate : coordinates_) {
    if (coordinate.labels == nullptr) inputs.push_back(coordinate.values);
  }
  return inputs;
}

std::vector<VaryingInput> Grid::varying_in(const Terms& terms) const {
  const Terms parts = reachable(terms);
  std::vector<VaryingInput> inputs = varying();
  std::erase_if(inputs, [&](const VaryingInput& input) {
    return std::ranges::none_of(
        parts, [&](Term term) { return term.node().op == Op::given && term.node().index == input.input; });
  });
  return inputs;
}

std::pair<std::int64_t, std::int64_t> Grid::period_of(const std::vector<VaryingInput>& inputs) {
  std::int64_t stride = inputs.empty() ? 1 : inputs[0].stride;
  std::int64_t span = stride;
  for (const VaryingInput& input : inputs) {
    stride = std::min(stride, input.stride);
    span = std::max(span, input.stride * input.count);
  }
  return {stride, span};
}

double Grid::sample_of(std::int64_t index, std::uint64_t draw) const {
  const double own = member(index)[equations_.parameters - 1];
  // A float holds 24 bits.
  return draw == 0 ? own : static_cast<double>(kernels::split_mix(draw, std::llround(own)) >> 40U);
}

Overrides Grid::overrides(const Members& members, const TomlNode& file) {
  Overrides overrides;
  const auto add = [&](std::string_view name) { overrides.names.insert(lower_case(canonical_name(name))); };
  for (const auto& setting : members.settings_) add(*overrides.families.insert(setting.first).first);
  for (const Members::Random& random : members.random_) add(*overrides.families.insert(random.name).first);
  for (const Members::Axis& axis : members.axes_) {
    add(axis.name);
    for (const Column& column : axis.columns) add(column.name);
    for (const std::string& word : possible_headings(axis.csv)) add(word);
  }

  const TomlNode* table = file.find("sizes");
  for (const auto& [name, value] : members.settings_) {
    if (table == nullptr || table->find(name) == nullptr) continue;
    if (value != std::floor(value) || std::abs(value) > 1e9)
      throw bad_input("--set {}: a size must be a whole number up to 1e9, not {}", name, value);
    if (!overrides.sizes.emplace(name, static_cast<long>(value)).second)
      throw bad_input("--set: '{}' is given twice", name);
  }
  return overrides;
}

Grid::Grid(const Members& members, const Equations& equations, bool single, const Arrangement& arrangement)
    : equations_(equations), single_(single), claimed_(equations.inputs.size()), seed_(members.seed_) {
  for (const Input& input : equations.inputs) {
    names_.push_back(input.name);
    inputs_.push_back(input.constant.value_or(std::numeric_limits<double>::quiet_NaN()));
    if (input.constant) check_value(*input.constant, input.name);
  }
  for (const auto& [name, value] : members.settings_) {
    const bool is_new = settings_.emplace(canonical_name(name), value).second;
    if (std::ranges::count(equations.sizes, name) > 0) continue;
    check_value(value, name);
    if (!is_family(name)) {
      inputs_[claim(name, "--set")] = value;
    } else if (!is_new) {
      throw bad_input("--set: '{}' is given twice", name);
    }
  }
  for (const Members::Axis& axis : members.axes_) {
    if (axis.count > 0) {
      const int input = claim(axis.name, "--sweep");
      check_value(axis.first, axis.name);
      check_value(axis.last, axis.name);
      if (!std::isfinite((axis.last - axis.first) * static_cast<double>(axis.count)))
        throw bad_input("--sweep {}: the range is too wide for double precision", axis.name);
      const int index = begin_axis({axis.count, Axis::Kind::sweep});
      coordinates_.push_back({names_[input], {input, 1, axis.count, axis.first, axis.last}, nullptr, index});
    } else if (axis.columns.empty()) {
      add_table(files_.emplace_back(parse_members_file(axis.csv, axis.name, names_, warnings_)));
    } else {
      add_table(axis.columns, !axis.name.empty());
    }
  }
  refuse_if(seed_ != 0 && members.samples_ == 0 && members.random_.empty() && equations.noises.empty(), "--seed",
            "it needs --random and --samples, or a model with [noise]");
  if (members.samples_ > 0 || !members.random_.empty()) add_samples(members);
  for (const auto& [name, value] : settings_) {
    for (const int input : is_family(name) ? claim_rest(name, "--set") : std::vector<int>{}) inputs_[input] = value;
  }
  refuse_if(arrangement.both_ways && arrangement.follow.empty(), "--both-ways", "it belongs to --follow NAME");
  if (!arrangement.follow.empty()) follow(arrangement.follow, arrangement.both_ways);
  if (arrangement.has_guesses) set_guesses_apart();
}

void Grid::set_guesses_apart() {
  std::vector<int> of_members;
  std::vector<int> of_guesses;
  for (int axis = 0; axis < std::ssize(axes_); ++axis) {
    const auto has_input = [&](bool of_parameter) {
      return std::ranges::any_of(coordinates_, [&](const Coordinate& each) {
        return each.axis == axis && each.labels == nullptr &&
               (each.values.input < equations_.parameters) == of_parameter;
      });
    };
    (has_input(false) && !has_input(true) ? of_guesses : of_members).push_back(axis);
  }
  if (of_guesses.empty()) return;
  const std::pair all(axes_, coordinates_);
  reorder(of_guesses);
  constexpr double most_numbers = 1e8;
  if (static_cast<double>(size_) * equations_.dimension() > most_numbers)
    throw bad_input("{} guesses of {} variables are more than the limit of {:g} numbers", size_, equations_.dimension(),
                    most_numbers);
  guess_count_ = size_;
  std::ranges::copy_if(coordinates_, std::back_inserter(guessed_),
                       [](const Coordinate& each) { return each.labels == nullptr; });
  std::tie(axes_, coordinates_) = all;
  reorder(of_members);
}

std::vector<double> Grid::guesses() const {
  const std::int64_t n = equations_.dimension();
  std::vector<double> states(guess_count_ * n, NAN);
  for (const Coordinate& coordinate : guessed_) {
    for (std::int64_t k = 0; k < guess_count_; ++k)
      states[k * n + coordinate.values.input - equations_.parameters] = coordinate.values.at(k);
  }
  return states;
}

void Grid::follow(const std::string& name, bool both_ways) {
  const auto found = std::ranges::find(coordinates_, as_in_model(name), &Coordinate::name);
  if (found == coordinates_.end() || axes_[found->axis].kind == Axis::Kind::samples) {
    std::vector<std::string> swept;
    for (const Coordinate& coordinate : coordinates_) {
      if (axes_[coordinate.axis].kind != Axis::Kind::samples) swept.push_back(coordinate.name);
    }
    throw bad_input("--follow: '{}' is neither swept nor a column of --members{}", printable(name),
                    suggestion(name, swept));
  }
  const int followed = found->axis;
  chain_ = {axes_[followed].count, both_ways ? 2 : 1};
  if (both_ways) {
    const int axis = begin_axis({2, Axis::Kind::sweep});
    coordinates_.push_back({pass_column, {.count = 2}, &pass_names, axis});
  }
  std::vector<int> order(axes_.size());
  std::iota(order.begin(), order.end(), 0);
  std::rotate(order.begin() + followed, order.begin() + followed + 1, order.end());
  reorder(order);
}

void Grid::reorder(const std::vector<int>& order) {
  const std::vector<Axis> old = std::exchange(axes_, {});
  std::vector<std::int64_t> strides(order.size());
  size_ = 1;
  for (auto k = std::ssize(order) - 1; k >= 0; --k) strides[k] = std::exchange(size_, size_ * old[order[k]].count);
  for (const int axis : order) axes_.push_back(old[axis]);
  std::erase_if(coordinates_, [&](const Coordinate& each) { return std::ranges::count(order, each.axis) == 0; });
  for (Coordinate& coordinate : coordinates_) {
    coordinate.axis = static_cast<int>(std::ranges::find(order, coordinate.axis) - order.begin());
    coordinate.values.stride = strides[coordinate.axis];
  }
}

bool Grid::is_family(const std::string& name) const {
  return !name.empty() && std::ranges::count(equations_.inputs, name, &Input::family) > 0;
}

std::vector<int> Grid::claim_rest(const std::string& family, std::string_view option) {
  if (!claimed_families_.insert(family).second) throw bad_input("{}: '{}' is given twice", option, family);
  std::vector<int> rest;
  for (int input = 0; input < std::ssize(names_); ++input) {
    if (equations_.inputs[input].family != family || claimed_[input]) continue;
    claimed_[input] = true;
    rest.push_back(input);
  }
  return rest;
}

void Grid::add_samples(const Members& members) {
  if (members.samples_ == 0) throw InputError("--random needs --samples, the number of members to draw");
  if (members.random_.empty() && equations_.noises.empty())
    throw InputError("--samples needs --random, the names to draw values for, or a model with [noise]");
  const int axis = begin_axis({members.samples_, Axis::Kind::samples});
  if (const int input = equations_.parameters - 1;
      !equations_.noises.empty() && (members.random_.empty() || !claimed_[input])) {
    claim(names_[input], "--samples");
    coordinates_.push_back(
        {names_[input], {input, 1, members.samples_, 0, static_cast<double>(members.samples_ - 1)}, nullptr, axis});
  }
  // A member that is named goes before its family.
  std::vector<std::vector<int>> drawn(members.random_.size());
  for (const bool families : {false, true}) {
    for (std::size_t k = 0; k < drawn.size(); ++k) {
      const std::string& name = members.random_[k].name;
      if (is_family(name) == families)
        drawn[k] = families ? claim_rest(name, "--random") : std::vector{claim(name, "--random")};
    }
  }
  for (std::size_t k = 0; k < drawn.size(); ++k) {
    const Members::Random& random = members.random_[k];
    check_value(random.first, random.name);
    check_value(random.second, random.name);
    const auto distribution = random.is_normal ? kernels::Distribution::normal : kernels::Distribution::uniform;
    for (const int input : drawn[k]) {
      unsigned long long key = kernels::split_mix(seed_, 1);
      for (const unsigned char letter : names_[input]) key = kernels::split_mix(key, letter);
      coordinates_.push_back({names_[input],
                              {input, 1, members.samples_, random.first, random.second, {}, distribution, key},
                              nullptr,
                              axis});
    }
  }
}

std::string Grid::as_in_model(const std::string& name) const {
  const auto found = equations_.ignores_case ? std::ranges::find(names_, lower_case(name), lower_case) : names_.end();
  return found != names_.end() ? *found : canonical_name(name);
}

int Grid::claim(const std::string& name, std::string_view option) {
  const auto found = std::ranges::find(names_, as_in_model(name));
  if (found == names_.end()) {
    if (std::ranges::count(equations_.sizes, name) > 0)
      throw bad_input("{}: '{}' is a size, which all members share: use --set", option, name);
    if (is_family(name))
      throw bad_input("{0}: '{1}' is a family: name one of its members, or give them all a parameter in the model",
                      option, name);
    std::vector<std::string> known = equations_.sizes;
    known.insert(known.end(), names_.begin(), names_.end());
    throw bad_input("{}: the model has no parameter or initial value '{}'{}", option, printable(name),
                    suggestion(name, known));
  }
  const auto input = static_cast<int>(found - names_.begin());
  if (claimed_[input]) throw bad_input("{}: '{}' is given twice", option, name);
  claimed_[input] = true;
  return input;
}

void Grid::check_value(double value, const std::string& name) const {
  if (!std::isfinite(value)) throw bad_input("'{}' must be finite, not {}", name, value);
  if (single_ && value != 0 && !std::isnormal(static_cast<float>(value)))
    throw bad_input("{} = {} is beyond the range of --precision single", name, value);
}

void Grid::add_table(const std::vector<Column>& columns, bool is_sweep) {
  const auto length = [](const Column& column) { return std::ssize(column.values) + std::ssize(column.text); };
  const std::int64_t rows = length(columns.front());
  const int axis = begin_axis({std::max<std::int64_t>(rows, 1), is_sweep ? Axis::Kind::sweep : Axis::Kind::table});
  for (const Column& column : columns) {
    if (length(column) != rows || rows == 0 || (!column.values.empty() && !column.text.empty())) {
      throw bad_input(
          "the members' column '{}' has {} entries; each needs the same number, at least 1, "
          "of values or of labels",
          printable(column.name), length(column));
    }
    if (column.values.empty()) {
      if (std::ranges::count(names_, canonical_name(column.name)) > 0)
        throw bad_input("--members: '{}' needs numbers, not text such as '{}'", column.name, printable(column.text[0]));
      coordinates_.push_back({column.name, {.count = rows}, &column.text, axis});
      continue;
    }
    const int input = claim(column.name, is_sweep ? "--sweep" : "--members");
    for (const double value : column.values) check_value(value, column.name);
    coordinates_.push_back({names_[input], {.input = input, .count = rows, .listed = column.values}, nullptr, axis});
  }
}

int Grid::begin_axis(Axis axis) {
  constexpr double limit = 1e15;
  if (static_cast<double>(size_) * static_cast<double>(axis.count) > limit)
    throw bad_input("--sweep: the grid has more than the limit of {:g} members", limit);
  size_ *= axis.count;
  for (Coordinate& coordinate : coordinates_) coordinate.values.stride *= axis.count;
  axes_.push_back(axis);
  return static_cast<int>(axes_.size()) - 1;
}

}  // namespace skewflow
