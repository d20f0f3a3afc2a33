// MPI ends the job on an error, which is its default, so no call returns one.
#include <mpi.h>

#include <algorithm>
#include <chrono>
#include <climits>
#include <thread>

#include "host/backend/ranks.hpp"
#include "skewflow/error.hpp"

namespace skewflow::mpi {
namespace {

/// MPI's own waiting would spin on a core that the workers need, and be deaf to Ctrl-C.
template <class Ready>
void poll_until(Ready ready, const Ranks::Idle& idle) {
  using std::chrono::microseconds;
  for (microseconds pause(20); !ready(); pause = std::min(2 * pause, microseconds(5000))) {
    idle();
    std::this_thread::sleep_for(pause);
  }
}

/// Yielding costs little, and lets ranks that share a core take turns.
void spin_until_done(std::span<MPI_Request> requests) {
  for (int done = 0;
       MPI_Testall(static_cast<int>(requests.size()), requests.data(), &done, MPI_STATUSES_IGNORE), done == 0;)
    std::this_thread::yield();
}

void reduce(std::span<double> numbers, MPI_Op operation) {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, numbers.data(), static_cast<int>(numbers.size()), MPI_DOUBLE, operation, MPI_COMM_WORLD,
                 &request);
  spin_until_done({&request, 1});
}

class World : public Ranks {
 public:
  World() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine_);
    MPI_Comm_rank(machine_, &local_rank);
  }

  void send(int to, std::string_view bytes, const Idle& idle) override {
    if (bytes.size() > INT_MAX) throw RunError("a chunk is too large for a message between ranks: write to a store");
    MPI_Request request = MPI_REQUEST_NULL;
    // Synchronous, so that messages do not pile up at a slow receiver.
    MPI_Issend(bytes.data(), static_cast<int>(bytes.size()), MPI_BYTE, to, 0, MPI_COMM_WORLD, &request);
    int done = 0;
    poll_until([&] { return MPI_Test(&request, &done, MPI_STATUS_IGNORE), done != 0; }, idle);
  }

  std::string receive(int from, const Idle& idle) override {
    MPI_Status status;
    int arrived = 0;
    poll_until([&] { return MPI_Iprobe(from, 0, MPI_COMM_WORLD, &arrived, &status), arrived != 0; }, idle);
    int count = 0;
    MPI_Get_count(&status, MPI_BYTE, &count);
    std::string bytes(count, '\0');
    MPI_Recv(bytes.data(), count, MPI_BYTE, from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    return bytes;
  }

  std::vector<std::string> gather_locally(std::string_view bytes) override {
    int count = 0;
    MPI_Comm_size(machine_, &count);
    std::vector<std::string> all(count, std::string(bytes));
    for (int from = 0; from < count; ++from) {
      int length = static_cast<int>(bytes.size());
      MPI_Bcast(&length, 1, MPI_INT, from, machine_);
      all[from].resize(length);
      MPI_Bcast(all[from].data(), length, MPI_BYTE, from, machine_);
    }
    return all;
  }

  void exchange(std::span<const Message> sent, std::span<const Message> received) override {
    constexpr int tag = 1;
    std::vector<MPI_Request> requests;
    for (const auto& [from, numbers] : received)
      MPI_Irecv(numbers.data(), static_cast<int>(numbers.size()), MPI_DOUBLE, from, tag, MPI_COMM_WORLD,
                &requests.emplace_back());
    for (const auto& [to, numbers] : sent)
      MPI_Isend(numbers.data(), static_cast<int>(numbers.size()), MPI_DOUBLE, to, tag, MPI_COMM_WORLD,
                &requests.emplace_back());
    spin_until_done(requests);
  }

  void sum(std::span<double> numbers) override { reduce(numbers, MPI_SUM); }
  void maximum(std::span<double> numbers) override { reduce(numbers, MPI_MAX); }

  void finish() override { MPI_Finalize(); }
  void abort(int code) override {
    // MPICH's launcher drops what it has not yet passed on, which is the reason for the end.
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    MPI_Abort(MPI_COMM_WORLD, code);
  }

 private:
  MPI_Comm machine_ = MPI_COMM_NULL;
};

}  // namespace
}  // namespace skewflow::mpi

skewflow::Ranks* skewflow_mpi_plugin() {
  static skewflow::mpi::World world;
  return &world;
}
