"""Stores from CUDA devices. The variables SOFTGPU_* shape the emulated ones."""

import json
import signal
from pathlib import Path

import pytest
import skewflow
from program import checkpoints, files, finish, run, start, wait_for

pytestmark = pytest.mark.skipif(not skewflow.devices()[-1]["available"], reason="there is no CUDA device")
SWEEP = "integrate logistic --sweep r=2:5:30001 --time 20 --backend cuda"
TWO = {"SOFTGPU_DEVICES": "2"}


def test_neither_the_number_of_devices_nor_their_memory_changes_a_bit():
    run(f"{SWEEP} --devices 0 -o one.zarr", environment=TWO)
    closing_line = run(f"{SWEEP} -o all.zarr", environment=TWO | {"SOFTGPU_MEMORY_MB": "4"})
    assert files("all.zarr") == files("one.zarr")
    names = [line.split(maxsplit=1)[1] for line in run("devices", environment=TWO).splitlines() if "cuda" in line]
    assert closing_line.count(names[0].partition(",")[0]) == len(names)


def test_a_device_that_is_not_there_is_refused():
    assert "--devices" in run(f"{SWEEP} --devices 0,99", 2)


def test_a_long_member_goes_on_from_its_checkpoint():
    command = "integrate logistic --sweep r=3.6:4:3 --time 4e6 --backend cuda"
    run(f"{command} -o whole.zarr")
    process = start(f"{command} --checkpoint-every 0.01 -o s.zarr")
    wait_for(lambda: checkpoints("s.zarr"), process)
    process.kill()
    finish(process, -signal.SIGKILL)
    assert "from a checkpoint" in run(f"{command} -o s.zarr")
    assert files("s.zarr") == files("whole.zarr")


def test_bench_times_the_device():
    report = json.loads(
        run("bench logistic --command integrate --precision double --backend cuda --max-members 64 --repeats 1 --json")
    )
    assert [(rate["backend"], rate["members"]) for rate in report["ensembles"]] == [("cuda", n) for n in (1, 8, 64)]
    assert all(rate["steps_per_second"] > 0 and rate["transfer_seconds"] > 0 for rate in report["ensembles"])


def test_bench_holds_the_device_against_the_baselines_and_the_cpu_and_leaves_a_file():
    said = run("bench --method rk4 --precision single --backend cuda --max-members 64 --repeats 1")
    assert "skewflow-bench.json" in said
    report = json.loads(Path("skewflow-bench.json").read_text())
    assert [rate["difference"] < 1e-3 for rate in report["baselines"]] == [True] * 3
    jobs = {check["name"].split()[0] for check in report["checks"] if check["difference"] < 1e-6}
    assert jobs >= {"lyapunov", "integrate", "indicators", "section", "averages", "basins"}
    assert not [check for check in report["checks"] if check["fault"]]


def test_the_lorenz_kernel_spends_its_instructions_on_its_own_precision():
    def counts(precision):
        log = Path(f"{precision}.log")
        run(
            f"lyapunov lorenz --step 0.001 --time 100 --precision {precision} --backend cuda",
            environment={"SOFTGPU_LOG": str(log)},
        )
        if not log.exists():
            pytest.skip("only an emulated device counts instructions")
        launches = [
            dict(word.split("=") for word in line.split())
            for line in log.read_text().splitlines()
            if "skewflow_advance" in line
        ]
        return [sum(int(launch[name]) for launch in launches) for name in ("instructions", "f64", "f32")]

    instructions, f64, _ = counts("double")
    assert f64 > 0.7 * instructions
    instructions, f64, f32 = counts("single")
    assert f32 > 0.7 * instructions
    # Fewer than one in each of the 110,000 steps, so none is in their loop.
    assert f64 < 110_000
