"""XPPAUT's files. Where its meaning is in question, the expected values are those that XPPAUT 6.11 prints."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import skewflow
from program import load, run
from scipy import special


def ode(text, encoding="utf-8"):
    Path("m.ode").write_bytes(text.encode(encoding))
    return skewflow.Model("m.ode")


def message(text):
    with pytest.raises(skewflow.InputError) as error:
        ode(text)
    return str(error.value)


def slopes(text, t=0):
    model = ode(text)
    return model.rhs(t, model.initial()).tolist()


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("a^b^a", 64),
        ("-a**2", -4),
        ("a-(b-c)/(a*b)*(-a)", 4 / 3),
        ("heav(z)+2*heav(-1e-30)+4*sign(z)", 1),
        ("mod(-7,b)", 2),
        ("mod(7,-b)", 1),
        ("mod(-7,-b)", -4),
        ("flr(-2.5)+log(exp(1))+LOG10(100)", 0),
        ("a<b+c", 6),
        ("-a<z", 0),
        ("c>b>a", 0),
        ("a<b&b<c", 1),
        ("1|z+5", 6),
        ("5*1&1", 1),
        ("not(a)<b", 0),
        ("not(z)+a", 3),
        ("2*if(z)then(b)else(c)^2", 50),
        ("sum(1.7,3.7)of(i')+sum(3,1)of(i')", 6),
        ("sum(-1,1)of(i'^2*shift(b,i'))", 7),
        ("z/z+1/(1+(a/z)^2.5)", 0),
        ("1.e2+.5E+1+erfc(1)", 105 + special.erfc(1)),
    ],
)
def test_formulas_have_xppauts_values(formula, value):
    assert slopes(f"x'={formula}\npar a=2,b=3,c=5,z=0") == pytest.approx([value], abs=1e-14)


MESSY = """% Caf\xe9 model, 37 \xb0C \\
this line is a part of the comment
  # indented
" {gk=2} an action
Params GK=2  gl=.5, Rate = 3 ,unused
number two=2
!half=gl/TWO
p = 4
DV/DT = -gk*v + Floor(n) \\\t
   + p # a remark
n'=half*rate;
floor(N)=n+flr(n)
i v=1 N=2.5
aux P.E.=v^2
aux p=p
aux gl=gl
aux status=1
b v-v'
set other {gk=1, \\
 gl=2}
@ total=3, xp=v, dtmax=7, meth=cvode, nonsense
d
x'=anything \0 at all
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig"])
def test_files_are_read_as_they_are(line_end, encoding):
    model = ode(MESSY.replace("\n", line_end), encoding)
    assert (model.variables, model.parameters) == (["V", "n"], ["GK", "gl", "Rate", "unused", "half"])
    assert model.rhs(0, model.initial()).tolist() == [6.5, 0.75]


def test_names_ignore_case_in_options_and_give_way_to_columns():
    result = skewflow.integrate(ode(MESSY), sweep={"GL": [0, 1]})
    assert list(result)[1:7] == ["V", "n", "P_E", "p", "gl_aux", "status_value"]
    assert result.n.values == pytest.approx([2.5, 7])
    assert skewflow.section("m.ode", where="N - 3", time=1).t.dropna("crossing").item() == pytest.approx(2 / 3)


def test_the_printed_model_gives_the_same_bits():
    model = ode(MESSY)
    Path("m.toml").write_text(run("models m.ode"))
    for name in ("ode", "toml"):
        run(f"integrate m.{name} --sweep GK=1:2:5 -o {name}.csv")
    assert Path("ode.csv").read_text() == Path("toml.csv").read_text()
    assert pickle.loads(pickle.dumps(model)).text == Path("m.toml").read_text()
    run("integrate m.ode -o s.zarr")
    assert load("s.zarr").t == 3


def test_arrays_and_blocks_keep_xppauts_order():
    text = """x[1..2]'=[j*2]+a[j+1]
        %[0..1]
        u[j]'=f([j])
        w[j]'=shift(w[j],-1)
        %
        f(k)=sum(0,n)of(shift(x1,i'))+shift(x1,k)
        x[1..2](0)=10*[j]
        init u[0..1]=1, w[j]=2
        par a[2..3]=[j]
        par n=1"""
    assert slopes(text) == [4, 7, 40, 1, 50, 1]
    model = ode(text)
    assert model.variables == ["x1", "x2", "u0", "w0", "u1", "w1"]
    # A sweep of it could not change the number of terms.
    assert "n" not in model.parameters


def test_tables_are_linear_and_follow_their_parameters():
    Path("f.tab").write_bytes(b"3\r\n0\r\n1\r\n1\r\n5\r\n2\r\n")
    Path("more.inc").write_text("par a=1\n")
    model = ode("x'=f(t)\ny'=g(t)\ntable f f.tab\ntable g % 3 0 1 t^2+a\n#include more.inc")
    assert [model.rhs(t, [0, 0])[0] for t in (-0.2, 0.55, 1.3)] == pytest.approx([-0.6, 4.7, 0.2])
    assert [model.rhs(t, [0, 0])[1] for t in (-1, 0.2, 2)] == pytest.approx([0.5, 1.1, 3.5])
    assert skewflow.integrate(model, time=1, sweep={"a": [0, 1]}).y.values == pytest.approx([0.375, 1.375])


def test_an_event_assigns_in_turn_and_may_set_parameters():
    text = """x'=speed
        !speed=a
        y'=0
        z'=0
        old=2*x
        f(k)=k*x
        par a=1,b=4
        global 1 x-.25 {x=5;y=f(1);x=x+1;z=old;a=3}
        global 1 t {x=100}
        global 0 t {y=b;z=y+1}
        global -1 {2-t} {arret=1}"""
    model = ode(text)
    assert model.initial({"b": 7}).tolist() == [0, 7, 8, 1]
    result = skewflow.integrate(model)
    assert [result[name] for name in ("t", "x", "y", "z", "a")] == pytest.approx([2, 11.25, 5, 0.5, 3])


@pytest.mark.parametrize(("start", "end"), [("init x=3", 3), ("x(0)=3", 6), ("x(0)=3+t", 4.5), ("x(0)=3\ni x=1", 4)])
def test_the_past_is_zero_unless_it_is_given(start, end):
    assert skewflow.integrate(ode(f"x'=delay(x,2)\n{start}\n@ delay=3,total=1")).x == pytest.approx(end)


def test_maps_and_their_random_numbers():
    assert skewflow.integrate(ode("x'=x+t\n@ meth=discrete,total=3,t0=2")).x == 9
    model = ode("x(t+1)=x+u(2)-u(2)+normal(1,3)+w\nu(a)=ran(a)\nwiener w\n@ total=1")
    x = skewflow.integrate(model, samples=40000).x
    assert [x.mean(), x.var()] == pytest.approx([1, 2 / 3 + 9 + 1], rel=0.05)


def test_wiener_noise_is_itos():
    with pytest.warns(RuntimeWarning, match="m.ode:4: this aux is left out"):
        x = skewflow.integrate(ode("x'=x*w\nwiener w\ninit x=1\naux i=w\n@ total=.5"), samples=20000).x
    assert x.mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("options", "first", "last"),
    [("", 0, 20), ("total=3,trans=2", 2, 3), ("t0=1,total=3", 1, 4), ("total=1,dt=-.5", 0, -1)],
)
def test_its_times_are_the_defaults_of_integrate(options, first, last):
    t = skewflow.integrate(ode(f"x'=1\n@ {options}"), save_every=0.5).t.values
    assert [t[0], t[-1]] == [first, last]


@pytest.mark.parametrize(
    ("text", "slope", "words"),
    [
        ("x'=a\npar a=1/4", 1, "m.ode:2: XPPAUT reads only a number here, so '1/4' means 1"),
        ("x'=x\nx(0)=a\npar a=3", 0, "m.ode:2: XPPAUT reads only a number as the initial value"),
        ("x'=t>1+2", 2, r"m.ode:1: .*means \(x > a\) \+ b"),
        ("x'=1\nconst a=2", 1, "m.ode:2: .*skipped"),
        ("x'=1\ndummy text\ny'=2", 1, "m.ode:2: .*the rest of the file is not read"),
    ],
)
def test_xppauts_surprises_are_kept_and_named(text, slope, words):
    assert slopes(text) == [slope]
    with pytest.warns(RuntimeWarning, match=words):
        skewflow.integrate("m.ode", time=0)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("markov z 2", "Markov variables are not supported"),
        ("u(t)=1+int{exp(-t)#u}", "Volterra integrals are not supported"),
        ("volt u=1", "Volterra integrals are not supported"),
        ("0=x+y", "algebraic equations are not supported"),
        ("special k=conv(even,3,1,w,x)", "'special' sums are not supported"),
        ("export {x} {y}", "'export' and libraries are not supported"),
        ("y'=ran(1)", "takes its noise from 'wiener'"),
        ("y'=besselj(0,x)", "'besselj' is not supported"),
        ("y'=shift(x,flr(t))", "a shift that changes along the orbit"),
        ("y'=shift(x,2)", "leads out of the model"),
        ("y'=gain*x", "unknown name 'gain'"),
        ("y'=(x+1", "expected ')', found the end"),
        ("par X=1", "'X' is already defined"),
        ("init z=1", "unknown name 'z'"),
        ("y[1..2]'=[2*j]", "an index is"),
        ("y[1..999999999]'=1", "larger than the limit"),
        ("table f none.tab", "there is no file"),
        ("a=a+1", "circular definition"),
        ("y'=delay(x,1+x^2)", "depends on the state"),
    ],
)
def test_faults_point_into_the_file(line, words):
    found = message(f"x'=1\n\n{line}\ndone")
    assert found.startswith("m.ode:3:")
    assert words in found
    assert line in found


def test_a_guard_of_a_quotient_holds_at_a_start_on_its_surface():
    model = {"state": {"a": 0, "b": 0}, "equations": {"a": 1, "b": "if(a > 0, (a + a^2)/(2*a), 0)"}}
    assert skewflow.integrate(model, time=2).b == pytest.approx(2, rel=1e-8)


DECAY = {"parameters": {"k": 1}, "state": {"x": 1}, "equations": {"x": "-k*x"}}


def test_options_override_a_models_defaults():
    defaults = {"integrate": {"time": "2/k", "tolerance": 1e-12, "columns": ["x"]}, "section": {"where": "0.5 - x"}}
    model = skewflow.Model(DECAY | {"defaults": defaults})
    assert skewflow.integrate(model, sweep={"k": [1, 4]}).x.values == pytest.approx(np.exp(-2), rel=1e-11)
    assert skewflow.integrate(model, time=1, step=0.5, method="euler").x == 0.25
    assert skewflow.section(model, time=1).t[0] == pytest.approx(np.log(2))
    assert skewflow.section(model, time=1, period=0.5).t[-1] == 1


@pytest.mark.parametrize(
    ("defaults", "words"),
    [
        ({"integrat": {}}, "did you mean 'integrate'"),
        ({"integrate": {"exponents": 1}}, "unknown key 'exponents'"),
        ({"integrate": {"output": "x.zarr"}}, "unknown key 'output'"),
        ({"lyapunov": {"step": -1}}, "must be greater than 0"),
    ],
)
def test_faults_of_defaults_are_named(defaults, words):
    with pytest.raises(skewflow.InputError, match=rf"model:\d+:\d+: .*{words}"):
        skewflow.integrate(DECAY | {"defaults": defaults})
