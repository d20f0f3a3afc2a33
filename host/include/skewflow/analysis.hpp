// What a method preserves, and how it lets errors grow. `method` is a name or the path of a method file, as for
// Options::method. These cover the Runge-Kutta families, and throw InputError for others.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "skewflow/model.hpp"

namespace skewflow {

struct MethodAnalysis {
  std::string name;
  std::string kind;  ///< "explicit", "implicit", "partitioned" or "composition".
  int stages = 0;    ///< Of a composition: its substeps.
  int order = 0;
  std::string failed_condition;  ///< The first. If it is empty, the order may be higher than was checked.
  double residual = 0;
  bool symmetric = false;
  bool symplectic = false;
  bool algebraically_stable = false;
  /// Of the stability function, from the constant on. Empty for a partitioned method, which has none.
  std::vector<double> numerator;
  std::vector<double> denominator;
  bool a_stable = false;
  bool l_stable = false;
  /// Where H = T(p) + V(q). Only a partitioned method can do better there than in general.
  int separable_order = 0;
  bool separable_symplectic = false;
  bool separable_explicit = false;
};

MethodAnalysis analyze(const std::string& method);

/// The most that one step can multiply the distance between two solutions by, where h times the one-sided Lipschitz
/// constant is x (Hairer and Wanner).
struct ErrorGrowth {
  double x = 0;
  double phi = 0;  ///< Infinite where there is no bound, and NaN unless verified.
  bool verified = false;
  std::vector<double> multipliers = {};  ///< That prove a finite bound.
};

std::vector<ErrorGrowth> error_growth(const std::string& method, const std::vector<double>& xs);

/// The text of a model whose flow the method follows, with the terms in h to h^terms. The step is its parameter `h`.
/// For a symplectic method on a Hamiltonian model, its invariant `modified_energy` is the modified Hamiltonian.
std::string modified_equation(const std::string& method, const Model& model, int terms, double step = 0.1);

}  // namespace skewflow
