// A model with its sizes fixed, as expressions in one graph.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "host/io/toml_file.hpp"
#include "host/model/held_inputs.hpp"
#include "host/model/overrides.hpp"
#include "host/model/value_matrix.hpp"

namespace skewflow {

inline constexpr int max_variables = 10'000;

enum class Kind { flow, map, matrix, hamiltonian, poisson, oscillatory };
enum class Form { linear, isospectral, orthonormal };

/// The state holds Y row by row.
struct MatrixEquation {
  Form form = Form::linear;
  ValueMatrix generator;
  int columns = 0;  ///< Of Y.
  bool complex = false;
  // What the generator is, for all t, Y and parameters.
  bool skew = false;
  bool traceless = false;
  bool linear = false;    ///< Free of Y.
  bool constant = false;  ///< Free of Y and t.

  bool is_linear_equation() const { return linear && form != Form::orthonormal; }
};

/// The state holds the coordinates, then their velocities.
struct Oscillator {
  Term epsilon;
  Terms stiffness;
  Terms force;  ///< Empty if there is none.
};

struct NamedTerm {
  std::string name;
  Term term;
};

struct Event {
  std::string name;
  Term condition;              ///< It fires when this turns from 0 to 1.
  std::map<int, Term> resets;  ///< The new values, by variable.
  bool stops = false;
  Place place;
};

/// The exact flow of a part of the equations. Its length dt is the leaf Op::length.
struct SplittingPart {
  std::string name;
  Terms image;
  bool runs_clock = false;  ///< Whether it follows the time from t to t + dt. Otherwise it takes t as fixed.
  bool is_flow = true;      ///< Whether two lengths in a row give what their sum does.
};

/// Copies share their graph.
struct Equations {
  std::shared_ptr<Graph> graph = std::make_shared<Graph>();
  Kind kind = Kind::flow;
  std::string kind_name;
  std::string description;
  bool ignores_case = false;  ///< In the names that options give, as the language of its file does.
  std::vector<std::string> sizes;
  std::vector<Input> inputs;  ///< The parameters, then the initial value of each real variable.
  int parameters = 0;
  std::vector<std::string> parameter_names;  ///< With the zeros of large families, which are no inputs.
  Terms initial;
  Terms slope;        ///< Of each variable; for a map, its next value.
  int auxiliary = 0;  ///< The last so many variables are not the model's, and have no input.
  std::vector<NamedTerm> invariants;
  std::vector<NamedTerm> outputs;
  std::vector<Event> events;
  Terms constraints;  ///< What --project invariants holds fixed: the file's invariants, or else the energy.

  std::optional<Term> surface;  ///< Of a section.
  Terms features;               ///< That the user has given to tell attractors apart.
  Terms times;                  ///< Those of the Overrides, in terms of the `given` leaves.

  std::vector<std::string> noises;  ///< If there are any, the last parameter is the number of the sample.
  std::map<int, Term> history;      ///< By variable, where the file gives one.
  HeldInputs held;                  ///< Empty until a method has put polynomials in the place of noise and delays.

  std::optional<MatrixEquation> matrix;
  std::optional<Oscillator> oscillator;
  std::optional<Term> energy;
  std::vector<bool> momenta;  ///< For each variable, whether partitioned methods treat it as one. It may be empty.
  std::vector<SplittingPart> splitting;
  bool separable = false;  ///< Whether the slopes of the coordinates are free of them, and those of the momenta too.
  bool constant_structure = false;  ///< Whether a Poisson model's J is free of the state.
  Terms frozen_matrix;              ///< Of a Poisson model whose gradient is Q y + b: J Q column by column, then J b.

  int dimension() const { return static_cast<int>(slope.size()); }
  const std::string& variable(int i) const { return inputs[parameters + i].name; }
  bool is_complex() const { return matrix && matrix->complex; }
  bool has_resets() const;
  /// All that decides where an orbit goes: the slope, then the events' conditions and resets.
  Terms dynamics() const;
  /// With all that a job may measure.
  Terms all_terms() const;
  bool has_white_noise() const { return !noises.empty() && (held.noises > 0 || depend_on(slope, uses::noise)); }
  bool has_delays() const { return !held.taps.empty() || depend_on(all_terms(), uses::delayed); }
  /// The place of the first noise's key among a kernel's numbers, after two for each table.
  int first_key() const { return 2 * static_cast<int>(graph->tables.size()); }

  /// Replaces every form of the slope that a method may read.
  void transform_slope(const std::function<Terms(const Terms&)>& transform);
  /// Makes it a plain flow or map, after the slope has been changed.
  void forget_structure();
};

/// Checks a model file and builds its equations. `surface` and `features` may use
/// its names.
Equations build_equations(const TomlNode& file, const Overrides& overrides = {},
                          const std::optional<Snippet>& surface = {}, const std::vector<Snippet>& features = {});

/// The spectrum of Y' = A(t) Y is that of one column, whatever its start. Any other matrix model counts as a flow of
/// its real entries.
void prepare_for_spectrum(Equations& equations);

}  // namespace skewflow
