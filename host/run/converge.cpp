// A convergence study is a series of `integrate` runs, and two tight ones: the reference, and one that tests it.

#include <fmt/ranges.h>

#include "host/base/checks.hpp"
#include "host/base/collector.hpp"
#include "host/ensemble/tabulator.hpp"
#include "host/run/check.hpp"

namespace skewflow {
namespace {

using Numbers = std::vector<double>;

/// Near the tightest that DOP853 can meet. The looser run shows how far the tighter one can be trusted.
constexpr double reference_tolerance = 1e-14;
constexpr double check_tolerance = 1e-13;
/// Of the state's size. If the two end farther apart, there is no reference; if nearer than the second, no doubt.
constexpr double most_doubt = 1e-3;
constexpr double negligible_doubt = 1e-10;

/// With noise, the step of the reference against the shortest of the runs. At the strong order 1/2 its error is a
/// quarter of theirs, and may be this share of the state.
constexpr double finer_than_runs = 16;
constexpr double most_noisy_doubt = 0.2;

const CommandUsage& usage() {
  static const CommandUsage usage{
      .name = "converge",
      .summary = "The error of methods against their step, with the order that they show",
      .examples =
          "  skewflow converge kepler --time 2*pi --methods verlet,yoshida4,gauss6 --steps 0.04,0.02,0.01 --plot "
          "errors.png\n"
          "  skewflow converge lorenz --tolerances 1e-6,1e-8,1e-10\n"
          "  skewflow converge qubit --methods magnus4,rk4 --steps 0.2,0.1,0.05 --against evaluations --plot work.png",
      .default_time = integrate_job().usage.default_time,
      .default_iterations = integrate_job().usage.default_iterations,
      .options = {"--methods", "--steps", "--tolerances", "--against", "--project", "--project-every"},
      .own_help = {{"--output", "CSV, or - for standard output [a short table]"}},
      .without = {"--method", "--step", "--tolerance", "--statistics", "--overwrite", "--checkpoint-every", "--shard"}};
  return usage;
}

Options tight_options(const Options& given, double tolerance) {
  return {.time = given.time,
          .start = given.start,
          .tolerance = tolerance,
          .statistics = true,
          .backend = given.backend,
          .threads = given.threads,
          .devices = given.devices,
          .time_expression = given.time_expression,
          .start_expression = given.start_expression};
}

/// With noise the reference must follow the same paths, so it refines the finest of the runs.
Options finer_options(const Options& given, const Numbers& values, bool by_step, double factor) {
  Options options = tight_options(given, std::ranges::min(values) / (factor * factor));
  if (by_step) options.tolerance.reset();
  if (by_step) options.step = std::ranges::min(values) / factor;
  return options;
}

/// The members that give one row: the samples of a noise, or else one member.
struct SampleGroup {
  std::size_t first;
  std::size_t count;

  /// The mean of of(member).
  template <class Of>
  double mean(Of of) const {
    double sum = 0;
    for (std::size_t member = first; member < first + count; ++member) sum += of(member);
    return sum / static_cast<double>(count);
  }
};

/// The ends of all members.
struct Run {
  Result result;
  std::size_t first_variable = 0;  ///< Among the columns. The time comes before, and the swept names before that.
  std::size_t variables = 0;
  Evaluations evaluations;
  std::vector<std::int64_t> redone = {};
  Attempt second = {};  ///< Of those members.
  Evaluations second_evaluations = {};

  bool is_redone(std::size_t member) const {
    return std::ranges::binary_search(redone, static_cast<std::int64_t>(member));
  }
  double variable(std::size_t i, std::size_t member) const { return result.columns[first_variable + i].values[member]; }
  bool succeeded(std::size_t member) const {
    return result.status[member] == Status::ok || result.status[member] == Status::stopped;
  }

  /// The largest component of the difference from another run, or else of the state.
  double distance(const Run* other, std::size_t member) const {
    double largest = succeeded(member) && (other == nullptr || other->succeeded(member)) ? 0 : NAN;
    for (std::size_t i = 0; i < variables; ++i)
      largest = std::max(largest, std::abs(variable(i, member) - (other != nullptr ? other->variable(i, member) : 0)));
    return largest;
  }

  /// Its root mean square, which for the samples of a noise is the strong error.
  double distance(const Run* other, const SampleGroup& group) const {
    if (group.count == 1) return distance(other, group.first);
    return std::sqrt(group.mean([&](std::size_t member) { return std::pow(distance(other, member), 2); }));
  }

  /// That of the first member which failed, if any did.
  Status status(const SampleGroup& group) const {
    for (std::size_t member = group.first; member < group.first + group.count; ++member) {
      if (!succeeded(member)) return result.status[member];
    }
    return result.status[group.first];
  }

  /// Counted from the last column, since a variable may have such a name.
  double statistic(int field, std::size_t member) const {
    return result.columns[result.columns.size() - (kernels::summary::header - field)].values[member];
  }

  double evaluations_of(std::size_t member) const {
    namespace summary = kernels::summary;
    const double iterations = statistic(summary::iterations, member);
    const Evaluations& own = is_redone(member) ? second_evaluations : evaluations;
    return iterations > 0 ? iterations * own.in_iteration
                          : (statistic(summary::steps, member) + statistic(summary::rejected, member)) * own.in_step;
  }
};

class Convergence : private Collector {
 public:
  Convergence(const Model& model, const Members& members, const Options& options, Listener& listener)
      : model_(model),
        members_(members),
        options_(options),
        listener_(listener),
        by_step_(!options.steps.empty()),
        values_(by_step_ ? options.steps : options.tolerances),
        methods_(options.methods.empty() ? std::vector<std::string>{""} : options.methods) {
    check();
    options_.methods = {};
    options_.steps = options_.tolerances = {};
    options_.against = "";
    // Bad input must show before any work.
    for (const std::string& method : methods_) {
      for (const double value : values_) {
        const Plan plan(integrate_job(), model_, members_, options_for(method, value));
        column_names(plan);
        if (plan.has_white_noise()) follow_noise(plan);
      }
    }
  }

  bool has_noise() const { return noisy_; }

  Report run() {
    const Run reference = one_run(reference_options(), true);
    const Run check = one_run(noisy_ ? finer_options(options_, values_, by_step_, finer_than_runs / 2)
                                     : tight_options(options_, check_tolerance),
                              true);
    std::vector<Run> runs;
    for (const std::string& method : methods_) {
      for (const double value : values_) runs.push_back(one_run(options_for(method, value), false));
    }
    Table rows = header(runs[0]);
    for (std::size_t member = 0; member < reference.result.rows(); member += samples_)
      add_rows(reference, check, runs, {member, samples_}, rows);
    warn_of_reference();
    listener_.rows(rows);

    report_.members = std::ssize(rows.status);
    for (const Status status : rows.status) {
      if (status != Status::ok && status != Status::stopped) ++report_.failures[status];
    }
    report_.backend = runs[0].result.report.backend;
    std::vector<std::string> used;
    for (const std::string& name : std::ranges::find(rows.columns, "method", &Column::name)->text) {
      if (std::ranges::count(used, name) == 0) used.push_back(name);
    }
    report_.method = fmt::format("{}", fmt::join(used, ", "));
    return report_;
  }

 private:
  void check() {
    usage().check(options_);
    refuse_if(!options_.output.empty(), "-o FILE.zarr", "a study is short and cannot be resumed; write FILE.csv");
    refuse_if(model_.kind() == "map", "converge", "a map is iterated, not integrated");
    if (options_.steps.empty() == options_.tolerances.empty())
      throw InputError("converge needs exactly one of --steps H1,H2,... and --tolerances E1,E2,...");
    for (const double value : values_) {
      require_positive(by_step_ ? "--steps" : "--tolerances", value);
      if (!by_step_) require_between("--tolerances", value, 1e-16, 0.1);
    }
  }

  Options options_for(const std::string& method, double value) const {
    Options options = options_;
    options.method = method;
    options.statistics = true;
    (by_step_ ? options.step : options.tolerance) = value;
    return options;
  }

  Options reference_options() const {
    return noisy_ ? finer_options(options_, values_, by_step_, finer_than_runs)
                  : tight_options(options_, reference_tolerance);
  }

  void follow_noise(const Plan& plan) {
    noisy_ = true;
    refuse_if(options_.check, "--check", "with noise, converge is itself the comparison with shorter steps");
    const auto mantissa = [](double step) { return step / std::exp2(std::ilogb(step)); };
    for (const double step : by_step_ ? values_ : Numbers{}) {
      if (mantissa(step) != mantissa(values_[0]))
        throw bad_input(
            "--steps: only steps that differ by powers of two share a path of the noise, as 0.1,0.05,0.025 do, and not "
            "{} and {}",
            values_[0], step);
    }
    const std::vector<Grid::Axis>& axes = plan.grid.axes();
    if (axes.empty() || axes.back().kind != Grid::Axis::Kind::samples) return;
    samples_ = axes.back().count;
    drawn_ = std::ranges::count(plan.grid.coordinates(), std::ssize(axes) - 1, &Grid::Coordinate::axis);
  }

  Run one_run(const Options& options, bool is_reference) {
    table = {};
    context_ = is_reference ? "the reference: " : "";
    Execution execution(integrate_job(), model_, members_, options, *this);
    if (is_reference && !noisy_) execution.use_method("dop853");
    execution.stop_watching();
    Run run{{},
            execution.plan().grid.coordinates().size() + 1,
            static_cast<std::size_t>(execution.plan().equations.dimension()),
            execution.plan().evaluations};
    run.result.report = run_ensemble(execution);
    run.redone = execution.redone_members();
    if (!run.redone.empty()) {
      run.second = execution.plan().attempts.at(1);
      run.second_evaluations = execution.plan().second_evaluations();
    }
    static_cast<Table&>(run.result) = std::move(table);
    report_.steps += run.result.report.steps;
    report_.seconds += run.result.report.seconds;
    ++runs_done_;
    return run;
  }

  void progress(double fraction) override {
    listener_.progress((runs_done_ + fraction) / static_cast<double>(2 + methods_.size() * values_.size()));
  }

  void warning(const std::string& message) override {
    if (std::ranges::count(report_.warnings, context_ + message) == 0)
      listener_.warning(report_.warnings.emplace_back(context_ + message));
  }

  Table header(const Run& run) {
    const std::vector<std::string> own{"method", by_step_ ? "step" : "tolerance", "error", "order", "evaluations",
                                       "seconds"};
    Table rows;
    for (std::size_t k = 0; k + 1 + drawn_ < run.first_variable; ++k) {
      const std::string& name = run.result.columns[k].name;
      rows.columns.push_back({std::ranges::count(own, name) > 0 ? name + "_swept" : name});
    }
    for (const std::string& name : own) rows.columns.push_back({name});
    for (std::size_t k = run.first_variable + run.variables; k < run.result.columns.size(); ++k) {
      const std::string& name = run.result.columns[k].name;
      if (!name.ends_with("_drift") && name != "defect") continue;
      drifts_.push_back(k);
      rows.columns.push_back({name});
    }
    return rows;
  }

  void add_rows(const Run& reference, const Run& check, const std::vector<Run>& runs, const SampleGroup& group,
                Table& rows) {
    const auto succeeded = [&](const Run& run) {
      return run.status(group) == Status::ok || run.status(group) == Status::stopped;
    };
    const std::size_t member = group.first;
    const double size = reference.distance(nullptr, group);
    const double doubt = reference.distance(&check, group);
    const bool holds = doubt <= (noisy_ ? most_noisy_doubt : most_doubt) * size;
    lost_ += succeeded(reference) && !holds ? 1 : 0;
    double last_error = NAN;
    double last_step = NAN;
    for (std::size_t k = 0; k < runs.size(); ++k) {
      const Run& run = runs[k];
      const double value = values_[k % values_.size()];
      const double error = holds ? run.distance(&reference, group) : NAN;
      const double step =
          by_step_ ? value
                   : 1 / group.mean([&](std::size_t each) { return run.statistic(kernels::summary::steps, each); });
      const double order = std::log(last_error / error) / std::log(last_step / step);
      if (error < doubt && doubt > negligible_doubt * size) coarsest_ = std::max(coarsest_, doubt);

      auto column = rows.columns.begin();
      for (std::size_t c = 0; c + 1 + drawn_ < run.first_variable; ++c, ++column) {
        const Column& swept = run.result.columns[c];
        swept.text.empty() ? column->values.push_back(swept.values[member])
                           : column->text.push_back(swept.text[member]);
      }
      column++->text.push_back(run.is_redone(member) ? run.second.method.name : run.result.report.method);
      for (const double number : {value, error, k % values_.size() > 0 && std::isfinite(order) ? order : NAN,
                                  group.mean([&](std::size_t each) { return run.evaluations_of(each); }),
                                  run.result.report.seconds / static_cast<double>(run.result.rows())})
        column++->values.push_back(number);
      for (const std::size_t drift : drifts_)
        column++->values.push_back(
            group.mean([&](std::size_t each) { return run.result.columns[drift].values[each]; }));
      rows.status.push_back(!succeeded(run) || holds ? run.status(group)
                            : !succeeded(reference)  ? reference.status(group)
                                                     : Status::inaccurate);
      last_error = error;
      last_step = step;
    }
  }

  void warn_of_reference() {
    context_ = "";
    if (lost_ > 0) {
      warning(fmt::format(
          "for {} member{} no reference holds: two runs {} end apart, so the orbit is "
          "chaotic and the run too long for any method to follow it; shorten --time",
          lost_, lost_ == 1 ? "" : "s", noisy_ ? "in far shorter steps" : "at tolerances of 1e-13 and 1e-14"));
    }
    if (coarsest_ > 0)
      warning(fmt::format(
          "the reference is sure only to {:.1g}, since the orbit is chaotic or long; smaller errors say little",
          coarsest_));
  }

  const Model& model_;
  const Members& members_;
  Options options_;
  Listener& listener_;
  bool by_step_;
  Numbers values_;
  std::vector<std::string> methods_;
  std::vector<std::size_t> drifts_;
  std::string context_;  ///< Introduces the warnings of the present run.
  Report report_;
  double runs_done_ = 0;
  bool noisy_ = false;
  std::size_t samples_ = 1;  ///< Of the noise, in each row.
  std::size_t drawn_ = 0;    ///< The columns that tell those apart.
  std::int64_t lost_ = 0;    ///< The members without a reference.
  double coarsest_ = 0;      ///< The largest doubt about a reference that exceeds an error.
};

}  // namespace

Study converge_study() {
  const auto run = [](const Request& request) {
    // It is too short to share out.
    if (request.ranks != nullptr && request.ranks->rank > 0) return Report{};
    Convergence study(request.model, request.members, request.options, request.listener);
    if (study.has_noise()) return study.run();
    // The other runs are meant to have errors, so it is the reference that is checked.
    return with_check(integrate_job(), tight_options(request.options, reference_tolerance), request,
                      [&] { return study.run(); }, {"dop853"});
  };
  return {usage(), run, "run"};
}

}  // namespace skewflow
