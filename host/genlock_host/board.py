"""Board files: which chips are fitted, on which pins, and what the VCO can reach."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from genlock_host.errors import GenlockError
from genlock_host.paths import BOARDS
from genlock_host.schema import convert, read_toml, suggest

REFERENCE = "pico_el4511_el4584"
VERSION = 1
MAX_CLOCK_HZ = 36e6

_PLL_PINS = ("prog_a", "prog_b", "prog_c", "coast", "coast_oe", "lock_det")
_SEPARATOR_PINS = {
    "el4511": ("scl", "sda", "sdenb", "pdwn", "synclock", "hout", "vertout"),
    "lm1881": ("hout", "vertout"),
}
_DIVIDER_PINS = ("div_sel", "divider_out", "clk_out")
_LINK_PINS = ("link_tx", "link_rx", "transmit")
_OTHER_PINS = ("odd_even", "syncout", "ext_div", "level", "trigger", "locked", "led", "disable")
PIN_NAMES = _SEPARATOR_PINS["el4511"] + _PLL_PINS + _DIVIDER_PINS + _LINK_PINS + _OTHER_PINS
_UART_OF_TX = {0: 0, 12: 0, 16: 0, 28: 0, 4: 1, 8: 1, 20: 1, 24: 1}


@dataclass(frozen=True)
class Separator:
    chip: Literal["el4511", "lm1881"]
    h_active_high: bool = False
    v_active_high: bool = False
    # EL4511
    crystal: bool = True
    scl_idle_high: bool = False
    sample_falling: bool = False
    lsb_first: bool = False
    # LM1881. "pio": H is rebuilt from composite sync and leaves on the hout pin.
    # "burst": the burst gate is H, and comes in on the hout pin.
    h_source: Literal["pio", "burst"] = "pio"
    r_set_ohm: float = 680e3


@dataclass(frozen=True)
class Pll:
    chip: Literal["el4584", "el4585"]
    family: str = "601"
    # What feeds EXT DIV while DIV SEL is low: PIO, nothing, or a hardware divider of this ratio.
    divider: Literal["pio", "none"] | int = "none"
    halves_external: bool = False


@dataclass(frozen=True)
class Vco:
    kind: Literal["lc", "crystal"]
    centre_hz: float
    min_hz: float
    max_hz: float
    gain_rad_s_v: float


@dataclass(frozen=True)
class LoopFilter:
    r3_ohm: float
    c3_f: float
    c4_f: float
    r2_ohm: float = 100e3


@dataclass(frozen=True)
class LineDriver:
    chip: Literal["isl59311"]


@dataclass(frozen=True)
class Board:
    name: str
    separator: Separator
    pll: Pll
    vco: Vco
    loop_filter: LoopFilter
    pins: dict[str, int]
    line_driver: LineDriver | None = None
    description: str = ""
    version: int = VERSION

    @property
    def rebuilds_h(self) -> bool:
        return self.separator.chip == "lm1881" and self.separator.h_source == "pio"

    def firmware_config(self) -> dict[str, Any]:
        """What the firmware needs to know, as plain data."""
        separator = self.separator
        return {
            "name": self.name,
            "separator": separator.chip,
            "crystal": separator.crystal,
            "serial": (separator.scl_idle_high, separator.sample_falling, separator.lsb_first),
            "h_active_high": separator.h_active_high,
            "v_active_high": separator.v_active_high,
            "rebuilds_h": self.rebuilds_h,
            "pll": self.pll.chip,
            "family": self.pll.family,
            "divider": self.pll.divider,
            "halves_external": self.pll.halves_external,
            "vco": self.vco.kind,
            "vco_hz": (round(self.vco.min_hz), round(self.vco.centre_hz), round(self.vco.max_hz)),
            "pins": dict(self.pins),
        }


def shipped_boards() -> list[str]:
    return sorted(path.stem for path in BOARDS.glob("*.toml"))


def load_board(name_or_path: str | Path = REFERENCE) -> Board:
    """A shipped board by name, or a board file."""
    path = Path(name_or_path)
    if str(name_or_path) in shipped_boards():
        path = BOARDS / f"{name_or_path}.toml"
    elif not path.suffix and not path.exists():
        raise GenlockError(f"no board {name_or_path}; {suggest(str(path), shipped_boards())}")
    table = read_toml(path)
    try:
        return parse_board({"name": path.stem} | table)
    except GenlockError as error:
        raise GenlockError(f"{path}: {error}") from None


def parse_board(table: dict[str, Any]) -> Board:
    if table.get("version", VERSION) != VERSION:
        raise GenlockError(f"version is {table['version']!r}; this release reads version {VERSION}")
    board = convert(Board, table)
    _check_pins(board)
    _check_pll(board)
    return board


def _check_pins(board: Board) -> None:
    pins = board.pins
    users: dict[int, str] = {}
    for name, gp in pins.items():
        if name not in PIN_NAMES:
            raise GenlockError(f"unknown key pins.{name}; {suggest(name, PIN_NAMES)}")
        if not 0 <= gp <= 29:
            raise GenlockError(f"pins.{name} is {gp}; an RP2040 has GP0 to GP29")
        if gp in users:
            raise GenlockError(f"pins.{name} and pins.{users[gp]} both use GP{gp}")
        users[gp] = name

    needs = {
        board.separator.chip: _SEPARATOR_PINS[board.separator.chip],
        board.pll.chip: _PLL_PINS,
        'separator.h_source = "pio"': ("syncout",) if board.rebuilds_h else (),
        "pll.divider": {"pio": _DIVIDER_PINS, "none": ()}.get(str(board.pll.divider), ("div_sel",)),
        "line_driver": ("disable", "transmit") if board.line_driver else (),
        "the link": _LINK_PINS if "link_tx" in pins or "link_rx" in pins else (),
    }
    for user, names in needs.items():
        for name in names:
            if name not in pins:
                raise GenlockError(f"pins.{name} is missing; {user} needs it")

    if pins["coast_oe"] != pins["coast"] + 1:
        raise GenlockError(
            f"pins.coast_oe must be GP{pins['coast'] + 1}, next after pins.coast: "
            "PIO drives the two as one group"
        )
    if pins.get("level", 26) < 26:
        raise GenlockError("pins.level must be an ADC pin, GP26 to GP29")
    if "link_tx" in pins:
        uart = _UART_OF_TX.get(pins["link_tx"])
        if uart is None:
            raise GenlockError(f"pins.link_tx must be a UART TX pin: one of {sorted(_UART_OF_TX)}")
        if _UART_OF_TX.get(pins["link_rx"] - 1) != uart:
            raise GenlockError(f"pins.link_rx must be an RX pin of UART{uart}, like link_tx + 1")


def _check_pll(board: Board) -> None:
    vco = board.vco
    for section in ("vco", "loop_filter", "separator"):
        for name, value in vars(getattr(board, section)).items():
            if isinstance(value, float) and value <= 0:
                raise GenlockError(f"{section}.{name} must be above zero")
    if vco.min_hz < 1e6:
        raise GenlockError(f"vco.min_hz is {vco.min_hz:g}, under 1 MHz; give it in Hz")
    if vco.min_hz >= vco.max_hz:
        raise GenlockError("vco.min_hz must be below vco.max_hz")
    if not vco.min_hz < vco.centre_hz < vco.max_hz:
        raise GenlockError("vco.centre_hz must lie between vco.min_hz and vco.max_hz")
    if vco.max_hz > MAX_CLOCK_HZ:
        raise GenlockError(f"vco.max_hz is above the {board.pll.chip}'s limit of 36 MHz")
    reach_hz = 2.5 * vco.gain_rad_s_v / (2 * math.pi)
    for name in ("min_hz", "max_hz"):
        if abs(getattr(vco, name) - vco.centre_hz) > reach_hz:
            raise GenlockError(
                f"vco.{name} is out of reach: with vco.gain_rad_s_v, 0 to 5 V moves the VCO "
                f"{reach_hz:.0f} Hz either side of vco.centre_hz"
            )
    families = {
        "el4584": ("3fsc", "601", "square", "4fsc"),
        "el4585": ("6fsc", "601", "square", "8fsc"),
    }[board.pll.chip]
    if board.pll.family not in families:
        raise GenlockError(
            f"pll.family must be one of {', '.join(families)} on the {board.pll.chip}"
        )
    if isinstance(board.pll.divider, int) and not 2 <= board.pll.divider <= 65535:
        raise GenlockError('pll.divider must be "pio", "none" or a ratio from 2 to 65535')
    if board.pll.halves_external and board.pll.chip != "el4585":
        raise GenlockError("pll.halves_external applies to the el4585 only")
