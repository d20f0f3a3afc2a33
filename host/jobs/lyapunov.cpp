#include "kernels/jobs/lyapunov.hpp"

#include "host/base/checks.hpp"
#include "host/base/regimes.hpp"
#include "host/families/attempts.hpp"
#include "host/jobs/job.hpp"
#include "host/model/conditional.hpp"
#include "host/model/phase_space.hpp"

namespace skewflow {
namespace {

/// From here on a frame is far beyond the registers, and fills a fair share of the widest team.
constexpr int fewest_exponents_for_team = 12;
/// A delay equation has infinitely many. The first few tell its regime, and each further one costs more than the last.
constexpr int usual_delayed_exponents = 4;
constexpr int most_delayed_exponents = 256;

/// A run to a target error may be this many times as long as one without, which is the shortest that it tries.
constexpr double reserve = 20;

Equations spectrum_equations(const Model& model, const Overrides& overrides, const Options& options) {
  Equations equations = equations_with_tangents(model, overrides, options);
  if (options.conditional.empty()) return equations;
  refuse_if(options.vectors || options.regime, options.vectors ? "--vectors" : "--regime",
            "it needs the whole Jacobian, and so not --conditional");
  add_conditional_block(equations, options.conditional);
  return equations;
}

void plan_vectors(JobPlan& plan) {
  const Equations& equations = plan.equations;
  refuse_if(plan.continuous_frame, "--vectors", "they need --frame discrete");
  refuse_if(plan.options.initial_frame == "identity", "--vectors", "they need the generic initial frame");
  refuse_if(plan.options.target_error.has_value(), "--vectors",
            "they need the end of the run in advance, so not --target-error");
  refuse_if(equations.is_complex(), "--vectors", "they are computed for real models only");
  plan.extra_states = 16;
}

/// The orbit, the vectors, and the product of triangular factors that only the kernel reads. All are empty without
/// --vectors.
void add_vector_columns(JobPlan& plan) {
  const Equations& equations = plan.equations;
  const int n = plan.options.vectors ? equations.dimension() : 0;
  const int k = plan.options.vectors ? plan.tangents : 0;
  // A linear matrix model has no orbit.
  const bool has_orbit = !equations.matrix;
  std::vector<std::string> components(n);
  for (int i = 0; i < n; ++i) components[i] = has_orbit ? equations.variable(i) : std::to_string(i + 1);
  std::vector<std::string> vectors(n * k);
  for (int e = 0; e < n * k; ++e) vectors[e] = fmt::format("vector_{}_{}", e / n + 1, components[e % n]);
  std::vector<std::string> orbit = has_orbit ? components : std::vector<std::string>(n);
  if (plan.options.regime) std::ranges::replace(orbit, std::string("regime"), std::string("regime_value"));
  plan.add_part("orbit", orbit);
  if (k > 0)
    plan.groups.push_back(
        {"vectors", static_cast<int>(plan.columns.size()), {{"index", k}, {"component", n, 1, components}}});
  plan.add_part("vectors", vectors);
  plan.add_part("triangle", std::vector<std::string>(k * k));
  plan.add_part("ratios", std::vector<std::string>(k));
}

kernels::SpectrumFacts facts_of(const Equations& equations, bool single) {
  const int n = equations.dimension();
  if (equations.kind == Kind::map) return {.has_few_samples = 1, .most_positive = 1.0 * n};
  const bool autonomous = is_autonomous_flow(equations);
  if (equations.has_delays())
    return {.has_flow_direction = autonomous ? 1.0 : 0, .has_few_samples = 1, .most_positive = HUGE_VAL};
  // A flow can be run backward, so its chaos contracts in some direction. A reset or a jump may fold it instead.
  const bool smooth = equations.events.empty() && !has_switches(equations);
  const bool paired = smooth && equations.kind == Kind::hamiltonian;
  const int expanding = paired ? n / 2 : smooth ? n - 1 : n;
  // Only two angles make a torus of two variables. Of three with an energy, one is held by a Casimir or by that.
  const bool planar = smooth && n == 2 && std::ranges::count(find_angles(equations), true) < 2;
  const bool one_degree = equations.energy && n <= 3;
  return {.has_flow_direction = autonomous ? 1.0 : 0,
          .has_few_samples = single ? 1.0 : 0,
          .most_positive = expanding - (autonomous ? 1.0 : 0),
          .has_no_torus = autonomous && (n == 1 || planar || one_degree) ? 1.0 : 0};
}

void plan_regime(JobPlan& plan) {
  if (!plan.options.regime) return plan.add_part("regime", {});
  refuse_if(!plan.equations.noises.empty(), "--regime",
            "with noise no orbit rests or repeats; the sign of lambda_1 tells chaos");
  refuse_if(plan.equations.matrix.has_value(), "--regime", "a linear matrix model has exponents, but no orbit");
  plan.worded[static_cast<int>(plan.columns.size())] = {regime_names};
  plan.add_part("regime", {"regime"});
}

void plan_spectrum_times(JobPlan& plan) {
  const Options& options = plan.options;
  kernels::Schedule& schedule = plan.schedule;
  const double usual_transient = plan.usual_transient();
  plan.set_transient(usual_transient);
  if (options.target_error) plan.set_duration(reserve * schedule.duration);
  if (options.vectors) schedule.extra_time = std::max({schedule.transient, usual_transient, schedule.step});
  if (options.save_every) plan.save_every(*options.save_every, "--save-every");
  if (options.save_every && options.target_error) plan.rows->dimension = "save";
  plan.cut_into_batches(kernels::fewest_batches);
  if (options.target_error) plan.cut_into_batches(reserve * kernels::fewest_batches);
}

void plan_spectrum_settings(JobPlan& plan) {
  const Options& options = plan.options;
  kernels::SpectrumSettings settings;
  // These two options ask for the growth from the start on, which is a plain mean.
  settings.smooth = plan.set_window(options.transient != 0 && options.initial_frame != "identity") ? 1 : 0;
  plan.smooth_window = settings.smooth > 0 || options.target_error;
  if (options.regime) settings.facts = facts_of(plan.equations, plan.single());
  settings.orthonormalize_every = options.orthonormalize_every.value_or(0);
  settings.enough = options.target_error.value_or(0);
  settings.identity_frame = options.initial_frame == "identity" ? 1 : 0;
  plan.set_settings(settings);
}

/// How many exponents the chosen columns need. From half of them on, the whole spectrum is about as cheap, since some
/// of its exponents follow from the others.
int exponents_for_columns(JobPlan& plan, int dimension) {
  const Options& options = plan.options;
  if (options.columns.empty() || options.regime || options.vectors || options.target_error) return dimension;
  int needed = 1;
  std::ptrdiff_t found = std::ranges::count(options.columns, "status") + std::ranges::count(options.columns, "t");
  for (int k = 1; k <= dimension; ++k) {
    for (const char* stem : {"lambda", "error", "finite"}) {
      const auto count = std::ranges::count(options.columns, fmt::format("{}_{}", stem, k));
      found += count;
      if (count > 0) needed = k;
    }
  }
  return found == std::ssize(options.columns) && 2 * needed < dimension ? needed : dimension;
}

void check_delayed_spectrum(const JobPlan& plan) {
  const Options& options = plan.options;
  constexpr std::string_view reason = "it is not built for delays, whose tangents are whole histories";
  refuse_if(options.vectors, "--vectors", reason);
  refuse_if(options.frame == "continuous", "--frame continuous", reason);
  refuse_if(options.initial_frame == "identity", "--initial-frame identity", reason);
  refuse_if(options.orthonormalize_every.has_value(), "--orthonormalize-every", reason);
  refuse_if(options.regime && plan.equations.kind == Kind::map, "--regime", "it is not built for a map with delays");
  require_tangent_histories(plan, "lyapunov");
}

void plan_spectrum(JobPlan& plan) {
  const Options& options = plan.options;
  const int block = plan.equations.auxiliary;
  const int dimension = block > 0 ? block : plan.equations.dimension() / (plan.equations.is_complex() ? 2 : 1);
  const bool delayed = plan.equations.has_delays();
  if (delayed) check_delayed_spectrum(plan);
  require_between("--exponents", options.exponents, 1, delayed ? most_delayed_exponents : dimension);
  plan.exponents = plan.tangents =
      options.exponents.value_or(exponents_for_columns(plan, delayed ? usual_delayed_exponents : dimension));
  plan.continuous_frame = options.frame == "continuous";
  if (plan.continuous_frame) plan.system = instance("jobs/continuous_frame", "ContinuousFrame", plan.system);
  plan.team = plan.tangents >= fewest_exponents_for_team && !plan.continuous_frame && !options.vectors && block == 0 &&
              !delayed;
  plan.may_cooperate = plan.needs_only_growth = !options.vectors;
  plan_spectrum_settings(plan);
  if (options.vectors) plan_vectors(plan);

  plan.add_part("time", {options.save_every || options.vectors || options.target_error ? "t" : ""});
  plan.add_array("exponents", "lambda", {"index", plan.tangents});
  plan.add_array("errors", "error", {"index", plan.tangents});
  for (int k = 0; k < plan.exponents; ++k)
    plan.claims.push_back({Claim::Of::exponent, plan.part("exponents").first + k, plan.part("errors").first + k});
  plan.add_part("kaplan_yorke", {"kaplan_yorke"});
  plan.add_part("kolmogorov_sinai", {"kolmogorov_sinai"});
  plan_regime(plan);
  plan.add_array("finite_exponents", "finite", {"index", options.save_every ? plan.tangents : 0});
  add_vector_columns(plan);
}

/// Whether the user sees growth over a finite time, which depends on the norm.
bool is_euclidean(const Options& options) {
  return options.initial_frame == "identity" || options.save_every || options.vectors;
}

void spare_tangents(JobPlan& plan) {
  const Equations& equations = plan.equations;
  if (plan.exponents < equations.dimension() || plan.options.vectors || plan.options.step || plan.continuous_frame ||
      equations.has_delays())
    return;
  Equations locked = equations;
  const bool symplectic = equations.kind == Kind::hamiltonian && !equations.has_resets() &&
                          !lock_switches(locked, false, false).jump_with_state();
  if (symplectic && !is_euclidean(plan.options)) {
    plan.tangents = plan.exponents / 2;
    plan.team = plan.team && plan.tangents >= fewest_exponents_for_team;
  } else if (!plan.team && plan.cooperating_threads == 1 && integrates_divergence(plan.method, plan)) {
    plan.tangents = plan.exponents - 1;
    plan.divergence = true;
    const Method& method = plan.method;
    const bool can_skip =
        method.family == Family::taylor ||
        (method.family == Family::explicit_runge_kutta && !method.tableau.estimates.empty() && !method.tableau.fsal());
    plan.follows_flow = can_skip && plan.tangents > 0 && !is_euclidean(plan.options) && !plan.single() &&
                        !depend_on(equations.slope, uses::time) && !has_switches(equations);
  }
}

KernelType spectrum_kernel(const JobPlan& plan, const KernelType& integrator, SystemWriter& /*system*/) {
  const bool has_target = plan.options.target_error.has_value();
  if (plan.equations.has_delays())
    return instance("jobs/lyapunov", "Lyapunov", instance("jobs/history_frame", "HistoryFrame", integrator),
                    plan.row_type(), has_target);
  const int idle_rows = plan.equations.auxiliary > 0 ? plan.equations.dimension() - plan.equations.auxiliary : 0;
  const KernelType layout = plan.team ? instance("jobs/team_frame", "TeamFrame", plan.system, plan.tangents)
                                      : instance("jobs/frame_layout", "OwnFrame", plan.system, idle_rows);
  const KernelType frame = instance("jobs/tangent_frame", "TangentFrame", integrator, layout,
                                    form("FrameForm", {field("euclidean_growth", is_euclidean(plan.options)),
                                                       field("gives_factor", plan.options.vectors)}));
  return instance("jobs/lyapunov", "Lyapunov", frame, plan.row_type(), has_target);
}

}  // namespace

const Job& lyapunov_job() {
  static const Job job{
      .usage = {.name = "lyapunov",
                .summary = "Lyapunov spectra, with standard errors and the Kaplan-Yorke dimension",
                .examples =
                    "  skewflow lyapunov lorenz\n"
                    "  skewflow lyapunov lorenz --sweep rho=0:200:10000 --time 1000 --transient 100 -o spectra.csv\n"
                    "  skewflow lyapunov henon --sweep a=1:1.4:100 --sweep b=0.1:0.3:100 --exponents 1 -o map.csv",
                .default_time = 1000,
                .default_iterations = 1e5,
                .options = {"--transient", "--save-every", "--exponents", "--conditional", "--frame", "--initial-frame",
                            "--orthonormalize-every", "--target-error", "--window", "--regime", "--vectors",
                            "--columns", "--follow", "--both-ways"},
                .own_help = {{"--transient", "Time before the measurement begins [a tenth of --time]"},
                             {"--save-every", "Running and finite-time exponents, every DT [only at the end]"},
                             {"--window",
                              "Weigh the ends of the run less, or all times alike [smooth; plain with --transient 0 or "
                              "--initial-frame identity]"}}},
      .equations = spectrum_equations,
      .times = plan_spectrum_times,
      .plan = plan_spectrum,
      .kernel = spectrum_kernel,
      .spare_tangents = spare_tangents,
      .takes_noise = true,
      .takes_delays = true};
  return job;
}

}  // namespace skewflow
