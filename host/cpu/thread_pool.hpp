#pragma once

#include <atomic>
#include <cstddef>
#include <functional>

namespace skewflow {

/// Runs work(index, stop) on `count` new threads, and `lead` on this one. When that returns or throws, `stop` is raised
/// and the threads are joined. `work` must not throw.
/// These are not OpenMP's threads because a kernel keeps its members on the stack, whose size must follow the model.
void run_pool(int count, std::size_t stack_bytes, const std::function<void(int, const std::atomic<bool>&)>& work,
              const std::function<void()>& lead);

}  // namespace skewflow
