"""What real cards do, as the emulator models it: speeds, a watchdog, little memory and faults."""

import ctypes.util
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from program import MPIRUN, checkpoints, files, finish, mpirun, run, start, wait_for

pytestmark = pytest.mark.skipif("SOFTGPU_HOME" not in os.environ, reason="only an emulated device models cards")
CHEAP = "integrate logistic --sweep r=3:4:20000 --time 20 -o out.csv"
# An implicit method keeps a member in its threads' stacks.
LARGE = "lyapunov lorenz96 --set N=100 --exponents 35 --method gauss2 --step 0.02 --time 0.1"


def launches(command, code=0, launcher=(), **settings):
    """Returns what the program said, and the emulator's record of each launch."""
    log = Path("launches.log")
    log.write_text("")
    environment = {f"SOFTGPU_{name.upper()}": str(value) for name, value in settings.items()}
    said = run(command, code, launcher=launcher, environment=environment | {"SOFTGPU_LOG": str(log.resolve())})
    return said, [dict(word.split("=") for word in line.split()) for line in log.read_text().splitlines()]


def total(log, name, device):
    return sum(float(launch[name]) for launch in log if launch["device"] == str(device))


@pytest.mark.parametrize(
    "command, kernel, slowdown",
    [
        ("integrate double-pendulum --sweep p1=0:1:300 --time 2", "skewflow_start", 1e5),
        ("integrate double-pendulum --time 100", "skewflow_start", 2e5),
        ("integrate avoided-crossing --sweep delta=0.1:1:40 --start -1 --time 2", "skewflow_start", 2e5),
        ("lyapunov henon --sweep a=1:1.4:20 --time 3000 --save-every 1 --vectors", "skewflow_finish", 3e5),
        ("integrate duffing --method taylor --time 0.01 --save-every 1e-6", "skewflow_advance", 3e6),
        ("section lorenz --sweep rho=25:40:200 --time 3 --step 0.01 --maxima z", "skewflow_advance", 2e5),
        ("lyapunov lorenz96 --set N=13 --sweep F=6:8:3 --method tsit5 --time 3", "skewflow_advance", 1e5),
        # The first members end at once, and must not lead to long launches for the others.
        ("integrate logistic --sweep r=14:3:20000 --time 2000", "skewflow_advance", 1e5),
    ],
)
def test_no_phase_outlasts_the_watchdog_and_pauses_change_no_bit(command, kernel, slowdown):
    run(f"{command} --backend cuda -o fast.csv", environment={"SOFTGPU_MODEL": "a100"})
    _, log = launches(f"{command} --backend cuda -o slow.csv", model="t4", slowdown=slowdown, watchdog_ms=2000)
    times = [float(launch["model_ms"]) for launch in log if launch["kernel"] == kernel]
    assert sum(times) > 2000, "in one launch, this phase would not have met the watchdog"
    assert max(float(launch["model_ms"]) for launch in log) < 500
    # Half of the time goes into launches near the aim.
    assert sum(time for time in times if 30 < time < 200) > sum(times) / 2
    assert Path("slow.csv").read_bytes() == Path("fast.csv").read_bytes()


@pytest.mark.parametrize("sweep", ["r=3:14:5000", "r=14:3:5000"])
@pytest.mark.parametrize("slowdown", [1, 1e3, 3e4])
def test_members_that_end_at_once_cost_no_launches(sweep, slowdown):
    def count(sweep):
        command = f"integrate logistic --sweep {sweep} --time 5000 --backend cuda -o out.csv"
        return len(launches(command, model="t4", slowdown=slowdown)[1])

    assert count(sweep) <= 2 * count("r=3:4:5000")


def test_the_steady_loop_allocates_nothing():
    Path("count.c").write_text("""
        #define _GNU_SOURCE
        #include <dlfcn.h>
        #include <stdio.h>
        #define COUNT(name) int name(void* a, long b, void* c) { \\
          fputs("allocation\\n", stderr); return ((int (*)(void*, long, void*))dlsym(RTLD_NEXT, #name))(a, b, c); }
        COUNT(cudaMalloc) COUNT(cudaMallocAsync) COUNT(cudaMallocHost)""")
    subprocess.run(["cc", "-shared", "-fPIC", "count.c", "-o", "count.so"], check=True)
    counting = ["env", f"LD_PRELOAD={Path('count.so').resolve()}:{os.environ['LD_PRELOAD']}"]
    few, many = (launches(f"{CHEAP} --backend cuda", launcher=counting, model="t4", slowdown=x) for x in (1, 1e6))
    assert len(many[1]) > 5 * len(few[1])
    assert many[0].count("allocation") == few[0].count("allocation") > 0


@pytest.mark.parametrize(
    "command",
    [
        "integrate double-pendulum --sweep p1=0:1:300 --time 20",
        "lyapunov henon --sweep a=1:1.4:30 --time 3000 --save-every 1 --vectors",
    ],
)
def test_a_run_stopped_again_and_again_goes_on_in_every_phase(command):
    command += " --backend cuda"
    run(f"{command} -o whole.zarr")
    slow = {"SOFTGPU_MODEL": "t4", "SOFTGPU_SLOWDOWN": "1e6"}
    for _ in range(3):
        before = {path: path.stat().st_mtime_ns for path in checkpoints("s.zarr")}
        process = start(f"{command} --checkpoint-every 0.05 -o s.zarr", environment=slow)
        wait_for(lambda old=before: any(p.stat().st_mtime_ns != old.get(p) for p in checkpoints("s.zarr")), process)
        process.send_signal(signal.SIGINT)
        assert "run the same command again" in finish(process, 128 + signal.SIGINT)
    assert "from a checkpoint" in run(f"{command} -o s.zarr")
    assert files("s.zarr") == files("whole.zarr")


@pytest.mark.parametrize(
    "model, options, backend",
    [
        ("t4", "--threads 2", "cuda"),
        ("t4", "--threads 64", "cpu"),
        ("t4", "--threads 64 --precision single", "cuda"),
        ("a100", "--threads 64", "cuda"),
    ],
)
def test_auto_takes_what_is_faster(model, options, backend):
    assert f" on {backend} (" in launches(f"{CHEAP} {options}", model=model)[0]


def test_auto_leaves_a_few_members_to_the_cpu():
    said, log = launches("integrate logistic --sweep r=3:4:30", model="a100")
    assert " on cpu (" in said
    assert not log


@pytest.mark.parametrize("command", [f"{CHEAP} --threads 2", "krylov --chain 50000 --time 0.01"])
def test_a_broken_card_is_left_out(command):
    said, log = launches(command, devices=2, broken=0)
    assert "warning: GPU 0" in said
    assert " on cuda (" in said
    assert {launch["device"] for launch in log} == {"1"}
    said, _ = launches(command, broken=0)
    assert "warning:" in said
    assert " on cpu" in said
    assert "no kernel image" in launches(f"{command} --backend cuda", 1, broken=0)[0]


def test_devices_names_the_fault_and_the_remedy():
    cpu, broken, working = launches("devices", devices=2, broken=0)[0].splitlines()
    assert "cannot be used" in broken
    assert "CUDAARCHS" in broken
    assert "cannot" not in cpu + working
    assert "nvidia-smi" in launches("devices", devices=0)[0]
    if ctypes.util.find_library("cuda") is None:
        assert "driver" in run("devices", environment={"LD_PRELOAD": ""})


@pytest.mark.parametrize("members, memory", [(20_000, 15360), (200_000, 16)])
def test_unequal_cards_share_a_sweep_by_their_speed(members, memory):
    command = f"integrate logistic --sweep r=3:4:{members} --time 200 --backend cuda"
    _, log = launches(f"{command} -o two.csv", model="t4,a100", slowdown=1e3, memory_mb=memory)
    # The A100 has 38 times the rate of the T4 in double precision.
    assert 10 < total(log, "f64", 1) / total(log, "f64", 0) < 80
    run(f"{command} -o one.csv")
    assert Path("two.csv").read_bytes() == Path("one.csv").read_bytes()


def test_a_stack_that_does_not_fit_is_refused_before_any_work():
    said, log = launches(f"{LARGE} --backend cuda -o s.zarr", 2, model="rtx4090", memory_mb=500)
    assert "stack" in said
    assert "--backend cpu" in said
    assert not [launch for launch in log if launch["kernel"].startswith("skewflow")]
    assert not Path("s.zarr").exists()


def test_auto_goes_to_the_cpu_when_the_stack_does_not_fit():
    command = "lyapunov lorenz96 --set N=50 --exponents 2 --method gauss2 --step 0.02 --time 0.1 --sweep F=7:8:5000"
    said, _ = launches(f"{command} --threads 1", model="a100", memory_mb=100)
    assert "stack" in said
    assert " on cpu (" in said


def test_a_failed_call_leaves_the_process_as_it_was():
    script = """if True:
        import ctypes, pytest, skewflow
        cuda = ctypes.CDLL(None)
        def state():
            device, stack = ctypes.c_int(), ctypes.c_size_t()
            cuda.cudaGetDevice(ctypes.byref(device))
            cuda.cudaDeviceGetLimit(ctypes.byref(stack), 0)
            return device.value, stack.value, cuda.cudaPeekAtLastError()
        cuda.cudaSetDevice(1)
        before = state()
        large = dict(set={"N": 100}, exponents=35, method="gauss2", step=0.02, time=0.1)
        with pytest.raises(skewflow.InputError, match="stack"):
            skewflow.lyapunov("lorenz96", devices=[0], **large)
        assert state() == before
        with pytest.raises(skewflow.RunError, match="memory"):
            skewflow.krylov(chain=5_000_000, backend="cuda")
        assert state() == before
        assert skewflow.integrate("logistic", set={"r": 2}, devices=[0]).x.item() == pytest.approx(0.5)
        small = large | dict(set={"N": 30}, exponents=2, method="euler")
        assert skewflow.lyapunov("lorenz96", devices=[1], **small).status == "ok"
        assert state() == before
    """
    cards = {"SOFTGPU_MODEL": "rtx4090,t4", "SOFTGPU_MEMORY_MB": "400"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | cards, check=True)


@pytest.mark.skipif(not MPIRUN, reason="MPI is not installed")
def test_ranks_divide_a_large_system_among_their_cards():
    np.save("b.npy", np.sin(np.arange(200.0) ** 2))
    command = "krylov --chain 100 --force b.npy cos(t) --time 0.5"
    run(f"{command} --backend cpu --final cpu.npy")
    said = run(f"{command} --backend cuda --final cuda.npy", launcher=mpirun(), environment={"SOFTGPU_DEVICES": "2"})
    assert " on cuda (" in said and "1 more rank" in said
    np.testing.assert_allclose(np.load("cuda.npy"), np.load("cpu.npy"), atol=1e-11, rtol=0)


@pytest.mark.skipif(not MPIRUN, reason="MPI is not installed")
def test_ranks_use_every_card_once():
    _, log = launches(f"{CHEAP} --backend cuda", launcher=mpirun(), devices=4)
    work = [total(log, "f64", device) for device in range(4)]
    assert max(work) < 1.5 * min(work)


def test_nvrtcs_builtins_are_opened_by_their_path():
    """By name alone the loader would miss them in a toolkit that only the plug-in's search path knows."""
    environment = {"LD_DEBUG": "files", "XDG_CACHE_HOME": str(Path("cache").resolve())}
    opened = re.findall(
        r"file=(\S*libnvrtc-builtins\S*)", run("integrate logistic --backend cuda", environment=environment)
    )
    assert Path(opened[0]).is_absolute()
    assert list(Path(opened[0]).parent.glob("libnvrtc.so*"))
