"""The scripts of the papers run, draw, and agree with the values that they print beside ours."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from program import PROGRAM, run

FOLDER = Path(__file__).parents[2] / "examples" / "papers"


@pytest.mark.parametrize(
    ("paper", "values"), [("unitary", 8), ("geometric", 1), ("adiabatic", 0), ("error-growth", 6), ("q-arnoldi", 5)]
)
def test_a_small_run(paper, values):
    path = {"PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"}
    script = subprocess.run([FOLDER / paper, "small"], env=os.environ | path, capture_output=True, text=True)
    assert script.returncode == 0, script.stderr
    rows = re.findall(r"^  \S.{41} *(\d\S*) +(\d\S*)$", script.stdout, re.M)
    assert len(rows) == values, script.stdout
    for ours, printed in rows:
        # The papers print two digits.
        assert float(ours) == pytest.approx(float(printed), rel=0.04), script.stdout
    assert list(Path().glob(f"{paper}-*.png"))


def test_a_study_is_drawn_from_its_file():
    run("converge lotka-volterra --time 1 --methods euler,rk4 --steps 0.02,0.01 -o errors.csv")
    run("plot errors.csv --x evaluations -o errors.svg")
    assert all(word in Path("errors.svg").read_text() for word in ("euler", "rk4", "evaluations"))
