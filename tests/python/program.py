"""Runs the skewflow program as users do, and compares what it stores."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import skewflow
import xarray

PROGRAM = Path(skewflow.__file__).with_name("bin") / "skewflow"
SWEEP = "lyapunov lorenz --sweep sigma=9:11:7 --sweep rho=0:200:900 --step 0.01 --time 20 --threads 1"


MPIRUN = shutil.which(os.environ.get("MPIRUN", "mpirun"))


def mpirun(ranks=2, binding="none"):
    """The launcher's command, for Open MPI or MPICH."""
    if "HYDRA" in subprocess.run([MPIRUN, "--version"], capture_output=True, text=True).stdout:
        return [MPIRUN, "-bind-to", binding, "-n", str(ranks)]
    local = ["--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader"]
    return [MPIRUN, *local, "--bind-to", binding, "-n", str(ranks)]


def start(arguments, *, launcher=(), environment=None, **options):
    return subprocess.Popen(
        [*launcher, PROGRAM, *arguments.split()],
        env=os.environ | (environment or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def finish(process, code=0):
    """Returns all that it printed."""
    with process:
        try:
            output, errors = process.communicate(timeout=300)
        finally:
            process.kill()
    assert process.returncode == code, errors
    return output + errors


def run(arguments, code=0, **options):
    return finish(start(arguments, **options), code)


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()
        time.sleep(0.001)


def load(store):
    return xarray.open_zarr(store, chunks=None).load()


def files(store):
    return {path.relative_to(store): path.read_bytes() for path in Path(store).rglob("*") if path.is_file()}


def chunks(store):
    return [path for path in Path(store).glob("status/c/**/*") if path.is_file()]


def checkpoints(store):
    return list(Path(store).glob("status/.checkpoint-*"))
