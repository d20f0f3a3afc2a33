// A job is what a command computes of each member. Each has a file in this folder, and a kernel in kernels/jobs.
#pragma once

#include "host/families/family.hpp"
#include "host/model/model_access.hpp"
#include "host/options/option.hpp"
#include "kernels/algebra/fields.hpp"
#include "kernels/launch.hpp"

namespace skewflow {

/// A time that misses a multiple of an interval by less than this share is meant to be that multiple.
inline constexpr double same_multiple = 1e-12;

/// Consecutive columns that are one array of a dataset.
struct ColumnGroup {
  struct Dimension {
    std::string name;
    int count = 0;
    int first = 1;
    std::vector<std::string> labels = {};  ///< Instead of numbers from `first` on.
  };
  std::string name;
  int first_column = 0;
  std::vector<Dimension> dimensions;
};

/// Consecutive columns that a kernel fills in together, under this name in its struct Row.
struct RowPart {
  std::string name;
  int first = 0;
  int count = 0;
};

/// The words of a column whose numbers stand for them, counted from 0. NaN stands for none.
struct ColumnWords {
  std::vector<std::string> words;

  std::string_view operator()(double number) const {
    return std::isnan(number) ? std::string_view() : words.at(static_cast<std::size_t>(number));
  }
};

/// Of a member that has several.
struct Rows {
  double count = 0;             ///< At most, without the start's or a failure's.
  std::string option;           ///< That decides the count.
  std::string dimension = "t";  ///< Of a dataset. If the first column has its name, all members share that column.
  bool include_start = false;
};

/// A column that --check compares, and what decides how far it may be off.
struct Claim {
  enum class Of {
    state,      ///< A variable or the time, at a point of the orbit.
    statistic,  ///< Of a quantity over a long time.
    exponent,
    indicator,
    period,  ///< Or another whole number.
    multiplier,
  };
  Of of = Of::state;
  int column = 0;
  int error = -1;     ///< The column of its standard error.
  int quantity = -1;  ///< The variable, or after those the output, whose size it counts against.
  int unit = -1;      ///< A column with such a size.
};

/// A job's part of the plan of a run.
struct JobPlan : Problem {
  std::vector<double> first_member = {};   ///< Its inputs.
  std::vector<double> shared_inputs = {};  ///< NaN for those that vary, or that the model works out.
  std::vector<double> guesses = {};        ///< As Grid::guesses gives them.
  std::string usual_method = {};           ///< The job's own default, if it has one.
  Method method = {};                      ///< Chosen after the job has made its plan.
  kernels::Schedule schedule = {};
  kernels::PackedSettings settings = {};
  std::vector<std::string> columns = {};  ///< Of a row, as the kernel writes it. Those without a name are not shown.
  std::vector<std::string> shown = {};    ///< The same, without the names that --columns leaves out.
  std::vector<RowPart> parts = {};
  std::vector<RowPart> bundles = {};          ///< Columns that --columns may ask for by one name, beside the groups.
  std::vector<std::string> other_names = {};  ///< That it may use: those of bundles, and of columns that were spared.
  std::vector<Claim> claims = {};
  std::map<int, ColumnWords> worded = {};  ///< By column.
  std::size_t only_stored = 0;             ///< The last so many columns are in datasets, but not in tables.
  std::vector<ColumnGroup> groups = {};
  std::optional<Rows> rows = {};
  std::optional<double> row_cap = {};  ///< A member with so many rows was cut short.
  Evaluations evaluations = {};
  double longest_delay = 0;  ///< Of any member.
  std::uint64_t seed = 0;
  int exponents = 0;             ///< Of a spectrum. It may have fewer tangents.
  int extra_states = 0;          ///< What the job holds during a step, in copies of the state.
  bool may_cooperate = false;    ///< Whether the job's kernel is written for cooperating CUDA threads.
  bool single_register = false;  ///< Whether a lane type of several registers would gain nothing.
  bool own_times = false;        ///< Whether the members differ in their times. The schedule is then the longest one's.
  int guess_numbers = 0;         ///< Of a job that searches: what it takes from the member before, in place of a state.
  Options recorded = {};         ///< With the main defaults spelt out, so that giving one of them makes no other run.
  std::vector<std::string> warnings = {};
  mutable std::optional<bool> forced = {};  ///< Once it has been asked for.

  /// Of the options among these rows that count the iterations of a map.
  void require_whole_iterations(const OptionTable& rows) const;
  /// For a command whose work grows fast with the number of variables.
  void require_at_most(int variables, std::string_view command) const;
  void set_duration(double unless_given);
  void set_transient(double unless_given);
  /// A tenth of the duration, in whole steps.
  double usual_transient() const;
  /// Into batches of whole steps. It does nothing if the run is too short for that many.
  void cut_into_batches(double count);
  /// Returns whether it is the smooth one.
  bool set_window(bool smooth_unless_given);
  /// Cuts the run into legs of that length, with a row at the end of each.
  void save_every(double interval, const std::string& option);
  /// Appends a part to the row. This is the one place that lays a row out.
  void add_part(const std::string& part, const std::vector<std::string>& names);
  /// The same for numbered columns, which are one array of a dataset. The part has that array's name.
  void add_array(const std::string& array, std::string_view stem, const ColumnGroup::Dimension& along);
  /// A variable or an output that has the name of one of the command's own columns gets a suffix.
  void reserve_name(const std::string& name);
  /// The same for the real and imaginary parts of numbered columns.
  void add_complex_array(const std::string& array, std::string_view stem, int count);
  /// With numbers for the parameters that all members share, so that a force whose amplitude is 0 drops out.
  Terms with_shared_values(const Terms& terms) const;
  /// Whether the equations still depend on the time with those values.
  bool is_forced() const;
  /// Multiplies the tolerances of the steps, down to where rounding decides.
  void tighten(double share);
  bool asks_for(std::string_view name) const;
  /// Applies --columns, once the row is laid out.
  void choose_columns();
  const RowPart& part(std::string_view name) const;
  /// The struct Row of kernels/jobs/output.hpp.
  KernelType row_type() const;

  template <class Settings>
  void set_settings(Settings own) {
    int k = 0;
    kernels::for_each_field(own, [&](double value) { settings.numbers[k++] = value; });
  }
};

/// Of the summary's numbers from kernels::summary::steps on.
inline const std::vector<std::string> statistics_columns{"steps", "rejected", "iterations", "shortest_step",
                                                         "longest_step"};

/// What the user sees of a command.
struct CommandUsage {
  std::string name;
  std::string summary;
  std::string examples;
  double default_time = 0;
  double default_iterations = 0;
  std::vector<std::string> options;
  std::map<std::string, std::string> own_help = {};  ///< For options that mean something else in this job.

  std::vector<std::string> without = {};  ///< The common options that it does not take.

  /// The rows that this command takes.
  OptionTable option_table(Options& values) const;
  /// Refuses the options of other commands, and values out of range.
  void check(Options values) const;
};

struct Job {
  CommandUsage usage;
  Equations (*equations)(const Model& model, const Overrides& overrides, const Options& options);
  /// Fills in the schedule and the count of rows. The duration is set already. Where the members differ in their times,
  /// it is called for each, so it must be cheap and do nothing else.
  void (*times)(JobPlan& plan);
  /// Checks the options against the model, and fills in the rest of the plan.
  void (*plan)(JobPlan& plan);
  /// Adds to the system what the job reads of it.
  KernelType (*kernel)(const JobPlan& plan, const KernelType& integrator, SystemWriter& system);

  /// Once the method is known, may replace tangents by what follows from the others.
  void (*spare_tangents)(JobPlan& plan) = nullptr;
  /// If not, it has no method, and initial values that vary are the guesses of each member, not further members.
  bool integrates = true;
  bool takes_noise = false;
  bool takes_delays = false;
};

const Job& lyapunov_job();
const Job& integrate_job();
const Job& indicators_job();
const Job& section_job();
const Job& averages_job();
const Job& basins_job();
const Job& ftle_job();
const Job& orbits_job();
const Job& equilibria_job();
const Job& find_job(const std::string& name);

// What several jobs share.

Equations plain_equations(const Model& model, const Overrides& overrides, const Options& options);
Equations equations_with_tangents(const Model& model, const Overrides& overrides, const Options& options);
void no_transient_unless_given(JobPlan& plan);
/// The variables, as the part `point` of a row. Those with the name of one of the `own` columns get a suffix.
void add_point(JobPlan& plan, const std::vector<std::string>& own);
/// Refuses the delay equations whose tangents are not built, in the name of that command.
void require_tangent_histories(const JobPlan& plan, std::string_view command);

/// Adds what kernels/search/angles.hpp reads.
void add_periods(const JobPlan& plan, SystemWriter& system);
/// Sets the projection, and returns whether Y should stay orthonormal. Refuses a projection that would falsify the
/// solution.
bool plan_structure(JobPlan& plan);
/// The projection, and the columns of kernels/jobs/trajectory.hpp.
void plan_orbit_rows(JobPlan& plan);
/// A job that writes those rows for the samples of that source, which is one of kernels/jobs/samples.hpp.
KernelType orbit_rows_kernel(const JobPlan& plan, const KernelType& source, SystemWriter& system);

}  // namespace skewflow
