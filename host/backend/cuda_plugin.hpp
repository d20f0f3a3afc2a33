// The CUDA back end is a plug-in, so that the program starts on machines without CUDA.
#pragma once

#include "host/backend/backend.hpp"
#include "host/backend/vector_space.hpp"

namespace skewflow {

using Warn = std::function<void(const std::string&)>;

/// A card, as the driver describes it.
struct Gpu {
  int index = 0;
  std::string name = {};
  std::string uuid = {};
  int architecture = 0;  ///< The compute capability, such as 80.
  int multiprocessors = 0;
  double memory = 0;     ///< Bytes.
  double clock = 0;      ///< Hertz.
  int single_units = 0;  ///< The results in single precision that a multiprocessor gives in a cycle.
  int double_units = 0;  ///< Those in double precision.

  /// Arithmetic instructions in a second.
  double rate(bool single) const { return clock * multiprocessors * (single ? single_units : double_units); }
  std::string description() const;
};

struct BaselineRun {
  double seconds = 0;
  double result = 0;  ///< Of the first member.
};

class CudaPlugin {
 public:
  virtual ~CudaPlugin() = default;
  /// Without opening them. Throws RunError, with the cause and the remedy, if the driver does not work.
  virtual std::vector<Gpu> gpus() const = 0;
  /// Why the card runs no kernel; empty if it does.
  virtual std::string fault(const Gpu& gpu) const = 0;

  /// Runs a file of bench/baselines once, in one launch.
  virtual BaselineRun run_baseline(const Gpu& gpu, const std::string& text, int members, int steps) const = 0;

  // These leave out, with a warning, the cards that do not work or are too small. If that is all of them, they throw.
  /// With the kernel loaded on every card. It can run once.
  virtual std::unique_ptr<Backend> ensemble_backend(const std::vector<Gpu>& gpus, const Work& work,
                                                    const Warn& warn) const = 0;
  /// On the first card that works.
  virtual std::unique_ptr<VectorSpace> vector_space(const std::vector<Gpu>& gpus, const Operator& structure,
                                                    const Operator& energy, const Warn& warn) const = 0;
};

/// Throws RunError, with the cause and the remedy, if it cannot be loaded.
const CudaPlugin& cuda_plugin();

/// The cards that the --backend option lets a run consider. For "auto" a machine may have none.
std::vector<Gpu> gpus_for(const std::string& option, bool suits_gpu, const Warn& warn);

/// Calls `start`, and returns whether the run is on a GPU now. For "auto", a failure is only a warning.
bool try_cuda(const std::string& option, const Warn& warn, const std::function<void()>& start);

}  // namespace skewflow

/// The plug-in's one entry point.
extern "C" const skewflow::CudaPlugin* skewflow_cuda_plugin();
