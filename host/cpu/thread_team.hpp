#pragma once

#include <atomic>
#include <cstddef>
#include <functional>

namespace skewflow {

/// Runs work(index, stop) on `count` new threads, and calls `watch` here several times a second until they are done.
/// If either throws, `stop` is raised, and the exception passes on once all threads have ended.
/// These are not OpenMP's threads because a kernel keeps its members on the stack, whose size must follow the model.
void run_team(int count, std::size_t stack_bytes, const std::function<void(int, const std::atomic<bool>&)>& work,
              const std::function<void()>& watch);

}  // namespace skewflow
