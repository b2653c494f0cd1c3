"""What a board's sync separator can take, from its datasheet."""

from collections.abc import Iterator
from typing import NamedTuple

from genlock_host.board import Board

_SLACK = (
    0.002  # so that a format at a limit, such as 100 Hz, is not refused for its crystal's error
)
_LM1881_R_SET_OHM = 680e3  # at which the times below hold; they scale with it
_LM1881_V_WIDTH_US = 230
_LM1881_DEFAULT_V_US = 65
_LM1881_BROAD_US = 64 * 680e3 / 2.7e6  # a 64 us pulse is enough for V up to 2.7 M


class BrokenLimit(NamedTuple):
    name: str  # "line rate", "field rate", "H width", "V width", "sync amplitude" or "sync input"
    message: str


class _Range(NamedTuple):
    name: str
    value: float | None
    low: float | None
    high: float | None
    unit: str
    advice: str = ""


def broken_limits(
    board: Board,
    line_hz: float,
    field_hz: float | None = None,
    h_width_us: float | None = None,
    v_width_lines: float | None = None,
    *,
    tri_level: bool = False,
    sync_mv: float | None = None,
    broad_us: float | None = None,
    negative_composite: bool | None = None,
) -> list[BrokenLimit]:
    """Each limit that the signal breaks. A figure left as None is not checked.

    `sync_mv` is for analogue video only. `broad_us` is the first pulse of a serrated V.
    """
    chip = board.separator.chip.upper()
    broken = []
    if chip == "EL4511":
        h_percent = None if h_width_us is None else h_width_us * line_hz / 1e4
        ranges = [
            _Range("line rate", line_hz / 1e3, 10.75, 150, "kHz"),
            _Range("field rate", field_hz, 23, 100, "Hz"),
            _Range("H width", h_percent, 1.4 if tri_level else 3, 12.8, "% of a line"),
            _Range("V width", v_width_lines, 2, 7, "lines"),
        ]
    else:
        v_width_us = None if v_width_lines is None else v_width_lines / line_hz * 1e6
        ranges = [
            _Range("line rate", line_hz / 1e3, None, 150, "kHz"),
            *_lm1881_widths(board.separator.r_set_ohm, h_width_us, v_width_us, broad_us),
        ]
        if negative_composite is False:
            message = f"the {chip} takes only negative composite sync; add a gate that makes it"
            broken.append(BrokenLimit("sync input", message))
    # The LM1881's 0.5 to 2 V of video has the sync amplitude that the EL4511 states.
    ranges.append(_Range("sync amplitude", sync_mv, 140, 600, "mV", "check the 75 ohm termination"))

    for name, value, low, high, unit, advice in ranges:
        if value is None or (low or 0) * (1 - _SLACK) <= value <= (high or value) * (1 + _SLACK):
            continue
        if low and high:
            allowed = f"{low:.4g} to {high:.4g}"
        else:
            allowed = f"at least {low:.4g}" if low else f"at most {high:.4g}"
        message = f"{name} is {value:.4g} {unit}; the {chip} allows {allowed}"
        broken.append(BrokenLimit(name, f"{message}: {advice}" if advice else message))
    return broken


def _lm1881_widths(
    r_set_ohm: float, h_width_us: float | None, v_width_us: float | None, broad_us: float | None
) -> Iterator[_Range]:
    """The chip times pulses with an integrator, so its limits are typical and follow R_SET."""
    scale = r_set_ohm / _LM1881_R_SET_OHM
    enough_us = _LM1881_BROAD_US * scale
    yield _Range("H width", h_width_us, None, enough_us, "us", "H will trigger V, so raise R_SET")
    if v_width_us is None:
        return
    broad_us = broad_us or v_width_us
    yield _Range("V width", broad_us, enough_us, None, "us a pulse", "no V comes, so lower R_SET")
    longest_us = min(broad_us, _LM1881_DEFAULT_V_US * scale) + _LM1881_V_WIDTH_US * scale
    yield _Range("V width", v_width_us, None, longest_us, "us", "V comes twice, so raise R_SET")
