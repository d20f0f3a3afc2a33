"""Ensembles of dynamical systems and their Lyapunov spectra, from typed equations.

Each command of the `skewflow` program is a function here, with the same options.
"""

from . import _ensembles
from ._core import InputError, RunError
from ._core import version as __version__
from ._ensembles import *  # noqa: F403
from ._krylov import krylov
from ._model import Model, models
from ._results import report
from ._tools import analyze, bench, devices, methods, plot

__all__ = [
    "InputError",
    "Model",
    "RunError",
    "__version__",
    "analyze",
    "bench",
    "devices",
    "krylov",
    "methods",
    "models",
    "plot",
    "report",
]
__all__ += _ensembles.__all__
