#pragma once

#include "host/codegen/emitter.hpp"
#include "host/codegen/kernel_type.hpp"
#include "host/model/equations.hpp"

namespace skewflow {

/// Writes the struct System of kernels/steppers/stepper.hpp. The method and the job each add what they need of the
/// model.
class SystemWriter {
 public:
  /// How a step calls the system's functions.
  struct Usage {
    int stages = 0;
    bool jacobian = false;  ///< Whether it needs the slopes of tangents even if the job has none.
    int inlining = 1;       ///< Multiplies the length up to which a function is inlined.
  };

  /// In a team, the lanes share out the tangents.
  SystemWriter(const Equations& equations, int tangents, bool team, bool single)
      : emitter(single), equations_(equations), tangents_(tangents), team_(team) {}

  /// Comes before the other additions.
  void add_slope(const Usage& usage);
  /// A vector field, and its derivative along a tangent if anything needs that.
  void add_field(const Terms& given, std::string_view name, std::string_view tangent_name,
                 std::string_view linearization);
  /// A function of the time and the orbit.
  void add_terms(std::string_view name, const Terms& terms);
  void add_function(std::size_t results, std::string_view signature, const Statements& body);
  void add_members(const std::string& text) { members_ += text; }
  void include(const std::string& header) { headers_.insert(header); }

  /// The kernel's source, which defines `template <class Lane> using Kernel`.
  std::string finish(const KernelType& kernel);

  /// At most: the narrowest team has two lanes.
  int tangents_of_a_lane() const { return team_ ? (tangents_ + 1) / 2 : tangents_; }
  int entries() const { return equations_.dimension() * (1 + tangents_of_a_lane()); }
  /// Of the slopes of the orbit and of one tangent.
  int operations() const { return operations_; }
  int stages() const { return usage_.stages; }

  Emitter emitter;

 private:
  void add_matrix(const MatrixEquation& equation);
  void add_oscillator(const Oscillator& oscillator);
  void add_preparation();

  const Equations& equations_;
  int tangents_;
  bool team_;
  Usage usage_;
  int operations_ = 0;
  int all_operations_ = 0;
  std::string members_;
  std::set<std::string> headers_;
};

}  // namespace skewflow
