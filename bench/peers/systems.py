"""The systems of the comparison. The flows' parameters are those in Gilpin's collection `dysts`."""

from typing import Any


def _flow(start: list[float], *slopes: str) -> dict[str, Any]:
    return {"state": dict(zip("xyzw", start, strict=False)), "equations": dict(zip("xyzw", slopes, strict=False))}


FLOWS = {
    "lorenz": _flow([-6, -7, 24], "10*(y - x)", "x*(28 - z) - y", "x*y - 2.667*z"),
    "rossler": _flow([6.5, 0.5, 0.3], "-y - z", "x + 0.2*y", "0.2 + z*(x - 5.7)"),
    "chen": _flow([3.3, 5.3, 19.4], "35*(y - x)", "28*y - x*(7 + z)", "x*y - 3*z"),
    "halvorsen": _flow(
        [-8.7, -2.5, 0.1], "-1.4*x - 4*(y + z) - y^2", "-1.4*y - 4*(z + x) - z^2", "-1.4*z - 4*(x + y) - x^2"
    ),
    "hyper-lorenz": _flow([-9.2, -0.7, 16.4, -145], "10*(y - x) + w", "x*(28 - z) - y", "x*y - 2.667*z", "1.1*w - x*z"),
    "van-der-pol": _flow([-1.5, 0.2], "y", "8.53*(1 - x^2)*y - x + 1.2*sin(0.63*t)"),
    "abc": _flow([1, 2, 3], "1.73205*sin(z) + cos(y)", "1.41421*sin(x) + 1.73205*cos(z)", "sin(y) + 1.41421*cos(x)"),
    "lorenz-84": _flow(
        [1.9, -0.1, -1.7], "1.32*(4.83 - x) - y^2 - z^2", "x*(y - 7.91*z) - y + 4.194", "x*(7.91*y + z) - z"
    ),
    "blasius": _flow(
        [4, 5.1, 0.017], "x - 0.2*x*y/(1 + 0.05*x)", "0.2*x*y/(1 + 0.05*x) - y - y*z", "y*z - 10*(z - 0.006)"
    ),
    "sprott-g": _flow([-0.77, -0.75, 1.3], "0.4*x + z", "x*z - y", "y - x"),
    "newton-leipnik": _flow([0.29, 0.11, 0.29], "y - 0.4*x + 10*y*z", "5*x*z - x - 0.4*y", "0.175*z - 5*x*y"),
    "moore-spiegel": _flow([-3.5, 19.7, -3.8], "y", "10*z", "(9 - x^2)*y - z - 4*x"),
}


def _hamiltonian(energy: str, start: list[float]) -> dict[str, Any]:
    return {
        "kind": "hamiltonian",
        "hamiltonian": energy,
        "coordinates": dict(zip("xy", start[:2], strict=True)),
        "momenta": dict(zip("zw", start[2:], strict=True)),
    }


HAMILTONIANS = {
    "henon-heiles": _hamiltonian("(z^2 + w^2 + x^2 + y^2)/2 + x^2*y - y^3/3", [0, -0.25, 0.42, 0]),
    "double-pendulum": _hamiltonian(
        "(z^2 + 2*w^2 - 2*z*w*cos(x - y))/(2*(1 + sin(x - y)^2)) - 2*cos(x) - cos(y)", [2, 1, 0, 0]
    ),
}

HENON = {"kind": "map"} | _flow([0.1, 0.1], "1 - 1.4*x^2 + y", "0.3*x")
