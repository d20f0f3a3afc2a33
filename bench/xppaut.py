"""skewflow beside XPPAUT's batch mode. Usage: xppaut.py compare [FILE.ode|EXAMPLE ...], or xppaut.py sweep [COUNT]

`compare` integrates each file with our default options, by default all examples of Debian's xppaut package. XPPAUT
runs it at two steps and from two close starts, and its rows count for as long as those agree.
`sweep` times both on one core.
"""

import gzip
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import skewflow

MANUAL = Path("/usr/share/doc/xppaut")
ROWS = 20
# Of a variable's range. XPPAUT prints single precision, and its events and delays have a low order.
CONVERGED, AGREED = 1e-4, 1e-5


def by_xppaut(path: Path, options: str) -> Any:
    """Its rows, with the options in place of the file's own."""
    lines = path.read_text(encoding="latin-1").replace("\\\n", "").split("\n")
    end = next((k for k, line in enumerate(lines) if re.match(r"\s*d(one\b.*|\s*)$", line, re.I)), len(lines))
    kept = [line for line in lines[:end] if not re.match(r"\s*(only|set)\s", line, re.I)]
    common = "@ trans=0,bound=1e30,maxstor=200000,output=rows.dat"
    (path.parent / "batch.ode").write_text("\n".join([*kept, common, f"@ {options}", "done\n"]), encoding="latin-1")
    rows = path.parent / "rows.dat"
    rows.unlink(missing_ok=True)
    words = ["xppaut", "batch.ode", "-silent"]
    subprocess.run(words, cwd=path.parent, stdin=subprocess.DEVNULL, capture_output=True, timeout=600)
    return np.loadtxt(rows, ndmin=2) if rows.exists() and rows.stat().st_size else np.empty((0, 1))


def converged_rows(path: Path, model: skewflow.Model, total: float) -> tuple[Any, Any, float]:
    """XPPAUT's rows, their uncertainty, and the time between them."""
    # Chaos amplifies an error of our tolerance, so the second run starts off by that.
    moved = zip(model.variables, model.initial().tolist(), strict=True)
    nudge = "".join(f"\ninit {name}={x * (1 + 1e-8)}" for name, x in moved if x and name in path.read_text("latin-1"))
    for span in total / 16.0 ** np.arange(4):
        fine, coarse = (
            by_xppaut(path, f"meth=rungekutta,total={abs(span) * 1.001},dt={span / ROWS / each},nout={each}{more}")
            for each, more in ((4096, ""), (1500, nudge))
        )
        count = min(len(fine), len(coarse), ROWS + 1)
        fine, doubt = fine[:count, 1:], abs(fine[:count, 1:] - coarse[:count, 1:])
        if count > 0:
            count = int(np.cumprod((np.nan_to_num(doubt) <= CONVERGED * sizes(fine)).all(axis=1)).sum())
        if count > ROWS // 4:
            return fine[:count], doubt[:count], span / ROWS
    return np.empty((0, 0)), 0, 0


def sizes(rows: Any) -> Any:
    """Of each column so far. One that is all rounding counts against the others."""
    size = np.nan_to_num(abs(rows), posinf=0)
    size[0] = size[: ROWS // 4].max(axis=0)
    size = np.maximum.accumulate(size)
    return size + 1e-6 * size.max(axis=1, keepdims=True)


def verdict(path: Path) -> str:
    try:
        model = skewflow.Model(path)
    except skewflow.InputError as error:
        message = str(error).splitlines()[0].split(": ", 1)[1]
        if re.search("not supported|supported only", message):
            return f"refused: {message}"
        return f"{'UNREAD' if len(by_xppaut(path, 'total=1')) else 'unread by both'}: {message}"
    tables = tomllib.loads(model.text)
    if "noise" in tables:
        return "noisy"
    if model.kind == "map":
        rows, doubt, every = by_xppaut(path, f"total={ROWS},nout=1")[:, 1:], 0, 1.0
    else:
        defaults = tables["defaults"]["integrate"]
        rows, doubt, every = converged_rows(path, model, defaults["time"] + defaults.get("transient", 0))
    if len(rows) == 0:
        return "no reference"
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = skewflow.integrate(model, transient=0, time=every * (len(rows) - 1), save_every=abs(every))
    found = np.column_stack([result[name] for name in (*model.variables, *tables.get("outputs", {}))])
    # A parameter that an event sets is a variable of ours alone.
    extra = found.shape[1] - rows.shape[1]
    found = np.delete(found, np.arange(len(model.variables) - extra, len(model.variables)), axis=1)
    errors = np.where(np.isfinite(rows), (abs(found - rows) - 4 * doubt) / np.maximum(sizes(rows)[-1], 1e-300), 0)
    remarks = "; ".join(str(each.message) for each in said)
    if not errors.max() <= AGREED:
        return f"{'differs' if said else 'DIFFERS IN SILENCE'}: by {errors.max():.1e} {remarks}"
    return f"agrees: up to t = {result.t.values[-1]:g} {remarks}"


def compare(names: list[str]) -> bool:
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for example in [*MANUAL.glob("html/odes/*.ode*"), *MANUAL.glob("examples/ode/*")]:
            data = gzip.decompress(example.read_bytes()) if example.suffix == ".gz" else example.read_bytes()
            (Path(folder) / example.name.removesuffix(".gz")).write_bytes(data)
        for name in names or sorted(path.stem for path in Path(folder).glob("*.ode")):
            path = Path(shutil.copy(name, folder)) if name.endswith(".ode") else Path(folder) / f"{name}.ode"
            line = verdict(path)
            counts[line.split(":")[0]] += 1
            print(f"{name:15} {line}", flush=True)
    print(", ".join(f"{count} {word}" for word, count in counts.most_common()))
    return counts["agrees"] == len(names) if names else not any(word.isupper() for word in counts)


AXON = """
par i=10,gna=120,gk=36,gl=.3
v'=i-gna*m^3*h*(v-50)-gk*n^4*(v+77)-gl*(v+54.4)
m'=.1*(v+40)/(1-exp(-(v+40)/10))*(1-m)-4*exp(-(v+65)/18)*m
h'=.07*exp(-(v+65)/20)*(1-h)-h/(1+exp(-(v+35)/10))
n'=.01*(v+55)/(1-exp(-(v+55)/10))*(1-n)-.125*exp(-(v+65)/80)*n
init v=-65,m=.05,h=.6,n=.32
@ total=1000
"""


def sweep(count: int) -> None:
    """XPPAUT sweeps in one process. Of each method it gets the loosest setting that is as accurate as ours."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"Hodgkin and Huxley's axon over 1000 ms for {count} currents, on {skewflow.devices()[0]['description']}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "axon.ode"
        path.write_text(AXON)
        options: dict[str, Any] = {"sweep": {"i": np.linspace(7, 50, count)}, "backend": "cpu", "threads": 1}
        exact = skewflow.integrate(path, tolerance=1e-13, **options).n.values
        skewflow.integrate(path, **options)
        began = time.perf_counter()
        error = abs(skewflow.integrate(path, **options).n.values - exact).max()
        ours = time.perf_counter() - began
        print(f"  skewflow: {ours / count * 1e3:.3g} ms for each member; error {error:.1e}")
        ranged = f"\n@ range=1,rangeover=i,rangelow=7,rangehigh=50,rangestep={count - 1},rangereset=no,rangeoldic=yes"
        # The last two give up on a long stretch without output.
        adaptive = {"83dp": 1000, "5dp": 1000, "qualrk": 0.5, "cvode": 5}
        ladders = [
            [f"meth={name},dt={every},dtmax=1000,toler=1e-{k},atoler=1e-{k}" for k in range(5, 12)]
            for name, every in adaptive.items()
        ]
        ladders.append([f"meth=rungekutta,dt={1000 / steps},nout={steps}" for steps in (20000, 50000, 100000, 200000)])
        for ladder in ladders:
            for setting in ladder:
                began = time.perf_counter()
                rows = by_xppaut(path, setting + ranged)
                seconds = time.perf_counter() - began
                ends = rows[rows[:, 0] > 999.99, -1]
                theirs = abs(ends - exact).max() if len(ends) == count else np.inf
                if theirs <= max(error, 1e-7):
                    break
            cost = f"{seconds / count * 1e3:.3g} ms, {seconds / ours:.3g} times ours"
            print(f"  XPPAUT, {setting}: {cost}; error {theirs:.1e}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["sweep"]:
        sweep(int(sys.argv[2]) if sys.argv[2:] else 64)
    else:
        sys.exit(0 if sys.argv[1:2] == ["compare"] and compare(sys.argv[2:]) else 1)
