"""The Python functions."""

import inspect
import json
import pickle
import re
import signal
import threading
import time
from pathlib import Path

import matplotlib.image
import numpy as np
import pandas
import pytest
import scipy.linalg
import scipy.sparse
import skewflow
import sympy
import xarray
from program import load, run

SHORT = {"step": 0.01, "time": 2}


def test_the_same_bits_and_layout_as_the_programs_store(undisturbed):
    result = skewflow.lyapunov("lorenz", sweep={"sigma": "9:11:7", "rho": "0:200:900"}, step=0.01, time=20)
    stored = load(undisturbed)
    del stored.attrs["arrays"], stored.attrs["chunk_members"]
    xarray.testing.assert_identical(result, stored)
    assert not result.exponents.values.flags.owndata


@pytest.mark.parametrize(
    "command", ["lyapunov", "integrate", "indicators", "section", "averages", "basins", "krylov", "bench"]
)
def test_the_options_are_those_of_the_program(command):
    listed = {
        name.replace("-", "_") for name in re.findall(r"^ {2,14}(?:-\w, *)?--([a-z-]+)", run(f"{command} --help"), re.M)
    }
    known = inspect.signature(getattr(skewflow, command)).parameters.keys()
    assert listed - {"help", "json"} == known - {"progress", "model"}


def test_messages_spell_options_as_python_does():
    with pytest.raises(skewflow.InputError, match="^`max_steps` cannot be used here: `step` fixes"):
        skewflow.integrate("lorenz", step=0.1, max_steps=10)
    with pytest.raises(skewflow.InputError, match="needs a store, `output` FILE.zarr"):
        skewflow.integrate("lorenz", overwrite=True)
    with pytest.warns(RuntimeWarning, match="`max_crossings` raises it"):
        skewflow.section("logistic", period=1, max_crossings=2)
    # The user's own text stays as it is.
    with pytest.raises(skewflow.InputError, match="not 'a --b'"):
        skewflow.lyapunov("lorenz", frame="a --b")
    with pytest.raises(skewflow.InputError, match="x --w"):
        skewflow.section("lorenz", where="x --w")


@pytest.mark.parametrize(
    "values",
    [
        [10, 20],
        (10.0, 20.0),
        range(10, 21, 10),
        np.array([20, 0, 10.0])[::-2],
        np.float32([10, 20]),
        np.array([10, 20], ">i2"),
        pandas.Series([10, 20], index=[5, 3]),
    ],
)
def test_any_row_of_numbers_is_a_sweep_or_a_column(values):
    expected = skewflow.lyapunov("lorenz", sweep={"rho": "10:20:2"}, **SHORT).exponents
    for option in ("sweep", "members"):
        np.testing.assert_array_equal(
            skewflow.lyapunov("lorenz", **{option: {"rho": values}}, **SHORT).exponents, expected
        )


@pytest.mark.parametrize("option", ["sweep", "members"])
@pytest.mark.parametrize(
    "values", [[], np.ones((2, 2)), [1j], [1, np.nan], [1, None], ["a"], np.ma.masked_equal([1, 2], 2), [[1], [1, 2]]]
)
def test_what_is_no_row_of_numbers_is_refused(option, values):
    with pytest.raises(skewflow.InputError, match="rho|no rows"):
        skewflow.lyapunov("lorenz", **{option: {"rho": values}}, **SHORT)


def test_a_table_keeps_its_labels():
    table = pandas.DataFrame({"case": ["calm", "wild"], "rho": [0.5, 28]})
    result = skewflow.lyapunov("lorenz", members=table, step=0.01)
    assert result.case.values.tolist() == ["calm", "wild"]
    np.testing.assert_allclose(result.exponents.sel(index=1), [(101**0.5 - 11) / 2, 0.906], atol=0.02)


def test_bad_input_has_the_programs_message():
    with pytest.raises(ValueError) as refusal:
        skewflow.lyapunov("lorenz", set={"roh": 1})
    assert str(refusal.value).replace("`set`", "--set") in run("lyapunov lorenz --set roh=1", 2)
    with pytest.raises(skewflow.InputError, match="transient"):
        skewflow.lyapunov("lorenz", transiant=1)


def test_a_model_from_any_source_and_from_a_pickle():
    text = skewflow.Model("lorenz").text
    Path("mine.toml").write_text(text)
    x, y, z, rho = sympy.symbols("x y z rho")
    symbolic = {
        "parameters": {"sigma": 10, rho: 28, "beta": sympy.Rational(8, 3)},
        "state": {x: 1, y: 1, z: 1},
        "equations": {x: "sigma*(y - x)", y: x * (rho - z) - y, z: x * y - sympy.Symbol("beta") * z},
    }
    expected = skewflow.lyapunov("lorenz", **SHORT).exponents
    for source in (
        text,
        "mine.toml",
        Path("mine.toml"),
        symbolic,
        pickle.loads(pickle.dumps(skewflow.Model(symbolic))),
    ):
        np.testing.assert_allclose(skewflow.lyapunov(source, **SHORT).exponents, expected, rtol=1e-10)


def test_sympy_functions_keep_their_meaning():
    x = sympy.Symbol("x", real=True)
    terms = [abs(x), sympy.Max(x, 0, -x / 2), sympy.Mod(x, 2), sympy.E**x, sympy.ceiling(x), sympy.Float(0.1) / 3 * x]
    terms += [sympy.Piecewise((1, (x > 0) & (x < 1)), (x**2, x < -1), (3, True))]
    equations = {x: x} | {f"y{i}": term for i, term in enumerate(terms)}
    model = {"kind": "map", "state": dict.fromkeys(equations, 0), "equations": equations}
    points = [-1.5, -0.5, 0.5, 2.5]
    result = skewflow.integrate(model, sweep={"x": points}, time=1)
    for i, term in enumerate(terms):
        np.testing.assert_allclose(result[f"y{i}"], [float(term.subs(x, point)) for point in points], rtol=1e-15)


def test_failed_members_warn():
    with pytest.warns(RuntimeWarning, match="1 of 2 members failed: 1 diverged"):
        result = skewflow.integrate("logistic", sweep={"r": [2, 5]})
    assert result.status.values.tolist() == ["ok", "diverged"]


def test_other_threads_run_meanwhile_and_ctrl_c_stops(capsys):
    skewflow.lyapunov("lorenz", **SHORT)
    main = threading.get_ident()

    def interrupt():
        while "%" not in capsys.readouterr().err:
            time.sleep(0.05)
        signal.pthread_kill(main, signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        skewflow.lyapunov("lorenz", step=0.01, time=1e9, progress=True)


def with_duplicates(matrix):
    rows, columns = np.nonzero(matrix)
    return scipy.sparse.coo_array((np.tile(matrix[rows, columns] / 2, 2), (np.tile(rows, 2), np.tile(columns, 2))))


@pytest.mark.parametrize(
    "convert",
    [
        *(getattr(scipy.sparse, f"{name}_array") for name in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")),
        *(scipy.sparse.csr_matrix, with_duplicates, np.asfortranarray, np.float32, np.ndarray.tolist),
    ],
)
def test_krylov_takes_matrices_in_any_format(convert):
    random = np.random.default_rng(11).integers(-2, 3, (8, 8))
    structure, energy, initial = random - random.T, random @ random.T + np.eye(8, dtype=int), np.arange(16)[::2]
    result = skewflow.krylov(convert(structure), convert(energy), initial, time=0.05)
    np.testing.assert_allclose(result.state, scipy.linalg.expm(0.05 * structure @ energy) @ initial, atol=1e-8)
    np.testing.assert_allclose(result.energy, initial @ energy @ initial / 2, rtol=1e-13)


@pytest.mark.parametrize(
    "structure, initial, message",
    [
        (np.ones((2, 2)), [1, 0], "skew"),
        (np.zeros((2, 3)), [1, 0], "square"),
        (np.zeros((0, 0)), [], "structure"),
        (1j * np.eye(2), [1, 0], "real"),
        ([[0, 1], [-1, 0]], [1, 0, 0], "3"),
    ],
)
def test_krylov_refuses_what_is_no_poisson_system(structure, initial, message):
    with pytest.raises(skewflow.InputError, match=message):
        skewflow.krylov(structure, initial=initial, time=1)


def test_analysis_and_lists():
    gauss = skewflow.analyze("gauss4", growth=[0.0], modified="lotka-volterra")
    assert (gauss["order"], gauss["symplectic"], gauss["a_stable"]) == (4, True, True)
    assert gauss["growth"].item() == pytest.approx(1)
    assert gauss["modified"].variables == ["u", "v"]
    assert "lorenz" in skewflow.models()
    assert "taylor" in [method["name"] for method in skewflow.methods()]
    assert skewflow.devices()[0]["available"]


def test_converge_lies_along_method_and_step():
    study = skewflow.converge("lotka-volterra", time=1, methods=["euler", "rk4"], steps=[0.02, 0.01])
    assert study.error.dims == ("method", "step")
    assert study.order.sel(step=0.01).values == pytest.approx([1, 4], abs=0.1)


def test_saved_steps_end_with_the_longest_member():
    orbits = skewflow.integrate("lotka-volterra", sweep={"u": [2, 4]}, time=1, save_steps=True)
    assert orbits.t.max(orbits.t.dims[-1]).values.tolist() == [1, 1]
    assert orbits.t[:, -1].notnull().any()


@pytest.mark.parametrize(
    "compute",
    [
        lambda: skewflow.lyapunov("henon", sweep={"a": [1.4, 1.2]}, time=500),
        lambda: skewflow.lyapunov("henon", sweep={"a": [1.4, 1.2]}, time=500, output="s.zarr"),
        lambda: skewflow.integrate("logistic", members={"case": ["α", "b"], "r": [2, 3]}, time=4, save_every=1),
        lambda: skewflow.krylov(chain=5, time=1),
    ],
)
@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_a_result_comes_back_from_netcdf(compute, engine):
    result = compute()
    result.copy(deep=True).to_netcdf("r.nc", engine=engine)
    back = xarray.load_dataset("r.nc")
    xarray.testing.assert_equal(back, result)
    assert json.loads(back.attrs.get("options", "{}")) == result.attrs.get("options", {})


def test_the_recorded_options_are_a_dict():
    result = skewflow.integrate("logistic", time=4)
    assert isinstance(result.attrs["options"], dict)
    result.attrs["options"]["note"] = "λ"
    assert json.loads(json.dumps(result.attrs, indent=1))["options"]["time"] == 4
    result.to_netcdf("r.nc")
    assert json.loads(xarray.load_dataset("r.nc").attrs["options"])["note"] == "λ"


@pytest.mark.parametrize(
    ("options", "words"), [({"size": "400x300"}, "`size`.*`plot`"), ({"output": "missing/b.json"}, "missing/b.json")]
)
def test_bench_refuses_its_files_before_it_measures(options, words):
    with pytest.raises(skewflow.InputError, match=words):
        skewflow.bench(**options)


def test_the_report_is_at_hand():
    result = skewflow.integrate("logistic", sweep={"r": [2, 3]}, time=50)
    assert (skewflow.report(result)["steps"], skewflow.report(result)["members"]) == (100, 2)
    with pytest.raises(skewflow.InputError, match="no report"):
        skewflow.report(result.x)


@pytest.mark.parametrize("size", ["300x200", "700x480", "1800x500", "8.6x6cm"])
def test_a_branch_of_a_bifurcation_diagram_has_no_gaps_at_any_size(size):
    skewflow.section("logistic", period=1, sweep={"r": "1.5:2.9:1500"}, transient=500, time=20, plot="d.png", size=size)
    dark = matplotlib.image.imread("d.png")[:, :, 0] < 0.7
    rows, columns = (np.flatnonzero(dark.mean(axis) > 0.45) for axis in (1, 0))
    within_frame = dark[rows[rows < len(dark) / 2][-1] + 1 : rows[rows > len(dark) / 2][0], columns[0] : columns[-1]]
    assert within_frame.shape[1] > dark.shape[1] / 2 and within_frame.any(axis=0).all()
