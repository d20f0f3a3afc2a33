#include "host/ensemble/job_plans.hpp"

#include "host/base/checks.hpp"
#include "host/ensemble/structure_checks.hpp"

namespace skewflow {
namespace {

/// From here on a frame is far beyond the registers, and fills a fair share of the widest team.
constexpr int fewest_exponents_for_team = 12;

void refuse_foreign_options(Job job, const Options& options) {
  using enum Job;
  struct Owned {
    const char* name;
    bool given;
    std::vector<Job> jobs;
  };
  for (const Owned& option :
       std::vector<Owned>{{"--transient", options.transient.has_value(), {lyapunov, indicators, section}},
                          {"--save-every", options.save_every.has_value(), {trajectory, lyapunov}},
                          {"--project", !options.project.empty(), {trajectory, section}},
                          {"--exponents", options.exponents.has_value(), {lyapunov}},
                          {"--frame", !options.frame.empty(), {lyapunov}},
                          {"--initial-frame", !options.initial_frame.empty(), {lyapunov, indicators}},
                          {"--orthonormalize-every", options.orthonormalize_every.has_value(), {lyapunov}},
                          {"--target-error", options.target_error.has_value(), {lyapunov}},
                          {"--vectors", options.vectors, {lyapunov}},
                          {"--gali", options.gali.has_value(), {indicators}},
                          {"--stop-sali", options.stop_sali.has_value(), {indicators}},
                          {"--where", !options.where.empty(), {section}},
                          {"--maxima", !options.maxima.empty(), {section}},
                          {"--period", options.period.has_value(), {section}},
                          {"--direction", !options.direction.empty(), {section}},
                          {"--max-crossings", options.max_crossings.has_value(), {section}}}) {
    refuse_if(option.given && std::ranges::count(option.jobs, job) == 0, option.name, "it belongs to another command");
  }
}

void warn_about_jumps(const Equations& equations, Plan& plan) {
  const bool jumps = std::ranges::any_of(reachable(equations.slope), [](Term term) {
    return has_jump(term.node().op) && term.node().op != Op::choose && term.depends_on(uses::state);
  });
  if (equations.kind == Kind::map || !jumps) return;
  plan.warnings.emplace_back(
      "the equations switch with the state (a comparison, sign, floor or mod); "
      "the tangents are right only if the right-hand side is continuous there");
}

void add_numbered(std::string_view name, const std::string& array, const ColumnGroup::Dimension& along, Plan& plan) {
  if (along.count > 0) plan.groups.push_back({array, static_cast<int>(plan.columns.size()), {along}});
  for (int k = 0; k < along.count; ++k) plan.columns.push_back(fmt::format("{}_{}", name, along.first + k));
}

void plan_vectors(const Equations& equations, const Options& options, Plan& plan) {
  refuse_if(plan.spec.continuous_frame, "--vectors", "they need --frame discrete");
  refuse_if(options.initial_frame == "identity", "--vectors", "they need the generic initial frame");
  refuse_if(options.target_error.has_value(), "--vectors",
            "they need the end of the run in advance, so not --target-error");
  refuse_if(equations.is_complex(), "--vectors", "they are computed for real models only");
  const int n = equations.dimension();
  const int k = plan.spec.tangents;
  // A linear matrix model has no orbit.
  const bool has_orbit = !equations.matrix;
  const auto name = [&](int i) {
    return has_orbit ? equations.inputs[equations.parameters + i].name : std::to_string(i + 1);
  };
  for (int i = 0; i < n; ++i) plan.columns.push_back(has_orbit ? name(i) : "");
  plan.groups.push_back({"vectors", static_cast<int>(plan.columns.size()), {{"index", k}, {"component", n}}});
  for (int i = 0; i < n; ++i) plan.groups.back().dimensions[1].labels.push_back(name(i));
  for (int e = 0; e < n * k; ++e) plan.columns.push_back(fmt::format("vector_{}_{}", e / n + 1, name(e % n)));
  plan.columns.resize(plan.columns.size() + k * k + k);
}

void plan_spectrum(const Equations& equations, const Options& options, Plan& plan) {
  KernelSpec& spec = plan.spec;
  const int dimension = equations.dimension() / (equations.is_complex() ? 2 : 1);
  require_between("--exponents", options.exponents, 1, dimension);
  spec.tangents = options.exponents.value_or(dimension);
  spec.continuous_frame = one_of("--frame", options.frame, {"discrete", "continuous"}) == 1;
  spec.saves = options.save_every.has_value();
  spec.covariant_vectors = options.vectors;
  spec.team = spec.tangents >= fewest_exponents_for_team && !spec.continuous_frame && !options.vectors;

  plan.columns.emplace_back(spec.saves || options.vectors || options.target_error ? "t" : "");
  add_numbered("lambda", "exponents", {"index", spec.tangents}, plan);
  add_numbered("error", "errors", {"index", spec.tangents}, plan);
  plan.columns.insert(plan.columns.end(), {"kaplan_yorke", "kolmogorov_sinai"});
  if (spec.saves) add_numbered("finite", "finite_exponents", {"index", spec.tangents}, plan);
  if (options.vectors) plan_vectors(equations, options, plan);
}

void plan_indicators(const Equations& equations, const Options& options, Plan& plan) {
  refuse_if(equations.is_complex(), "indicators", "they are computed for real models only");
  require_between("--gali", options.gali, std::min(2, equations.dimension()), std::min(equations.dimension(), 64));
  plan.spec.tangents = options.gali.value_or(std::min(equations.dimension(), 6));
  plan.columns = {options.stop_sali ? "t" : "", "sali"};
  add_numbered("gali", "gali", {"order", plan.spec.tangents - 1, 2}, plan);
  plan.columns.insert(plan.columns.end(), {"megno", "fli"});
}

void check_section(const Equations& equations, const Options& options) {
  if (std::ranges::count(std::array{!options.where.empty(), !options.maxima.empty(), options.period.has_value()},
                         true) != 1) {
    throw InputError("section needs exactly one of --where EXPR, --maxima EXPR and --period T");
  }
  refuse_if(!options.direction.empty() && options.where.empty(), "--direction", "it belongs to --where");
  refuse_if(equations.kind == Kind::map && !options.period, options.where.empty() ? "--maxima" : "--where",
            "a map has no crossings; --period 1 gives its iterates");
}

void plan_trajectory(const Equations& equations, const Options& options, const Grid& grid, Plan& plan) {
  plan_structure(equations, options, grid.member(0), plan);
  plan.columns.emplace_back("t");
  for (int i = 0; i < equations.dimension(); ++i)
    plan.columns.push_back(equations.inputs[equations.parameters + i].name);
  if (plan.spec.reports_defect) plan.columns.emplace_back("defect");
  if (equations.oscillator) add_numbered("action", "actions", {"mode", equations.dimension() / 2}, plan);
  for (const NamedTerm& invariant : equations.invariants) plan.columns.push_back(invariant.name + "_drift");
}

}  // namespace

void plan_job(const Equations& equations, const Options& options, const Grid& grid, Plan& plan) {
  const Job job = plan.spec.job;
  refuse_foreign_options(job, options);
  if (job == Job::section) check_section(equations, options);
  if (!has_tangents(job)) return plan_trajectory(equations, options, grid, plan);
  (job == Job::lyapunov ? plan_spectrum : plan_indicators)(equations, options, plan);
  warn_about_jumps(equations, plan);
}

}  // namespace skewflow
