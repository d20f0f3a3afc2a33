"""The column of words, through tables, stores, Python and pictures."""

from pathlib import Path

import pandas
import skewflow
import xarray
from program import load, run

# At a = 0.75 (1 - b)^2 the fixed point doubles its period, and no run can tell. At a = 3 the orbit escapes.
MAP = "lyapunov henon --sweep a=0.2,0.3675,0.6,1.4,3 --sweep b=0.3,0.29 --regime"
KNOWN = ["fixed-point", "", "periodic", "chaotic", ""]


def test_python_a_store_and_a_table_have_the_same_words():
    run(f"{MAP} -o r.zarr", 0)
    run(f"{MAP} -o r.csv", 0)
    result = skewflow.lyapunov("henon", sweep={"a": [0.2, 0.3675, 0.6, 1.4], "b": [0.3, 0.29]}, regime=True)
    assert result.regime.sel(b=0.3).values.tolist() == KNOWN[:4]
    xarray.testing.assert_equal(result.regime, load("r.zarr").regime.isel(a=slice(4)))
    table = pandas.read_csv("r.csv", keep_default_na=False)
    assert list(table)[-3:] == ["kolmogorov_sinai", "regime", "status"]
    assert list(table.regime[::2]) == KNOWN


def test_the_map_of_regimes_has_a_legend_in_words_also_from_a_file():
    run(f"{MAP} -o r.csv --plot direct.svg", 0)
    run(f"{MAP} -o r.zarr", 0)
    run("plot r.csv -o table.svg")
    run("plot r.zarr -o store.svg")
    for picture in "direct.svg", "table.svg", "store.svg":
        text = Path(picture).read_text()
        assert all(f">{word}<" in text for word in ("fixed-point", "periodic", "chaotic", "undecided")), picture
        assert "torus" not in text
    run("plot r.zarr --color lambda_1 -o exponent.svg")
    assert ">λ₁<" in Path("exponent.svg").read_text()


def test_a_label_called_regime_makes_way():
    Path("cases.csv").write_text("regime,r\ncalm,2.8\nwild,3.9\n")
    run("lyapunov logistic --members cases.csv --regime -o r.csv")
    table = pandas.read_csv("r.csv")
    assert list(table.regime_label) == ["calm", "wild"]
    assert list(table.regime) == ["fixed-point", "chaotic"]
