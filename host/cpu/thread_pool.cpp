#include "host/cpu/thread_pool.hpp"

#include <omp.h>
#include <pthread.h>

#include <cstring>

#include <vector>

#include "host/base/errors.hpp"
#include "host/cpu/processor.hpp"

namespace skewflow {
namespace {

using ThreadBody = std::function<void()>;

/// Stops and joins its threads, however the scope ends.
struct Pool {
  std::atomic<bool> stop = false;
  /// Threads may wait for each other, so either all of them work or none.
  enum class Gate { closed, open, cancelled };
  std::atomic<Gate> gate = Gate::closed;
  std::vector<ThreadBody> tasks;
  std::vector<pthread_t> threads;

  ~Pool() {
    stop = true;
    if (gate == Gate::closed) release(Gate::cancelled);
    for (const pthread_t thread : threads) pthread_join(thread, nullptr);
  }

  void release(Gate state) {
    gate = state;
    gate.notify_all();
  }

  void start(ThreadBody& task, std::size_t stack_bytes) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, stack_bytes);
    if (omp_get_proc_bind() != omp_proc_bind_false) {
      // It would inherit the one core that OpenMP has pinned this thread to.
      cpu_set_t cores;
      CPU_ZERO(&cores);
      for (const int core : allowed_cores()) CPU_SET(core, &cores);
      pthread_attr_setaffinity_np(&attributes, sizeof cores, &cores);
    }
    pthread_t thread{};
    const auto run = [](void* argument) -> void* {
      (*static_cast<ThreadBody*>(argument))();
      return nullptr;
    };
    const int error = pthread_create(&thread, &attributes, run, &task);
    pthread_attr_destroy(&attributes);
    if (error != 0)
      throw run_error("cannot start a thread with {} MB of stack: {}", stack_bytes >> 20U, std::strerror(error));
    threads.push_back(thread);
  }
};

}  // namespace

void run_pool(int count, std::size_t stack_bytes, const std::function<void(int, const std::atomic<bool>&)>& work,
              const std::function<void()>& lead) {
  Pool pool;
  for (int i = 0; i < count; ++i) {
    pool.tasks.emplace_back([&, i] {
      pool.gate.wait(Pool::Gate::closed);
      if (pool.gate == Pool::Gate::open) work(i, pool.stop);
    });
  }
  for (ThreadBody& task : pool.tasks) pool.start(task, stack_bytes);
  pool.release(Pool::Gate::open);
  lead();
}

}  // namespace skewflow
