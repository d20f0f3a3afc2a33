#include "host/krylov/setup.hpp"

#include "host/backend/sharing.hpp"
#include "host/base/checks.hpp"
#include "host/cpu/processor.hpp"
#include "host/krylov/sparse_matrix.hpp"
#include "kernels/random.hpp"

namespace skewflow {

namespace {

void check_system(const Operator& structure, const Operator& energy, std::span<const double> initial) {
  check_size(structure, "structure J", initial.size());
  check_size(energy, "energy Q", initial.size());
  const auto bad = std::ranges::find_if_not(initial, [](double entry) { return std::isfinite(entry); });
  if (bad != initial.end()) throw bad_input("entry {} of the initial state is not finite", bad - initial.begin() + 1);
  check_structure(structure);
  check_energy(energy);
}

std::vector<Gpu> gpus_to_try(const Operator& structure, const Operator& energy, const std::string& backend,
                             const Warn& warn) {
  const bool has_function = (is_function(structure) && !OperatorAccess::data(structure).solves) || is_function(energy);
  refuse_if(has_function && backend == "cuda", "--backend cuda",
            OperatorAccess::data(structure).mass
                ? "the factor of this mass matrix would be too large: lump the masses, or use the CPU"
                : "an operator that is a function runs on the CPU");
  // Below this size, starting the kernels of an iteration takes longer than the CPU needs for it.
  return gpus_for(backend, !has_function && structure.size() >= 100'000, warn);
}

}  // namespace

std::unique_ptr<VectorSpace> prepare_space(const Operator& structure, const Operator& energy,
                                           std::span<const double> initial, const std::string& backend,
                                           std::optional<int> threads, const Warn& warn, Ranks* ranks) {
  Portion portion;
  std::vector<Gpu> gpus;
  all_or_none(ranks, [&] {
    portion.threads = thread_count(threads);
    check_system(structure, energy, initial);
    gpus = gpus_to_try(structure, energy, backend, warn);
  });
  if (ranks != nullptr) portion = share_machine(*ranks, allowed_cores(), gpus);
  // The iteration is bound by memory, and a card with more of it usually has faster memory too.
  std::ranges::stable_sort(gpus, std::greater(), &Gpu::memory);
  std::unique_ptr<VectorSpace> space;
  int sharers = portion.on_same_cards;
  all_or_none(ranks, [&] {
    const auto start = [&] { space = cuda_plugin().vector_space(gpus, structure, energy, warn); };
    if (!gpus.empty() && try_cuda(backend, warn, start)) return;
    space = make_cpu_space(energy, threads.value_or(std::min(thread_count({}), portion.threads)));
    space->set_structure(structure);
    sharers = static_cast<int>(portion.ranks.size());
  });
  return ranks != nullptr ? make_divided_space(std::move(space), structure, energy, *ranks, sharers) : std::move(space);
}

std::vector<double> noise_state(const PoissonSystem& system) {
  std::vector<double> state(system.structure.size());
  for (int i = 0; i < std::ssize(state); ++i) {
    state[i] = kernels::unit_interval(kernels::split_mix(0, share_of(system.structure).global(i) + 1)) - 0.5;
    if (system.energy && !is_function(*system.energy)) state[i] /= std::sqrt(matrix_of(*system.energy).at(i, i));
  }
  return state;
}

int safe_exponent(double largest) {
  int exponent = 0;
  std::frexp(largest, &exponent);
  return std::abs(exponent) < 100 ? 0 : exponent;
}

double largest_entry(std::span<const double> numbers, VectorSpace& space) {
  double largest = 0;
  for (const double entry : numbers) largest = std::max(largest, std::abs(entry));
  return space.largest_over_ranks(largest);
}

void upload_scaled(std::span<const double> numbers, int exponent, double* to, VectorSpace& space) {
  if (exponent == 0) return space.upload(numbers, to);
  std::vector<double> scaled(numbers.size());
  std::ranges::transform(numbers, scaled.begin(), [&](double entry) { return std::ldexp(entry, -exponent); });
  space.upload(scaled, to);
}

double checked_root(double square, double rounding) {
  if (!std::isfinite(square)) throw RunError("a product with J or Q is not finite: rescale the matrices");
  if (square < -rounding)
    throw bad_input("the energy Q must be positive definite, but x'Qx is {:.3g} for a vector of the run", square);
  return std::sqrt(std::abs(square));
}

StepGrid::StepGrid(double time, double step) : time_(time), step_(std::copysign(step, time)) {
  require_finite("--time", time);
  require_positive("--step", step);
  const double steps = std::max(std::ceil(time / step_ * (1 - 1e-12)), 1.0);
  if (steps > 1e12) throw bad_input("the run would take {:g} steps, more than the limit of 1e12", steps);
  count_ = static_cast<std::int64_t>(steps);
}

double StepGrid::time(std::int64_t k) const {
  if (k == count_) return time_;
  // Dividing makes the third step of 0.1 end at 0.3.
  const double per_unit = std::round(1 / step_);
  return 1 / per_unit == step_ ? static_cast<double>(k) / per_unit : static_cast<double>(k) * step_;
}

}  // namespace skewflow
