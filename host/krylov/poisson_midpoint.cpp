#include <Eigen/Core>
#include <chrono>
#include <deque>

#include "host/base/checks.hpp"
#include "host/krylov/propagator.hpp"
#include "host/krylov/setup.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {
namespace {

using Eigen::VectorXd;

std::span<double> entries(VectorXd& vector) { return {vector.data(), static_cast<std::size_t>(vector.size())}; }

/// x <- J Q x.
void apply_generator(VectorSpace& space, VectorXd& x) {
  const VectorSpace::Storage pair = space.allocate(2);
  double* weighted = pair.get() + space.stride();
  space.upload(entries(x), pair.get());
  space.apply_energy(pair.get(), weighted);
  space.extend({.a = 1, .previous = pair.get(), .next = pair.get(), .w = weighted});
  space.download(pair.get(), entries(x));
}

/// An approximate inverse Jacobian: the identity, with the last few secant updates.
class SecantInverse {
 public:
  enum class Rule { broyden, bfgs, none };

  SecantInverse(Rule rule, std::size_t history) : rule_(rule), history_(history) {}

  /// Makes it map z to s.
  void learn(const VectorXd& s, const VectorXd& z) {
    if (rule_ == Rule::none) return;
    // Broyden's factors build on each other, so the oldest cannot be dropped alone.
    if (pairs_.size() == history_) pairs_.resize(rule_ == Rule::bfgs ? history_ - 1 : 0);
    const VectorXd image = rule_ == Rule::bfgs ? z : times(z);
    const double denominator = s.dot(image);
    if (std::isnormal(denominator)) pairs_.push_front({s, rule_ == Rule::bfgs ? z : s - image, 1 / denominator});
  }

  VectorXd times(VectorXd x) const {
    std::vector<double> shares;
    for (std::size_t k = 0; rule_ == Rule::bfgs && k < pairs_.size(); ++k)
      x -= shares.emplace_back(pairs_[k].factor * pairs_[k].s.dot(x)) * pairs_[k].other;
    for (std::size_t k = pairs_.size(); k-- > 0;) {
      const Pair& pair = pairs_[k];
      if (rule_ == Rule::bfgs) {
        x += (shares[k] - pair.factor * pair.other.dot(x)) * pair.s;
      } else {
        x += pair.factor * pair.s.dot(x) * pair.other;
      }
    }
    return x;
  }

 private:
  struct Pair {
    VectorXd s;
    VectorXd other;
    double factor = 0;
  };
  Rule rule_;
  std::size_t history_;
  std::deque<Pair> pairs_;  ///< The newest first.
};

/// Finds x = transform(x) from y, and leaves the last transform in y. Returns their number, or 0 if it failed.
int solve_midpoint(const std::function<VectorXd(const VectorXd&)>& transform,
                   const std::function<bool(const VectorXd&)>& suffices, SecantInverse inverse, VectorXd& y) {
  const double length = y.stableNorm();
  VectorXd x = y;
  VectorXd move;
  VectorXd last_residual;
  double smallest = HUGE_VAL;
  for (int count = 1; count <= 100; ++count) {
    VectorXd w = transform(x);
    const VectorXd residual = x - w;
    const double size = residual.stableNorm();
    const bool is_noise = size <= 1e-15 * length || (size >= smallest && size <= 1e-12 * length);
    if (is_noise || suffices(w)) {
      y = std::move(w);
      return count;
    }
    smallest = std::min(smallest, size);
    if (count > 1) inverse.learn(move, residual - last_residual);
    move = -inverse.times(residual);
    last_residual = residual;
    x += move;
    if (!x.allFinite()) break;
  }
  return 0;
}

}  // namespace

KrylovResult poisson_midpoint(const std::function<Operator(std::span<const double>)>& structure, const Operator& energy,
                              VectorView initial, const MidpointOptions& options) {
  const auto rule =
      static_cast<SecantInverse::Rule>(one_of("solver", options.solver, {"broyden", "bfgs", "fixed-point"}));
  require_between("solver_tolerance", options.solver_tolerance, 0, 1e9);
  require_between("history", options.history, 1, 100);
  const StepGrid grid(options.time, options.step);
  check_size(energy, "energy Q", initial.size());
  const auto space =
      prepare_space(structure(initial), energy, initial, options.backend, options.threads, [](const std::string&) {});

  const auto started = std::chrono::steady_clock::now();
  Lanczos lanczos(*space, 0, false);
  VectorXd y = Eigen::Map<const VectorXd>(initial.data(), std::ssize(initial));
  KrylovResult result;
  result.columns = {{"t"}, {"energy"}, {"transforms"}};
  for (; result.steps < grid.count(); ++result.steps) {
    const double step = grid.step(result.steps);
    const auto freeze = [&](const VectorXd& x) {
      VectorXd point = (y + x) / 2;
      const Operator frozen = structure(entries(point));
      check_size(frozen, "structure J", initial.size());
      check_structure(frozen);
      space->set_structure(frozen);
      return point;
    };
    const auto transform = [&](const VectorXd& x) {
      VectorXd point = freeze(x);
      lanczos.load(entries(y));
      take_krylov_step(lanczos, {.stages = 1, .error_rate = 1e-16 / std::abs(step), .max_iterations = 2000}, step,
                       [] {});
      lanczos.read(0, entries(point));
      return point;
    };
    const auto suffices = [&](const VectorXd& w) {
      if (options.solver_tolerance == 0) return false;
      VectorXd point = freeze(w);
      apply_generator(*space, point);
      return (w - y - step * point).stableNorm() < options.solver_tolerance * std::min(y.stableNorm(), 1.0);
    };
    const int transforms = solve_midpoint(transform, suffices, SecantInverse(rule, options.history), y);
    if (transforms == 0)
      throw run_error("the midpoint rule did not converge at t = {}: shorten the step", grid.time(result.steps));
    lanczos.load(entries(y));
    result.columns[0].values.push_back(grid.time(result.steps + 1));
    result.columns[1].values.push_back(lanczos.energy());
    result.columns[2].values.push_back(transforms);
  }
  result.state.assign(y.begin(), y.end());
  result.products = lanczos.products();
  result.backend = space->description();
  result.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
  return result;
}

}  // namespace skewflow
