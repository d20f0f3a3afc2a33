#include "host/run/study.hpp"

#include "host/base/checks.hpp"
#include "host/base/collector.hpp"
#include "host/model/model_access.hpp"
#include "host/run/check.hpp"
#include "host/run/model_defaults.hpp"

namespace skewflow {
namespace {

Study checked(const Job& job, Study study) {
  study.run = [&job, run = study.run](const Request& request) {
    return with_check(job, request.options, request, [&] { return run(request); });
  };
  return study;
}

Study one_run_of(const Job& job) {
  const auto run = [&job](const Request& request) {
    Execution execution(job, request.model, request.members, request.options, request.listener, request.ranks);
    return deliver(execution, request);
  };
  return checked(job, {job.usage, run});
}

/// With the options that the model's file gives, and the warnings from reading it.
Study for_its_model(Study study) {
  study.run = [&usage = study.usage, run = study.run](const Request& given) {
    const Options options = with_defaults(given.model, usage.name, given.options);
    const std::vector<std::string>& warnings = ModelAccess::provenance(given.model).warnings;
    for (const std::string& warning : warnings) given.listener.warning(warning);
    Report report =
        run({given.model, given.members, options, given.listener, given.ranks, given.dataset, given.wants_rows});
    report.warnings.insert(report.warnings.begin(), warnings.begin(), warnings.end());
    return report;
  };
  return study;
}

Result collect(const Study& study, const Model& model, const Members& members, const Options& options) {
  Collector collector;
  Report report = study.run({model, members, options, collector});
  return {std::move(collector.table), std::move(report)};
}

}  // namespace

const std::vector<Study>& all_studies() {
  static const std::vector<Study> studies = [] {
    std::vector<Study> all;
    for (const Study& study :
         {one_run_of(lyapunov_job()), one_run_of(integrate_job()), one_run_of(indicators_job()),
          one_run_of(section_job()), one_run_of(averages_job()), checked(basins_job(), basins_study()),
          one_run_of(equilibria_job()), one_run_of(orbits_job()), one_run_of(ftle_job()), converge_study()})
      all.push_back(for_its_model(study));
    return all;
  }();
  return studies;
}

const Study& find_study(const std::string& name) {
  std::vector<std::string> names;
  for (const Study& study : all_studies()) names.push_back(study.usage.name);
  return all_studies()[one_of("the command", name, names)];
}

Report deliver(Execution& execution, const Request& request, const Revision& revise) {
  if (request.dataset == nullptr || !request.options.output.empty()) return run_ensemble(execution, revise);
  return run_into_dataset(execution, *request.dataset, request.wants_rows, revise);
}

#define SKEWFLOW_COMMAND(name)                                                                          \
  Result name(const Model& model, const Members& members, const Options& options) {                     \
    return collect(find_study(#name), model, members, options);                                         \
  }                                                                                                     \
  Report name(const Model& model, const Members& members, const Options& options, Listener& listener) { \
    return find_study(#name).run({model, members, options, listener});                                  \
  }
SKEWFLOW_COMMAND(lyapunov)
SKEWFLOW_COMMAND(integrate)
SKEWFLOW_COMMAND(indicators)
SKEWFLOW_COMMAND(section)
SKEWFLOW_COMMAND(averages)
SKEWFLOW_COMMAND(basins)
SKEWFLOW_COMMAND(equilibria)
SKEWFLOW_COMMAND(orbits)
SKEWFLOW_COMMAND(ftle)
SKEWFLOW_COMMAND(converge)

}  // namespace skewflow
