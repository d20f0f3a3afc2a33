#include "host/options/option.hpp"

namespace skewflow {
namespace {

using enum Option::Role;
using Between = Option::Range;
using Words = Option::Words;

template <class AnyOptions>
OptionTable with_running_options(AnyOptions& o, const OptionTable& own) {
  OptionTable table{
      {"--output", "FILE.csv|.zarr", "CSV, - for standard output, or a store that can be resumed [a short table]",
       &o.output, any_value, incidental},
      {"--overwrite", "", "Start again in a store that holds a run", &o.overwrite, any_value, for_store},
      {"--checkpoint-every", "SECONDS", "How often a store also gets the unfinished work [60]", &o.checkpoint_every,
       positive, for_store},
      {"--backend", "", "[auto: a GPU where that is faster]", &o.backend, Words{"auto", "cpu", "cuda"}, incidental},
      {"--threads", "N", "CPU threads [all]", &o.threads, any_value, incidental}};
  table.insert(table.end(), own.begin(), own.end());
  return table;
}

}  // namespace

OptionTable option_table(Options& o) {
  const OptionTable time{
      {"--time", "T", "Duration; negative runs backward", &o.time, any_value, duration, &o.time_expression},
      {"--start", "T0", "Time at the start [0]", &o.start, any_value, deciding, &o.start_expression},
      {"--step", "H", "A fixed step [each member adapts its own]", &o.step, positive, deciding, &o.step_expression},
      {"--tolerance", "E", "Relative error allowed in a step [1e-8; single precision: 1e-5]", &o.tolerance,
       Between{1e-16, 0.1}},
      {"--absolute-tolerance", "E", "An error that is allowed in any variable, however small that is [0]",
       &o.absolute_tolerance, Between{0, 1e30}},
      {"--method", "NAME|FILE.toml", "One of 'skewflow methods', or your own [one that suits the model]", &o.method},
      {"--max-steps", "N", "Adaptive steps after which a member gives up [1e9]", &o.max_steps, Between{1, 1e14}},
      {"--solver", "NAME", "fixed-point or newton; for cayley2 on Poisson models: fixed-point, bfgs or broyden",
       &o.solver},
      {"--solver-tolerance", "E", "Where the solver may stop [at rounding]", &o.solver_tolerance, Between{0, 1e9}}};
  const OptionTable of_jobs{
      {"--transient", "T", "Time before the measurement begins [0]", &o.transient, Between{0, 1e300}, duration,
       &o.transient_expression},
      {"--save-every", "DT", "A row at the start and every DT [only at the end]", &o.save_every, positive, duration,
       &o.save_every_expression},
      {"--project", "NAME", "After each step: gram-schmidt, polar, determinant or invariants", &o.project},
      {"--project-every", "N", "Project only after every N-th step [1]", &o.project_every, Between{1, 1e9}},
      {"--save-steps", "", "A row at the start and after each step; without --step, up to --max-steps of them [1e5]",
       &o.save_steps},
      {"--adiabatic", "", "Add the frequencies and the adiabatic variable eta of an oscillatory model", &o.adiabatic},
      {"--methods", "NAME,...", "The methods to compare [the default one]", &o.methods},
      {"--steps", "H,...", "The fixed steps to try", &o.steps},
      {"--tolerances", "E,...", "Instead: the tolerances to try", &o.tolerances},
      {"--against", "", "What the picture shows the error against [step]", &o.against,
       Words{"step", "evaluations", "seconds"}, incidental},
      {"--exponents", "K", "Compute only the K largest [all]", &o.exponents},
      {"--conditional", "NAME,...", "The exponents of these variables' block of the Jacobian, as for synchronisation",
       &o.conditional},
      {"--frame", "", "Orthonormalise now and then, or all the time [discrete]", &o.frame,
       Words{"discrete", "continuous"}},
      {"--initial-frame", "", "The first tangent vectors [generic]", &o.initial_frame, Words{"generic", "identity"}},
      {"--orthonormalize-every", "DT", "At least this often [as the frame degrades]", &o.orthonormalize_every, positive,
       duration},
      {"--target-error", "E", "Stop a member when its errors are below E; --time is then the most [20 times the usual]",
       &o.target_error, positive},
      {"--window", "", "Weigh the ends of the run less, or all times alike", &o.window, Words{"smooth", "plain"}},
      {"--regime", "", "Add whether the orbit is a fixed point, periodic, a torus, chaotic or hyperchaotic", &o.regime},
      {"--vectors", "", "Add the orbit and its covariant Lyapunov vectors to each row", &o.vectors},
      {"--gali", "K", "GALI up to this order [the dimension, at most 6]", &o.gali},
      {"--stop-sali", "S", "Stop a member as chaotic when SALI is below S, such as 1e-8", &o.stop_sali, Between{0, 1}},
      {"--where", "EXPR", "A row wherever EXPR crosses 0", &o.where},
      {"--direction", "", "Which crossings of --where count [up]", &o.direction, Words{"up", "both", "down"}},
      {"--maxima", "EXPR", "Instead: at each local maximum of EXPR", &o.maxima},
      {"--period", "T", "Instead: after each period T", &o.period, positive, duration, &o.period_expression},
      {"--event", "NAME", "Instead: just before each firing of this event of the model", &o.event},
      {"--max-crossings", "N", "Rows after which a member stops [2000]", &o.max_crossings, Between{1, 1e8}},
      {"--max-equilibria", "N", "After which the search at one value of the parameters stops [64]", &o.max_equilibria,
       Between{1, 1e5}},
      {"--periods", "", "One row for each member, with the number of distinct points, up to 64", &o.periods},
      {"--features", "EXPR,...", "The quantities that tell attractors apart [the variables]", &o.features},
      {"--columns", "NAME,...", "Keep only these results, with the swept names and the status [all]", &o.columns},
      {"--follow", "NAME", "The members along this sweep run in turn, each from the last state of the one before",
       &o.follow},
      {"--both-ways", "", "With --follow: and then back again", &o.both_ways},
      {"--attractors", "FILE.csv", "Write the table of attractors and their shares", &o.attractors, any_value,
       incidental}};
  const OptionTable running{
      {"--devices", "I,J,...", "The GPUs to use, counted from 0 [all]", &o.devices, any_value, incidental},
      {"--shard", "I/N", "Compute only every N-th chunk of the store, from I on; I counts from 0", &o.shard, any_value,
       for_store},
      {"--check", "", "Compute some members again by another method, and warn if they differ", &o.check, any_value,
       incidental},
      {"--statistics", "", "Add columns that count steps and iterations", &o.statistics},
      {"--precision", "", "[double]", &o.precision, Words{"double", "single"}}};
  return grouped({{"Time", time}, {job_group, of_jobs}, {"Running", with_running_options(o, running)}});
}

OptionTable option_table(KrylovOptions& o) {
  const OptionTable time{
      {"--time", "T", "Duration; negative runs backward [1]", &o.time},
      {"--step", "H", "A fixed step; for a system that adapts its steps, the time between rows [chosen]", &o.step,
       positive},
      {"--order", "", "The exponential, or a Gauss method [exp]", &o.order,
       Words{"exp", "2", "4", "6", "8", "10", "12"}},
      {"--tolerance", "E", "Relative error over the whole run, but for that of a Gauss method [1e-10]", &o.tolerance,
       Between{1e-16, 1}}};
  const OptionTable iteration{
      {"--solver", "", "Iterate, or factorise the systems of a Gauss step [the cheaper way]", &o.solver,
       Words{"lanczos", "direct"}},
      {"--variant", "v1|v2|short", "Small matrix function, partial fractions, or no stored basis [short]", &o.variant},
      {"--reorthogonalize", "", "Keep the whole basis orthogonal", &o.reorthogonalize},
      {"--max-iterations", "K", "The largest basis of a step [2000 with --step]", &o.max_iterations, Between{1, 1e5}},
      {"--iterations", "K", "Stop each step after K iterations, converged or not", &o.iterations, Between{1, 1e5}},
      {"--no-rescale", "", "Do not rescale each step's result to the initial energy", &o.no_rescale},
      {"--residuals", "FILE.csv", "Write the residual and the energy of each iterate of the Gauss steps", &o.residuals,
       any_value, incidental}};
  const OptionTable running{{"--observe", "I,J,...", "Add these entries of y, counted from 1, as columns", &o.observe},
                            {"--save-states", "", "Keep the state of every row, in a store", &o.save_states}};
  return grouped({{"Time", time}, {"Iteration", iteration}, {"Running", with_running_options(o, running)}});
}

}  // namespace skewflow
