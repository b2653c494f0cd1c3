import re
import shutil
from dataclasses import replace

import pytest

from genlock_host.board import load_board, shipped_boards
from genlock_host.design import wiring_docs
from genlock_host.design.circuit import GND, V5, V5A, circuit
from genlock_host.design.oscillator import crystal_vco, lc_vco

STALE = "run python -m genlock_host.design.wiring_docs"
LM1881 = load_board("pico_lm1881_el4584")
BOARDS = [
    *map(load_board, shipped_boards()),
    replace(LM1881, separator=replace(LM1881.separator, h_source="burst")),
]


def labels(svg):
    return sorted(re.findall(r">([^<]+)</tspan>", svg.read_text("utf-8")))


def test_the_page_and_the_picture_are_current(tmp_path):
    page = tmp_path / "wiring.md"
    shutil.copy(wiring_docs.PAGE, page)
    wiring_docs.main(page)
    assert page.read_text("utf-8") == wiring_docs.PAGE.read_text("utf-8"), STALE
    assert "| COAST_OE | U1 22 (GP17), U5 1 (1/OE) |" in page.read_text("utf-8")
    drawn = labels(page.with_suffix(".svg"))
    assert "COAST_OE" in drawn
    assert drawn == labels(wiring_docs.PAGE.with_suffix(".svg")), STALE


@pytest.mark.parametrize("board", BOARDS, ids=lambda board: board.name)
def test_every_pin_is_placed_once_and_no_5_v_net_reaches_a_3_v_chip(board):
    calculate = lc_vco if board.vco.kind == "lc" else crystal_vco
    parts = {part.ref: part for part in circuit(board, calculate(board.vco.centre_hz)["parts"])}
    for ref in ("U2", "U3", "U4", "U5", "U6"):
        pins = parts[ref].pins
        assert sorted(pin.number for pin in pins) == list(range(1, len(pins) + 1))

    def nets(ref, names=""):
        return {pin.net for pin in parts[ref].pins if re.search(names, pin.name)} - {GND, ""}

    high = nets("U3") | nets("U4", "Y") | nets("U5", "Y") | {V5, V5A}
    low = nets("U1", "GP")
    (high if board.separator.chip == "lm1881" else low).update(nets("U2"))
    assert not high & low

    ends = wiring_docs.ends_by_net(list(parts.values()))
    assert {net for net in nets("U1") if len(ends[net]) == 1} == {"TRIGGER", "LOCKED"}
