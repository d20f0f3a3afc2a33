#include "host/model/noise.hpp"

#include <algorithm>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/kinds.hpp"
#include "host/model/probing.hpp"

namespace skewflow {
namespace {

/// For each root, the factor of each white noise in it.
std::vector<SparseGradient> amplitudes(const Terms& roots) {
  return sparse_derivatives(roots, uses::noise, [](const Node& leaf) { return leaf.index; });
}

Terms all_amplitudes(const Terms& roots) {
  Terms all;
  for (const SparseGradient& row : amplitudes(roots)) {
    for (const auto& entry : row) all.push_back(entry.second);
  }
  return all;
}

bool has_noisy_variable(const Terms& terms, const Equations& equations) {
  return std::ranges::any_of(reachable(terms), [&](Term term) {
    return term.node().op == Op::state && equations.slope[term.node().index].depends_on(uses::noise);
  });
}

/// Ito's formula needs the amplitude's derivative along the noise. One such as if(x > 0, sqrt(x), 0) may well be
/// continuous, so only a step that is itself a factor or an addend counts as a jump.
void refuse_jumping_amplitudes(const TomlNode& calculus, const Equations& equations) {
  for (const Term reader : reachable(all_amplitudes(equations.slope))) {
    for (int i = 0; has_trait(reader.node().op, trait::arithmetic) && i < operation(reader.node().op).arity; ++i) {
      const Term step = reader.argument(i);
      const Op op = step.node().op;
      if ((op != Op::less && op != Op::sign && op != Op::floor) || !has_noisy_variable({step}, equations)) continue;
      calculus.fail(
          "the amplitude of a noise jumps with a variable that noise drives, which is not built for Ito's "
          "calculus: smooth the step with tanh, or write a continuous amplitude with max or abs");
    }
  }
}

/// For Y' = (A + sum of G xi) Y the drift is the sum of G^2 Y, so the equation keeps its form.
void correct_generator(const TomlNode& calculus, MatrixEquation& equation) {
  if (equation.form != Form::linear || !equation.linear)
    calculus.fail("Ito's calculus would take Y off its manifold: write the model as a flow, or in Stratonovich's");
  ValueMatrix& a = equation.generator;
  const Terms numbers = a.numbers(true);
  std::map<int, Terms> by_noise;
  for (std::size_t k = 0; const SparseGradient& entry : amplitudes(numbers)) {
    for (const auto& [noise, factor] : entry)
      by_noise.try_emplace(noise, numbers.size(), factor.constant(0)).first->second[k] = factor;
    ++k;
  }
  for (const auto& entry : by_noise) {
    const ValueMatrix g = a.with_numbers(entry.second, true);
    const ValueMatrix square = g * g;
    a = ValueMatrix::from(a.rows, a.rows,
                          [&](int i, int j) { return a(i, j) - Value(numbers[0].constant(0.5)) * square(i, j); });
  }
  classify_generator(equation);
}

}  // namespace

void declare_noises(const TomlNode& file, Scope& scope, Equations& equations) {
  const std::vector<Entry> entries = scope.expand(file.find("noise"));
  if (entries.empty()) return;
  Graph& graph = scope.graph();
  const Term sample = scope.declare_sample(entries[0]);
  for (const Entry& entry : entries) {
    const std::string word = entry.value->kind == Syntax::Kind::name ? entry.value->text : "";
    const bool is_map = equations.kind == Kind::map;
    if (is_map ? word != "normal" && word != "uniform" : word != "white") {
      entry.value->fail(is_map ? "the noise of a map is \"normal\" or \"uniform\""
                               : "the noise of a differential equation is \"white\"; a further variable can colour it");
    }
    const auto number = static_cast<int>(equations.noises.size());
    const Term place = graph.constant(equations.first_key() + number);
    scope.declare_noise(entry, is_map ? apply(word == "normal" ? Op::normal_noise : Op::uniform_noise,
                                              graph.leaf(Op::time), place, sample)
                                      : graph.leaf(Op::noise, number));
    equations.noises.push_back(entry.name());
  }
}

void apply_calculus(const TomlNode& file, Equations& equations) {
  const TomlNode* calculus = file.find("calculus");
  if (calculus != nullptr && calculus->string() != "ito" && calculus->string() != "stratonovich") {
    calculus->fail("unknown calculus '{}'{}", printable(calculus->string()),
                   suggestion(calculus->string(), {"ito", "stratonovich"}));
  }
  if (!equations.has_white_noise()) return;
  const Place& table = file.find("noise")->key.origin;
  const Terms factors = all_amplitudes(equations.slope);
  if (depend_on(factors, uses::noise))
    table.fail("white noise must enter the equations linearly, but here two of them multiply each other");
  if (calculus == nullptr && depend_on(factors, uses::state)) {
    table.fail(
        "a noise is multiplied by a term that depends on the state, so the equations have two meanings: write "
        "calculus = \"ito\" or calculus = \"stratonovich\" at the top");
  }
  if (calculus == nullptr || calculus->string() != "ito") return;
  refuse_jumping_amplitudes(*calculus, equations);
  const Terms drift = noise_drift(equations);
  if (vanish(drift)) return;
  for (int i = 0; i < equations.dimension(); ++i) equations.slope[i] = equations.slope[i] - 0.5 * drift[i];
  if (equations.matrix) return correct_generator(*calculus, *equations.matrix);
  if (file.find("splitting") != nullptr)
    calculus->fail("the parts of a splitting are flows in Stratonovich's calculus: write the equations in that");
  if (equations.kind != Kind::flow) equations.forget_structure();
}

Terms noise_drift(const Equations& equations) {
  const std::vector<SparseGradient> rows = amplitudes(equations.slope);
  Terms drift(rows.size(), equations.graph->constant(0));
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (const auto& [noise, amplitude] : rows[i]) {
      for (const auto& [j, derivative] : sparse_gradient(amplitude)) {
        // Where an amplitude such as sqrt(x) vanishes, its derivative is infinite.
        if (rows[j].contains(noise)) drift[i] = drift[i] + apply(Op::absorbing_product, rows[j].at(noise), derivative);
      }
    }
  }
  return drift;
}

bool has_multiplicative_noise(const Equations& equations) {
  return equations.has_white_noise() && has_noisy_variable(all_amplitudes(equations.slope), equations);
}

Terms without_noise(const Terms& terms) {
  return rewrite(terms, [](Term old, Term rebuilt) { return old.node().op == Op::noise ? old.constant(0) : rebuilt; });
}

Terms delayed_in_amplitudes(const Equations& equations) {
  Terms found = reachable(all_amplitudes(equations.slope));
  std::erase_if(found, [](Term term) { return term.node().op != Op::delayed; });
  return found;
}

}  // namespace skewflow
