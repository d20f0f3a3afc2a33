"""Basins, averages and random members, through stores, shards, ranks and pictures."""

from pathlib import Path

import numpy as np
import pandas
import pytest
import skewflow
import xarray
from program import MPIRUN, files, load, mpirun, run

BASINS = (
    "basins duffing --set gamma=0 --sweep delta=0.001,0.2,0.3"
    " --random x=-2:2 --random v=normal:0:1 --samples 700 --time 200"
)


def test_shards_write_the_attractors_once_all_features_exist():
    said = run(f"{BASINS} -o whole.zarr --attractors table.csv")
    assert "700 of 2100 members have not settled" in said
    run(f"{BASINS} -o parts.zarr --shard 1/2")
    assert load("parts.zarr").attractor.isnull().all()
    assert load("parts.zarr").features.notnull().any()
    run(f"{BASINS} -o parts.zarr --shard 0/2")
    assert files("parts.zarr") == files("whole.zarr")
    assert "2100 of 2100 members were in the store" in run(f"{BASINS} -o parts.zarr --attractors again.csv")
    assert Path("again.csv").read_text() == Path("table.csv").read_text()
    assert "--seed is 0 there, and 1 here" in run(f"{BASINS} -o parts.zarr --seed 1", 2)


def test_python_gives_what_the_program_stores_and_lists():
    run(f"{BASINS} -o s.zarr")
    run(f"{BASINS} -o members.csv --attractors table.csv")
    starts = {"x": (-2, 2), "v": ("normal", 0, 1)}
    with pytest.warns(RuntimeWarning, match="`transient`"):
        result = skewflow.basins(
            "duffing", set={"gamma": 0}, sweep={"delta": [0.001, 0.2, 0.3]}, random=starts, samples=700, time=200
        )
    xarray.testing.assert_equal(result, load("s.zarr"))
    assert result.attractor.dims == ("delta", "sample")
    assert (result.status.sel(delta=0.001) == "not-settled").all()
    members = pandas.read_csv("members.csv")
    assert list(members) == ["delta", "x", "v", "attractor", "status"]
    np.testing.assert_array_equal(members.attractor, result.attractor.values.ravel())
    table = pandas.read_csv("table.csv")
    assert list(table) == ["delta", "attractor", "fraction", "fraction_error", "lambda_1", "kind", "x", "v"]
    pandas.testing.assert_frame_equal(pandas.DataFrame(result.encoding["attractors"]), table, check_dtype=False)


@pytest.mark.skipif(not MPIRUN, reason="MPI is not installed")
@pytest.mark.parametrize("suffix", ["csv", "zarr"])
def test_ranks_find_the_same_attractors(suffix):
    run(f"{BASINS} -o one.{suffix} --attractors one.txt")
    run(f"{BASINS} -o two.{suffix} --attractors two.txt", launcher=mpirun())
    assert Path("two.txt").read_text() == Path("one.txt").read_text()
    contents = files if suffix == "zarr" else Path.read_bytes
    assert contents(Path(f"two.{suffix}")) == contents(Path(f"one.{suffix}"))


@pytest.mark.parametrize(
    "command, label",
    [
        (BASINS, "share of the members"),
        ("basins duffing --set gamma=0 --sweep x=-2:2:20 --sweep v=-2:2:20 --time 200", "attractor"),
        ("section henon --period 1 --periods --sweep a=0:1.4:20 --sweep b=0.01:0.3:10:log", "log₁₀ b"),
        ("averages logistic --sweep r=2:4:20", "x_mean"),
    ],
)
def test_each_result_has_its_picture_also_from_a_file(command, label):
    run(f"{command} -o r.csv --plot direct.svg")
    run(f"{command} -o r.zarr")
    run("plot r.csv -o table.svg")
    run("plot r.zarr -o store.svg")
    for picture in "direct.svg", "table.svg", "store.svg":
        assert f">{label}<" in Path(picture).read_text(), picture
