#include "skewflow/vector_field.hpp"

#include <mutex>

#include "host/base/errors.hpp"
#include "host/ensemble/grid.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/model_access.hpp"
#include "host/model/start.hpp"

namespace skewflow {

struct VectorField::Data {
  Data(const Model& model, const Members& settings)
      : equations(ModelAccess::equations(model, Grid::overrides(settings, ModelAccess::file(model)))),
        given(only_member(settings)),
        start(equations, given, 0),
        slopes(equations.slope) {}

  std::vector<double> only_member(const Members& settings) const {
    const Grid grid(settings, equations, false);
    if (grid.size() != 1) throw bad_input("a vector field is that of one member, not of {}", grid.size());
    return grid.member(0);
  }

  std::vector<double> values(const Tape& tape, double t, std::span<const double> y) const {
    if (!equations.noises.empty() || depend_on(equations.slope, uses::delayed))
      throw bad_input("with {} the right-hand side is no function of the time and the state alone",
                      equations.noises.empty() ? "delays" : "noise");
    if (std::ssize(y) != equations.dimension())
      throw bad_input("the state has {} numbers, but the model has {} variables", y.size(), equations.dimension());
    return tape.evaluate([&](const Node& leaf) {
      return leaf.op == Op::time ? t : leaf.op == Op::state ? y[leaf.index] : start(leaf);
    });
  }

  /// Not before it is needed, since that of a large model takes long.
  void differentiate() const {
    Terms entries;
    for (std::size_t i = 0; i < equations.slope.size(); ++i) {
      for (const auto& [j, derivative] : sparse_gradient(equations.slope[i])) {
        places.push_back(i * equations.slope.size() + j);
        entries.push_back(derivative);
      }
    }
    derivatives.emplace(entries);
  }

  Equations equations;
  std::vector<double> given;
  StartValues start;
  Tape slopes;
  mutable std::mutex graph_guard;
  mutable std::optional<Tape> derivatives;  ///< Those that are not zero.
  mutable std::vector<std::size_t> places;  ///< Of those in the matrix.
};

VectorField::VectorField(const Model& model, const Members& settings)
    : data_(std::make_shared<Data>(model, settings)) {}

int VectorField::dimension() const { return data_->equations.dimension(); }

std::vector<double> VectorField::initial(double t) const {
  const std::lock_guard lock(data_->graph_guard);
  const StartValues start(data_->equations, data_->given, t);
  std::vector<double> y(dimension());
  for (int i = 0; i < dimension(); ++i) y[i] = start.variable(i);
  return y;
}

std::vector<double> VectorField::rhs(double t, std::span<const double> y) const {
  return data_->values(data_->slopes, t, y);
}

std::vector<double> VectorField::jacobian(double t, std::span<const double> y) const {
  std::unique_lock lock(data_->graph_guard);
  if (!data_->derivatives) data_->differentiate();
  lock.unlock();
  const std::vector<double> entries = data_->values(*data_->derivatives, t, y);
  std::vector<double> matrix(y.size() * y.size());
  for (std::size_t k = 0; k < entries.size(); ++k) matrix[data_->places[k]] = entries[k];
  return matrix;
}

}  // namespace skewflow
