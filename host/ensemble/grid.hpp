#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "host/backend/backend.hpp"
#include "host/model/equations.hpp"
#include "skewflow/members.hpp"

namespace skewflow {

/// Members checked against a model: every name found, every value usable.
class Grid {
 public:
  /// A column of the results that tells the members apart.
  struct Coordinate {
    std::string name;
    VaryingInput values;
    const std::vector<std::string>* labels = nullptr;
    int axis = 0;
  };
  struct Axis {
    std::int64_t count = 0;
    enum class Kind { sweep, table, samples } kind = Kind::table;
  };

  /// How a job wants the axes.
  struct Arrangement {
    std::string follow = {};   ///< The sweep that becomes the last axis, so that the members of a chain are neighbours.
    bool both_ways = false;    ///< Whether an axis of the two passes comes before it.
    bool has_guesses = false;  ///< Whether the axes on which only initial values vary are no members, but guesses.
  };

  Grid(const Members& members, const Equations& equations, bool single) : Grid(members, equations, single, {}) {}
  Grid(const Members& members, const Equations& equations, bool single, const Arrangement& arrangement);
  Grid(const Grid&) = delete;
  Grid& operator=(const Grid&) = delete;

  static Overrides overrides(const Members& members, const TomlNode& file);

  std::int64_t size() const { return size_; }
  const std::vector<double>& inputs() const { return inputs_; }
  /// Its inputs, as a back end gets them.
  std::vector<double> member(std::int64_t index) const;
  /// As in "member 3, with rho = 28,".
  std::string name_of(std::int64_t member) const;
  /// Of the coordinates that are no labels.
  std::vector<VaryingInput> varying() const;
  /// Those of them whose `given` leaves the terms have.
  std::vector<VaryingInput> varying_in(const Terms& terms) const;
  /// The values of these inputs change every so many members, and repeat after the second number.
  static std::pair<std::int64_t, std::int64_t> period_of(const std::vector<VaryingInput>& inputs);
  /// Whether it is the number of the noise's sample.
  bool is_sample(const Coordinate& coordinate) const {
    return !equations_.noises.empty() && coordinate.labels == nullptr &&
           coordinate.values.input == equations_.parameters - 1;
  }
  /// The member's own, or for a draw other than 0 an unrelated one.
  double sample_of(std::int64_t index, std::uint64_t draw) const;
  /// The coordinates of the guesses, which have a grid of their own.
  const std::vector<Coordinate>& guessed() const { return guessed_; }
  /// A state for each, with NaN for the variables that they leave alone.
  std::vector<double> guesses() const;
  /// Without the numbers that it hands over.
  const Chain& chain() const { return chain_; }
  std::uint64_t seed() const { return seed_; }
  const std::vector<Axis>& axes() const { return axes_; }
  const std::map<std::string, double>& settings() const { return settings_; }
  const std::vector<Coordinate>& coordinates() const { return coordinates_; }
  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  std::string as_in_model(const std::string& name) const;
  int claim(const std::string& name, std::string_view option);
  bool is_family(const std::string& name) const;
  /// The members of a family that nothing else has claimed.
  std::vector<int> claim_rest(const std::string& family, std::string_view option);
  void check_value(double value, const std::string& name) const;
  void add_table(const std::vector<Column>& columns, bool is_sweep = false);
  void add_samples(const Members& members);
  int begin_axis(Axis axis);
  void follow(const std::string& name, bool both_ways);
  void set_guesses_apart();
  /// Keeps these axes, in this order.
  void reorder(const std::vector<int>& order);

  const Equations& equations_;
  bool single_;
  std::vector<std::string> names_;
  std::vector<bool> claimed_;
  std::set<std::string> claimed_families_;
  std::vector<double> inputs_;
  std::map<std::string, double> settings_;
  std::vector<Axis> axes_;
  std::vector<Coordinate> coordinates_;
  std::deque<std::vector<Column>> files_;
  std::vector<std::string> warnings_;
  std::vector<Coordinate> guessed_;
  std::int64_t guess_count_ = 0;
  Chain chain_;
  std::int64_t size_ = 1;
  std::uint64_t seed_;
};

}  // namespace skewflow
