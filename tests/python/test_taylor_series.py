"""One Taylor step against the series that mpmath gives."""

import mpmath
import numpy as np
import skewflow

FUNCTIONS = (
    "sqrt(u); cbrt(u); exp(u); expm1(u); log(u); log1p(u); log2(u); log10(u); erf(u); erfc(u); sin(u); cos(u); "
    "tan(u); asin(u); "
    "acos(u); atan(u); sinh(u); cosh(u); tanh(u); asinh(u); acosh(1 + u); atanh(u); atan2(u, t - 1); hypot(u, 1 + t); "
    "u**2; u**5; u**-1.5; 1/sqrt(u); 2**u; u**u; (1 + t)/u; t*u; t**3; sin(t)"
)
ORDER = 11


def test_each_function_has_its_known_series():
    functions = FUNCTIONS.split("; ")
    equations = {"u": "u"} | {f"y{i}": text for i, text in enumerate(functions)}
    model = {"state": dict.fromkeys(equations, 0) | {"u": 0.5}, "equations": equations}
    names = vars(mpmath) | {"log2": lambda u: mpmath.log(u, 2)}
    with mpmath.workdps(40):
        series = [
            mpmath.taylor(lambda t, text=text: eval(text, names | {"t": t, "u": mpmath.exp(t) / 2}), 0, ORDER - 1)
            for text in functions
        ]
    # Beyond the radius of convergence, so that the last coefficients count as much as the first.
    for h in (0.1, 1, -2, 5):
        result = skewflow.integrate(model, method="taylor", tolerance=1e-8, step=abs(h), time=h)
        for i, coefficients in enumerate(series):
            terms = np.array([float(c) * h ** (k + 1) / (k + 1) for k, c in enumerate(coefficients)])
            assert abs(result[f"y{i}"] - terms.sum()) < 1e-11 * np.abs(terms).sum(), (functions[i], h)
