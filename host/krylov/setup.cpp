#include "host/krylov/setup.hpp"

#include "host/base/checks.hpp"
#include "host/cpu/processor.hpp"
#include "host/krylov/sparse_matrix.hpp"

namespace skewflow {

std::unique_ptr<VectorSpace> prepare_space(const Operator& structure, const Operator& energy,
                                           std::span<const double> initial, const std::string& backend,
                                           std::optional<int> threads, const Warn& warn) {
  const int workers = thread_count(threads);
  check_size(structure, "structure J", initial.size());
  check_size(energy, "energy Q", initial.size());
  const auto bad = std::ranges::find_if_not(initial, [](double entry) { return std::isfinite(entry); });
  if (bad != initial.end()) throw bad_input("entry {} of the initial state is not finite", bad - initial.begin() + 1);
  check_structure(structure);
  check_energy(energy);

  const bool has_function = (is_function(structure) && !OperatorAccess::data(structure).solves) || is_function(energy);
  refuse_if(has_function && backend == "cuda", "--backend cuda",
            OperatorAccess::data(structure).mass
                ? "the factor of this mass matrix would be too large: lump the masses, or use the CPU"
                : "an operator that is a function runs on the CPU");
  // Below this size, starting the kernels of an iteration takes longer than the CPU needs for it.
  std::vector<Gpu> gpus = gpus_for(backend, !has_function && initial.size() >= 100'000, warn);
  // The iteration is bound by memory, and a card with more of it usually has faster memory too.
  std::ranges::stable_sort(gpus, std::greater(), &Gpu::memory);
  std::unique_ptr<VectorSpace> space;
  const auto start = [&] { space = cuda_plugin().vector_space(gpus, structure, energy, warn); };
  if (!gpus.empty() && try_cuda(backend, warn, start)) return space;
  space = make_cpu_space(energy, workers);
  space->set_structure(structure);
  return space;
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
