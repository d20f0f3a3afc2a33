#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "skewflow/members.hpp"
#include "skewflow/model.hpp"
#include "skewflow/table.hpp"

namespace skewflow {

/// The options of the command line, under the same names and with the same words as values. What is left unset gets a
/// sound default. An option that the job or the method would ignore is refused.
struct Options {  // NOLINT(clang-analyzer-optin.performance.Padding): fields may only be appended
  std::optional<double> time = {};
  std::optional<double> transient = {};
  std::optional<double> start = {};
  std::optional<double> step = {};
  std::optional<double> tolerance = {};
  std::string method = {};
  std::optional<double> max_steps = {};
  std::string solver = {};
  std::optional<double> solver_tolerance = {};
  std::optional<double> save_every = {};
  std::string project = {};
  std::optional<int> exponents = {};
  std::string frame = {};
  std::string initial_frame = {};
  std::optional<double> orthonormalize_every = {};
  std::optional<double> target_error = {};
  bool vectors = false;
  std::optional<int> gali = {};
  std::optional<double> stop_sali = {};
  std::string where = {};
  std::string maxima = {};
  std::optional<double> period = {};
  std::string direction = {};
  std::optional<int> max_crossings = {};
  bool statistics = false;
  std::string precision = {};
  std::string backend = {};
  std::optional<int> threads = {};
  std::vector<int> devices = {};
  std::string output = {};  ///< A Zarr store, which gets the results instead of the caller.
  bool overwrite = false;
  std::optional<double> checkpoint_every = {};
  std::string shard = {};
  bool periods = false;
  std::vector<std::string> features = {};
  std::string attractors = {};  ///< A CSV file, which gets Report::attractors.
  std::optional<double> absolute_tolerance = {};
  std::string event = {};
  std::optional<int> project_every = {};
  bool save_steps = false;
  bool adiabatic = false;
  std::vector<std::string> methods = {};
  std::vector<double> steps = {};
  std::vector<double> tolerances = {};
  std::string against = {};
  std::string window = {};
  bool regime = false;
  bool check = false;
  std::vector<std::string> columns = {};
  // Expressions of the model's parameters, such as "2*pi/w". Each takes the place of the number of that name.
  std::string time_expression = {};
  std::string transient_expression = {};
  std::string start_expression = {};
  std::string period_expression = {};
  std::string save_every_expression = {};
  std::string step_expression = {};
  std::string follow = {};
  bool both_ways = false;
  std::vector<std::string> conditional = {};
  std::optional<int> max_equilibria = {};
};

/// What a run did.
struct Report {
  std::int64_t members = 0;    ///< Of a shard, only its own.
  std::int64_t reused = 0;     ///< Of those, the ones that the store already held.
  std::int64_t continued = 0;  ///< And the ones that went on from a checkpoint.
  std::map<Status, std::int64_t> failures;
  std::vector<std::string> warnings;
  std::string backend;
  std::string method;
  double steps = 0;           ///< Accepted ones, of all members.
  double iterations = 0;      ///< Of the solver, in all steps.
  double seconds = 0;         ///< Without compiling.
  Table attractors;           ///< Of `basins`: a row for each attractor and each value of the swept parameters.
  std::int64_t redone = 0;    ///< The members that were stiff, met a close encounter or slid, and so started again.
  std::string second_method;  ///< What those members ran with, and why.
  std::string check;          ///< With Options::check: a line on how well the checked members agree.
};

struct Result : Table {
  Report report;
};

// These throw InputError before any work, and RunError if the run cannot go on. Members that fail only get a status.

Result lyapunov(const Model& model, const Members& members = {}, const Options& options = {});
Report lyapunov(const Model& model, const Members& members, const Options& options, Listener& listener);
Result integrate(const Model& model, const Members& members = {}, const Options& options = {});
Report integrate(const Model& model, const Members& members, const Options& options, Listener& listener);
Result indicators(const Model& model, const Members& members = {}, const Options& options = {});
Report indicators(const Model& model, const Members& members, const Options& options, Listener& listener);
Result section(const Model& model, const Members& members = {}, const Options& options = {});
Report section(const Model& model, const Members& members, const Options& options, Listener& listener);
Result averages(const Model& model, const Members& members = {}, const Options& options = {});
Report averages(const Model& model, const Members& members, const Options& options, Listener& listener);
Result basins(const Model& model, const Members& members = {}, const Options& options = {});
Report basins(const Model& model, const Members& members, const Options& options, Listener& listener);
/// A row for each equilibrium at each value of the parameters. Initial values that vary are the guesses.
Result equilibria(const Model& model, const Members& members = {}, const Options& options = {});
Report equilibria(const Model& model, const Members& members, const Options& options, Listener& listener);
Result orbits(const Model& model, const Members& members = {}, const Options& options = {});
Report orbits(const Model& model, const Members& members, const Options& options, Listener& listener);
Result ftle(const Model& model, const Members& members = {}, const Options& options = {});
Report ftle(const Model& model, const Members& members, const Options& options, Listener& listener);
/// The errors of `methods` at `steps` or `tolerances`: a row for each member, method and value, in that order.
Result converge(const Model& model, const Members& members, const Options& options);
Report converge(const Model& model, const Members& members, const Options& options, Listener& listener);

struct MethodInfo {
  std::string name;
  int order = 0;
  std::string description;
};
std::vector<MethodInfo> methods();

struct DeviceInfo {
  std::string backend;
  bool available = false;
  std::string description;  ///< Or the reason why there is none.
};
std::vector<DeviceInfo> devices();

}  // namespace skewflow
