"""Refresh docs/wiring.md and its schematic: `python -m genlock_host.design.wiring_docs`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from genlock_host.board import load_board
from genlock_host.design.circuit import SUPPLIES, Part, circuit
from genlock_host.design.oscillator import lc_vco
from genlock_host.paths import BOARDS

PAGE = BOARDS.parent / "docs" / "wiring.md"
_GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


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


def _table(header: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ("---",) * len(header), *rows))


def refreshed(page: str, parts: list[Part]) -> str:
    """The page with its generated tables filled in."""
    ends = {net: ", ".join(pins) for net, pins in ends_by_net(parts).items()}
    supplies = [(net, ends.pop(net)) for net in SUPPLIES] + [("leave open", ends.pop(""))]
    tables = {
        "signals": _table(("Net", "Joins"), list(ends.items())),
        "supplies": _table(("Net", "Joins"), supplies),
        "parts": _table(("Part", "Value", "Job"), [(p.ref, p.value, p.role) for p in parts]),
    }
    return _GENERATED.sub(lambda match: match[1] + tables[match[2]] + match[3], page)


def main(page: Path = PAGE) -> None:
    from genlock_host.design.schematic import draw  # schemdraw is only in the dev extra

    parts = reference_parts()
    page.write_text(refreshed(page.read_text("utf-8"), parts), "utf-8")
    page.with_suffix(".svg").write_text(draw(parts), "utf-8")


if __name__ == "__main__":
    main()
