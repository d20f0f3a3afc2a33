"""Equilibria, orbits, FTLE and chains, as Python and stores give them; and a model's functions in SciPy."""

import numpy as np
import pandas
import pytest
import skewflow
from program import load, run
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

CUSP = {"parameters": {"p": 0, "q": 1}, "state": {"x": -1}, "equations": {"x": "p + q*x - x^3"}}


def test_equilibria_lie_along_a_dimension_and_guesses_along_none():
    options = {"sweep": {"rho": [0.5, 28]}, "random": {"x": (-20, 20), "y": (-20, 20), "z": (0, 40)}, "samples": 50}
    result = skewflow.equilibria("lorenz", **options)
    assert dict(result.sizes) == {"rho": 2, "equilibrium": 3, "index": 3, "part": 2}
    np.testing.assert_allclose(result.z, [[0, np.nan, np.nan], [27, 0, 27]])
    np.testing.assert_allclose(result.eigenvalues.sel(rho=28, part="re").sum("index"), -41 / 3)
    stored = skewflow.equilibria("lorenz", output="e.zarr", **options)
    assert stored.eigenvalues.isel(equilibrium=slice(3)).equals(result.eigenvalues)
    with pytest.raises(skewflow.InputError, match="seed"):
        skewflow.equilibria("lorenz", output="e.zarr", seed=1, **options)


def test_both_passes_share_the_coordinate_in_a_dataset_a_store_and_its_shards():
    options = {"sweep": {"p": "-1:1:21", "q": "0.5:1:40"}, "time": 50, "follow": "p", "both_ways": True}
    result = skewflow.integrate(CUSP, output="loop.csv", **options)
    np.testing.assert_allclose(result.x.sel(p=0, q=1), [-1, 1], atol=1e-6)
    assert list(result["pass"].values) == ["forward", "backward"]
    table = pandas.read_csv("loop.csv", float_precision="round_trip").set_index(["q", "pass", "p"])
    assert table.x.to_dict() == result.x.to_series().to_dict()
    for shard in ("1/2", "0/2"):
        skewflow.integrate(CUSP, output="loop.zarr", shard=shard, **options)
    assert load("loop.zarr").x.equals(result.x)


def test_members_with_periods_of_their_own_have_their_times_in_a_variable():
    result = skewflow.section("duffing", sweep={"omega": [1, 2]}, period="2*pi/omega", time=13)
    np.testing.assert_allclose(result.t / np.pi, [[2, 4, np.nan, np.nan], [1, 2, 3, 4]])
    assert result.attrs["options"]["period"] == "2*pi/omega"


@pytest.mark.parametrize("output", ["r.csv", "r.zarr"])
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("equilibria lorenz --sweep rho=0:30:16", ["stable", "unstable", "stroke-dasharray"]),
        ("equilibria lorenz --sweep rho=0:30:4 --sweep sigma=5:10:3", ["stable equilibria"]),
        ("orbits mathieu --period pi --sweep q=0:2:5 --sweep a=0:4:5", ["growth rate"]),
        ("orbits logistic --sweep r=2.5:3.5:5 --follow r --transient 50", ["unstable", "multipliers"]),
        ("averages logistic --sweep r=2:3:5 --columns x_max", ["x_max"]),
        ("averages henon --sweep a=0.2:1:5 --sweep b=0:0.3:4 --columns x_mean", ["mean"]),
        ("ftle henon --sweep x=0:0.2:3 --sweep y=0:0.1:3", ["FTLE"]),
        ("integrate logistic --sweep r=2:3:5 --follow r --both-ways", ["forward", "backward"]),
    ],
)
def test_the_picture_of_a_saved_result(command, words, output, tmp_path):
    run(f"{command} -o {output}")
    run(f"plot {output} -o r.svg")
    picture = (tmp_path / "r.svg").read_text()
    assert [word for word in words if word not in picture] == []


def test_scipy_takes_the_right_hand_side_and_the_jacobian():
    model, settings = skewflow.Model("duffing"), {"gamma": 0.2, "x": 0.5}
    ours = skewflow.integrate(model, set=settings, time=5)
    theirs = solve_ivp(
        model.rhs,
        (0, 5),
        model.initial(settings),
        "Radau",
        jac=model.jacobian,
        args=(settings,),
        vectorized=True,
        rtol=1e-10,
        atol=1e-12,
    )
    assert theirs.njev > 0
    np.testing.assert_allclose(theirs.y[:, -1], [ours.x, ours.v], atol=1e-7)
    np.testing.assert_allclose(model.rhs(2, [3, 4]), [4, 0.5 * np.cos(2.4) - 1.2 + 3 - 27])
    np.testing.assert_allclose(model.jacobian(0, [3, 4]), [[0, 1], [-26, -0.3]])
    lorenz = skewflow.Model("lorenz")
    assert fsolve(lambda y: lorenz.rhs(0, y), [8, 8, 25], fprime=lambda y: lorenz.jacobian(0, y))[2] == pytest.approx(
        27
    )
    with pytest.raises(skewflow.InputError, match="2 variables"):
        model.rhs(0, [1, 2, 3])
    with pytest.raises(skewflow.InputError, match="gamma"):
        model.rhs(0, [1, 2], {"gama": 1})
