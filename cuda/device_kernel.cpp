#include "cuda/device_kernel.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "skewflow/error.hpp"

namespace skewflow::gpu {
namespace {

constexpr std::size_t largest_stack = 512 << 10;
constexpr const char* smaller_members = "use --backend cpu, fewer exponents or a smaller model";

[[noreturn]] void refuse_stack() {
  throw InputError(
      fmt::format("a member needs more than the 512 KB of stack that a CUDA thread may have: {}", smaller_members));
}

}  // namespace

DeviceKernel::DeviceKernel(const KernelSource& source, const Gpu& gpu)
    : block_(threads_per_block(source)), threads_(source.gpu_threads) {
  // Compiling such a kernel would take minutes. The estimate is for a team of two.
  if (!source.shares_matrices &&
      source.working_numbers / (source.team ? 12 : 1) * (source.single ? 4 : 8) > largest_stack)
    refuse_stack();
  image_ = cached_image(source, gpu.architecture);
  cudaLibrary_t library = nullptr;
  check(cudaLibraryLoadData(&library, image_.data(), nullptr, nullptr, 0, nullptr, nullptr, 0), "load the kernel");
  library_.reset(library);
  constexpr std::array<const char*, phase_count> names{"skewflow_start", "skewflow_start", "skewflow_advance",
                                                       "skewflow_finish"};
  for (int k = 0; k < phase_count; ++k)
    check(cudaLibraryGetKernel(&of_phase_[k], library, names[k]), "find the kernel");
  void* address = nullptr;
  check(cudaLibraryGetGlobal(&address, nullptr, library, "skewflow_fields"), "find the kernel's layout");
  check(cudaMemcpy(&fields_, address, sizeof fields_, cudaMemcpyDeviceToHost), "read the kernel's layout");
  size_workspace(source, gpu);
  int blocks = 0;
  check(cudaOccupancyMaxActiveBlocksPerMultiprocessor(
            &blocks, of_phase_[kernels::status::running - kernels::status::waiting], block_, shared_bytes_),
        "size the kernel");
  wave_ = std::max(blocks, 1) * (block_ / threads_) * gpu.multiprocessors;
  reserve_stack(gpu);
}

/// The driver would keep the larger stack for the rest of the process.
DeviceKernel::~DeviceKernel() {
  if (earlier_stack_ > 0) static_cast<void>(cudaDeviceSetLimit(cudaLimitStackSize, earlier_stack_));
}

void DeviceKernel::size_workspace(const KernelSource& source, const Gpu& gpu) {
  const int number_bytes = source.single ? 4 : 8;
  if (source.stashed_numbers * number_bytes > kernels::shared_stash_bytes)
    workspace_.global_doubles = source.stashed_numbers;
  if (!source.shares_matrices) return;
  workspace_.global_doubles = static_cast<long long>(source.workspace_numbers);
  // Some is left for the kernel's own variables.
  const int most_bytes = device_attribute(cudaDevAttrMaxSharedMemoryPerBlockOptin, gpu.index) - 4096;
  const int members = block_ / threads_;
  workspace_.shared_doubles = static_cast<int>(
      std::min<double>(source.hot_numbers * number_bytes, most_bytes / static_cast<double>(members)) / 8);
  shared_bytes_ = 8 * members * workspace_.shared_doubles;
  for (cudaKernel_t kernel : of_phase_) {
    check(cudaFuncSetAttribute(kernel, cudaFuncAttributeMaxDynamicSharedMemorySize, shared_bytes_),
          "reserve shared memory");
  }
}

/// The driver sets a stack aside for every thread that the card can hold, however few a launch has.
void DeviceKernel::reserve_stack(const Gpu& gpu) {
  std::size_t stack = 0;
  for (cudaKernel_t kernel : of_phase_) {
    cudaFuncAttributes attributes{};
    check(cudaFuncGetAttributes(&attributes, kernel), "size the kernel");
    stack = std::max(stack, attributes.localSizeBytes);
  }
  std::size_t limit = 0;
  check(cudaDeviceGetLimit(&limit, cudaLimitStackSize), "size the stack");
  if (stack <= limit) return;
  if (stack > largest_stack) refuse_stack();
  const std::size_t threads =
      std::size_t{1} * gpu.multiprocessors * device_attribute(cudaDevAttrMaxThreadsPerMultiProcessor, gpu.index);
  const cudaError_t result = cudaDeviceSetLimit(cudaLimitStackSize, stack);
  if (result == cudaErrorMemoryAllocation || result == cudaErrorInvalidValue) {
    static_cast<void>(cudaGetLastError());
    throw InputError(
        fmt::format("the model needs {} KB of stack in each of {} threads, {} MB in all, but {} MB of the "
                    "card's memory are free: {}",
                    stack >> 10U, threads, stack * threads >> 20U, free_memory() >> 20U, smaller_members));
  }
  check(result, "reserve the stack");
  earlier_stack_ = limit;
}

void DeviceKernel::run(int phase, kernels::Launch launch, Window window, cudaStream_t stream) const {
  std::array<void*, 5> arguments{&launch, &phase, &window.members, &window.ticks, &window.count};
  const dim3 blocks(static_cast<unsigned>((std::int64_t{window.count} * threads_ - 1) / block_ + 1));
  check(cudaLaunchKernel(of_phase_[phase - kernels::status::waiting], blocks, dim3(block_), arguments.data(),
                         shared_bytes_, stream),
        "launch the kernel");
}

}  // namespace skewflow::gpu
