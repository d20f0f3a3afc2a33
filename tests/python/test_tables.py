"""Functions in [define], and tables of the time or the state."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import skewflow
from program import load, run
from scipy import integrate, interpolate

KNOTS = np.array([0, 0.3, 1, 1.1, 2.2, 2.9, 4])
VALUES = np.array([1, -0.5, 2, 1.5, 0.25, 3, 1])


def driven(table, slope="f(t) - x", **more):
    return {"tables": {"f": table}, "state": {"x": 0}, "equations": {"x": slope}} | more


def reference_of(interpolation, periodic=False):
    if interpolation == "cubic":
        return interpolate.CubicSpline(KNOTS, VALUES, bc_type="periodic" if periodic else "not-a-knot")
    return interpolate.interp1d(KNOTS, VALUES, kind={"hold": "previous", "linear": "linear"}[interpolation])


def filtered(function, end, knots):
    """The solution of x' = f(t) - x from 0."""
    edges = np.unique(np.clip([0, *knots, end], 0, end))
    pieces = zip(edges[:-1], edges[1:], strict=True)
    return sum(integrate.quad(lambda t: function(t) * np.exp(t - end), a, b, epsabs=1e-14)[0] for a, b in pieces)


def message(model, command=skewflow.integrate, **options):
    with pytest.raises(skewflow.InputError) as error:
        command(model, **options)
    return str(error.value)


def test_arguments_hide_names_but_definitions_keep_theirs():
    model = skewflow.Model(
        {
            "parameters": {"half": 10},
            "define": {"gate(v, half)": "1/(1 + exp(half - v)) + other", "other": "half*v", "at(i)": "w[i]^2"},
            "state": {"v": 2, "w[i in 1..2]": "i + 2"},
            "equations": {"v": "gate(3*v, 1) + sech(v)", "w[i in 1..2]": "at(i + 1)"},
        }
    )
    assert model.rhs(0, [2, 3, 4]) == pytest.approx([1 / (1 + np.exp(-5)) + 20 + 1 / np.cosh(2), 16, 9], rel=1e-15)


@pytest.mark.parametrize(
    ("define", "slope", "words"),
    [
        ({"f(a)": "g(a)", "g(a)": "f(a)"}, "f(x)", "calls itself"),
        ({"f(a)": "a"}, "f(x, 1)", "takes 1 argument, not 2"),
        ({"f(a, a)": "a"}, "x", "two arguments are called 'a'"),
        ({"f(a)": "a + b"}, "x", "unknown name 'b'"),
        ({"f(2)": "1"}, "x", "an argument must be a name"),
        ({"gate(a)": "a"}, "gaet(x)", "did you mean 'gate'"),
        ({"f(a)": "a"}, "f + x", "'f' is a function"),
    ],
)
def test_faults_of_functions_are_named(define, slope, words):
    assert words in message({"define": define, "state": {"x": 0}, "equations": {"x": slope}})


def test_new_words_reserve_no_name():
    model = skewflow.Model({"parameters": {"delay": 2, "sech": 3}, "state": {"x": 1}, "equations": {"x": "delay*sech"}})
    assert model.rhs(0, [1]) == [6]


@pytest.mark.parametrize("interpolation", ["hold", "linear", "cubic"])
@pytest.mark.parametrize("outside", ["error", "hold", "periodic"])
def test_a_table_of_the_time_is_what_scipy_interpolates(interpolation, outside):
    inner = reference_of(interpolation, outside == "periodic")
    function = (lambda t: inner(t % 4)) if outside == "periodic" else (lambda t: inner(min(t, 4)))
    end = 4 if outside == "error" else 13.5
    table = {"x": KNOTS[::-1], "y": VALUES[::-1], "interpolation": interpolation, "outside": outside}
    result = skewflow.integrate(driven(table, outputs={"value": "f(t)"}), time=end, save_every=end / 7)
    assert result.status == "ok"
    assert result.x[-1] == pytest.approx(filtered(function, end, (KNOTS + [[0], [4], [8], [12]]).ravel()), abs=2e-8)
    assert result.value.values == pytest.approx([float(function(t)) for t in result.t.values], abs=1e-12)


@pytest.mark.parametrize(("method", "order"), [("rk4", 4), ("gauss6", 6)])
def test_methods_keep_their_order_across_knots(method, order):
    model = driven({"x": KNOTS, "y": VALUES, "interpolation": "linear"})
    exact = filtered(reference_of("linear"), 4, KNOTS)
    steps = [4 / 23, 4 / 92] if order == 4 else [4 / 11, 4 / 44]
    errors = [abs(skewflow.integrate(model, time=4, method=method, step=h).x.item() - exact) for h in steps]
    assert np.log2(errors[0] / errors[1]) / 2 > order - 0.5


def test_a_run_that_leaves_its_table_says_so():
    with pytest.warns(RuntimeWarning, match=r"outside-table.*'f' runs from 0 to 4"):
        result = skewflow.integrate(driven({"x": KNOTS, "y": VALUES}), time=5)
    assert result.status == "outside-table"
    assert result.t == pytest.approx(4)
    guarded = skewflow.integrate(driven({"x": KNOTS, "y": VALUES}, "if(t < 4, f(t), 0) - x"), time=5)
    assert guarded.x == pytest.approx(filtered(reference_of("cubic"), 4, KNOTS) / np.e, rel=1e-7)


@pytest.mark.filterwarnings("ignore:.*outside-table")
def test_a_map_reads_its_last_row_and_no_further():
    model = driven({"x": [0, 1, 2, 3], "y": [1, 10, 100, 1000], "interpolation": "hold"}, "x + f(t)", kind="map")
    assert skewflow.integrate(model, time=4).x == 1111
    assert skewflow.integrate(model, time=5).status == "outside-table"
    assert skewflow.lyapunov(model, time=50).status == "outside-table"


def test_a_table_of_the_state_gives_the_spectrum_of_its_formula():
    v = np.sinh(np.linspace(-3, 3, 700))
    model = {
        "tables": {"cubic": {"x": v, "y": v - v**3 / 3}},
        "state": {"x": 1, "y": 0},
        "equations": {"x": "cubic(x) - y", "y": "x"},
    }
    typed = model | {"equations": {"x": "x - x^3/3 - y", "y": "x"}}
    assert skewflow.lyapunov(model).exponents.values == pytest.approx(skewflow.lyapunov(typed).exponents, abs=2e-5)


def test_a_rough_potential_keeps_its_energy():
    q = np.sort(np.random.default_rng(1).uniform(-3, 3, 60))
    potential = q**2 / 2 + 0.02 * np.cos(7 * q)
    model = {
        "kind": "hamiltonian",
        "hamiltonian": "p^2/2 + V(q)",
        "tables": {"V": {"x": q, "y": potential}},
        "coordinates": {"q": 2},
        "momenta": {"p": 0},
    }
    spline = interpolate.CubicSpline(q, potential)
    exact = integrate.solve_ivp(
        lambda t, y: [y[1], -spline(y[0], 1)], (0, 20), [2, 0], method="DOP853", rtol=1e-13, atol=1e-13, max_step=0.01
    )
    result = skewflow.integrate(model, time=20)
    assert result.q == pytest.approx(exact.y[0, -1], abs=1e-6)
    assert result.energy_drift < 1e-7


def test_a_million_rows_take_few_steps_and_hide_no_pulse():
    t = np.linspace(0, 100, 1_000_001)
    shape = np.sin(t) + 50 * np.exp(-(((t - 97) / 0.01) ** 2))
    model = pickle.loads(pickle.dumps(skewflow.Model(driven({"x": t, "y": shape}, "f(t)"))))
    result = skewflow.integrate(model, time=100, statistics=True)
    assert result.x == pytest.approx(1 - np.cos(100) + 0.5 * np.sqrt(np.pi), abs=1e-7)
    assert result.steps < 2000
    assert len(model.text) < 1000


def test_a_qubit_under_a_measured_pulse_stays_on_its_sphere():
    t = np.linspace(0, 10, 201)
    shape = np.exp(-((t - 5) ** 2) / 4) + 1e-3 * np.random.default_rng(2).normal(size=t.size)
    model = {
        "kind": "matrix",
        "generator": [["-1i*delta", "-1i*f(t)"], ["-1i*f(t)", "1i*delta"]],
        "initial": [[1], [0]],
        "parameters": {"delta": 0.3},
        "tables": {"f": {"x": t, "y": shape}},
    }
    spline = interpolate.CubicSpline(t, shape)
    exact = integrate.solve_ivp(
        lambda t, y: -1j * np.array([[0.3, spline(t)], [spline(t), -0.3]]) @ y,
        (0, 10),
        [1 + 0j, 0],
        method="DOP853",
        rtol=1e-12,
        atol=1e-12,
        max_step=0.01,
    )
    for precision, error in [("double", 1e-8), ("single", 1e-4)]:
        result = skewflow.integrate(model, time=10, precision=precision)
        assert result.Y_2_1_im == pytest.approx(exact.y[1, -1].imag, abs=error)
        assert result.defect < error / 2


@pytest.mark.parametrize(
    "text",
    [
        "t,i,q\n0,9,1\n1,9,3\n2,9,7\n",
        "\ufeffScope 2\r\n\r\nt;i;Q\r\ns;V;V\r\n2,0;9;7\r\n1,0;9;3\r\n\r\n0;9;1,0\r\n",
        "sample,q,Time (s)\n1,1,0\n2,3,1\n3,7,2\n",
        ",t,i,q\n0,0,9,1\n1,1,9,3\n2,2,9,7\n",
    ],
)
def test_files_are_read_as_people_save_them(text):
    Path("f.csv").write_bytes(text.encode())
    model = skewflow.Model(driven({"file": "f.csv", "column": "q", "interpolation": "linear"}))
    assert model.rhs(1.5, [0]) == pytest.approx([5])


def test_numpy_files_may_have_columns_or_rows():
    for array in (np.c_[KNOTS, VALUES], np.array([KNOTS, VALUES])):
        np.save("f.npy", array)
        assert skewflow.Model(driven({"file": "f.npy"})).rhs(2, [0]) == pytest.approx(reference_of("cubic")([2]))


@pytest.mark.parametrize(
    ("text", "table", "words"),
    [
        ("t,f\n0,1\n1,2\n1,3\n2,0\n", {}, "line 4 repeats 1"),
        ("t,f\n0,1\n2,2\n1,3\n3,0\n", {}, "line 4 has 1 after 2"),
        ("t,a,b\n0,1,1\n1,2,2\n2,2,2\n", {}, 'column = "a"'),
        ("t,abc,b\n0,1,1\n1,2,2\n2,2,2\n", {"column": "abd"}, "did you mean 'abc'"),
        ("t,f\n0,1\n#DIV/0!,2\n2,0\n", {}, "f.csv:3"),
        ("v,f,t\n5,1,0\n7,2,1\n8,0,2\n", {"column": "f"}, "could be the first column"),
        ("t,f\n0,1\n1,\n2,0\n", {}, "f.csv:3"),
        ("t,f\n0,1\n1,2\n2,0\n", {"outside": "periodic"}, "first one's value"),
        ("t,f\n0,1\n1,2\n", {"interpolation": "qubic"}, "did you mean 'cubic'"),
    ],
)
def test_faults_of_tables_are_named(text, table, words):
    Path("f.csv").write_text(text)
    assert words in message(driven({"file": "f.csv"} | table))


def test_a_store_knows_its_tables():
    Path("m.toml").write_text('[tables]\nf = { file = "f.csv" }\n[state]\nx = 0\n[equations]\nx = "f(t)"\n')
    Path("f.csv").write_text("0,0\n10,2\n")
    run("integrate m.toml -o s.zarr")
    assert load("s.zarr").x == pytest.approx(10)
    Path("f.csv").write_text("0,0\n10,3\n")
    assert "f.csv: checksums" in run("integrate m.toml -o s.zarr", code=2)
