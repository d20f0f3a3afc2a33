"""Shards and ranks share one sweep."""

import os
import shutil
import subprocess
import time
import warnings
from pathlib import Path

import pytest
import skewflow
from program import MPIRUN, PROGRAM, SWEEP, files, finish, mpirun, run, start

needs_mpi = pytest.mark.skipif(not MPIRUN, reason="MPI is not installed")
CORES = sorted(os.sched_getaffinity(0))
needs_cores = pytest.mark.skipif(len(CORES) < 2, reason="there is only one core")
ON_ALL_CORES = "integrate logistic --sweep r=2:4:100000 -o map.csv"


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
    assert run(f"{SWEEP} -o s.zarr", launcher=mpirun()).count("6300 members, 0 failed") == 1
    assert files("s.zarr") == files(undisturbed)


@needs_mpi
def test_two_ranks_write_one_csv():
    run(f"{SWEEP} -o one.csv")
    run(f"{SWEEP} -o two.csv", launcher=mpirun())
    assert Path("two.csv").read_bytes() == Path("one.csv").read_bytes()


@needs_mpi
def test_a_refusal_ends_all_ranks(undisturbed):
    assert "holds another run" in run(f"{SWEEP} --set beta=3 -o {undisturbed}", 2, launcher=mpirun())


@needs_mpi
@needs_cores
def test_unbound_ranks_share_out_the_cores():
    said = run(ON_ALL_CORES, launcher=[*mpirun(), "taskset", "-c", f"{CORES[0]},{CORES[1]}"])
    assert "1 thread) and 1 more rank" in said
    assert len(CORES) > 2 or "warning" not in said


@needs_mpi
@needs_cores
def test_ranks_that_are_kept_from_cores_say_how_to_get_them():
    said = run(ON_ALL_CORES, launcher=[*mpirun(), "taskset", "-c", str(CORES[0])])
    assert said.count("bound this run to 1 of") == 1
    assert "--bind-to none" in said


@needs_cores
def test_a_single_process_that_open_mpi_has_bound_says_so_too():
    bound = ["taskset", "-c", str(CORES[0])]
    assert "--bind-to none" in run(ON_ALL_CORES, launcher=bound, environment={"OMPI_COMM_WORLD_SIZE": "1"})
    assert "warning" not in run(ON_ALL_CORES, launcher=bound)


def test_a_command_typed_in_slurms_shell_works_alone_but_a_task_started_from_there_does_not():
    terminal, shells_end = os.openpty()
    for standard_input, code in ((shells_end, 0), (subprocess.PIPE, 1)):
        with subprocess.Popen(["sleep", "60"], stdin=standard_input) as task:
            step = {"SLURM_STEP_NUM_TASKS": "8", "SLURM_PTY_PORT": "40000", "SLURM_TASK_PID": str(task.pid)}
            try:
                said = run("integrate logistic", code, environment=step)
            finally:
                task.kill()
        assert ("8 processes were started" in said) == (code == 1)
    os.close(terminal)
    os.close(shells_end)


def test_another_machines_draft_is_removed_only_when_it_is_old(undisturbed):
    folder = Path(shutil.copytree(undisturbed, "s.zarr"), "status")
    fresh, old = folder / ".skewflow-draft-00000000-01", folder / ".skewflow-draft-00000000-02"
    fresh.touch()
    old.touch()
    os.utime(old, (time.time() - 86400,) * 2)
    run(f"{SWEEP} -o s.zarr")
    assert fresh.exists()
    assert not old.exists()


def test_a_stale_file_is_opened_again(undisturbed):
    Path("stale.c").write_text("""
        #define _GNU_SOURCE
        #include <dlfcn.h>
        #include <errno.h>
        #include <stdio.h>
        #include <string.h>
        FILE* fopen(const char* path, const char* mode) {
          static int calls;
          if (strstr(path, "s.zarr/") && ++calls % 16 == 1) return fputs("stale\\n", stderr), errno = ESTALE, NULL;
          return ((FILE* (*)(const char*, const char*))dlsym(RTLD_NEXT, "fopen"))(path, mode);
        }""")
    subprocess.run(["cc", "-shared", "-fPIC", "stale.c", "-o", "stale.so"], check=True)
    shutil.copytree(undisturbed, "s.zarr")
    said = run(f"{SWEEP} -o s.zarr", environment={"LD_PRELOAD": str(Path("stale.so").resolve())})
    assert "stale" in said
    assert "6300 of 6300 members were in the store" in said


def test_a_running_kernel_maps_no_file_of_the_cache():
    cache = Path("cache").resolve()
    process = start("integrate logistic --time 1e13", environment={"XDG_CACHE_HOME": str(cache)})
    try:
        while "skewflow-kernel" not in (maps := Path(f"/proc/{process.pid}/maps").read_text()):
            assert process.poll() is None
            assert str(cache) not in maps
            time.sleep(0.01)
    finally:
        process.kill()
        process.communicate()
    assert str(cache) not in maps
    assert list(cache.glob("skewflow/*.kernel"))


@pytest.mark.parametrize("compiler", ["/no/such/c++", "false", "true", "ccache g++"])
def test_a_stale_cxx_is_passed_over_but_the_users_own_choice_is_not(compiler):
    command = "integrate logistic --set r=1 --set x=0.5 --time 1 -o -"
    assert "1,0.25,ok" in run(command, environment={"CXX": compiler})
    code = 1 if shutil.which(compiler) else 2
    assert compiler in run(command, code, environment={"SKEWFLOW_CXX": compiler})


def test_python_says_that_launched_processes_do_not_share_its_run(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "8")
    with pytest.warns(RuntimeWarning, match="8 processes .* each computes all"):
        skewflow.integrate("lorenz")
    monkeypatch.setenv("SKEWFLOW_MPI", "0")
    with warnings.catch_warnings(action="error"):
        skewflow.integrate("lorenz")


@pytest.mark.parametrize("arguments", ["models lorenz", "methods", "--help", "integrate lorenz"])
def test_a_full_disk_behind_standard_output_is_an_error(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run([PROGRAM, *arguments.split()], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert "No space left" in done.stderr
