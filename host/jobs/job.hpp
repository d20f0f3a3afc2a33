// A job is what a command computes of each member. Each has a file in this folder, and a kernel in kernels/jobs.
#pragma once

#include "host/families/family.hpp"
#include "host/options/option.hpp"
#include "kernels/jobs/batch_means.hpp"

namespace skewflow {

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

/// Of a member that has several.
struct Rows {
  double count = 0;             ///< At most, without the start's or a failure's.
  std::string option;           ///< That decides the count.
  std::string dimension = "t";  ///< Of a dataset. Any other name means that the members differ in their times.
  bool include_start = false;
};

/// A job's part of the plan of a run.
struct JobPlan : Problem {
  std::vector<double> first_member = {};  ///< Its inputs.
  Method method = {};                     ///< Chosen after the job has made its plan.
  kernels::Schedule schedule = {};
  kernels::PackedSettings settings = {};
  std::vector<std::string> columns = {};  ///< Of a row, as the kernel writes it. Those without a name are not shown.
  std::size_t only_stored = 0;            ///< The last so many columns are in datasets, but not in tables.
  std::vector<ColumnGroup> groups = {};
  std::optional<Rows> rows = {};
  std::optional<double> row_cap = {};  ///< A member with so many rows was cut short.
  Evaluations evaluations = {};
  int exponents = 0;             ///< Of a spectrum. It may have fewer tangents.
  int extra_states = 0;          ///< What the job holds during a step, in copies of the state.
  bool may_cooperate = false;    ///< Whether the job's kernel is written for cooperating CUDA threads.
  bool single_register = false;  ///< Whether a lane type of several registers would gain nothing.
  Options recorded = {};         ///< With the main defaults spelt out, so that giving one of them makes no other run.
  std::vector<std::string> warnings = {};

  void set_duration(double unless_given);
  void set_transient(double unless_given);
  /// A tenth of the duration, in whole steps.
  double usual_transient() const;
  /// Into batches of whole steps. It does nothing if the run is too short for that many.
  void cut_into_batches(double count, kernels::BatchSettings& own);
  /// Cuts the run into legs of that length, with a row at the end of each.
  void save_every(double interval, const std::string& option);
  void add_columns(std::string_view name, const std::string& array, const ColumnGroup::Dimension& along);

  template <class Settings>
  void set_settings(Settings own) {
    int k = 0;
    kernels::for_each_field(own, [&](double value) { settings.numbers[k++] = value; });
  }
};

struct Job {
  std::string name;
  std::string summary;
  std::string examples;
  double default_time = 0;
  double default_iterations = 0;
  std::vector<std::string> options;
  std::map<std::string, std::string> own_help = {};  ///< For options that mean something else in this job.

  std::vector<std::string> without = {};  ///< The common options that it does not take.

  Equations (*equations)(const TomlNode& file, const Overrides& overrides, const Options& options);
  /// Checks the options against the model, and fills in the plan. Its duration is set already.
  void (*plan)(JobPlan& plan);
  /// Adds to the system what the job reads of it.
  KernelType (*kernel)(const JobPlan& plan, const KernelType& orbit, SystemWriter& system);

  /// Once the method is known, may replace tangents by what follows from the others.
  void (*spare_tangents)(JobPlan& plan) = nullptr;
  bool finds_attractors = false;  ///< Whether the members are grouped once they have all ended.

  /// The rows that this job takes.
  OptionTable option_table(Options& values) const;
};

const Job& lyapunov_job();
const Job& integrate_job();
const Job& indicators_job();
const Job& section_job();
const Job& averages_job();
const Job& basins_job();
/// It only describes its command, whose runs are those of `integrate`.
const Job& converge_job();
inline std::vector<const Job*> all_jobs() {
  return {&lyapunov_job(), &integrate_job(), &indicators_job(), &section_job(),
          &averages_job(), &basins_job(),    &converge_job()};
}
const Job& find_job(const std::string& name);

// What several jobs share.

Equations plain_equations(const TomlNode& file, const Overrides& overrides, const Options& options);
Equations equations_with_tangents(const TomlNode& file, const Overrides& overrides, const Options& options);
/// Sets the projection, and returns whether Y should stay orthonormal. Refuses a projection that would falsify the
/// solution.
bool plan_structure(JobPlan& plan);
/// The projection, and the columns of kernels/jobs/trajectory.hpp.
void plan_orbit_rows(JobPlan& plan);
void add_orbit_rows(const JobPlan& plan, SystemWriter& system);

}  // namespace skewflow
