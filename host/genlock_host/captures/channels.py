"""Decide from their edges which wires carry H, V or composite sync."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from genlock_host.captures.levels import Edges
from genlock_host.captures.recording import Array

LINE_HZ = (5e3, 250e3)
_FIELD_HZ = (15, 300)
MAX_V_NS = 3e6  # V blanking fits, and the rest of a field does not
_WINDOW_NS = 140e6  # three fields at 23 Hz
_WINDOWS_FOR_V = 4  # how long to go on looking for V once there is H
_MAX_EDGES = 100_000  # in a window: more is a clock or a bus
_MIN_LINES = 32
_H_NAME = re.compile(r"(?i)(?<![a-z])([hc][ _-]?(s|sync|out)|h|hd|sync)(?![a-z])")
_V_NAME = re.compile(r"(?i)(?<![a-z(\[])(v[ _-]?(s|sync|out)?|vd|vert(out)?)(?![a-z])")


class Found(NamedTuple):
    """Indices of wires."""

    line: int
    composite: bool
    v: int | None


class _Lines(NamedTuple):
    regular_ns: float  # the time spent in intervals that are like their neighbours
    duty: float
    composite: bool


def find_channels(
    blocks: Iterable[tuple[float, list[Edges]]],
    names: Sequence[str],
    line_wires: Sequence[int],
    v_wires: Sequence[int],
) -> Found | None:
    """The best of `line_wires` and of `v_wires`, from the first stretch that has sync.

    `blocks` gives the time reached and every wire's edges.
    """
    found = None
    tries = 0
    for window in _windows(blocks, len(names)):
        lines = {wire: seen for wire in line_wires if (seen := _as_lines(window[wire]))}
        if not lines:
            continue
        # Picture and display-enable wires are regular too, but they pause in each V interval.
        most_ns = max(seen.regular_ns for seen in lines.values())
        line = max(
            lines,
            key=lambda wire: (
                lines[wire].regular_ns > most_ns / 2 and bool(_H_NAME.search(names[wire])),
                lines[wire].regular_ns * (1 if lines[wire].duty < 0.2 else 0.8),
            ),
        )
        fields = {w: duty for w in v_wires if w != line and (duty := _v_duty(window[w]))}
        # V sync is narrower than V blanking.
        v = min(fields, key=lambda w: (not _V_NAME.search(names[w]), fields[w]), default=None)
        found = Found(line, lines[line].composite, v)
        tries += 1
        if v is not None or found.composite or tries == _WINDOWS_FOR_V:
            break
    return found


def _windows(blocks: Iterable[tuple[float, list[Edges]]], wires: int) -> Iterator[list[Array]]:
    """Each wire's edge times, one window at a time."""
    parts: list[list[Array]] = [[] for _ in range(wires)]
    counts = [0] * wires
    end_ns = _WINDOW_NS

    def window() -> list[Array]:
        return [np.concatenate([np.empty(0), *times]) for times in parts]

    for reached_ns, edges in blocks:
        rest = [each.times_ns for each in edges]
        while True:
            for wire, times_ns in enumerate(rest):
                taken, rest[wire] = np.split(times_ns, [np.searchsorted(times_ns, end_ns)])
                counts[wire] += len(taken)
                if counts[wire] > _MAX_EDGES:
                    parts[wire].clear()
                elif len(taken):
                    parts[wire].append(taken)
            if reached_ns < end_ns:
                break
            yield window()
            parts, counts = [[] for _ in range(wires)], [0] * wires
            end_ns = min([reached_ns, *(times[0] for times in rest if len(times))]) + _WINDOW_NS
    yield window()


def _pulses(times_ns: Array) -> tuple[Array, Array]:
    """Starts and widths. The pulses are at the level that is held for less long."""
    held_ns = np.diff(times_ns)
    first = int(np.quantile(held_ns[::2], 0.8) > np.quantile(held_ns[1::2], 0.8))
    return times_ns[first:-1:2], held_ns[first::2]


def _as_lines(times_ns: Array) -> _Lines | None:
    if len(times_ns) < 2 * _MIN_LINES:
        return None
    starts_ns, widths_ns = _pulses(times_ns)
    width_ns = np.quantile(widths_ns, 0.75)
    solid = widths_ns >= width_ns / 3
    starts_ns, widths_ns = starts_ns[solid], widths_ns[solid]
    periods_ns = np.diff(starts_ns)
    regular = periods_ns[1:][abs(np.diff(periods_ns)) < 0.08 * periods_ns[1:]]
    regular = regular[(1e9 / LINE_HZ[1] < regular) & (regular < 1e9 / LINE_HZ[0])]
    if len(regular) < max(_MIN_LINES, len(periods_ns) / 2):
        return None
    period_ns = np.median(regular)
    broad = (widths_ns > broad_ns(width_ns, period_ns)) & (widths_ns < 40 * period_ns)
    composite = 0 < np.mean(broad) < 0.15
    return _Lines(float(regular.sum()), float(width_ns / period_ns), bool(composite))


def broad_ns(usual_width_ns: float, period_ns: float) -> float:
    """A pulse of composite sync that is wider than this belongs to V."""
    return max(0.3 * period_ns, 1.3 * usual_width_ns)


def _v_duty(times_ns: Array) -> float | None:
    """The share of the time in pulses, if they come evenly at a field rate."""
    held_ns = np.diff(times_ns)
    pulses = (held_ns > 2e3) & (held_ns < MAX_V_NS)
    if not 2 <= np.sum(pulses) <= 100:
        return None
    periods_ns = np.diff(times_ns[:-1][pulses])
    usual_ns = np.sort(periods_ns)[len(periods_ns) // 2]
    alike = abs(periods_ns - usual_ns) < 0.02 * usual_ns
    if not 1e9 / _FIELD_HZ[1] < usual_ns < 1e9 / _FIELD_HZ[0] or np.mean(alike) < 0.3:
        return None
    return float(np.median(held_ns[pulses]) / usual_ns)
