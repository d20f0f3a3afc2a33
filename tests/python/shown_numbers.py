"""Compares a table in the manual with what the program prints. Chaos gives other digits on another processor."""

import math

# Of the two runs together. The errors have ten degrees of freedom, so chance exceeds this once in two thousand times.
ERRORS = 5
# Two such errors differ by more than this factor once in ten thousand times.
ERROR_RATIO = 4
# Smaller errors are those of regular orbits, which depend on where the steps happen to fall.
SHARP = 2e-6


def as_number(word):
    try:
        return float(word)
    except ValueError:
        return math.nan if word == "-" else None


def records(text):
    """A table's rows by their headings; or else one record, in which each number has the word before it as its name."""
    lines = [line.split() for line in text.strip().splitlines()]
    if len({len(line) for line in lines}) == 1 and all(as_number(word) is None for word in lines[0]):
        return [dict(zip(lines[0], line, strict=True)) for line in lines[1:]]
    words = text.split()
    return [{name: word for name, word in zip(words, words[1:], strict=False) if as_number(word) is not None}]


def error_column(name):
    if name.startswith("lambda_"):
        return name.replace("lambda_", "error_")
    return name.removesuffix("_mean") + "_error"


def agrees(name, shown, printed):
    a, b = as_number(shown[name]), as_number(printed[name])
    if a is None or b is None:
        return shown[name] == printed[name]

    def allowed(column):
        return ERRORS * math.hypot(as_number(shown[error_column(column)]), as_number(printed[error_column(column)]))

    exponents = [column for column in shown if column.startswith("lambda_") and error_column(column) in shown]
    derived = name in ("kaplan_yorke", "kolmogorov_sinai")
    if math.isnan(a) or math.isnan(b):
        # Whether these two are defined can turn on the sign of an exponent that is zero.
        has_zero = derived and any(abs(as_number(shown[column])) < allowed(column) for column in exponents)
        return has_zero or math.isnan(a) == math.isnan(b)
    if "error" in name:
        return max(a, b) < SHARP or 1 / ERROR_RATIO < a / b < ERROR_RATIO
    if error_column(name) in shown:
        return abs(a - b) <= allowed(name)
    if derived:
        unit = abs(as_number(shown[exponents[-1]])) if name == "kaplan_yorke" else 1
        return abs(a - b) <= sum(allowed(column) for column in exponents) / unit
    if "kind" in shown and name not in ("attractor", "fraction"):
        # An attractor's exponent comes from a run of 1000. Its point is any of its points, unless it has only one.
        return abs(a - b) < 2e-3 if name == "lambda_1" else shown["kind"] != "fixed-point" or abs(a - b) < 1e-6
    return math.isclose(a, b, rel_tol=1e-6)


def differences(shown, printed):
    """The names of the numbers that do not agree."""
    pairs = zip(records(shown), records(printed), strict=True)
    return [name for left, right in pairs for name in left if name not in right or not agrees(name, left, right)]
