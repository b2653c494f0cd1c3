"""Work out from a CSV file's first lines how its cells are written and what its columns are."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from genlock_host.captures.recording import (
    UNIT_NS,
    parse_number,
    parse_sample_rate_hz,
    quote,
    tidy_names,
)
from genlock_host.errors import GenlockError

_UNITS_NS = UNIT_NS | {"sec": 1e9, "msec": 1e6, "usec": 1e3, "nsec": 1.0}
for _prefix, _word in zip(UNIT_NS, ("", "milli", "micro", "nano", "pico", "femto"), strict=True):
    _UNITS_NS[f"{_word}second"] = _UNITS_NS[f"{_word}seconds"] = UNIT_NS[_prefix]
_VOLTS = {"v": 1.0, "v dc": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "mv dc": 1e-3}
_TRUTH = {"true": 1.0, "false": 0.0, "high": 1.0, "low": 0.0}
_TIME_NAME = re.compile(r"(time|timestamp|t|zeit|temps|tiempo|tempo|tijd)(?![a-z0-9])")
_SAMPLE_NAME = re.compile(r"samples?( ?(number|no\.?|index|#))?")
_RATE_LINE = re.compile(r"sampl(?:e|ing)[ _]?rate\W+(\d[\w.,+/]*(?: \w+[\w/]*)?)", re.IGNORECASE)
# A row that starts with a spreadsheet's #DIV/0! or #N/A, or with an empty cell, is not a comment.
_COMMENT = re.compile(r'[ \t"]*(#(?![A-Z/0]+[!?]|N/A)|;(?![0-9])|%|//|FRAME-)')
_CHANNELS_LINE = re.compile(r"; Channels \(\d+/\d+\): (.*)")
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(\.\d+)?(?:Z|[-+]\d\d:?\d\d)?", re.ASCII)


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None  # None: runs of spaces

    def cells(self, line: str) -> list[str]:
        """Without the empty cells that spreadsheets leave at the end."""
        if self.delimiter is None:
            cells = line.split()
        elif '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        else:
            cells = line.split(self.delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    preamble: list[str]  # the lines before the data
    width: int
    names: list[str]
    columns: list[int]  # of each name
    volts: list[float]  # per unit of each name's values
    time_column: int | None  # None: each row is one sample
    tick_ns: float  # per unit of that column, or per row


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def parse_value(cell: str) -> float | None:
    """A number, with a decimal point or comma."""
    value = parse_number(cell.replace(",", ".").replace("\u2212", "-"))
    return _TRUTH.get(cell.lower()) if value is None else value


def parse_time(cell: str) -> tuple[int, float] | None:
    """A cell that carries its own unit, '1.5 ms' or ISO 8601, as whole seconds and further ns."""
    if match := _STAMP.fullmatch(cell):
        try:
            seconds = np.datetime64(f"{match[1]}T{match[2]}", "s").astype(int)
        except ValueError:
            return None
        return int(seconds), float(match[3] or 0) * 1e9
    if match := re.fullmatch(r"(.*[0-9]) ?([munpf]?s)", _plain(cell)):
        value = parse_value(match[1])
        return None if value is None else (0, value * UNIT_NS[match[2]])
    return None


def find_layout(head: list[str]) -> Layout:
    dialect, start, width = _find_data(head)
    preamble = _without_bad_rows(head[:start], dialect, width)
    rows = [
        cells
        for line in head[start : start + 50]
        if not is_comment(line) and len(cells := dialect.cells(line)) == width
    ]
    labels, units = _find_labels(preamble, dialect, width)
    rate_hz = _find_rate_hz(preamble)
    time_column = _find_time_column(labels, units, rows, rate_hz)
    if time_column is not None:
        times = [row[time_column] for row in rows]
        tick_ns = _find_tick_ns(labels[time_column], units[time_column], times, rate_hz)
    elif rate_hz:
        tick_ns = 1e9 / rate_hz
    else:
        raise GenlockError(
            "no time column and no sample rate; name a column like 'Time [s]', "
            "or add a first line like '; Samplerate: 24 MHz'"
        )

    columns = [
        column
        for column in range(width)
        if column != time_column and parse_value(rows[0][column]) is not None
    ]
    names = [labels[column] or f"D{number}" for number, column in enumerate(columns)]
    for line in preamble:
        # sigrok puts the names in a comment, and by default only units over the columns.
        if (match := _CHANNELS_LINE.search(line)) and not any(labels[c] for c in columns):
            listed = re.split(r"\s*[,;\t]\s*", match[1].strip('",;\t '))
            names = listed if len(listed) == len(columns) else names
    volts = [_VOLTS.get(units[column] or _unit_in(labels[column]), 1.0) for column in columns]
    return Layout(dialect, preamble, width, tidy_names(names), columns, volts, time_column, tick_ns)


def _find_data(head: list[str]) -> tuple[Dialect, int, int]:
    """The dialect, the number of lines before the data, and the cells in a row."""
    last = [line for line in head if line.strip(' \t,;|"') and not is_comment(line)][-25:]
    shape: tuple[bool, ...] = ()
    dialect = Dialect(",")
    for delimiter in (";", "\t", "|", ",", None):
        trial = Dialect(delimiter)
        shapes = Counter(_shape(trial, line) for line in reversed(last))
        common = next((found for found, _ in shapes.most_common() if any(found)), ())
        # Spaces come last, and only split what nothing else does: '0.5, 1' has both.
        if sum(common) > sum(shape) and sum(shape) < 2:
            dialect, shape = trial, common
    if not shape:
        raise GenlockError("no rows of numbers; it should be a sigrok session, VCD or CSV file")
    start = next(
        number
        for number, line in enumerate(head)
        if not is_comment(line) and _shape(dialect, line) == shape
    )
    return dialect, start, len(shape)


def _shape(dialect: Dialect, line: str) -> tuple[bool, ...]:
    """Which cells are numbers. Under spaces or no delimiter at all, a comma is not a decimal."""
    cells = dialect.cells(line)
    if "," in line and (dialect.delimiter is None or len(cells) == 1):
        return ()
    return tuple(parse_value(cell) is not None or parse_time(cell) is not None for cell in cells)


def _without_bad_rows(preamble: list[str], dialect: Dialect, width: int) -> list[str]:
    """A line with numbers below the header is a damaged row, to be refused and not passed over."""
    end = len(preamble)
    for number in reversed(range(end)):
        if is_comment(preamble[number]) or _RATE_LINE.search(preamble[number]):
            continue
        cells = dialect.cells(preamble[number])
        if len(cells) >= width and any(_TIME_NAME.match(_plain(cell)) for cell in cells):
            return preamble[:end]
        if any(parse_value(cell) is not None for cell in cells):
            end = number
    return preamble


def _find_labels(preamble: list[str], dialect: Dialect, width: int) -> tuple[list[str], list[str]]:
    """Each column's label and unit, from the last rows above the data. Either may be empty."""
    labels, units = [""] * width, [""] * width
    lines = [line for line in preamble if not is_comment(line)] or [
        line.lstrip("#% ") for line in preamble if line.startswith(("#", "%"))
    ]
    for line in reversed(lines):
        cells = dialect.cells(line)
        if len(cells) > 1 and _TIME_NAME.match(_plain(cells[0])) and _unit_in(cells[0]):
            if len(cells) < width:
                raise GenlockError(
                    f"the header has {len(cells)} columns and the rows have {width}; "
                    "if the numbers have decimal commas, separate the cells with semicolons"
                )
            del cells[width:]  # the last columns are empty
        if len(cells) != width or _RATE_LINE.search(line):
            continue
        words = [_plain(cell).strip("()[]") for cell in cells]
        is_units = all(word in {*_UNITS_NS, *_VOLTS, "logic", "samples"} for word in words)
        if is_units and not any(units):
            units = words
        else:
            return cells, units
    return labels, units


def _find_rate_hz(preamble: list[str]) -> float | None:
    for line in preamble:
        if match := _RATE_LINE.search(line):
            return parse_sample_rate_hz(match[1].rstrip(", "))
    return None


def _find_time_column(
    labels: list[str], units: list[str], rows: list[list[str]], rate_hz: float | None
) -> int | None:
    timed = [
        column
        for column, (label, unit) in enumerate(zip(map(_plain, labels), units, strict=True))
        if _TIME_NAME.match(label) or (unit or _unit_in(label) or label) in _UNITS_NS
    ]
    # A channel may be called T or S, but not 'Time [s]'.
    if sum(len(labels[column]) > 3 for column in timed) > 1:
        raise GenlockError(
            "several time columns; export the digital and the analogue channels separately"
        )
    if timed and (timed[0] == 0 or len(labels[timed[0]]) > 3):
        return timed[0]
    if parse_time(rows[0][0]) or units[0] == "samples" or _SAMPLE_NAME.fullmatch(_plain(labels[0])):
        return 0
    first = [value for row in rows if (value := parse_value(row[0])) is not None]
    rising = len(set(first)) > 2 and first == sorted(first)
    return 0 if rising and not rate_hz else None


def _find_tick_ns(label: str, unit: str, times: list[str], rate_hz: float | None) -> float:
    if parse_time(times[0]):
        return 1.0
    unit = unit or _unit_in(label) or _plain(label)
    whole = all(re.fullmatch("-?[0-9]+", time) for time in times)
    if _SAMPLE_NAME.fullmatch(unit):
        if not rate_hz:
            raise GenlockError(
                "the rows have sample numbers but no rate; export times, "
                "or add a first line like '; Samplerate: 24 MHz'"
            )
        return 1e9 / rate_hz
    if unit not in _UNITS_NS and _unit_in(label):
        raise GenlockError(f"unknown time unit in {quote(label)}; use s, ms, us, ns or ps")
    if rate_hz and whole:
        # sigrok counts in the largest unit that resolves a sample. Version 0.5 starts at one
        # period, and rounds that period down: at 12 MHz it counts 83 ns for each 83.33.
        own_ns = next(ns for ns in UNIT_NS.values() if ns * rate_hz <= 1e9)
        period = int(1e9 / own_ns / rate_hz)
        if _UNITS_NS.get(unit, own_ns) == own_ns:
            rounded = times[0] == str(period) and not any(float(t) % period for t in times)
            return 1e9 / rate_hz / period if rounded else own_ns
    if unit not in _UNITS_NS and whole:
        raise GenlockError("the time column has no unit; name it like 'Time [ns]'")
    return _UNITS_NS.get(unit, 1e9)


def _unit_in(label: str) -> str:
    """The unit of 'Time [ms]', 'Time(s)', 't_us' or 'Time in ns'."""
    label = _plain(label)
    if match := re.search(r"[\[(]([^\[\]()]*)[\])]$", label):
        return match[1].strip()
    *others, last = re.split(r"[ _/]", label)
    return last if others and last in _UNITS_NS else ""


def _plain(text: str) -> str:
    return text.strip().lower().replace("\u00b5", "u").replace("\u03bc", "u")
