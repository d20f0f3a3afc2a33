#pragma once

#include "host/codegen/emitter.hpp"
#include "host/codegen/kernel_type.hpp"
#include "host/model/switches.hpp"

namespace skewflow {

/// Writes the struct System of kernels/system.hpp. The method and the job each add what they need of the model.
class SystemWriter {
 public:
  /// How a step calls the system's functions.
  struct Usage {
    int stages = 0;
    bool jacobian = false;   ///< Whether it needs the slopes of tangents even if the job has none.
    int tangent_rounds = 1;  ///< How often it takes each tangent's slope at one point.
    int inlining = 1;        ///< Multiplies the length up to which a function is inlined.
    int copies = 0;          ///< Of a function in the code of a step, if not one for each stage.
    bool jvp_into = false;   ///< Whether it wants that form of `jvp` too.
  };

  struct Field {
    std::string name;
    std::string jvp_name;
    std::string linearization;
    bool has_length = false;  ///< Whether it takes the leaf Op::length after the state.
  };

  /// An argument of a generated function after the time and the state: so many leaves of one kind.
  struct Argument {
    Op leaf;
    int count = 1;
  };

  /// What a job integrates beside the orbit.
  struct Frame {
    int tangents = 0;
    bool team = false;  ///< Whether the lanes share out the tangents.
    bool divergence = false;
    bool follows_flow = false;  ///< Whether the first tangent starts as the flow's direction.
  };

  SystemWriter(const Equations& equations, const Frame& frame, bool single, bool cooperative, std::uint64_t seed = 0)
      : emitter(single, cooperative),
        equations_(equations),
        tangents_(frame.tangents),
        team_(frame.team),
        divergence_(frame.divergence),
        follows_flow_(frame.follows_flow),
        single_(single) {
    reserve_places(seed);
  }

  /// From the equations before their switches were locked, since that takes `mod` apart.
  void set_half_turns(std::vector<std::optional<Term>> turns) { half_turns_ = std::move(turns); }
  /// Comes before the other additions.
  void add_rhs(const Usage& usage);
  /// A vector field, and its derivative along a tangent if anything needs that. Returns the terms that the
  /// linearization holds.
  Terms add_field(const Terms& given, const Field& names, const Terms& also_shared = {});
  /// A function of the time, the orbit and these further arguments.
  void add_terms(std::string_view name, const Terms& terms, const std::vector<Argument>& arguments = {});
  /// For each term, the EventFunction of kernels/control/root_finder.hpp. Returns how many derivatives those have.
  int add_event_functions(std::string_view name, const Terms& terms, int most_derivatives);
  /// What ErrorNorm needs. It may be asked for twice.
  void add_rounding();
  /// The slope of the orbit alone.
  void add_rhs_alone();
  /// The second derivatives of kernels/steppers/rosenbrock.hpp.
  void add_curvature();
  /// What kernels/control/switches.hpp needs.
  void add_switches(const Switches& switches, int most_derivatives);
  void add_conditions();
  /// What kernels/control/noisy_steps.hpp needs. It adds the bounds that thresholds set to those on a cell.
  void add_noise(const Switches& switches, Terms longest_cells);
  /// What kernels/inputs/delays.hpp needs.
  void add_past(std::string_view on_full_history);
  /// Of a job, with polynomials for their delayed values. Only terms that it differentiates by the time need this.
  Terms resolved(const Terms& terms) const { return equations_.held.resolved(terms); }
  /// A constant function that holds for the indices with a true flag.
  void add_flags(std::string_view name, const std::vector<bool>& flags);
  const char* inlining_of(const Statements& body) const;
  void add_function(std::size_t results, std::string_view signature, const Statements& body);
  void add_members(const std::string& text) { members_ += text; }
  /// Makes the generated code assert that the system has this concept of kernels/system.hpp.
  void provide(const std::string& capability) { capabilities_.insert(capability); }
  void include(const std::string& header) { headers_.insert(header); }

  /// The kernel's source, which defines `template <class Lane> struct Kernel`.
  std::string finish(const KernelType& kernel);

  /// As the method integrates it, with the switches locked.
  const Terms& slope() const { return equations_.slope; }
  /// At most: the narrowest team has two lanes.
  int tangents_of_a_lane() const { return team_ ? (tangents_ + 1) / 2 : tangents_; }
  int entries() const { return equations_.dimension() * (1 + tangents_of_a_lane()); }
  /// Of the slopes of the orbit and of one tangent.
  int operations() const { return operations_; }
  /// Of all functions so far.
  int all_operations() const { return all_operations_; }
  /// The numbers that the tangents share.
  int linearization() const { return linearization_; }
  int stages() const { return usage_.stages; }

  Emitter emitter;
  double table_accuracy = 0;  ///< By which steps may depart from a table, relative to its values.
  int unit_group = 1;         ///< How many neighbouring variables have one unit, unless the kind of model says so.

 private:
  void add_matrix(const MatrixEquation& equation);
  void add_oscillator(const Oscillator& oscillator);
  void add_preparation();
  void add_event_groups(const Switches& switches);
  void add_resets();
  void reserve_places(std::uint64_t seed);
  void add_table_ends();
  void add_table_pieces(const Switches& switches);
  void add_table_blocks();

  const Equations& equations_;
  int tangents_;
  bool team_;
  bool divergence_;
  bool follows_flow_;
  bool single_;
  bool has_resets_ = false;
  int modes_ = 0;
  Usage usage_;
  std::vector<std::optional<Term>> half_turns_;
  int operations_ = 0;
  int all_operations_ = 0;
  int linearization_ = 0;
  std::map<double, bool> followed_tables_;  ///< By number: whether the equations have its derivative.
  std::string fields_ = "c, weights";
  std::string members_;
  std::set<std::string> headers_;
  std::set<std::string> capabilities_{"HasRightHandSide"};
};

}  // namespace skewflow
