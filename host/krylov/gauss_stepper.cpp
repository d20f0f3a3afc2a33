// Gauss collocation for y' = L(t) y + f(t). The stages' increments Z_i = Y_i - y solve
//   sum over j of G_ij Z_j - h L(t_i) Z_i = h [L(t_i) y + f(t_i)],
// where G is the inverse of the method's matrix. Solved to rounding, the step's change of energy is the quadrature of
// the power supplied less the power dissipated (Frommer, Guenther, Liljegren-Sailer and Marheineke, "Operator
// splitting for port-Hamiltonian systems").
#include <Eigen/Eigenvalues>
#include <limits>
#include <utility>

#include "host/base/errors.hpp"
#include "host/krylov/direct_gauss.hpp"
#include "host/krylov/driven_evolution.hpp"
#include "host/krylov/small_gauss.hpp"
#include "host/methods/collocation.hpp"

namespace skewflow {
namespace {

struct StageEquations {
  std::vector<double> nodes;
  std::vector<double> quadrature;
  std::vector<double> extrapolation;  ///< The step adds these times the Z_i.
  Eigen::MatrixXd g;
  /// In the inner product with these weights of the stages, G is at least 2, and -h L is not negative. So an error is
  /// at most half its residual.
  std::vector<double> weights;

  /// From Lagrange's polynomials on 0 and the nodes. Inverting the matrix would lose digits that the balance needs.
  explicit StageEquations(int stages) : g(stages, stages) {
    const Tableau tableau = gauss(stages);
    quadrature = tableau.b;
    for (int i = 0; i < stages; ++i) nodes.push_back(tableau.node(i));
    // The product of x less each point other than node j.
    const auto product = [&](long double x, int j) {
      long double result = x;
      for (int k = 0; k < stages; ++k) result *= k == j ? 1 : x - nodes[k];
      return result;
    };
    for (int i = 0; i < stages; ++i) {
      const long double c = nodes[i];
      long double diagonal = 1 / c;
      for (int j = 0; j < stages; ++j) {
        if (j == i) continue;
        g(i, j) = static_cast<double>(product(c, i) / product(nodes[j], j) / (c - nodes[j]));
        diagonal += 1 / (c - nodes[j]);
      }
      g(i, i) = static_cast<double>(diagonal);
      extrapolation.push_back(static_cast<double>(product(1, i) / product(c, i)));
      weights.push_back(quadrature[i] * (1 / nodes[i] - 1));
    }
  }
};

class GaussStepper : public DrivenStepper {
 public:
  GaussStepper(const KrylovProblem& problem, DrivenSystem& system, int stages, int factors)
      : system_(system),
        space_(system.space),
        energy_(problem.system.energy),
        size_(problem.system.structure.size()),
        stages_(stages),
        most_iterations_(problem.options.max_iterations.value_or(2000)),
        slack_(1e-15 * std::abs(problem.options.time.value_or(1))),
        equations_(stages),
        increments_(space_.allocate(stages)),
        residuals_(space_.allocate(stages)),
        weighted_(space_.allocate(stages)),
        scratch_(space_.allocate(2)) {
    if (factors == 0) {
      directions_ = space_.allocate(stages);
    } else {
      direct_.emplace(problem.system, stages, system.inputs.damping, factors);
      diagonalize();
    }
  }

  Result take(const double* from, double* to, double t, double h, double /*allowed*/,
              const Heartbeat& heartbeat) override {
    step_ = {from, t, h};
    for (int i = 0; i < stages_; ++i) space_.assign(0, from, stage(increments_, i));
    Result result = direct_ ? solve_directly(heartbeat) : iterate(heartbeat);
    result.balance = balance();
    space_.assign(1, from, to);
    space_.combine(1, to, increments_.get(), equations_.extrapolation);
    return result;
  }

  std::int64_t products() const override { return products_; }
  std::string solver() const override { return direct_ ? "direct" : "conjugate-gradients"; }

 private:
  using Complex = std::complex<double>;
  static constexpr double precision = std::numeric_limits<double>::epsilon();

  double* stage(const VectorSpace::Storage& panel, int i) const { return panel.get() + i * space_.stride(); }
  double time_of(int i) const { return step_.t + equations_.nodes[i] * step_.h; }

  /// Returns Y_i, and puts Q Y_i among the weighted vectors.
  const double* stage_value(int i) {
    space_.assign(1, step_.from, scratch_.get());
    space_.combine(1, scratch_.get(), stage(increments_, i), std::array{1.0});
    space_.apply_energy(scratch_.get(), stage(weighted_, i));
    return scratch_.get();
  }

  /// result <- keep result + factor times row i of the equations' matrix, or of its adjoint, on a panel. `terms` are
  /// L's.
  void add_row(double keep, double* result, double factor, int i, bool adjoint, const double* panel,
               const TermSum& terms) {
    std::vector<double> row(stages_);
    for (int j = 0; j < stages_; ++j)
      row[j] =
          factor * (adjoint ? equations_.g(j, i) * equations_.weights[j] / equations_.weights[i] : equations_.g(i, j));
    space_.evaluate(terms, stage(scratch_, 1));
    space_.combine(keep, result, stage(scratch_, 1), std::array{-factor * step_.h});
    space_.combine(1, result, panel, row);
    ++products_;
  }

  void find_residuals() {
    for (int i = 0; i < stages_; ++i) {
      const double* y = stage_value(i);
      TermSum terms = system_.terms_at(time_of(i), y, stage(weighted_, i));
      terms.vectors = system_.forces_at(time_of(i));
      add_row(0, stage(residuals_, i), -1, i, false, increments_.get(), terms);
    }
  }

  /// Leaves the panel's products with Q among the weighted vectors.
  double squared_norm(const VectorSpace::Storage& panel) {
    double sum = 0;
    for (int i = 0; i < stages_; ++i)
      sum += equations_.weights[i] * std::pow(system_.norm(stage(panel, i), stage(weighted_, i)), 2);
    return sum;
  }

  /// Craig's method: conjugate gradients on the normal equations. Since the frequencies come in pairs of both signs, it
  /// needs as many products as the Lanczos method does without damping, and it keeps no basis.
  Result iterate(const Heartbeat& heartbeat) {
    const double norm = system_.norm(step_.from, weighted_.get());
    find_residuals();
    double square = squared_norm(residuals_);
    const double size =
        std::max(norm, std::sqrt(square) / (2 + std::abs(step_.h) * (system_.frequency + system_.damping_rate)));
    Result result;
    for (double before = HUGE_VAL; std::sqrt(square) > std::max(precision * size, 1e-150); ++result.iterations) {
      heartbeat();
      if (result.iterations == most_iterations_) {
        throw run_error("a step of {:g} did not converge in {} iterations: shorten --step, or raise --max-iterations",
                        step_.h, most_iterations_);
      }
      for (int i = 0; i < stages_; ++i) {
        add_row(square / before, stage(directions_, i), 1, i, true, residuals_.get(),
                system_.terms_at(time_of(i), stage(residuals_, i), stage(weighted_, i), -1));
      }
      const double length = square / squared_norm(directions_);
      for (int i = 0; i < stages_; ++i) {
        space_.combine(1, stage(increments_, i), stage(directions_, i), std::array{length});
        add_row(1, stage(residuals_, i), -length, i, false, directions_.get(),
                system_.terms_at(time_of(i), stage(directions_, i), stage(weighted_, i)));
      }
      before = std::exchange(square, squared_norm(residuals_));
    }
    double spread = 0;
    for (int i = 0; i < stages_; ++i) spread += std::pow(equations_.extrapolation[i], 2) / equations_.weights[i];
    result.error = std::sqrt(spread * square) / 2;
    return result;
  }

  /// The eigenvalues of G are the poles of the stability function.
  void diagonalize() {
    const Eigen::EigenSolver<Eigen::MatrixXd> solver(equations_.g);
    const Eigen::MatrixXcd right = solver.eigenvectors();
    const Eigen::MatrixXcd left = right.inverse();
    for (const GaussPole& pole : gauss_poles(stages_)) {
      Eigen::Index k = 0;
      (solver.eigenvalues().array() - pole.tau).abs().minCoeff(&k);
      modes_.emplace_back(left.row(k).transpose(), (pole.tau.imag() == 0 ? 1.0 : 2.0) * right.col(k));
    }
  }

  Result solve_directly(const Heartbeat& heartbeat) {
    direct_->set_step(step_.h, slack_, heartbeat);
    const auto column = [&](Eigen::MatrixXd& matrix, int i) { return std::span(matrix.col(i).data(), size_); };
    Eigen::MatrixXd residuals(size_, stages_);
    Eigen::MatrixXd increments = Eigen::MatrixXd::Zero(size_, stages_);
    // The second pass removes the rounding of the change of basis and of weak pivots.
    for (int pass = 0; pass < 2; ++pass) {
      heartbeat();
      find_residuals();
      for (int i = 0; i < stages_; ++i) space_.download(stage(residuals_, i), column(residuals, i));
      for (std::size_t pole = 0; pole < modes_.size(); ++pole) {
        Eigen::VectorXcd x = Eigen::VectorXcd::Zero(size_);
        for (int i = 0; i < stages_; ++i) x += modes_[pole].first[i] * residuals.col(i);
        direct_->solve(pole, {x.data(), static_cast<std::size_t>(size_)});
        for (int i = 0; i < stages_; ++i) increments.col(i) += (modes_[pole].second[i] * x).real();
      }
      for (int i = 0; i < stages_; ++i) space_.upload(column(increments, i), stage(increments_, i));
    }
    // Rounding each entry excites the stiffest modes, which hold far more energy than a smooth state of that size.
    space_.download(step_.from, column(residuals, 0));
    double square = 0;
    for (int k = 0; k < size_; ++k) {
      const double entry = std::abs(residuals(k, 0)) + std::abs(increments(k, stages_ - 1));
      square += entry * entry * (energy_ ? matrix_of(*energy_).at(k, k) : 1);
    }
    return {.rounding = 64 * precision * std::sqrt(square)};
  }

  Evolution::Balance balance() {
    Evolution::Balance sum;
    for (int i = 0; i < stages_ && !system_.inputs.keeps_energy(); ++i) {
      const double* y = stage_value(i);
      const double* w = stage(weighted_, i);
      const double weight = step_.h * equations_.quadrature[i];
      for (const VectorTerm& force : system_.forces_at(time_of(i)))
        sum.supplied += weight * force.weight * space_.dot(force.vector, w);
      if (!system_.inputs.damping) continue;
      space_.evaluate(system_.constant_terms(y, w, 0), stage(scratch_, 1));
      sum.dissipated -= weight * space_.inner_product(stage(scratch_, 1), w);
    }
    return sum;
  }

  DrivenSystem& system_;
  VectorSpace& space_;
  std::optional<Operator> energy_;
  std::int64_t size_;
  int stages_;
  int most_iterations_;
  double slack_;  ///< Steps differ by this much through the rounding of the time.
  StageEquations equations_;
  struct {
    const double* from = nullptr;
    double t = 0;
    double h = 0;
  } step_;
  // Each of these has a vector for each stage.
  VectorSpace::Storage increments_;
  VectorSpace::Storage residuals_;
  VectorSpace::Storage weighted_;
  VectorSpace::Storage directions_;
  VectorSpace::Storage scratch_;
  std::optional<DirectGauss> direct_;
  /// For each pole, the left eigenvector of G and the right one, which is doubled if it stands for its conjugate too.
  std::vector<std::pair<Eigen::VectorXcd, Eigen::VectorXcd>> modes_;
  std::int64_t products_ = 0;
};

}  // namespace

std::unique_ptr<DrivenStepper> make_gauss_stepper(const KrylovProblem& problem, DrivenSystem& system, int stages,
                                                  int factors) {
  return std::make_unique<GaussStepper>(problem, system, stages, factors);
}

}  // namespace skewflow
