"""SymPy's expressions in the language of model files. Only imported when one turns up."""

import functools
from typing import Any

from sympy.core.function import AppliedUndef
from sympy.printing.str import StrPrinter

_RENAMED = {"Abs": "abs", "Mod": "mod", "ceiling": "ceil", "conjugate": "conj", "re": "real", "im": "imag"}


class ModelPrinter(StrPrinter):  # type: ignore[misc]
    def _print_Float(self, number: Any) -> str:
        # SymPy would print fifteen digits.
        return repr(float(number))

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, _: Any) -> str:
        return "1i"

    def _print_Function(self, call: Any) -> str:
        name = str(call.func.__name__)
        if isinstance(call, AppliedUndef) and [str(argument) for argument in call.args] == ["t"]:
            return name
        return f"{_RENAMED.get(name, name)}({self.stringify(call.args, ', ')})"

    def _print_LatticeOp(self, call: Any) -> str:
        pattern = {"Min": "min({}, {})", "Max": "max({}, {})"}.get(call.func.__name__)
        return self._folded(pattern, call) if pattern else str(super()._print_LatticeOp(call))

    _print_Min = _print_Max = _print_LatticeOp

    def _print_And(self, call: Any) -> str:
        return self._folded("min({}, {})", call)

    def _print_Or(self, call: Any) -> str:
        return self._folded("max({}, {})", call)

    def _print_Relational(self, relation: Any) -> str:
        return f"({self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)})"

    def _print_Piecewise(self, pieces: Any) -> str:
        text = "sqrt(-1)"  # Where no piece holds, it is not a number.
        for value, condition in reversed(pieces.args):
            always = not condition.free_symbols
            text = self._print(value) if always else f"if({self._print(condition)}, {self._print(value)}, {text})"
        return text

    def _folded(self, pattern: str, call: Any) -> str:
        return str(functools.reduce(pattern.format, map(self._print, call.args)))
