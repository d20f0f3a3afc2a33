"""What a store holds, and what it refuses."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest
import skewflow
import zarr
from program import SWEEP, files, load, run

STORED = Path(__file__).parents[1] / "stored"


def read_exactly(path):
    """The parser of pandas may round the last digit."""
    return pandas.DataFrame(np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8"))


def test_xarray_finds_the_numbers_of_the_csv_along_the_swept_names(undisturbed):
    run(f"{SWEEP} -o sweep.csv")
    table = read_exactly("sweep.csv")
    result = load(undisturbed)
    assert result.exponents.dims == ("sigma", "rho", "index")
    np.testing.assert_array_equal(result.rho, table.rho[:900])
    np.testing.assert_array_equal(result.exponents.values.reshape(-1, 3), table.filter(like="lambda"))
    np.testing.assert_array_equal(result.errors.sel(index=2).values.ravel(), table.error_2)
    assert result.status.values.ravel().tolist() == table.status.tolist()


def test_zarr_finds_what_made_the_store(undisturbed):
    group = zarr.open_group(undisturbed, mode="r", use_consolidated=False)
    assert group.metadata.zarr_format == 3
    assert group.attrs["format_version"] == 1
    assert group.attrs["skewflow_version"] == skewflow.__version__
    assert group.attrs["model"] == skewflow.Model("lorenz").text
    assert group.attrs["options"]["step"] == 0.01
    assert group["exponents"].shape == (7, 900, 3)


def test_what_is_not_computed_reads_as_pending():
    run(f"{SWEEP} --shard 1/3 -o part.zarr")
    result = load("part.zarr")
    pending = result.status == "pending"
    assert 0.5 < pending.mean() < 0.8
    assert (result.exponents.isnull().all("index") == pending).all()


def test_rows_labels_and_failures():
    Path("m.toml").write_text("[parameters]\np = 1\n[state]\nx = 1\n[equations]\nx = 'p*x^2'")
    Path("m.csv").write_text("name/kind;p\n=quiet;-1,5\nexplosive;1\n")
    run("integrate m.toml --members m.csv --time 2 --save-every 0.4 -o m.zarr")
    result = load("m.zarr")
    assert result.name_kind.values.tolist() == ["=quiet", "explosive"]
    assert result.status.values.tolist() == ["ok", "diverged"]
    np.testing.assert_allclose(result.x[0], 1 / (1 + 1.5 * np.linspace(0, 2, 6)), rtol=1e-7)
    np.testing.assert_allclose(result.x[1], [1, 1 / 0.6, 5, np.nan, np.nan, np.nan], rtol=1e-6)
    np.testing.assert_allclose(result.t_failure, [np.nan, 1], rtol=1e-6)


@pytest.mark.parametrize(
    "command, variable, column",
    [
        ("indicators henon-heiles --sweep y=-0.1:0.1:3 --time 20", "megno", "megno"),
        ("section henon-heiles --where x --sweep y=-0.1:0.1:3 --time 50", "py", "py"),
        ("krylov --chain 50 --time 1 --step 0.1 --observe 2", "y_2", "y_2"),
    ],
)
def test_the_other_commands_store_and_draw_their_results(command, variable, column):
    run(f"{command} -o r.zarr --plot now.svg")
    run(f"{command} -o r.csv")
    stored = load("r.zarr")[variable].values.ravel()
    np.testing.assert_array_equal(stored[~np.isnan(stored)], read_exactly("r.csv")[column])
    run("plot r.zarr -o later.svg")
    assert Path("now.svg").stat().st_size > 1000 < Path("later.svg").stat().st_size


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("--time 20", "--time 21", "--time is 20 there, and 21 here"),
        ("200:900", "200:901", "rho=0:200:901"),
        ("lyapunov", "indicators", "the command is lyapunov there"),
        ("lorenz", "other.toml", "28 - z"),
        ("--step", "--set beta=3 --step", "--set is not given there"),
    ],
)
def test_another_run_is_refused_with_the_difference(undisturbed, old, new, message):
    shutil.copytree(undisturbed, "s.zarr")
    Path("other.toml").write_text(skewflow.Model("lorenz").text.replace("rho - z", "28 - z"))
    assert message in run(f"{SWEEP.replace(old, new)} -o s.zarr", 2)
    assert files("s.zarr") == files(undisturbed)


def test_overwrite_replaces_a_store_but_keeps_the_users_files_in_it(undisturbed):
    run("integrate logistic -o s.zarr")
    Path("s.zarr/notes.txt").write_text("mine")
    run(f"{SWEEP} --overwrite -o s.zarr")
    assert files("s.zarr") == files(undisturbed) | {Path("notes.txt"): b"mine"}


def test_overwrite_leaves_what_is_not_ours():
    Path("notes.zarr").mkdir()
    Path("notes.zarr/thesis.tex").write_text("mine")
    zarr.open_group("theirs.zarr").create_array("status", data=np.ones(3))
    for folder in ("notes.zarr", "theirs.zarr"):
        before = files(folder)
        assert "is not a store of skewflow's" in run(f"{SWEEP} --overwrite -o {folder}", 2)
        assert files(folder) == before


def test_a_newer_format_is_refused(undisturbed):
    document = Path(shutil.copytree(undisturbed, "s.zarr"), "zarr.json")
    group = json.loads(document.read_text())
    group["attributes"]["format_version"] = 99
    document.write_text(json.dumps(group))
    assert "format version 99" in run(f"{SWEEP} -o s.zarr", 2)


def test_a_store_that_was_begun_without_a_window_stays_plain():
    # A cycle of period 2, whose plain mean over an odd time is off by the half turn.
    command = "lyapunov logistic --sweep r=3.1:3.4:4 --time 1001"
    run(f"{command} --window plain -o plain.zarr")
    run(f"{command} --window plain -o s.zarr --shard 0/2")
    assert "--window is plain there, and smooth here" in run(f"{command} -o s.zarr", 2)
    document = Path("s.zarr/zarr.json")
    group = json.loads(document.read_text())
    del group["attributes"]["options"]["window"]
    document.write_text(json.dumps(group))
    assert "--window" in run(f"{command} --window smooth -o s.zarr", 2)
    run(f"{command} -o s.zarr")
    np.testing.assert_array_equal(load("s.zarr").exponents, load("plain.zarr").exponents)
    run(f"{command} -o smooth.zarr")
    assert (abs(load("smooth.zarr").exponents - load("plain.zarr").exponents) > 1e-5).all()


def test_an_unfinished_krylov_run_of_format_1_goes_on():
    shutil.copytree(STORED / "format-1-krylov.zarr", "s.zarr")
    command = "krylov --chain 100 --time 8000 --step 100 --order exp --max-iterations 5000 --observe 1 -o s.zarr"
    assert "from a checkpoint" in run(command)
    # The modes of a chain with one free end.
    angles = (np.arange(100) + 0.5) * np.pi / 100.5
    phases = np.outer(100 * np.arange(1, 81), 2 * np.sqrt(248) * np.sin(angles / 2))
    np.testing.assert_allclose(load("s.zarr").y_1, np.cos(phases) @ np.cos(angles / 2) ** 2 / 50.25, atol=1e-9, rtol=0)


def test_an_unfinished_store_of_format_1_is_finished():
    shutil.copytree(STORED / "format-1.zarr", "s.zarr")
    before = files("s.zarr")
    assert "2 of 4 members were in the store" in run(
        f"lyapunov {STORED}/format-1.toml --sweep r=2.2:2.8:4 --time 1000 -o s.zarr"
    )
    assert all(files("s.zarr")[name] == content for name, content in before.items() if "c" in name.parts)
    result = load("s.zarr")
    np.testing.assert_allclose(result.exponents.sel(index=1), np.log(result.r - 2), rtol=1e-9)
