"""The line period over time and its histogram, gathered in fixed memory."""

import math
from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from genlock_host.errors import GenlockError

_COLUMNS = 1000
_BARS = 120


class _Periods:
    """The extremes in each column of the plot, and a count of each period to 4 digits or so."""

    def __init__(self) -> None:
        self.lows_us = [math.inf] * _COLUMNS
        self.highs_us = [-math.inf] * _COLUMNS
        self.counts: Counter[float] = Counter()

    def add(self, column: int, period_us: float) -> None:
        self.lows_us[column] = min(self.lows_us[column], period_us)
        self.highs_us[column] = max(self.highs_us[column], period_us)
        mantissa, exponent = math.frexp(period_us)
        self.counts[math.ldexp(round(mantissa * 2**15), exponent - 15)] += 1


class PeriodPlot:
    def __init__(self, duration_ms: float) -> None:
        self._duration_ms = duration_ms
        self._all, self._usual = _Periods(), _Periods()

    def add(self, end_ns: float, interval_ns: float, usual: bool) -> None:
        column = min(int(end_ns / 1e6 / self._duration_ms * _COLUMNS), _COLUMNS - 1)
        self._all.add(column, interval_ns / 1e3)
        if usual:
            self._usual.add(column, interval_ns / 1e3)

    def save(self, path: Path, title: str) -> None:
        figure = Figure(figsize=(10, 6), layout="constrained")
        figure.suptitle(title, parse_math=False)
        rows = figure.subplots(2, 2, width_ratios=(4, 1), sharex="col", sharey="row")
        times_ms = (np.arange(_COLUMNS) + 0.5) * self._duration_ms / _COLUMNS
        views = (("Every H interval", self._all), ("Lines that were on time", self._usual))
        for (trace, histogram), (heading, periods) in zip(rows, views, strict=True):
            seen = np.isfinite(periods.lows_us)
            lows, highs = np.array(periods.lows_us)[seen], np.array(periods.highs_us)[seen]
            trace.vlines(times_ms[seen], lows, highs, linewidth=0.7, color="#9dbfdd")
            trace.plot(times_ms[seen], lows, "C0.", times_ms[seen], highs, "C0.", markersize=2)
            trace.set(title=heading, ylabel="Period (µs)", xlim=(0, self._duration_ms))
            trace.ticklabel_format(useOffset=False)
            trace.grid(alpha=0.3)
            if not periods.counts:
                continue
            # A clean source still gets an axis 50 ns tall, not one of rounding errors.
            span_us = (min(periods.counts) - 0.025, max(periods.counts) + 0.025)
            histogram.hist(
                list(periods.counts),
                _BARS,
                range=span_us,
                weights=list(periods.counts.values()),
                orientation="horizontal",
                log=True,
            )
            histogram.set_xlim(left=0.5)
        rows[1][0].set_xlabel("Time (ms)")
        rows[1][1].set_xlabel("Lines")
        try:
            figure.savefig(path, dpi=120)
        except OSError as error:
            raise GenlockError(f"{path}: {error.strerror}") from error
