from dataclasses import replace

import pytest

from genlock_host.board import load_board
from genlock_host.limits import broken_limits

NTSC = {"line_hz": 15734, "field_hz": 59.94, "h_width_us": 4.7, "v_width_lines": 3}


@pytest.mark.parametrize(
    ("chip", "change", "names"),
    [
        ("el4511", {"sync_mv": 286, "negative_composite": False}, []),
        ("el4511", {"line_hz": 10_000}, ["line rate"]),
        ("el4511", {"line_hz": 160_000, "h_width_us": None}, ["line rate"]),
        ("el4511", {"field_hz": 100.01}, []),
        ("el4511", {"field_hz": 120}, ["field rate"]),
        ("el4511", {"field_hz": 20}, ["field rate"]),
        ("el4511", {"h_width_us": 1.3}, ["H width"]),
        ("el4511", {"h_width_us": 1.3, "tri_level": True}, []),
        ("el4511", {"h_width_us": 9, "v_width_lines": 16}, ["H width", "V width"]),
        ("el4511", {"v_width_lines": 1}, ["V width"]),
        ("el4511", {"sync_mv": 100}, ["sync amplitude"]),
        ("lm1881", {"broad_us": 27.1, "sync_mv": 286, "negative_composite": True}, []),
        ("lm1881", {"v_width_lines": 4}, []),
        ("lm1881", {"v_width_lines": 8}, ["V width"]),
        ("lm1881", {"line_hz": 33750, "broad_us": 11.9}, ["V width"]),
        ("lm1881", {"h_width_us": 20}, ["H width"]),
        ("lm1881", {"negative_composite": False}, ["sync input"]),
    ],
)
def test_limits(chip, change, names):
    board = load_board(f"pico_{chip}_el4584")
    assert [limit.name for limit in broken_limits(board, **NTSC | change)] == names


def test_the_lm1881s_limits_follow_r_set():
    board = load_board("pico_lm1881_el4584")
    board = replace(board, separator=replace(board.separator, r_set_ohm=400e3))
    (limit,) = broken_limits(board, **NTSC, broad_us=27.1)
    assert limit.message.endswith("V comes twice, so raise R_SET")
