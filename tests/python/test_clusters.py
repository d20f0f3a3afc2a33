"""Shards and ranks share one sweep."""

import shutil
from pathlib import Path

import pytest
from program import SWEEP, files, finish, run, start

MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader", "-n", "2"]
needs_mpi = pytest.mark.skipif(not shutil.which("mpirun"), reason="MPI is not installed")


def test_three_shards_started_at_once(undisturbed):
    for process in [start(f"{SWEEP} --shard {i}/3 -o s.zarr") for i in range(3)]:
        finish(process)
    assert files("s.zarr") == files(undisturbed)


@pytest.mark.parametrize("options", ["--shard 3/3 -o s.zarr", "--shard 1 -o s.zarr", "--shard 0/2 -o s.csv"])
def test_a_wrong_shard_is_refused_before_anything_is_written(options):
    assert "--shard" in run(f"{SWEEP} {options}", 2)
    assert not list(Path().iterdir())


@needs_mpi
def test_two_ranks_write_one_store(undisturbed):
    assert run(f"{SWEEP} -o s.zarr", launcher=MPIRUN).count("6300 members, 0 failed") == 1
    assert files("s.zarr") == files(undisturbed)


@needs_mpi
def test_two_ranks_write_one_csv():
    run(f"{SWEEP} -o one.csv")
    run(f"{SWEEP} -o two.csv", launcher=MPIRUN)
    assert Path("two.csv").read_bytes() == Path("one.csv").read_bytes()


@needs_mpi
def test_a_refusal_ends_all_ranks(undisturbed):
    assert "holds another run" in run(f"{SWEEP} --set beta=3 -o {undisturbed}", 2, launcher=MPIRUN)
