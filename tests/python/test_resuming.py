"""Whatever happens to a run, finishing it gives the files of an undisturbed one."""

import random
import resource
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from program import SWEEP, checkpoints, chunks, files, finish, load, run, start, wait_for
from scipy import sparse

LONG = "lyapunov lorenz --sweep rho=0:200:20000 --step 0.01 --time 200 --threads 1"


def test_twenty_kills_at_random_moments():
    run(f"{LONG} -o whole.zarr")
    whole = load("whole.zarr")
    moments = random.Random(10)
    for kill in range(20):
        done = len(chunks("s.zarr"))
        process = start(f"{LONG} --checkpoint-every 0.01 -o s.zarr")
        # Some kills fall on the making of the store, the others on the work.
        wait_for(
            lambda kill=kill, done=done: len(chunks("s.zarr")) > done if kill > 4 else Path("s.zarr").exists(), process
        )
        time.sleep(moments.uniform(0, 0.003 if kill <= 4 else 0.02))
        process.kill()
        finish(process, -signal.SIGKILL)
    part = load("s.zarr")
    assert part.exponents.where(part.status == "ok").equals(whole.exponents.where(part.status == "ok"))
    assert "were in the store already" in run(f"{LONG} -o s.zarr")
    assert files("s.zarr") == files("whole.zarr")


@pytest.mark.parametrize("limit", [0, 9000, 10_700])
def test_a_disk_that_takes_no_more(undisturbed, limit):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    assert "File too large" in run(f"{SWEEP} -o s.zarr", 1, preexec_fn=limit_files)
    run(f"{SWEEP} -o s.zarr")
    assert files("s.zarr") == files(undisturbed)


@pytest.mark.parametrize("name", ["exponents/c/3/1/0", "status/c/0/0", "rho/c/0", "errors/zarr.json"])
@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:30] + bytes([b[30] ^ 1]) + b[31:]])
def test_a_damaged_file_is_made_again(undisturbed, name, damage):
    path = Path(shutil.copytree(undisturbed, "s.zarr"), name)
    path.write_bytes(damage(path.read_bytes()))
    run(f"{SWEEP} -o s.zarr")
    assert files("s.zarr") == files(undisturbed)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_an_endless_member_and_says_how_to_go_on(undisturbed, stop):
    process = start("lyapunov lorenz --step 0.01 --time 1e9 --checkpoint-every 0.05 -o s.zarr")
    wait_for(lambda: checkpoints("s.zarr"), process)
    process.send_signal(stop)
    assert "run the same command again" in finish(process, 128 + stop)


@pytest.mark.parametrize(
    "command",
    [
        "lyapunov lorenz --sweep rho=20:30:3 --time 2e4 --save-every 2e3",
        "lyapunov lorenz96 --set N=13 --step 0.01 --time 10000",
        "lyapunov impact-oscillator --sweep omega=1.9:2.1:3 --time 3e5",
        "lyapunov friction-oscillator --sweep belt=0.2,100,0.1 --time 2e5",
        "lyapunov duffing --sweep omega=1:1.3:6 --sweep gamma=0.2,0.5 --time 2e4/omega --follow omega --both-ways",
        "krylov --chain 20000 --time 15 --step 0.1 --order 4 --observe 1,2",
        "krylov --chain 20000 --damping r.npz --force b.npy sin(t) --time 60 --step 0.5 --save-states",
    ],
)
def test_a_long_run_goes_on_from_its_checkpoint(command):
    sparse.save_npz("r.npz", 0.01 * sparse.identity(40000, format="csr"))
    np.save("b.npy", np.sin(np.arange(40000.0) ** 2))
    run(f"{command} -o whole.zarr")
    process = start(f"{command} --checkpoint-every 0.01 -o s.zarr")
    wait_for(lambda: checkpoints("s.zarr"), process)
    process.kill()
    finish(process, -signal.SIGKILL)
    shutil.copytree("s.zarr", "damaged.zarr")
    for checkpoint in checkpoints("damaged.zarr"):
        checkpoint.write_bytes(checkpoint.read_bytes()[:-5])
    for store, goes_on in (("s.zarr", True), ("damaged.zarr", False)):
        assert ("from a checkpoint" in run(f"{command} -o {store}")) == goes_on
        assert files(store) == files("whole.zarr")
