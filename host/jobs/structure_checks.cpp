#include "host/jobs/job.hpp"

#include <complex>

#include "host/base/checks.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/probing.hpp"
#include "host/model/start.hpp"

namespace skewflow {
namespace {

/// Y* Y, row by row.
std::vector<std::complex<double>> gram_matrix(const MatrixEquation& equation, const StartValues& start) {
  const int p = equation.columns;
  const auto y = [&](int i, int j) {
    const int first = (i * p + j) * (equation.complex ? 2 : 1);
    return std::complex(start.variable(first), equation.complex ? start.variable(first + 1) : 0);
  };
  std::vector<std::complex<double>> gram(p * p);
  for (int k = 0; k < p * p; ++k) {
    for (int i = 0; i < equation.generator.rows; ++i) gram[k] += std::conj(y(i, k / p)) * y(i, k % p);
  }
  return gram;
}

double initial_defect(const MatrixEquation& equation, const StartValues& start) {
  const auto gram = gram_matrix(equation, start);
  double sum = 0;
  for (std::size_t k = 0; k < gram.size(); ++k)
    sum += std::norm(gram[k] - (k % (equation.columns + 1) == 0 ? 1.0 : 0.0));
  return std::sqrt(sum);
}

void check_independent_columns(const MatrixEquation& equation, const StartValues& start) {
  const int p = equation.columns;
  const auto original = gram_matrix(equation, start);
  auto gram = original;
  constexpr double rounding = 1e-15;  // What is left of a squared length when a column depends on the earlier ones.
  for (int k = 0; k < p; ++k) {
    if (gram[k * p + k].real() <= rounding * original[k * p + k].real()) {
      throw bad_input(
          "column {} of 'initial' is zero or depends on the earlier ones, so there is no orthonormal factor", k + 1);
    }
    for (int e = (k + 1) * p; e < p * p; ++e) {
      if (e % p > k) gram[e] -= gram[e / p * p + k] * gram[k * p + e % p] / gram[k * p + k];
    }
  }
}

void check_invariants(const Equations& equations, const StartValues& start, JobPlan& plan) {
  refuse_if(equations.constraints.empty(), "--project invariants", "the model has no [invariants]");
  for (const NamedTerm& invariant : equations.invariants) {
    if (std::ranges::count(equations.constraints, invariant.term) == 0) continue;
    Term change;
    if (equations.kind == Kind::map) {
      change = invariant.term - rewrite({invariant.term}, [&](Term old, Term rebuilt) {
                 return old.node().op == Op::state  ? equations.slope[old.node().index]
                        : old.node().op == Op::time ? 1 + old
                                                    : rebuilt;
               })[0];
    } else {
      change = time_derivatives({invariant.term}, equations.slope)[0];
    }
    if (vanish({change})) continue;
    const std::string name = printable(invariant.name);
    refuse_if(!vanish_at({change}, start), "--project invariants", fmt::format("the equations do not keep '{}'", name));
    plan.warnings.push_back(fmt::format(
        "the equations do not keep '{}' for all states and parameters; the projection is right only where they do",
        name));
  }
}

}  // namespace

bool plan_structure(JobPlan& plan) {
  const Equations& equations = plan.equations;
  const Options& options = plan.options;
  Projection& projection = plan.projection;
  refuse_if(options.project_every && options.project.empty(), "--project-every", "it belongs to --project");
  if (!options.project.empty()) {
    projection = static_cast<Projection>(
        1 + one_of("--project", options.project, {"gram-schmidt", "polar", "determinant", "invariants"}));
  }
  const StartValues start(equations, plan.first_member, options.start.value_or(0));
  if (projection == Projection::invariants) check_invariants(equations, start, plan);
  const std::string option = "--project " + options.project;
  const bool onto_orthonormal = projection == Projection::gram_schmidt || projection == Projection::polar;
  if (!equations.matrix) {
    refuse_if(onto_orthonormal || projection == Projection::determinant, option, "it needs a model of kind matrix");
    return false;
  }

  const MatrixEquation& equation = *equations.matrix;
  const bool by_form = equation.form == Form::orthonormal;
  if (by_form) check_independent_columns(equation, start);
  const double defect = initial_defect(equation, start);
  const bool orthonormal = by_form || (equation.skew && !(defect >= kernels::largest_initial_defect));
  if (onto_orthonormal && !by_form) {
    refuse_if(!equation.skew, option, "the generator is not skew, so the equation does not keep Y orthonormal");
    refuse_if(!orthonormal, option,
              fmt::format("the initial columns are not orthonormal (their defect is {:.2g})", defect));
  }
  if (projection == Projection::determinant) {
    refuse_if(equation.columns != equation.generator.rows, option, "Y is not square");
    const bool kept = equation.traceless || equation.form == Form::isospectral || (by_form && !equation.complex);
    refuse_if(!kept, option, "the trace of the generator is not zero, so the equation does not keep the determinant");
  }
  return orthonormal;
}

}  // namespace skewflow
