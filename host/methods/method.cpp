#include "host/methods/method.hpp"

#include <cmath>
#include <filesystem>
#include <numeric>
#include <utility>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/methods/collocation.hpp"
#include "host/methods/order_conditions.hpp"
#include "host/methods/tableaux.hpp"
#include "host/model/scope.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {
namespace {

/// From the weights beside the centre, the nearest first.
Method symmetric_composition(const Method& verlet, std::string_view name, std::string_view authors, int order,
                             const Coefficients& outward) {
  Coefficients weights(outward.rbegin(), outward.rend());
  weights.push_back(1 - 2 * std::accumulate(outward.begin(), outward.end(), 0.0));
  weights.insert(weights.end(), outward.begin(), outward.end());
  Method method = compose(verlet, weights, fmt::format("{}{}", name, order), order);
  method.description = fmt::format("{}'s composition of {} Verlet steps, or Strang steps if there is a splitting",
                                   authors, weights.size());
  return method;
}

Method yoshida(const Method& verlet, int order, const Coefficients& outward) {
  return symmetric_composition(verlet, "yoshida", "Yoshida", order, outward);
}

Method renamed(Method method, std::string name) {
  method.description = "the same as " + std::exchange(method.name, std::move(name));
  return method;
}

/// Kick and drift in turn, for separable equations.
Method kicks_and_drifts(std::string name, int order, std::string description, const Coefficients& kicks,
                        const Coefficients& drifts) {
  Method method{std::move(name), order,       Family::partitioned, std::move(description),
                {{}, drifts},    {{}, kicks}, {kicks, drifts}};
  for (int i = 0; i < std::ssize(kicks); ++i) {
    method.tableau.a.emplace_back(drifts.begin(), drifts.begin() + i);
    method.momenta.a.emplace_back(kicks.begin(), kicks.begin() + i + 1);
  }
  method.splitting.kicks.push_back(0);
  method.for_separable = true;
  return method;
}

/// Method A17 of Blanes, Casas and Escorihuela-Tomas, "Runge-Kutta-Nystrom symplectic splitting methods of order 8".
Method nystrom() {
  Coefficients drifts{0.052092434384033901862, 0.22528749326770217132, 0.41627618961225709704,
                      -0.38456727021395037402, 0.09972717834705148443, -0.108833834399100215506,
                      0.22201073664899168003,  0.52387952203673426865, -0.5458724496837200138};
  Coefficients kicks{0,
                     0.14585030481264474322,
                     0.2551565441392939504,
                     0.018133468820831725316,
                     -0.17904011029926455989,
                     -0.11847080143330224189,
                     0.1864616892738210907,
                     0.45904158176713683037,
                     -0.0036608362703183590543,
                     -0.52694368162168635835};
  for (int i = 8; i >= 0; --i) drifts.push_back(drifts[i]);
  for (int i = 8; i >= 1; --i) kicks.push_back(kicks[i]);
  Method method =
      kicks_and_drifts("rkn8", 8, "a symplectic Runge-Kutta-Nyström method, for H = p^2/2m + V(q)", kicks, drifts);
  method.for_constant_masses = true;
  return method;
}

/// The substeps of a tableau and of its adjoint in turn, as one tableau.
Tableau with_adjoint(const Tableau& base, const Coefficients& weights) {
  Tableau whole;
  for (std::size_t k = 0; k < weights.size(); ++k) {
    for (int i = 0; i < base.stages(); ++i) {
      Coefficients& row = whole.a.emplace_back(whole.b);
      for (int j = 0; j < base.stages(); ++j)
        row.push_back(weights[k] * (k % 2 == 0 ? base.entry(i, j) : base.b[j] - base.entry(i, j)));
    }
    for (const double b : base.b) whole.b.push_back(weights[k] * b);
  }
  return whole;
}

Method in_lie_algebra(Method method, std::string name) {
  if ((method.family != Family::explicit_runge_kutta && method.family != Family::implicit_runge_kutta) ||
      !method.weights.empty())
    throw bad_input("{}: a Munthe-Kaas method needs one Runge-Kutta tableau", printable(name));
  method.name = std::move(name);
  method.family = Family::munthe_kaas;
  return method;
}

Method theta_method(std::string name, double theta) {
  const Tableau tableau{{{theta}}, {1}};
  return {std::move(name), theta == 0.5 ? 2 : 1,
          theta == 0 ? Family::explicit_runge_kutta : Family::implicit_runge_kutta,
          "the one-stage theta method with 3/4; theta:0.6 has another value", tableau};
}

/// The collocation methods and their relatives with up to six stages, or eight for Gauss. The table lists only the
/// common ones.
std::vector<Method> quadrature_methods() {
  std::vector<Method> list;
  const auto add = [&](std::string_view family, int order, Tableau tableau) {
    list.push_back({fmt::format("{}{}", family, order), order, Family::implicit_runge_kutta, "", std::move(tableau)});
  };
  for (int s = 1; s <= 8; ++s) add("gauss", 2 * s, gauss(s));
  for (int s = 1; s <= 6; ++s) {
    add("radau", 2 * s - 1, radau_iia(s));
    add("radau-iia", 2 * s - 1, radau_iia(s));
    if (s == 1) continue;
    add("radau-ia", 2 * s - 1, radau_ia(s));
    add("lobatto-iiia", 2 * s - 2, lobatto_iiia(s));
    add("lobatto-iiib", 2 * s - 2, lobatto_iiib(s));
    add("lobatto-iiic", 2 * s - 2, lobatto_iiic(s));
    add("lobatto", 2 * s - 2, lobatto_iiia(s));
    list.back().family = Family::partitioned;
    list.back().momenta = lobatto_iiib(s);
  }
  return list;
}

std::vector<Method> make_table() {
  using enum Family;
  const Tableau forward{{{}}, {1}};
  const Tableau backward{{{1}}, {1}};
  const Tableau midpoint{{{}, {0.5}}, {0, 1}};
  const Tableau classical{{{}, {0.5}, {0, 0.5}, {0, 0, 1}}, {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}};
  // The estimate is that of Hairer, Nørsett and Wanner, "Solving ordinary differential equations I", section II.4.
  const Tableau three_eighths{{{}, {1.0 / 3}, {-1.0 / 3, 1}, {1, -1, 1}, {0.125, 0.375, 0.375, 0.125}},
                              {0.125, 0.375, 0.375, 0.125, 0},
                              {{1.0 / 24, -0.125, 0.125, 0.125, -1.0 / 6}}};
  const Method implicit_midpoint{"gauss2", 2, implicit_runge_kutta,
                                 "implicit midpoint rule: symplectic, keeps quadratic invariants", gauss(1)};
  const Method verlet{
      "verlet",         2, partitioned, "Störmer-Verlet: kick, drift, kick", lobatto_iiia(2), lobatto_iiib(2),
      {{0.5, 0.5}, {1}}};
  return {
      {"euler", 1, explicit_runge_kutta, "explicit Euler", forward},
      {"rk2", 2, explicit_runge_kutta, "explicit midpoint rule", midpoint},
      {"heun", 2, explicit_runge_kutta, "explicit trapezoidal rule", {{{}, {1}}, {0.5, 0.5}}},
      {"rk4", 4, explicit_runge_kutta, "classical Runge-Kutta", classical},
      {"rk38", 4, explicit_runge_kutta, "Kutta's 3/8 rule with an error estimate; strong order 1.5 with additive noise",
       three_eighths},
      {"rkf45", 5, explicit_runge_kutta, "Fehlberg's embedded pair", tableaux::fehlberg()},
      {"tsit5", 5, explicit_runge_kutta, "Tsitouras's embedded pair, for loose tolerances", tableaux::tsitouras()},
      {"dop853", 8, explicit_runge_kutta, "Dormand and Prince's embedded triple, for tight tolerances",
       tableaux::dormand_prince_853()},
      {"taylor", taylor_order(1e-8), taylor, "Taylor series, for smooth models; the order follows the tolerance"},
      {"ab2", 2, adams_bashforth, "Adams-Bashforth, two steps", midpoint},
      {"ab4", 4, adams_bashforth, "Adams-Bashforth, four steps", classical},
      {"rodas5p", 5, rosenbrock, "Steinebach's Rosenbrock method, for stiff problems"},
      {"implicit-euler", 1, implicit_runge_kutta, "implicit Euler", backward},
      {"trapezoidal", 2, implicit_runge_kutta, "implicit trapezoidal rule", lobatto_iiia(2)},
      {"radau3", 3, implicit_runge_kutta, "Radau IIA, for stiff problems", radau_iia(2)},
      {"radau5", 5, implicit_runge_kutta, "Radau IIA, for stiff problems", radau_iia(3)},
      {"radau-ia3", 3, implicit_runge_kutta, "Radau IA", radau_ia(2)},
      {"radau-ia5", 5, implicit_runge_kutta, "Radau IA", radau_ia(3)},
      {"lobatto-iiic2", 2, implicit_runge_kutta, "Lobatto IIIC", lobatto_iiic(2)},
      {"lobatto-iiic4", 4, implicit_runge_kutta, "Lobatto IIIC", lobatto_iiic(3)},
      theta_method("theta", 0.75),
      implicit_midpoint,
      renamed(implicit_midpoint, "midpoint"),
      {"gauss4", 4, implicit_runge_kutta, "Gauss collocation: symplectic, keeps quadratic invariants", gauss(2)},
      {"gauss6", 6, implicit_runge_kutta, "Gauss collocation: symplectic, keeps quadratic invariants", gauss(3)},
      {"symplectic-radau5", 5, implicit_runge_kutta, "a symplectic method on the Radau nodes",
       tableaux::symplectic_radau()},
      {"symplectic-euler", 1, partitioned, "momenta first", forward, backward, {{1, 0}, {1}}},
      {"symplectic-euler-adjoint", 1, partitioned, "coordinates first", backward, forward, {{0, 1}, {1}}},
      verlet,
      renamed(verlet, "leapfrog"),
      // Ruth, "A canonical integration technique".
      kicks_and_drifts("ruth3", 3, "Ruth's symplectic method, for separable equations", {7.0 / 24, 0.75, -1.0 / 24},
                       {2.0 / 3, -2.0 / 3, 1}),
      nystrom(),
      // Yoshida, "Construction of higher order symplectic integrators": the triple jump, and solutions A and D.
      yoshida(verlet, 4, {1.3512071919596576340}),
      yoshida(verlet, 6, {-1.1776799841788710069, 0.23557321335935813368, 0.78451361047755726382}),
      yoshida(verlet, 8,
              {0.102799849391985, -1.96061023297549, 1.93813913762276, -0.158240635368243, -1.44485223686048,
               0.253693336566229, 0.914844246229740}),
      // Kahan and Li, "Composition constants for raising the orders of unconventional schemes for ordinary differential
      // equations"; Suzuki and Umeno, "Higher-order decomposition theory of exponential operators".
      symmetric_composition(
          verlet, "kahan-li", "Kahan and Li", 6,
          {0.08221359629355080023, -0.70624617255763935981, 0.33259913678935943860, 0.39216144400731413928}),
      symmetric_composition(
          verlet, "suzuki", "Suzuki and Umeno", 8,
          {0.31529309239676659663, 0.33462491824529818378, 0.29906418130365592384, -0.57386247111608226666,
           0.19075471029623837995, -0.40910082580003159400, 0.74167036435061295345}),
      {.name = "lie-trotter",
       .order = 1,
       .family = splitting,
       .description = "the parts of a splitting, one after the other",
       .alternating = {1}},
      {.name = "strang",
       .order = 2,
       .family = splitting,
       .description = "the parts of a splitting, forth and back",
       .alternating = {0.5, 0.5}},
      {"lobatto4", 4, partitioned, "Lobatto IIIA for the coordinates, IIIB for the momenta", lobatto_iiia(3),
       lobatto_iiib(3)},
      {"lobatto4-swapped", 4, partitioned, "Lobatto IIIB for the coordinates, IIIA for the momenta", lobatto_iiib(3),
       lobatto_iiia(3)},
      {"magnus2", 2, magnus, "exponential midpoint rule for Y' = A(t) Y"},
      {"magnus4", 4, magnus, "Magnus series for Y' = A(t) Y"},
      {"magnus6", 6, magnus, "Magnus series for Y' = A(t) Y"},
      {"cayley2", 2, cayley, "Cayley midpoint rule for Y' = A(t) Y, and for Poisson models with quadratic H"},
      {"cayley4", 4, cayley, "Cayley-Magnus series for Y' = A(t) Y"},
      {"cayley6", 6, cayley, "Cayley-Magnus series for Y' = A(t) Y"},
      {"lie-euler", 1, munthe_kaas, "explicit Euler in the Lie algebra, for Y' = A(t, Y) Y", forward},
      {"lie-midpoint", 2, munthe_kaas, "implicit midpoint rule in the Lie algebra, for Y' = A(t, Y) Y", gauss(1)},
      {"rkmk4", 4, munthe_kaas, "Runge-Kutta-Munthe-Kaas for Y' = A(t, Y) Y; rkmk:NAME has another tableau", classical},
      {"gauss-rkmk4", 4, gauss_munthe_kaas, "Gauss in the Lie algebra for Y' = A(t, Y) Y"},
      {"adiabatic-midpoint", 2, adiabatic_midpoint, "for oscillatory models, with steps up to the root of epsilon"},
      {"adiabatic-magnus", 2, adiabatic_magnus, "for oscillatory models, with steps up to the root of epsilon"},
      {"gautschi", 2, gautschi, "for oscillatory models, with steps below epsilon"},
      {"averaged-magnus2", 2, oscillatory_magnus, "for oscillatory models, with steps up to about epsilon"},
      {"modified-magnus4", 4, oscillatory_magnus,
       "Iserles's method for oscillatory models, with steps up to about epsilon"},
  };
}

}  // namespace

double Tableau::node(int i) const { return c.empty() ? std::accumulate(a[i].begin(), a[i].end(), 0.0) : c[i]; }

bool Tableau::is_explicit() const {
  for (int i = 0; i < stages(); ++i) {
    for (int j = i; j < stages(); ++j) {
      if (entry(i, j) != 0) return false;
    }
  }
  return true;
}

bool Tableau::fsal() const { return stages() > 1 && a.back() == b && is_explicit(); }

bool Method::has_tableau() const {
  return family == Family::explicit_runge_kutta || family == Family::implicit_runge_kutta ||
         family == Family::partitioned;
}

const std::vector<Method>& method_table() {
  static const std::vector<Method> table = make_table();
  return table;
}

int taylor_order(double tolerance) { return static_cast<int>(std::ceil(1 - 0.5 * std::log(tolerance))); }

Method compose(Method base, const Coefficients& weights, std::string name, int order) {
  if (base.weights.empty()) {
    base.weights = {1};
    base.base_order = base.order;
  }
  Method method = base;
  method.name = std::move(name);
  method.order = order;
  method.weights = {};
  if (!base.splitting.drifts.empty()) method.splitting = {{0}, {}};
  for (const double weight : weights) {
    for (const double inner : base.weights) method.weights.push_back(weight * inner);
    for (std::size_t k = 0; k < base.splitting.drifts.size(); ++k) {
      // The last kick of a substep merges with the first of the next.
      if (k == 0) method.splitting.kicks.back() += weight * base.splitting.kicks[0];
      method.splitting.drifts.push_back(weight * base.splitting.drifts[k]);
      method.splitting.kicks.push_back(weight * base.splitting.kicks[k + 1]);
    }
  }
  return method;
}

Method compose_with_adjoint(const Method& base, const Coefficients& weights, std::string name) {
  Method method{std::move(name), 0, base.family};
  if (base.family == Family::splitting) {
    method.alternating = weights;
    method.order = composition_order(weights, 0).order;
    return method;
  }
  const bool partitioned = base.family == Family::partitioned;
  method.tableau = with_adjoint(base.tableau, weights);
  if (partitioned) method.momenta = with_adjoint(base.momenta, weights);
  if (!partitioned)
    method.family = method.tableau.is_explicit() ? Family::explicit_runge_kutta : Family::implicit_runge_kutta;
  method.order = tableau_order(method.tableau, method.second_tableau(), partitioned).order;
  return method;
}

Method find_method(const std::string& name) {
  if (name.starts_with("rkmk:")) return in_lie_algebra(find_method(name.substr(5)), name);
  std::vector<std::string> names;
  for (const Method& method : method_table()) {
    if (method.name == name) return method;
    names.push_back(method.name);
  }
  for (const Method& method : quadrature_methods()) {
    if (method.name == name) return method;
    names.push_back(method.name);
  }
  if (name.starts_with("theta:") || name.starts_with("theta="))
    return theta_method(name, evaluate_constant(Snippet::from_argument("theta", name.substr(6))));
  std::error_code ignored;
  if (lower_case(name).ends_with(".toml") || std::filesystem::exists(name, ignored)) return read_method_file(name);
  throw bad_input("unknown method '{}'{}", printable(name), suggestion(name, names));
}

std::vector<MethodInfo> methods() {
  std::vector<MethodInfo> list;
  for (const Method& method : method_table()) list.push_back({method.name, method.order, method.description});
  return list;
}

}  // namespace skewflow
