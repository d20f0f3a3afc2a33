#pragma once

#include <optional>
#include <string>

namespace skewflow {

/// The --threads option, checked; by default, the cores that this process may use.
int thread_count(std::optional<int> requested);

/// The model and features of the processor: what -march=native depends on.
const std::string& processor_identity();

/// For people: the name, the widest vector instructions and the threads.
std::string describe_processor(int threads);

/// While it lives, this thread takes subnormal numbers for zero. A decaying solution would otherwise run many times
/// slower once it falls below 1e-308.
class FlushSubnormals {
 public:
  FlushSubnormals();
  ~FlushSubnormals();
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
  [[maybe_unused]] unsigned saved_ = 0;
};

}  // namespace skewflow
