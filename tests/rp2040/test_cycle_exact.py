"""The image with rp2040py's own PIO blocks stepped on every clock, and CLK OUT on its pad."""

import itertools

import pytest

from genlock_host.paths import BOARDS
from genlock_host.signals import NTSC, PAL, Dropout, Segment, Video
from support import conditions as expect
from support.running import emulated

pytestmark = pytest.mark.long


def until_locked(run, limit_ms):
    assert run.port.emulator.run_until((run.now + limit_ms) * 1e6, lambda: run.level("locked"))
    return run.now


def test_lock_a_dropout_and_a_cut():
    source = [Segment(NTSC, 30, impairments=(Dropout(5, 8),)), Segment(PAL, 0, 80.2)]
    run = emulated(source, exact=True)
    until_locked(run, 1000)
    start = run.bench.start() / 1e6
    run.wait(55)
    cut, line_ms = run.segment_start(1), NTSC.line_ns / 1e6
    (rise,) = run.edges("coast", 1, start, cut)
    assert rise - max(ms for ms in run.trace.line_ms if ms < rise) < 1.02 * line_ms
    expect.rode_out(run, start, rise + 20)
    assert [down.coasted for down in run.power_downs(cut)] == [True]
    assert (run.level("locked"), run.bench.pll.divisor, run.bench.sim.violations) == (1, 864, [])
    run.assert_locked_only_in_lock()


def test_the_divider_is_exact_at_the_highest_documented_clock(tmp_path):
    """A VCO centred on 30 MHz, and a 44 kHz source that no built-in divisor fits."""
    text = (BOARDS / "pico_el4511_el4585.toml").read_text()
    for old, new in (("27e6", "30e6"), ("24.4e6", "28e6"), ("29.6e6", "32e6")):
        text = text.replace(old, new)
    (tmp_path / "fast.toml").write_text(text)
    video = Video(29.99e6 / 700, 714)
    run = emulated(video, tmp_path / "fast.toml", exact=True)
    counts = []
    pll = run.bench.pll
    pll.ext_div_in.watch(lambda level: level and counts.append((run.now, pll.cycles())))
    locked = until_locked(run, 1000)
    run.wait(6)
    steps = [b - a for a, b in itertools.pairwise(c for ms, c in counts if ms > locked)]
    assert len(steps) > 200
    assert {round(step) for step in steps} == {699}
    assert pll.clock_hz == pytest.approx(699 * video.line_hz, rel=1e-3)
    assert max(map(abs, run.phase_errors(locked, run.now))) < 50
