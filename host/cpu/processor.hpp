#pragma once

#include <optional>
#include <string>
#include <vector>

namespace skewflow {

/// The cores that this process may run on.
std::vector<int> allowed_cores();
/// How many cores it could have if it were not bound to some: those of the machine, or of its batch job or container.
int available_cores();

/// The --threads option, checked; by default, the cores that this process may use and its quota can keep busy.
int thread_count(std::optional<int> requested);

/// The model and features of the processor: what -march=native depends on.
const std::string& processor_identity();

/// The arithmetic instructions in a second that a core gives a kernel, counted for each lane. A rough, fixed figure.
double core_rate(bool single);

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
