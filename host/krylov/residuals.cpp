#include "host/krylov/residuals.hpp"

#include <fmt/format.h>

#include <Eigen/Core>

#include "host/krylov/small_gauss.hpp"

namespace skewflow {

ResidualFile::ResidualFile(const std::string& path, int stages, std::size_t unknowns, VectorSpace& space)
    : file_(path), stages_(stages), space_(space), vectors_(space.allocate(3)), right_side_(unknowns) {
  file_.write("t,iteration,residual,error_estimate,energy\n");
}

std::vector<double> ResidualFile::polynomial(const std::vector<double>& x, double h) {
  double* given = vectors_.get();
  double* sum = given + space_.stride();
  double* weighted = sum + space_.stride();
  space_.upload(x, given);
  energy_ = space_.apply_energy(given, weighted) / 2;
  // Horner's rule, with the leading coefficient put into the first product.
  const std::vector<double> coefficients = gauss_numerator(stages_);
  for (int j = stages_ - 1; j >= 0; --j)
    space_.extend({.a = j == stages_ - 1 ? h * coefficients[stages_] : h,
                   .b = coefficients[j],
                   .previous = given,
                   .next = sum,
                   .w = weighted});
  std::vector<double> result(x.size());
  space_.download(sum, result);
  return result;
}

void ResidualFile::begin_step(const Lanczos& lanczos, double step, double end) {
  lanczos.read(0, right_side_);
  right_side_ = polynomial(right_side_, step);
  step_ = step;
  end_ = end;
  iteration_ = 0;
}

void ResidualFile::add(const std::vector<double>& iterate, double error_bound) {
  const auto entries = [](const std::vector<double>& x) {
    return Eigen::Map<const Eigen::VectorXd>(x.data(), std::ssize(x));
  };
  const double residual = (entries(polynomial(iterate, -step_)) - entries(right_side_)).stableNorm();
  file_.write(fmt::format("{},{},{},{},{}\n", end_, ++iteration_, residual, error_bound, energy_));
}

}  // namespace skewflow
