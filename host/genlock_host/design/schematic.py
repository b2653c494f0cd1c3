"""The reference board's schematic. It only places the parts and nets of `circuit`."""

from collections.abc import Sequence
from typing import Any, Literal

import schemdraw
from schemdraw import elements, logic

from genlock_host.design import circuit
from genlock_host.design.circuit import GND, SUPPLIES, Part, Pin

Point = tuple[float, float]
_Align = Literal["left", "center", "right"]
_PITCH = 0.6
_STUB = 0.9
_NET_COLOUR, _SUPPLY_COLOUR, _QUIET_COLOUR = "#0b57a4", "#b3261e", "#555555"
_SYMBOLS = {
    "R": elements.ResistorIEC,
    "C": elements.Capacitor,
    "L": elements.Inductor,
    "D": elements.Varactor,
    "Y": elements.Crystal,
    "F": elements.Inductor,
}


class _Sheet:
    def __init__(self, parts: list[Part]) -> None:
        self.drawing: Any = schemdraw.Drawing(canvas="svg", show=False)
        self.drawing.config(
            font="DejaVu Sans, Arial, sans-serif", fontsize=13, lw=1.3, bgcolor="white", margin=0.6
        )
        self.unplaced = {part.ref: part for part in parts}

    def text(self, at: Point, text: str, align: _Align = "center", **style: Any) -> None:
        self.drawing.add(
            elements.Label()
            .at(at)
            .right()
            .label(text, loc="center", ofst=(0, 0), halign=align, valign="center", **style)
        )

    def heading(self, at: Point, text: str) -> None:
        self.text(at, text, "left", fontsize=18)

    def wire(self, start: Point, end: Point) -> None:
        self.drawing.add(elements.Line().endpoints(start, end))

    def dots(self, *points: Point) -> None:
        for point in points:
            self.drawing.add(elements.Dot().at(point))

    def net(self, at: Point, net: str, side: int) -> None:
        """Name the net at a wire's end. `side` is -1 to write leftwards, 1 rightwards."""
        colour = _SUPPLY_COLOUR if net in SUPPLIES else _NET_COLOUR if net else _QUIET_COLOUR
        align: _Align = "left" if side > 0 else "right"
        self.text((at[0] + 0.2 * side, at[1]), net or "open", align, color=colour)

    def chip(
        self,
        ref: str,
        corner: Point,
        left: Sequence[Pin | None],
        right: Sequence[Pin | None],
        wired: Sequence[str] = (),
    ) -> dict[str, Point]:
        """A box from its top left corner. Nets in `wired` get no name; their ends are returned."""
        part = self.unplaced.pop(ref)
        assert {*left, *right} - {None} == set(part.pins), f"{ref} has pins that are not drawn"
        (x, y), width = corner, 4.2
        height = (max(len(left), len(right)) + 1) * _PITCH
        self.drawing.add(elements.Rect((0, 0), (width, -height), fill="#f6f3e8").at(corner).right())
        self.text((x + width / 2, y + 0.45), f"{ref}  {part.value}", fontsize=15)
        ends = {}
        for side, edge, pins in ((-1, x, left), (1, x + width, right)):
            for row, pin in enumerate(pins, 1):
                if pin is None:
                    continue
                level = y - row * _PITCH
                ends[pin.net] = end = (edge + side * _STUB, level)
                self.wire((edge, level), end)
                self.text((edge - side * 0.15, level), pin.name, "right" if side > 0 else "left")
                self.number((edge + side * _STUB / 2, level + 0.2), pin)
                if pin.net not in wired:
                    self.net(end, pin.net, side)
        return ends

    def number(self, at: Point, pin: Pin) -> None:
        if pin.number:
            self.text(at, str(pin.number), fontsize=11, color=_QUIET_COLOUR)

    def two(self, ref: str, ends: dict[str, Point], grounded: bool = True) -> None:
        """A two-ended part, between the points given for its nets."""
        part = self.unplaced.pop(ref)
        one, other = (ends[pin.net] for pin in part.pins)
        # A diode symbol runs from anode to cathode, and the cathode is listed first.
        self.drawing.add(_SYMBOLS[ref[0]]().endpoints(other, one))
        x, y = (one[0] + other[0]) / 2, (one[1] + other[1]) / 2
        if one[0] == other[0]:
            self.text((x + 0.45, y + 0.2), ref, "left")
            self.text((x + 0.45, y - 0.2), part.value, "left")
        else:
            self.text((x, y + 0.6), f"{ref}  {part.value}")
        if grounded and GND in ends:
            self.drawing.add(elements.Ground().at(ends[GND]).right())

    def pins(self, ref: str, *keys: int | str | None) -> list[Pin | None]:
        """Pins by number or name. None leaves a gap."""
        part = self.unplaced[ref]
        return [
            next(p for p in part.pins if key in (p.number, p.name)) if key else None for key in keys
        ]


def draw(parts: list[Part]) -> str:
    """The schematic as SVG."""
    sheet = _Sheet(parts)
    _controller(sheet)
    _separator(sheet)
    _line_driver(sheet)
    _level_shifters(sheet)
    _pll(sheet)
    _small_parts(sheet)
    return str(sheet.drawing.get_imagedata("svg").decode())


def _controller(sheet: _Sheet) -> None:
    sheet.heading((0, 2), "Controller")
    pins = sorted(sheet.unplaced[circuit.PICO].pins, key=lambda pin: pin.number or 0)
    left = [pin for pin in pins if (pin.number or 0) <= 20]
    sheet.chip(circuit.PICO, (3, 0), left, pins[: len(left) - 1 : -1])


def _separator(sheet: _Sheet) -> None:
    ref = circuit.SEPARATOR
    sheet.heading((12.5, 2), "Sync separator (3.3 V)")
    left = sheet.pins(ref, None, 10, None, None, None, None, 9, 11, None, 4, 5, 6, 7, 8, 17, 13, 16)
    right = sheet.pins(ref, 1, None, None, 24, None, 21, 22, 23, 19, 3, 12, 2, 20, None, 14, 15, 18)
    ends = sheet.chip(ref, (19.5, 0), left, right, wired=("SYNCIN", "XTAL", "XTALN"))
    x, y = ends["SYNCIN"]
    video = (x - 3.4, y)
    sheet.two("C5", {"SYNCIN": (x, y), "VIDEO_IN": video})
    sheet.two("R5", {"VIDEO_IN": video, GND: (video[0], y - 2)})
    sheet.wire(video, (x - 4, y))
    sheet.net((x - 4, y), "VIDEO_IN", -1)
    sheet.dots(video)
    corners = {net: (ends[net][0] + 0.6, ends[net][1]) for net in ("XTAL", "XTALN")}
    for net, corner in corners.items():
        sheet.wire(ends[net], corner)
    sheet.two("Y2", corners)


def _line_driver(sheet: _Sheet) -> None:
    ref = circuit.LINE_DRIVER
    sheet.heading((30, 2), "Line driver (optional; pins by name only)")
    pairs = [channel + sign for channel in "ABC" for sign in "+-"]
    control = ("HSYNC", "VSYNC", "Disable", "Transmit", "SDATA")
    left = sheet.pins(ref, *(f"VIN{end}" for end in pairs), None, *control, None, "GNDA", "GNDD")
    link = ("SOUT+", "SIN+", "SOUT-", "SIN-")
    right = sheet.pins(
        ref, *(f"VOUT{end}" for end in pairs), None, *link, None, "VCCA", "VCCD", "VCCS"
    )
    sheet.chip(ref, (33, 0), left, right)


def _level_shifters(sheet: _Sheet) -> None:
    sheet.heading((0, -12.5), "Up to 5 V: two 74AHCT125")
    y = -14.0
    for ref in circuit.UP_SHIFTERS:
        *gate_pins, supply, ground = sheet.unplaced.pop(ref).pins
        for first in range(0, len(gate_pins), 3):
            source, enable, output = gate_pins[first : first + 3]
            sheet.drawing.add(logic.Buf().endpoints((3, y), (6.4, y)))  # type: ignore[no-untyped-call]
            sheet.wire((3, y - 0.6), (4.7, y - 0.6))
            sheet.wire((4.7, y - 0.6), (4.7, y - 0.37))
            sheet.drawing.add(elements.Dot(open=True, radius=0.09).at((4.7, y - 0.29)))
            sheet.text((5.0, y - 0.55), ref, "left")
            for pin, x, level, side in (
                (source, 3, y, -1),
                (enable, 3, y - 0.6, -1),
                (output, 6.4, y, 1),
            ):
                sheet.net((x, level), pin.net, side)
                sheet.number((x - side * 0.4, level + 0.2), pin)
            y -= 1.45
        power = f"{ref}: pin {supply.number} to {supply.net}, pin {ground.number} to {ground.net}"
        sheet.text((4.7, y + 0.2), power, color=_SUPPLY_COLOUR)
        y -= 0.8

    ref = circuit.DOWN_SHIFTER
    sheet.heading((31.5, -12.5), "Down to 3.3 V")
    left = sheet.pins(ref, *range(2, 10), None, 19, 10)
    sheet.chip(ref, (34, -14.5), left, sheet.pins(ref, *range(18, 10, -1), None, 1, 20))


def _pll(sheet: _Sheet) -> None:
    ref = circuit.PLL
    sheet.heading((11, -12.5), "PLL, LC VCO and loop filter (5 V; tank inferred from the text)")
    left = sheet.pins(ref, 10, 9, 16, 1, 2, 8, None, 13, 12, 15, None, 4, 11, 6, 14)
    right = sheet.pins(ref, 5, *[None] * 4, 3, *[None] * 4, 7)
    ends = sheet.chip(ref, (14, -14.5), left, right, wired=("OSC_IN", "OSC_OUT", "PUMP"))
    x = ends["PUMP"][0] + 0.8
    nodes = {net: (x, ends[net][1]) for net in ("OSC_IN", "OSC_OUT", "PUMP")}
    for net, node in nodes.items():
        sheet.wire(ends[net], node)
    top, middle, bottom = (node[1] for node in nodes.values())
    tune, tap, hold = (x + 5.4, middle), (x + 2.7, bottom), (x + 2.7, bottom - 2.2)
    sheet.two("L1", nodes)
    sheet.two("C1", nodes | {GND: (x + 4, top)})
    sheet.two("C2", nodes | {"TUNE": tune})
    sheet.two("D1", {"TUNE": tune, GND: (x + 9.4, middle)})
    sheet.two("R2", {"TUNE": tune, "PUMP": (tune[0], bottom)})
    sheet.wire(nodes["PUMP"], (tune[0], bottom))
    sheet.two("C4", nodes | {GND: (x, bottom - 4)})
    sheet.two("R3", {"PUMP": tap, "HOLD": hold})
    sheet.two("C3", {"HOLD": hold, GND: (hold[0], bottom - 4)})
    sheet.dots(*nodes.values(), tune, tap)


def _small_parts(sheet: _Sheet) -> None:
    sheet.heading((0, -28.2), "Other parts. Wires with the same name are joined.")
    for index, part in enumerate(list(sheet.unplaced.values())):
        x, y = 2.6 + 8.4 * (index % 5), -29.9 - 1.9 * (index // 5)
        one, other = part.pins
        sheet.two(part.ref, {one.net: (x, y), other.net: (x + 2.8, y)}, grounded=False)
        sheet.net((x, y), one.net, -1)
        sheet.net((x + 2.8, y), other.net, 1)
        sheet.text((x + 1.4, y - 0.55), part.role, fontsize=11, color=_QUIET_COLOUR)
