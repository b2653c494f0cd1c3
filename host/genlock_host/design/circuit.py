"""Every part of a board and the net on each of its pins.

The parts list, the wiring tables and the schematic all come from here. The Pico's nets are the
board file's pin names in capitals. A net that ends in _5V is the 5 V side of a level shifter.
"""

from collections import Counter
from dataclasses import dataclass, field

from genlock_host.board import Board
from genlock_host.design import Result, isl59311, lm1881
from genlock_host.quantity import FARAD, HENRY, HERTZ, OHM, show

GND, V3, V5, V5A = "GND", "+3V3", "+5V", "+5VA"
SUPPLIES = (V5, V5A, V3, GND)
PICO, SEPARATOR, PLL, DOWN_SHIFTER, LINE_DRIVER = "U1", "U2", "U3", "U6", "U7"
UP_SHIFTERS = ("U4", "U5")

_PICO_HEADER = dict(
    zip(
        (*range(23), 26, 27, 28),
        (*(pin for pin in range(1, 30) if pin % 5 != 3), 31, 32, 34),
        strict=True,
    )
)
_GATE_PINS = ((2, 1, 3), (5, 4, 6), (9, 10, 8), (12, 13, 11))  # A, /OE, Y of a 74AHCT125


@dataclass(frozen=True)
class Pin:
    number: int | None  # None where the datasheet's text does not give it
    name: str
    net: str  # empty: leave it open


@dataclass(frozen=True)
class Part:
    ref: str
    value: str
    role: str
    pins: tuple[Pin, ...]

    @property
    def is_chip(self) -> bool:
        return self.ref.startswith("U")


@dataclass
class _Builder:
    board: Board
    parts: list[Part] = field(default_factory=list)
    up: list[tuple[str, str, str]] = field(default_factory=list)  # input, /OE, output
    down: list[tuple[str, str]] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def wired(self, name: str) -> str:
        return name.upper() if name in self.board.pins else ""

    def chip(self, ref: str, value: str, role: str, *pins: tuple[int | None, str, str]) -> None:
        self.parts.append(Part(ref, value, role, tuple(Pin(*pin) for pin in pins)))
        for number, name, net in pins:
            if name.startswith(("VCC", "VDD")):
                where = f"pin {number}" if number else name
                self.two("C", show(100e-9, FARAD), f"decoupling at {ref} {where}", net, GND)

    def two(self, ref: str, value: str, role: str, one: str, other: str) -> None:
        """A part with two ends. A bare letter is numbered from 10, clear of the sheets' names."""
        if len(ref) == 1:
            self.counts[ref] += 1
            ref += str(9 + self.counts[ref])
        ends = ("cathode", "anode") if ref.startswith("D") else ("", "")
        pins = (Pin(None, ends[0], one), Pin(None, ends[1], other))
        self.parts.append(Part(ref, value, role, pins))

    def resistor(self, ohm: float, role: str, one: str, other: str, ref: str = "R") -> None:
        self.two(ref, show(ohm, OHM), role, one, other)

    def capacitor(self, farad: float, role: str, one: str, other: str, ref: str = "C") -> None:
        self.two(ref, show(farad, FARAD), role, one, other)

    def shift_up(self, net: str, enable: str = GND) -> str:
        self.up.append((net, enable, f"{net}_5V"))
        return f"{net}_5V"

    def shift_down(self, net: str) -> str:
        if not net:
            return ""
        self.down.append((f"{net}_5V", net))
        return f"{net}_5V"


def circuit(board: Board, vco_parts: Result) -> list[Part]:
    """Chips first. `vco_parts` is the `parts` of `lc_vco` or `crystal_vco`."""
    build = _Builder(board)
    _pico(build)
    (_el4511 if board.separator.chip == "el4511" else _lm1881)(build)
    _pll(build)
    _oscillator(build, vco_parts)
    _level_shifters(build)
    if board.line_driver:
        _isl59311(build)
    return sorted(
        build.parts, key=lambda part: (not part.is_chip, part.ref[0], len(part.ref), part.ref)
    )


def parts_list(parts: list[Part]) -> list[dict[str, str]]:
    return [{"ref": part.ref, "value": part.value, "role": part.role} for part in parts]


def _pico(build: _Builder) -> None:
    gpio = [
        (_PICO_HEADER[gp], f"GP{gp}", name.upper())
        for name, gp in sorted(build.board.pins.items(), key=lambda item: item[1])
        if gp in _PICO_HEADER
    ]
    power = ((40, "VBUS", V5), (36, "3V3", V3), (33, "AGND", GND), (38, "GND", GND))
    build.chip(PICO, "Raspberry Pi Pico", "controller", *gpio, *power)
    build.capacitor(10e-6, "bulk decoupling", V5, GND)
    build.two("FB1", "ferrite bead", "keeps digital noise off the VCO", V5, V5A)
    build.capacitor(10e-6, "bulk decoupling", V5A, GND)


def _el4511(build: _Builder) -> None:
    build.resistor(75, "video termination", "VIDEO_IN", GND, "R5")
    build.capacitor(100e-9, "video coupling", "VIDEO_IN", "SYNCIN", "C5")
    if build.board.separator.crystal:
        build.two("Y2", "32.768 kHz", "watch crystal", "XTAL", "XTALN")
    else:
        for net in ("XTAL", "XTALN"):
            build.resistor(10e3, "selects all inputs without a crystal", net, GND)
    build.resistor(10e3, "holds SDENB off at power-up", "SDENB", V3)
    for net in ("HIN", "VERTIN"):
        build.resistor(10e3, "holds an unplugged sync input low", build.shift_down(net), GND)
    build.chip(
        SEPARATOR,
        "EL4511",
        "sync separator",
        (1, "XTAL", "XTAL"),
        (2, "VBLANK", ""),
        (3, "SYNCLOCK", "SYNCLOCK"),
        (4, "PDWN", "PDWN"),
        (5, "SDENB", "SDENB"),
        (6, "SCL", "SCL"),
        (7, "SDA", "SDA"),
        (8, "GNDD1", GND),
        (9, "HIN", "HIN"),
        (10, "SYNCIN", "SYNCIN"),
        (11, "VERTIN", "VERTIN"),
        (12, "LEVEL", build.wired("level")),
        (13, "GNDA1", GND),
        (14, "VCCA1", V3),
        (15, "VCCA2", V3),
        (16, "GNDA2", GND),
        (17, "GNDD2", GND),
        (18, "VCCD1", V3),
        (19, "SYNCOUT", build.wired("syncout")),
        (20, "BACKPORCH", ""),
        (21, "HOUT", "HOUT"),
        (22, "VERTOUT", "VERTOUT"),
        (23, "ODD/EVEN", build.wired("odd_even")),
        (24, "XTALN", "XTALN"),
    )


def _lm1881(build: _Builder) -> None:
    separator = build.board.separator
    build.resistor(75, "video termination", "VIDEO_IN", GND, "R5")
    build.resistor(lm1881.FILTER_R_OHM, "chroma filter", "VIDEO_IN", "FILTERED")
    build.capacitor(lm1881.filter_c_f(), "chroma filter", "FILTERED", GND)
    build.capacitor(100e-9, "video coupling", "FILTERED", "SYNCIN", "C5")
    build.resistor(separator.r_set_ohm, "R_SET", "RSET", GND)
    build.capacitor(100e-9, "decouples R_SET", "RSET", GND)
    burst = "" if build.board.rebuilds_h else build.shift_down("HOUT")
    build.chip(
        SEPARATOR,
        "LM1881",
        "sync separator",
        (1, "CSYNC", build.shift_down(build.wired("syncout"))),
        (2, "VIDEO", "SYNCIN"),
        (3, "VSYNC", build.shift_down("VERTOUT")),
        (4, "GND", GND),
        (5, "BURST", burst),
        (6, "RSET", "RSET"),
        (7, "ODD/EVEN", build.shift_down(build.wired("odd_even"))),
        (8, "VCC", V5),
    )


def _pll(build: _Builder) -> None:
    board = build.board
    hsync = "HSYNC_5V"
    build.up.append(("HOUT", GND, hsync))
    prog_a, prog_b, prog_c = (build.shift_up(f"PROG_{letter}") for letter in "ABC")
    coast = build.shift_up("COAST", "COAST_OE")
    div_sel = build.shift_up("DIV_SEL") if build.wired("div_sel") else V5
    lock_det = build.shift_down("LOCK_DET")
    build.shift_down(build.wired("clk_out"))
    build.shift_down(build.wired("ext_div"))
    if board.pll.divider != "none":
        gate = build.shift_up("DIVIDER_OUT", "DIV_SEL")
        build.resistor(330, "limits current while EXT DIV turns round", gate, "EXT_DIV_5V")
    build.chip(
        PLL,
        board.pll.chip.upper(),
        "pixel-clock PLL",
        (1, "PROG B", prog_b),
        (2, "PROG C", prog_c),
        (3, "OSC OUT", "OSC_OUT"),
        (4, "VDD (A)", V5A),
        (5, "OSC IN", "OSC_IN"),
        (6, "VSS (A)", GND),
        (7, "PUMP OUT", "PUMP"),
        (8, "DIV SEL", div_sel),
        (9, "COAST", coast),
        (10, "HSYNC IN", hsync),
        (11, "VDD (D)", V5),
        (12, "LOCK DET", lock_det),
        (13, "EXT DIV", "EXT_DIV_5V"),
        (14, "VSS (D)", GND),
        (15, "CLK OUT", "CLK_OUT_5V"),
        (16, "PROG A", prog_a),
    )


def _oscillator(build: _Builder, vco: Result) -> None:
    if build.board.vco.kind == "lc":
        build.two("L1", show(vco["l1_h"], HENRY), "tank, shielded", "OSC_IN", "OSC_OUT")
    else:
        build.two("Y1", show(vco["crystal_hz"], HERTZ, 8), "pullable crystal", "OSC_IN", "OSC_OUT")
        build.resistor(vco["r1_ohm"], "biases the inverter", "OSC_IN", "OSC_OUT", "R1")
    build.capacitor(vco["c1_f"], "sets the centre; part trimmer", "OSC_IN", GND, "C1")
    build.capacitor(vco["c2_f"], "blocks the control voltage", "OSC_OUT", "TUNE", "C2")
    build.two("D1", f"{show(vco['cv_f'], FARAD)} at 2.5 V", "varactor", "TUNE", GND)
    parts = build.board.loop_filter
    build.resistor(parts.r2_ohm, "feeds the varactor", "PUMP", "TUNE", "R2")
    build.resistor(parts.r3_ohm, "loop filter", "PUMP", "HOLD", "R3")
    build.capacitor(parts.c3_f, "loop filter, C0G or film", "HOLD", GND, "C3")
    build.capacitor(parts.c4_f, "loop filter, C0G or film", "PUMP", GND, "C4")


def _level_shifters(build: _Builder) -> None:
    gates = build.up + [(GND, V5, "")] * (8 - len(build.up))
    for index, ref in enumerate(UP_SHIFTERS):
        pins = [
            (number, f"{gate}{name}", net)
            for gate, numbers in enumerate(_GATE_PINS, 1)
            for number, name, net in zip(
                numbers, ("A", "/OE", "Y"), gates[4 * index + gate - 1], strict=True
            )
        ]
        build.chip(ref, "74AHCT125", "3.3 V to 5 V", *pins, (14, "VCC", V5), (7, "GND", GND))
    channels = build.down + [(GND, "")] * (8 - len(build.down))
    build.chip(
        DOWN_SHIFTER,
        "74LVC245",
        "5 V to 3.3 V",
        *((1 + n, f"A{n}", high) for n, (high, _) in enumerate(channels, 1)),
        *((19 - n, f"B{n}", low) for n, (_, low) in enumerate(channels, 1)),
        (1, "DIR", V3),
        (19, "/OE", GND),
        (20, "VCC", V3),
        (10, "GND", GND),
    )


def _isl59311(build: _Builder) -> None:
    ohms = isl59311.termination()
    video = []
    for channel, colour in zip("ABC", ("RED", "GREEN", "BLUE"), strict=True):
        build.resistor(75, "video termination", f"{colour}_IN", GND)
        video += [(None, f"VIN{channel}+", f"{colour}_IN"), (None, f"VIN{channel}-", GND)]
        for sign in "+-":
            out = f"OUT_{channel}{sign}"
            build.resistor(ohms["series_each_leg_ohm"], "drives the pair", out, f"{colour}{sign}")
            video.append((None, f"VOUT{channel}{sign}", out))
    build.resistor(10e3, "holds Transmit low at power-up", "TRANSMIT", GND)
    if build.wired("link_tx"):
        build.resistor(2.2e3, "lets SDATA override TX", "LINK_TX", "LINK_RX")
        build.resistor(ohms["across_far_end_ohm"], "ends the link's pair", "LINK+", "LINK-")
    build.chip(
        LINE_DRIVER,
        "ISL59311",
        "twisted-pair driver",
        *video,
        (None, "HSYNC", "HOUT"),
        (None, "VSYNC", "VERTOUT"),
        (None, "Disable", "DISABLE"),
        (None, "Transmit", "TRANSMIT"),
        (None, "SDATA", build.wired("link_rx")),
        *((None, f"{name}{sign}", f"LINK{sign}") for name in ("SOUT", "SIN") for sign in "+-"),
        (None, "VCCA", V5),
        (None, "VCCD", V5),
        (None, "VCCS", V3),
        (None, "GNDA", GND),
        (None, "GNDD", GND),
    )
