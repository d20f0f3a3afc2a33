#include "host/base/quota.hpp"

#include "tests/support.hpp"

namespace skewflow::test {
namespace {

TEST(Quota, IsTheTightestOnTheWayToTheGroupOfABatchJob) {
  const TemporaryFolder root;
  root.add("proc/self/cgroup", "0::/slurm/job:7/step\n");
  root.add("sys/fs/cgroup/slurm/cpu.max", "800000 100000\n");
  root.add("sys/fs/cgroup/slurm/job:7/cpu.max", "125000 50000\n");
  root.add("sys/fs/cgroup/slurm/job:7/memory.max", "4294967296\n");
  root.add("sys/fs/cgroup/slurm/job:7/step/cpu.max", "max 100000\n");
  root.add("sys/fs/cgroup/slurm/job:7/step/memory.max", "max\n");
  root.add("sys/fs/cgroup/slurm/other/memory.max", "1000\n");
  EXPECT_EQ(read_quota(root.path()).cores, 2.5);
  EXPECT_EQ(read_quota(root.path()).bytes, 0x1p32);
}

TEST(Quota, IsFoundInAContainerThatSeesItsGroupAsTheTop) {
  const TemporaryFolder root;
  root.add("proc/self/cgroup", "4:memory:/docker/abc\n1:cpu,cpuacct:/docker/abc\n");
  root.add("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "50000\n");
  root.add("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  root.add("sys/fs/cgroup/memory/memory.limit_in_bytes", "2000000000\n");
  EXPECT_EQ(read_quota(root.path()).cores, 0.5);
  EXPECT_EQ(read_quota(root.path()).bytes, 2e9);
}

TEST(Quota, IsUnlimitedWhereNoneIsSet) {
  const TemporaryFolder root;
  EXPECT_EQ(read_quota(root.path()).bytes, HUGE_VAL);
  root.add("proc/self/cgroup", "1:cpu:/\nnonsense\n");
  root.add("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n");
  root.add("sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(read_quota(root.path()).cores, HUGE_VAL);
}

}  // namespace
}  // namespace skewflow::test
