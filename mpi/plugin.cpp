// MPI ends the job on an error, which is its default, so no call returns one.
#include <mpi.h>

#include <algorithm>
#include <chrono>
#include <thread>

#include "host/backend/ranks.hpp"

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

class World : public Ranks {
 public:
  World() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    MPI_Comm machine = MPI_COMM_NULL;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_rank(machine, &local_rank);
    MPI_Comm_size(machine, &local_size);
    MPI_Comm_free(&machine);
  }

  void send(int to, std::string_view bytes, const Idle& idle) override {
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

  void finish() override { MPI_Finalize(); }
  void abort(int code) override { MPI_Abort(MPI_COMM_WORLD, code); }
};

}  // namespace
}  // namespace skewflow::mpi

skewflow::Ranks* skewflow_mpi_plugin() {
  static skewflow::mpi::World world;
  return &world;
}
