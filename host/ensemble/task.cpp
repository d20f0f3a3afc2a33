#include "host/ensemble/task.hpp"

#include "host/codegen/kernel_source.hpp"
#include "host/model/model_access.hpp"

namespace skewflow {
namespace {

Equations equations_for(Job job, const Model& model, const Members& members) {
  const TomlNode& file = ModelAccess::file(model);
  Equations equations = build_equations(file, Grid::sizes(members, file));
  if (job == Job::lyapunov) prepare_for_spectrum(equations);
  return equations;
}

}  // namespace

Task::Task(Job job, const Model& model, const Members& members, const Options& options)
    : equations(equations_for(job, model, members)),
      grid(members, equations, options.precision == "single"),
      plan(make_plan(job, equations, options, grid)) {}

Work Task::work() const {
  Work work{kernel_source(equations, plan.spec),
            plan.schedule,
            grid.inputs(),
            {},
            grid.size(),
            kernels::summary::header + plan.rows * std::ssize(plan.columns)};
  for (const Grid::Coordinate& coordinate : grid.coordinates()) {
    if (coordinate.labels == nullptr) work.varying.push_back(coordinate.values);
  }
  return work;
}

}  // namespace skewflow
