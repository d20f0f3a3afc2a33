#include "host/ensemble/task.hpp"

#include "host/codegen/kernel_source.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/model_access.hpp"

namespace skewflow {
namespace {

std::optional<Snippet> surface_in(const Options& options) {
  if (!options.maxima.empty()) return Snippet::from_argument("--maxima", options.maxima);
  if (options.where.empty()) return std::nullopt;
  const std::size_t equals = options.where.find('=');
  const bool is_equation = equals != std::string::npos && options.where.find_first_of("<>!") == std::string::npos;
  return Snippet::from_argument("--where", !is_equation ? options.where
                                                        : "(" + options.where.substr(0, equals) + ")-(" +
                                                              options.where.substr(options.where.rfind('=') + 1) + ")");
}

Equations equations_for(Job job, const Model& model, const Members& members, const Options& options) {
  const TomlNode& file = ModelAccess::file(model);
  Equations equations = build_equations(file, Grid::sizes(members, file), surface_in(options));
  if (equations.surface && !options.maxima.empty())
    equations.surface = time_derivatives({*equations.surface}, equations.slope)[0];
  if (has_tangents(job)) prepare_for_spectrum(equations);
  return equations;
}

}  // namespace

Task::Task(Job job, const Model& model, const Members& members, const Options& options, Target target)
    : equations(equations_for(job, model, members, options)),
      grid(members, equations, options.precision == "single"),
      plan(make_plan(job, equations, options, grid, target)) {}

Work Task::work() const {
  Work work{kernel_source(equations, plan.spec),
            plan.schedule,
            grid.inputs(),
            {},
            kernels::summary::header + plan.rows * std::ssize(plan.columns)};
  work.members.add({0, grid.size()});
  for (const Grid::Coordinate& coordinate : grid.coordinates()) {
    if (coordinate.labels == nullptr) work.varying.push_back(coordinate.values);
  }
  return work;
}

}  // namespace skewflow
