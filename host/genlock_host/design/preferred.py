"""Preferred component values (IEC 60063)."""

import math

# E24 and its subsets predate the rounding rule that gives E96.
_E24 = (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30, 33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)  # fmt: skip  # noqa: E501
_E96 = tuple(round(100 * 10 ** (step / 96)) for step in range(96))
SERIES = {"E6": _E24[::4], "E12": _E24[::2], "E24": _E24, "E48": _E96[::2], "E96": _E96}


def nearest(value: float, series: str) -> float:
    """The preferred value with the least relative error."""
    steps = SERIES[series]
    exponent = math.floor(math.log10(value / steps[0]))
    candidates = (float(f"{step}e{power}") for power in (exponent, exponent + 1) for step in steps)
    return min(candidates, key=lambda candidate: abs(math.log(candidate / value)))
