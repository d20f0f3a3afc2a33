#include "host/model/equations.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/kinds.hpp"
#include "host/model/lookup_table.hpp"
#include "host/model/noise.hpp"
#include "host/model/probing.hpp"

namespace skewflow {
namespace {

struct KindEntry {
  std::string name;
  Kind kind;
  std::vector<std::string> keys;
  void (*build)(const TomlNode&, Scope&, Equations&);
};

const KindEntry& find_kind(const TomlNode& file) {
  static const std::vector<KindEntry> kinds{
      {"flow", Kind::flow, {"state", "equations", "history", "partition", "splitting"}, build_flow},
      {"map", Kind::map, {"state", "equations", "history"}, build_flow},
      {"matrix", Kind::matrix, {"form", "generator", "initial"}, build_matrix},
      {"hamiltonian", Kind::hamiltonian, {"hamiltonian", "coordinates", "momenta", "splitting"}, build_hamiltonian},
      {"poisson", Kind::poisson, {"hamiltonian", "structure", "state", "partition", "splitting"}, build_poisson},
      {"oscillatory",
       Kind::oscillatory,
       {"stiffness", "epsilon", "force", "coordinates", "velocities"},
       build_oscillatory},
  };
  const TomlNode* node = file.find("kind");
  if (node == nullptr) {
    for (const char* key : {"generator", "structure", "hamiltonian", "stiffness"}) {
      const TomlNode* foreign = file.find(key);
      if (foreign == nullptr) continue;
      const auto owner =
          std::ranges::find_if(kinds, [&](const KindEntry& kind) { return std::ranges::count(kind.keys, key) > 0; });
      foreign->key.origin.fail(fmt::format("'{}' needs the line kind = \"{}\" at the top", key, owner->name));
    }
    return kinds.front();
  }
  std::vector<std::string> names;
  for (const KindEntry& kind : kinds) {
    if (kind.name == node->string()) return kind;
    names.push_back(kind.name);
  }
  node->fail("unknown kind '{}'{}", printable(node->string()), suggestion(node->string(), names));
}

/// In TOML a key below a table's header belongs to that table, which surprises people.
void check_misplaced_keys(const TomlNode& file, const KindEntry& kind) {
  for (const TomlNode& table : file.children) {
    if (std::ranges::count(std::array{"events", "splitting", "tables", "noise"}, table.key.text) > 0) continue;
    for (const TomlNode& entry : table.type == TomlNode::Type::table ? table.children : std::vector<TomlNode>{}) {
      const std::string& key = entry.key.text;
      if (key == "epsilon" && table.key.text == "parameters") continue;
      // Released models may have parameters and variables of these names.
      if (key == "splitting" || (key == "partition" && (entry.type != TomlNode::Type::array || entry.children.empty())))
        continue;
      const bool is_calculus = key == "calculus" && (entry.value.text == "ito" || entry.value.text == "stratonovich");
      const bool belongs_at_top =
          key == "kind" || is_calculus || (key != "history" && std::ranges::count(kind.keys, key) > 0);
      if (file.find(key) != nullptr || !belongs_at_top) continue;
      entry.key.origin.fail(
          fmt::format("'{}' must stand above the first [table]; here it is part of [{}]", key, table.key.text));
    }
  }
}

Term read_surface(const Snippet& snippet, Scope& scope) {
  const Syntax syntax = parse_expression(snippet);
  if (syntax.kind == Syntax::Kind::call && syntax.text.find_first_of("<>=") != std::string::npos)
    syntax.fail("expected a quantity, as in z - 27, not a comparison");
  const Term surface = scope.lower_observable(syntax);
  if (!surface.depends_on(uses::state | uses::time)) syntax.fail("this does not change along an orbit");
  return surface;
}

Term read_time(const Snippet& snippet, Scope& scope) {
  const Syntax syntax = parse_expression(snippet);
  if (scope.lower_real(syntax).depends_on(uses::varying))
    syntax.fail("this may depend on the parameters, but not on t or the variables");
  return scope.lower(syntax, {}, Scope::When::starting).re;
}

/// The change in the next iteration. An angle that `mod` brings back into its range has still moved on.
Term change_in_iteration(Term quantity, const Terms& images) {
  const auto advance = [&](Term old, Term rebuilt) {
    if (old.node().op == Op::time) return 1 + old;
    if (old.node().op != Op::state) return rebuilt;
    const Term image = images[old.node().index];
    return image.node().op == Op::mod ? image.argument(0) : image;
  };
  return rewrite({quantity}, advance)[0] - quantity;
}

/// An output may repeat the name of a definition, as in r = "r", and otherwise becomes one for --where and --features.
void add_outputs(const TomlNode& file, Scope& scope, Equations& equations) {
  scope.declare_rate([&equations](Term quantity) {
    return equations.kind == Kind::map ? change_in_iteration(quantity, equations.slope)
                                       : time_derivatives({quantity}, equations.slope)[0];
  });
  for (const Entry& entry : scope.expand(file.find("outputs"))) {
    if (std::ranges::count(equations.outputs, entry.name(), &NamedTerm::name) > 0)
      entry.key->fail("'{}' is already an output of this model", entry.name());
    const Term term = scope.lower_observable(*entry.value, entry.bindings);
    equations.outputs.push_back({entry.name(), term});
    if (!scope.defines(entry.name(), term)) scope.declare(Scope::Role::definition, entry);
  }
}

void declare_tables(const TomlNode& tables, Scope& scope) {
  Graph& graph = scope.graph();
  for (const TomlNode& node : tables.entries()) {
    const Syntax key = parse_expression(node.key);
    if (key.kind != Syntax::Kind::name || key.text == "sum" || key.text == "if")
      key.fail("a table needs a name, as in pulse");
    const Term number = graph.constant(static_cast<double>(graph.tables.size()));
    graph.tables.push_back(std::make_shared<const LookupTable>(node));
    scope.declare_function(key.text, [number](Term x) { return apply(Op::table_value, x, number, x.constant(0)); });
  }
}

void name_sample(Equations& equations) {
  std::string name = "sample";
  while (std::ranges::count(equations.inputs, name, &Input::name) > 0) name.insert(0, "noise_");
  equations.inputs[equations.parameters - 1].name = name;
}

void read_history(const TomlNode& file, Scope& scope, Equations& equations) {
  for (const Entry& entry : scope.expand(file.find("history"))) {
    const Term past = scope.lower_observable(*entry.value, entry.bindings);
    if (past.depends_on(uses::state))
      entry.value->fail("a history may depend on t and the parameters, but not on the variables");
    equations.history[variable_named(entry, equations)] = past;
  }
}

/// [invariants] may list the energy itself, to have it among the constraints.
void add_energy(const TomlNode& file, Equations& equations) {
  if (equations.constraints.empty()) equations.constraints = {*equations.energy};
  const auto listed = std::ranges::find(equations.invariants, "energy", &NamedTerm::name);
  if (listed == equations.invariants.end()) {
    equations.invariants.insert(equations.invariants.begin(), {"energy", *equations.energy});
  } else if (!vanish({listed->term - *equations.energy})) {
    file.find("invariants")->find("energy")->fail("'energy' means the Hamiltonian: give another quantity another name");
  }
}

}  // namespace

bool Equations::has_resets() const {
  return std::ranges::any_of(events, [](const Event& event) { return !event.resets.empty(); });
}

Terms Equations::dynamics() const {
  Terms terms = slope;
  for (const Event& event : events) {
    terms.push_back(event.condition);
    for (const auto& [variable, value] : event.resets) terms.push_back(value);
  }
  return terms;
}

Terms Equations::all_terms() const {
  Terms terms = joined(dynamics(), features);
  for (const NamedTerm& output : outputs) terms.push_back(output.term);
  for (const NamedTerm& invariant : invariants) terms.push_back(invariant.term);
  if (surface) terms.push_back(*surface);
  return terms;
}

void Equations::transform_slope(const std::function<Terms(const Terms&)>& transform) {
  slope = transform(slope);
  frozen_matrix = transform(frozen_matrix);
  if (matrix) matrix->generator = matrix->generator.with_numbers(transform(matrix->generator.numbers(true)), true);
  if (oscillator) {
    oscillator->stiffness = transform(oscillator->stiffness);
    oscillator->force = transform(oscillator->force);
  }
}

void Equations::forget_structure() {
  if (kind != Kind::map) kind = Kind::flow;
  energy.reset();
  oscillator.reset();
  momenta = {};
  splitting = {};
  frozen_matrix = {};
  separable = constant_structure = false;
}

int variable_named(const Entry& entry, const Equations& equations, std::string name) {
  if (name.empty()) name = entry.name();
  const auto input =
      static_cast<int>(std::ranges::find(equations.inputs, name, &Input::name) - equations.inputs.begin());
  if (input < equations.parameters)
    entry.key->fail("'{}' is a parameter: to change it, make it a variable whose equation is 0", name);
  if (input < std::ssize(equations.inputs)) return input - equations.parameters;
  std::vector<std::string> names(equations.dimension());
  for (int i = 0; i < equations.dimension(); ++i) names[i] = equations.variable(i);
  entry.key->fail("the model has no variable '{}'{}", name, suggestion(name, names));
}

std::vector<Entry> declare_variables(const TomlNode& file, const std::string& table, Scope& scope) {
  const TomlNode& node = file.require(table, "it lists variables with their initial values");
  std::vector<Entry> variables = scope.expand(&node);
  if (variables.empty() || variables.size() > max_variables)
    node.fail("[{}] has {} variables, but needs from 1 to {}", table, variables.size(), max_variables);
  for (const Entry& entry : variables) scope.declare(Scope::Role::variable, entry);
  return variables;
}

namespace {

Equations build(const TomlNode& file, const Overrides& overrides, const std::optional<Snippet>& surface,
                const std::vector<Snippet>& features, bool& drops_zeros) {
  const KindEntry& kind = find_kind(file);
  std::vector<std::string> keys{"kind",    "description", "sizes",  "parameters", "define",   "invariants",
                                "outputs", "events",      "tables", "noise",      "calculus", "defaults"};
  keys.insert(keys.end(), kind.keys.begin(), kind.keys.end());
  file.allow_only(keys);
  check_misplaced_keys(file, kind);

  Equations equations;
  equations.ignores_case = !file.value.origin.source->origins.empty();
  equations.kind = kind.kind;
  equations.kind_name = kind.name;
  if (const TomlNode* description = file.find("description")) equations.description = description->string();

  Scope scope(*equations.graph);
  for (const Entry& entry : scope.expand(file.find("sizes"))) {
    const auto given = overrides.sizes.find(equations.sizes.emplace_back(entry.name()));
    scope.declare_size(entry, given == overrides.sizes.end() ? std::nullopt : std::optional(given->second));
  }
  if (const TomlNode* tables = file.find("tables")) declare_tables(*tables, scope);
  const TomlNode definitions =
      file.find("define") != nullptr ? scope.declare_functions(*file.find("define")) : TomlNode{};
  equations.parameter_names = scope.declare_parameters(file.find("parameters"), overrides, drops_zeros);
  declare_noises(file, scope, equations);
  scope.allow_delays(
      kind.build == build_flow ? "" : fmt::format("delays need a model of kind flow or map, not {}", kind.name),
      kind.kind == Kind::map);
  for (const Entry& entry : scope.expand(&definitions)) scope.declare(Scope::Role::definition, entry);
  if (const TomlNode* splitting = file.find("splitting")) scope.declare_length(*splitting);
  kind.build(file, scope, equations);
  if (equations.energy) equations.energy = without_noise({*equations.energy})[0];

  for (const Entry& entry : scope.expand(file.find("invariants"))) {
    if (std::ranges::count(equations.invariants, entry.name(), &NamedTerm::name) > 0)
      entry.key->fail("'{}' is already an invariant of this model", entry.name());
    equations.invariants.push_back({entry.name(), scope.lower_observable(*entry.value, entry.bindings)});
    equations.constraints.push_back(equations.invariants.back().term);
  }
  if (equations.energy) add_energy(file, equations);
  apply_calculus(file, equations);
  add_outputs(file, scope, equations);
  equations.inputs = scope.inputs();
  equations.parameters = scope.parameter_count();
  if (!equations.noises.empty()) name_sample(equations);
  read_history(file, scope, equations);
  read_events(file, scope, equations);
  read_partition(file, scope, equations);
  read_splitting(file, scope, equations);
  if (equations.ignores_case) scope.ignore_case();
  if (surface) equations.surface = read_surface(*surface, scope);
  for (const Snippet& time : overrides.times) equations.times.push_back(read_time(time, scope));
  for (const Snippet& feature : features) {
    const Syntax syntax = parse_expression(feature);
    if (!equations.features.emplace_back(scope.lower_observable(syntax)).depends_on(uses::state))
      syntax.fail("this does not depend on the variables");
  }
  for (auto input = equations.inputs.begin() + equations.parameters; input != equations.inputs.end(); ++input)
    equations.initial.push_back(input->resolved);
  if (equations.oscillator) {
    // A member whose epsilon is not positive does not start.
    const Term epsilon = equations.inputs[equations.oscillator->epsilon.node().index].resolved;
    equations.initial[0] = apply(Op::choose, apply(Op::less, epsilon.constant(0), epsilon), equations.initial[0],
                                 epsilon.constant(HUGE_VAL));
  }
  scope.check_unused();
  return equations;
}

}  // namespace

Equations build_equations(const TomlNode& file, const Overrides& overrides, const std::optional<Snippet>& surface,
                          const std::vector<Snippet>& features) {
  bool drops_zeros = true;
  try {
    return build(file, overrides, surface, features, drops_zeros);
  } catch (const InputError&) {
    // An expression such as min(1, 1/A[i,j]) takes a parameter that is zero, but not the number 0.
    if (!std::exchange(drops_zeros, false)) throw;
    return build(file, overrides, surface, features, drops_zeros);
  }
}

}  // namespace skewflow
