// The CUDA back end is a plug-in, so that the program starts on machines without CUDA.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "host/backend/backend.hpp"
#include "host/backend/vector_space.hpp"

namespace skewflow {

class CudaPlugin {
 public:
  virtual ~CudaPlugin() = default;
  /// Throws RunError if there is none.
  virtual std::vector<std::string> devices() const = 0;
  virtual std::unique_ptr<Backend> ensemble_backend(const std::vector<int>& devices) const = 0;
  virtual std::unique_ptr<VectorSpace> vector_space(const Operator& energy) const = 0;
};

/// The plug-in, if the --backend option calls for it, or if that is "auto", the work suits a GPU and there is one.
/// Throws RunError, with the reason, if "cuda" cannot be had.
const CudaPlugin* choose_cuda(const std::string& option, bool suits_gpu);

}  // namespace skewflow

/// The plug-in's one entry point.
extern "C" const skewflow::CudaPlugin* skewflow_cuda_plugin();
