#include "host/krylov/driven_system.hpp"

#include "host/krylov/setup.hpp"
#include "host/krylov/signal_fit.hpp"
#include "host/krylov/systems.hpp"

namespace skewflow {

DrivenSystem::DrivenSystem(const KrylovProblem& problem, const SystemInputs& given)
    : space(problem.space), inputs(given) {
  const double time = problem.options.time.value_or(1);
  const std::vector<double> noise = noise_state(problem.system);
  frequency = estimate_norm(noise, [](const double* /*y*/, const double* w) { return TermSum{{{.x = w}}}; });
  if (inputs.damping) {
    add_damping(problem.system);
    damping_rate = estimate_norm(noise, [&](const double* y, const double* w) { return constant_terms(y, w, 0); });
  }
  for (const Operator& matrix : inputs.drives) {
    const int number = space.add_matrix(matrix);
    const double gain = estimate_norm(noise, [&](const double* /*y*/, const double* w) {
      return TermSum{{{number, 1, w}}};
    });
    frequency += gain * size_of(inputs.signals[drives.size()], time).mean;
    drives.push_back({number, 1, gain});
  }

  double size = largest_entry(problem.initial, space);
  for (const std::span<const double> force : inputs.forces) {
    const double largest = size_of(inputs.signals[drives.size() + forces.size()], time).largest;
    const VectorSpace::Storage pair = space.allocate(2);
    add_force(problem.system, force, pair.get(), pair.get() + space.stride());
    size = std::max(size, largest * forces.back().factor * std::abs(time));
  }
  exponent = safe_exponent(size);
  for (Part& force : forces) {
    force.factor = std::ldexp(force.factor, -exponent);
    force.gain *= force.factor;
  }
}

void DrivenSystem::add_damping(const PoissonSystem& system) {
  const std::optional<Operator>& mass = OperatorAccess::data(system.structure).mass;
  if (!mass) {
    damping_form_ = DampingForm::of_weighted;
    damping_ = space.add_matrix(*inputs.damping);
  } else if (!is_function(system.structure)) {
    // The velocities lose M^-1 C times themselves.
    damping_form_ = DampingForm::of_state;
    damping_ = space.add_matrix(from_blocks({{*inputs.damping, 1, 1, &matrix_of(*mass)}}));
  } else {
    // The force C v joins K q, and one solve with M serves both.
    damping_form_ = DampingForm::through_structure;
    damping_ = space.add_matrix(from_blocks({{*inputs.damping, 0, 1}}));
    before_structure_ = space.allocate(1);
  }
}

void DrivenSystem::add_force(const PoissonSystem& system, std::span<const double> given, double* x, double* w) {
  const double largest = largest_entry(given, space);
  const double factor = largest > 0 ? std::ldexp(1.0, std::ilogb(largest)) : 0;
  std::vector<double> entries(system.structure.size());
  std::ranges::transform(given, entries.begin(), [&](double entry) { return entry == 0 ? 0 : entry / factor; });
  if (OperatorAccess::data(system.structure).mass) {
    // -J (b, 0) = (0, M^-1 b).
    space.upload(entries, w);
    space.evaluate({{{0, -1, w}}}, x);
    space.download(x, entries);
  }
  space.upload(entries, x);
  SparseVector sparse;
  for (int i = 0; i < std::ssize(entries); ++i) {
    if (entries[i] == 0) continue;
    sparse.indices.push_back(i);
    sparse.values.push_back(entries[i]);
  }
  forces.push_back({space.add_vector(std::move(sparse)), factor, norm(x, w)});
}

/// By the power method, which comes from below.
double DrivenSystem::estimate_norm(std::span<const double> noise,
                                   const std::function<TermSum(const double*, const double*)>& terms) {
  constexpr int powers = 6;
  constexpr double margin = 1.25;
  const VectorSpace::Storage vectors = space.allocate(3);
  double* y = vectors.get();
  double* next = y + space.stride();
  double* w = next + space.stride();
  space.upload(noise, y);
  double length = norm(y, w);
  double largest = 0;
  for (int k = 0; k < powers && length > 0; ++k, std::swap(y, next)) {
    const TermSum sum = terms(y, w);
    length = checked_root(space.extend({.a = 1 / length, .previous = next, .next = next, .w = w, .terms = &sum}),
                          1e-20 * largest * largest);
    largest = std::max(largest, length);
  }
  return margin * largest;
}

TermSum DrivenSystem::constant_terms(const double* y, const double* w, double sign) {
  if (damping_form_ == DampingForm::through_structure) {
    space.evaluate({{{damping_, 1, y}}}, before_structure_.get());
    space.combine(1, before_structure_.get(), w, std::array{sign});
    return {{{0, 1, before_structure_.get()}}};
  }
  TermSum terms;
  if (sign != 0) terms.products.push_back({0, sign, w});
  if (damping_form_ != DampingForm::none) terms.products.push_back({damping_, -1, reads_state() ? y : w});
  return terms;
}

TermSum DrivenSystem::terms_at(double t, const double* y, const double* w, double sign) {
  TermSum terms = constant_terms(y, w, sign);
  for (std::size_t k = 0; k < drives.size(); ++k)
    terms.products.push_back({drives[k].number, sign * inputs.signals[k](t), w});
  return terms;
}

std::vector<VectorTerm> DrivenSystem::forces_at(double t) const {
  std::vector<VectorTerm> terms(forces.size());
  for (std::size_t k = 0; k < forces.size(); ++k)
    terms[k] = {forces[k].number, forces[k].factor * inputs.signals[drives.size() + k](t)};
  return terms;
}

double DrivenSystem::norm(const double* y, double* w) const { return checked_root(space.apply_energy(y, w), 1e-290); }

}  // namespace skewflow
