// No group of members counts as an attractor before it has passed a trial. One of them is nudged and followed through
// further runs, which must all give its features again. Its largest exponent then gives the kind.
#pragma once

#include "host/attractors/features.hpp"
#include "kernels/jobs/spectrum.hpp"

namespace skewflow {

struct Attractor {
  Signature signature;
  Numbers radius;
  int runs = 0;        ///< Of which the signature is the mean.
  bool rests = false;  ///< Whether its quantities do.
  double lambda = 0;
  std::string kind;
  Numbers point;
  std::int64_t members = 0;
  double share = 0;  ///< Of the members of its cell.
  int number = 0;
};

/// Why a member has no attractor.
enum class Doubt : std::uint8_t { on_its_way, conservative, saddle, too_slow, unclear_kind, continuum, too_many };

/// Runs that go on from where the members ended.
class Continuation {
 public:
  struct Start {
    std::int64_t member = 0;  ///< Whose parameters it has.
    Numbers state;
  };
  using Exponent = kernels::Exponent<double>;

  virtual ~Continuation() = default;
  /// Rows like the members', from runs that begin `delay` after their end. They are valid until the next call.
  virtual Chunk features(const std::vector<Start>& starts, double delay, double transient, double duration) = 0;
  /// The exponents with that index, counted from 0, in runs that begin at the members' end.
  virtual std::vector<Exponent> exponents(const std::vector<Start>& starts, int index, double duration) = 0;
  virtual Numbers values(const Terms& terms, const Start& start) const = 0;
  /// Lets the user stop the work.
  virtual void idle() const = 0;
};

struct Trial {
  Continuation::Start start;  ///< The member's end.
  Signature signature;        ///< The member's.
  std::optional<Doubt> doubt = {};
  Attractor found = {};
  /// Whether its features rest although nothing draws them back, as on a line of fixed points.
  bool is_neutral = false;
};

class Examiner {
 public:
  Examiner(const JobPlan& plan, const FeatureSpace& space, Continuation& continuation);

  /// From that row, with the parameters of that member. The signature must have its scales.
  Trial trial_of(const Chunk& rows, std::int64_t row, Signature signature, std::int64_t member) const;
  /// Gives each trial a doubt or an attractor.
  void examine(const std::vector<Trial*>& trials);

  const double duration;  ///< Of the members' runs.

 private:
  struct Course;
  using Courses = std::vector<Course*>;

  static std::vector<Continuation::Start> starts_of(const Courses& courses);
  Numbers half_turns(std::int64_t member) const;
  Numbers nudged(const Trial& trial) const;
  double follow(const Courses& courses, int first_run, int last_run, double delay);
  void take_runs(Course& course) const;
  void judge(Course& course) const;
  bool rests(const Signature& earlier, const Signature& later) const;
  bool angles_rest(const Course& course) const;
  bool keeps_volume(const Trial& trial, const Signature& signature, int runs) const;
  void test_volumes(Courses courses);
  void find_exponents(Courses courses, int index);
  void classify(Course& course) const;

  const JobPlan& plan_;
  const FeatureSpace& space_;
  Continuation& continuation_;
  const Terms sizes_;
  const Terms slope_sizes_;
  const Terms extents_;
  const std::vector<bool> angles_;
  const std::optional<Term> volume_change_;  ///< Of a map.
  const bool has_flow_direction_;
};

}  // namespace skewflow
