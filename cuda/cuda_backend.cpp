#include "cuda/cuda_backend.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <optional>

#include "cuda/compiler.hpp"
#include "cuda/runtime.hpp"
#include "cuda/slots.hpp"

namespace skewflow::gpu {
namespace {

class DeviceKernel {
 public:
  DeviceKernel(const KernelSource& source, const cudaDeviceProp& device)
      : image_(cached_image(source, 10 * device.major + device.minor)), block_(threads_per_block(source)) {
    cudaLibrary_t library = nullptr;
    check(cudaLibraryLoadData(&library, image_.data(), nullptr, nullptr, 0, nullptr, nullptr, 0), "load the kernel");
    library_.reset(library);
    check(cudaLibraryGetKernel(&start_, library, "skewflow_start"), "find the kernel");
    check(cudaLibraryGetKernel(&advance_, library, "skewflow_advance"), "find the kernel");
    void* address = nullptr;
    check(cudaLibraryGetGlobal(&address, nullptr, library, "skewflow_fields"), "find the kernel's layout");
    check(cudaMemcpy(&fields_, address, sizeof fields_, cudaMemcpyDeviceToHost), "read the kernel's layout");
  }

  int fields() const { return fields_; }
  void start(const kernels::Launch& launch, const int* order, int count, cudaStream_t stream) const {
    run(start_, launch, order, count, stream);
  }
  void advance(const kernels::Launch& launch, const int* order, int count, cudaStream_t stream) const {
    run(advance_, launch, order, count, stream);
  }

 private:
  void run(cudaKernel_t kernel, kernels::Launch launch, const int* order, int count, cudaStream_t stream) const {
    std::array<void*, 3> arguments{&launch, &order, &count};
    const dim3 blocks((count + block_ - 1) / block_);
    check(cudaLaunchKernel(kernel, blocks, dim3(block_), arguments.data(), 0, stream), "launch the kernel");
  }

  std::string image_;
  int block_;
  std::unique_ptr<CUlib_st, Releaser<cudaLibraryUnload>> library_;
  cudaKernel_t start_ = nullptr;
  cudaKernel_t advance_ = nullptr;
  int fields_ = 0;
};

/// The inputs of all members, on the device.
struct DeviceInputs {
  DeviceArray<double> common;
  std::vector<DeviceArray<double>> lists;
  std::vector<VaryingInput> varying;

  explicit DeviceInputs(const Work& work)
      : common(device_copy(work.inputs.data(), work.inputs.size())), varying(work.varying) {
    for (VaryingInput& input : varying) {
      if (input.listed.empty()) continue;
      input.listed = {lists.emplace_back(device_copy(input.listed.data(), input.listed.size())).get(),
                      input.listed.size()};
    }
  }
};

/// One run. While a chunk is computed, the one before is copied to the host and handed over.
class Pipeline {
 public:
  Pipeline(const Work& work, const DeviceKernel& kernel, const Receiver& receiver)
      : work_(work),
        kernel_(kernel),
        receiver_(receiver),
        inputs_(work),
        team_(threads_per_member(work.kernel)),
        capacity_(members_per_chunk()),
        fields_(device_array<double>(capacity_ * team_ * kernel.fields())),
        order_(device_array<int>(capacity_ * team_)),
        results_{device_array<double>(result_count(capacity_)), device_array<double>(result_count(capacity_))},
        on_host_(pinned_array<double>(result_count(capacity_))) {}

  /// The streams must be idle before their memory goes, also when the receiver has thrown.
  ~Pipeline() { static_cast<void>(cudaDeviceSynchronize()); }

  void run() {
    for (std::int64_t first = 0; first < work_.members; first += capacity_) {
      const std::int64_t members = std::min(capacity_, work_.members - first);
      kernels::Launch launch{work_.schedule, fields_.get(), capacity_ * team_, results_[0].get(), members, 1};
      compute(launch, first);
      deliver_previous();
      previous_ = Chunk{first, members, on_host_.get(), count_statuses(launch, compute_.get())};
      check(cudaMemcpyAsync(on_host_.get(), launch.results, result_count(members) * sizeof(double),
                            cudaMemcpyDeviceToHost, copy_.get()),
            "copy results");
      std::swap(results_[0], results_[1]);
    }
    deliver_previous();
  }

 private:
  std::size_t result_count(std::int64_t members) const { return members * work_.results_per_member; }

  std::int64_t members_per_chunk() const {
    // Half of the memory stays free for local arrays and for Thrust. The cap on results keeps the host's memory flat.
    const std::int64_t bytes_per_member = 8 * (team_ * (kernel_.fields() + 1) + 2 * work_.results_per_member);
    const std::int64_t fitting = static_cast<std::int64_t>(free_memory() / 2) / bytes_per_member;
    if (fitting == 0)
      throw RunError(fmt::format("one member needs {} bytes, too much for the device's memory", bytes_per_member));
    const auto on_host = [&](std::int64_t megabytes) { return (megabytes << 17U) / work_.results_per_member; };
    const std::int64_t wanted = std::max({on_host(48), std::min<std::int64_t>(1 << 16, on_host(512)), std::int64_t{1}});
    return std::min({fitting, wanted, work_.members});
  }

  void compute(kernels::Launch& launch, std::int64_t first) {
    cudaStream_t stream = compute_.get();
    auto running = static_cast<int>(launch.members * team_);
    generate_members(launch, team_, order_.get(), first, inputs_.common.get(), static_cast<int>(work_.inputs.size()),
                     inputs_.varying, stream);
    kernel_.start(launch, order_.get(), running, stream);
    running = compact_running(launch, order_.get(), running, stream);
    while (running > 0) {
      const auto began = std::chrono::steady_clock::now();
      launch.rounds = rounds_;
      kernel_.advance(launch, order_.get(), running, stream);
      const bool overlapped = previous_.has_value();
      deliver_previous();
      const int before = running;
      running = compact_running(launch, order_.get(), running, stream);
      // Slices of about a tenth of a second keep launches cheap and a display's watchdog calm. Only a slice that most
      // members filled says how long a round takes.
      const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
      if (!overlapped && seconds > 0.2) rounds_ = std::max(rounds_ / 2, 1);
      if (seconds < 0.05 && 2 * running > before && 8 * before > launch.members * team_)
        rounds_ = std::min(2 * rounds_, 1 << 14);
      receiver_.progress(static_cast<double>(first + launch.members) -
                         (running - sum_progress(launch, order_.get(), running, stream)) / team_);
    }
  }

  void deliver_previous() {
    if (!previous_) return;
    check(cudaStreamSynchronize(copy_.get()), "copy results");
    receiver_.chunk(*previous_);
    previous_.reset();
  }

  const Work& work_;
  const DeviceKernel& kernel_;
  const Receiver& receiver_;
  DeviceInputs inputs_;
  int team_;
  std::int64_t capacity_;
  DeviceArray<double> fields_;
  DeviceArray<int> order_;
  std::array<DeviceArray<double>, 2> results_;
  PinnedArray<double> on_host_;
  Stream compute_ = make_stream();
  Stream copy_ = make_stream();
  std::optional<Chunk> previous_;
  int rounds_ = 1;
};

class CudaBackend : public Backend {
 public:
  std::string description() const override { return fmt::format("cuda ({})", device_.name); }

  void run(const Work& work, const Receiver& receiver) override {
    constexpr double local_memory_per_thread = 512 << 10;
    // The estimate is for a team of two.
    const double numbers = work.kernel.working_numbers / (work.kernel.team ? 12 : 1);
    if (numbers * (work.kernel.single ? 4 : 8) > local_memory_per_thread) {
      throw InputError(
          "a member needs more than the 512 KB that a CUDA thread may have: use --backend cpu, or fewer exponents");
    }
    check(cudaSetDevice(0), "select the device");
    const DeviceKernel kernel(work.kernel, device_);
    receiver.compiled();
    Pipeline(work, kernel, receiver).run();
  }

 private:
  cudaDeviceProp device_ = device_properties(0);
};

}  // namespace

std::unique_ptr<Backend> make_cuda_backend() { return std::make_unique<CudaBackend>(); }

}  // namespace skewflow::gpu
