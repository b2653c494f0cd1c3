"""The reference board's wiring tables and parts list."""

from collections import defaultdict

from genlock_host.board import load_board
from genlock_host.design.circuit import SUPPLIES, Part, circuit
from genlock_host.design.oscillator import lc_vco
from genlock_host.docgen.markdown import table


def reference_parts() -> list[Part]:
    board = load_board()
    tank = lc_vco(board.vco.centre_hz)
    # The exact C1, because it is trimmed: the nearest fixed one is a percent off centre.
    return circuit(board, tank["parts"] | {"c1_f": round(tank["c1_f"], 12)})


def ends_by_net(parts: list[Part]) -> dict[str, list[str]]:
    ends = defaultdict(list)
    for part in parts:
        for pin in part.pins:
            where = f"{pin.number} ({pin.name})" if pin.number else pin.name
            ends[pin.net].append(f"{part.ref} {where}".rstrip())
    return ends


def regions(parts: list[Part]) -> dict[str, str]:
    ends = {net: ", ".join(pins) for net, pins in ends_by_net(parts).items()}
    supplies = [(net, ends.pop(net)) for net in SUPPLIES] + [("leave open", ends.pop(""))]
    return {
        "signals": table(("Net", "Joins"), ends.items()),
        "supplies": table(("Net", "Joins"), supplies),
        "parts": table(("Part", "Value", "Job"), [(p.ref, p.value, p.role) for p in parts]),
    }
