// Finds where the Lorenz system turns chaotic.
#include <iostream>
#include <skewflow/skewflow.hpp>

int main() try {
  const auto model = skewflow::Model::builtin("lorenz");
  const auto members = skewflow::Members{}.sweep("rho", 20, 30, 101);
  const auto spectra = skewflow::lyapunov(model, members, {.time = 1000, .transient = 100});

  for (std::size_t i = 0; i < spectra.rows(); ++i) {
    if (spectra["lambda_1"][i] > 5 * spectra["error_1"][i]) {
      std::cout << "chaotic from rho = " << spectra["rho"][i] << '\n';
      return 0;
    }
  }
  return 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
