"""The examples of the manual and the notebook run as they stand, but with short sweeps."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import skewflow
from program import PROGRAM
from shown_numbers import differences

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The job script's launcher, without its options.
SRUN = 'srun() { while [[ $1 == --* ]]; do shift; done; "$@"; }\n'


def blocks(page, languages):
    return re.findall(f"^```({languages})\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(languages):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, languages)], ids=lambda p: p.name)


def save_files(page):
    names = []
    for _, text in blocks(page, "toml"):
        names.append(re.match(r"# (\S+\.toml)\n", text)[1])
        Path(names[-1]).write_text(text)
    return names


def save_users_matrices():
    stiffness = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(6, 6))
    structure = scipy.sparse.diags_array([-1.0, 1], offsets=[-1, 1], shape=(6, 6))
    start = np.arange(6.0)
    for name, matrix in {"J": structure, "Q": stiffness, "K": stiffness, "M": np.eye(6), "y0": start[:, None]}.items():
        scipy.io.mmwrite(f"{name}.mtx", matrix)
    scipy.sparse.save_npz("H.npz", stiffness.tocsr())
    np.save("y0.npy", start)
    np.save("psi.npy", 1j * start)
    size = stiffness.shape[0]
    scipy.sparse.save_npz("X.npz", scipy.sparse.diags(np.linspace(-1, 1, size)).tocsr())
    scipy.io.mmwrite("C.mtx", 0.01 * stiffness)
    np.save("b.npy", np.ones(size))
    np.savetxt("pulse.csv", np.c_[np.arange(11), np.arange(11) % 3], delimiter=",")


def shell(script):
    script = re.sub(r"(--sweep \w+=[^ :]+:[^ :]+):\d\d+", r"\1:8", script)
    script = script.replace("skewflow bench ", "skewflow bench --method rk4 --repeats 1 --max-members 64 ")
    environment = os.environ | {"PATH": f"{Path('build').resolve()}:{os.environ['PATH']}"}
    run = subprocess.run(["bash", "-ec", SRUN + script], env=environment, capture_output=True, text=True)
    assert run.returncode == 0, script + run.stderr
    return run.stdout


def words_without_numbers(text):
    return [word for word in text.split() if not re.fullmatch(r"-|-?[\d.]+(e[-+]\d+)?", word)]


@pages_with("sh|console")
def test_commands_run_and_print_what_is_shown(page):
    Path("build").mkdir()
    Path("build/skewflow").symlink_to(PROGRAM)
    save_files(page)
    save_users_matrices()
    for language, text in blocks(page, "sh|console"):
        command, shown = text[2:].split("\n", 1) if language == "console" else (text, None)
        printed = shell(command)
        assert shown is None or words_without_numbers(printed) == words_without_numbers(shown), printed
        assert shown is None or not differences(shown, printed), printed
        for name in re.findall(r"(?:-o|--plot|--final|>) (\w\S+)", command):
            assert Path(name).stat().st_size > 0


def test_a_number_may_differ_from_the_manual_only_within_its_error():
    shown = "rho lambda_1 error_1 kolmogorov_sinai status\n28 0.9056 0.001 0.9056 ok"
    assert not differences(shown, shown.replace("0.9056", "0.909"))
    assert differences(shown, shown.replace("0.9056", "0.92")) == ["lambda_1", "kolmogorov_sinai"]
    assert differences(shown, shown.replace("0.001", "0.01")) == ["error_1"]
    assert differences(shown, shown.replace("28", "28.1")) == ["rho"]
    assert differences("order 3\nresidual -0.0139", "order 3\nresidual -0.0141") == ["residual"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_command_hides_from_this_test_and_no_link_is_broken(page):
    text = page.read_text()
    assert not re.findall(r"\n\n    \$? ?skewflow .*", text)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub("`.*?`", "", text)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pages_with("python")
def test_python_snippets_run_and_leave_a_finished_result(page):
    matplotlib.use("agg")
    scope = {}
    for _, snippet in blocks(page, "python"):
        exec(snippet, scope)
    assert (scope["result"].status == "ok").all()


def test_model_and_method_files_are_what_the_manual_says():
    Path("couplings.csv").write_text("0,1,0\n1,0,1\n0,1,0\n")
    assert [skewflow.Model(name).kind for name in save_files(ROOT / "docs/models.md")] == ["flow", "map", *["flow"] * 4]
    assert skewflow.integrate("slow.toml").t[-1] == 500
    ball, ring = map(skewflow.integrate, save_files(ROOT / "docs/switches.md"))
    assert ring.spike_5_count > 0
    # Each bounce leaves 0.81 of the energy, and 9.81 * 0.81^33 is the first below 0.01.
    assert (ball.status, ball.bounce_count) == ("stopped", 33)
    assert [skewflow.analyze(name)["order"] for name in save_files(ROOT / "docs/methods.md")] == [4, 1, 3, 4]


def test_the_notebook_runs_to_its_benchmark():
    cells = json.loads((ROOT / "examples/tutorial.ipynb").read_text())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    small = "import functools, skewflow\nskewflow.bench = functools.partial(skewflow.bench, **{})\n".format(
        {"method": "rk4", "precision": "single", "backend": "cpu", "repeats": 1, "max_members": 64}
    )
    # Sprott, "Chaos and Time-Series Analysis".
    check = "\nassert abs(spectrum.exponents[0] - 0.0714) < 0.003 and speed['ensembles']"
    script = small + code.replace("points = 100", "points = 6") + check
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"MPLBACKEND": "agg"}, check=True)
