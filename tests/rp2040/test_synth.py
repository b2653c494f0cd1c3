"""The Si5351 boards on the emulated RP2040. The first tests share a boot, and run in order."""

import numpy as np
import pytest

from genlock.commands.console import PROMPT
from genlock_host.signals import NTSC, PAL, Dropout, Jitter, Segment
from support.flywheel import SILENCE, circuitpython_wheel, emulated_wheel, ideal
from support.synth import ED_480, HD_720, HD_1080, JITTERY, SYNTH

in_order = pytest.mark.xdist_group("synth")
TRUE = ideal(NTSC)
CLOCKS = {NTSC: 858, PAL: 864, ED_480: 858, HD_720: 1650, HD_1080: 2200}


@pytest.fixture(scope="module")
def run():
    run = emulated_wheel(JITTERY, SYNTH).boot()
    yield run
    assert run.bench.sim.violations == []


def wander(run, after, source=TRUE, divisor=858):
    return np.ptp(run.scope.pixel_errors(source, divisor, after))


@in_order
def test_it_locks_soon_and_never_early(run):
    locked = run.until_locked()
    assert locked < 2e9
    assert wander(run.wait(300), locked - 10e6) <= 10
    assert run.bench.si5351.resets[-1] < locked


@in_order
def test_missing_lines_and_a_collection_do_not_move_it(run):
    line = TRUE.position_for(NTSC, run.ns) % NTSC.lines + 1
    run.bench.switch(Segment(NTSC, 0, line, (Jitter(10), Dropout(20, 8, 100))))
    run.wait(60).port.type("import gc; gc.collect()")
    assert wander(run.wait(60), run.scope.edges("locked", 1)[0]) <= 20
    assert not len(run.scope.edges("locked", 0))


@in_order
def test_it_holds_its_rate_with_no_source(run):
    chip = run.bench.si5351
    before = chip.hertz(0)
    run.bench.switch(SILENCE)
    for _ in range(10):
        assert run.wait(10).bench.si5351.hertz(0) == pytest.approx(before, rel=0.2e-6)
    assert run.call("snapshot")["state"] == "holdover"


@in_order
@pytest.mark.parametrize("fault", ["scl_stuck_low", "sda_stuck_low", "no_supply"])
def test_a_dead_bus_is_named_and_does_not_hang(run, fault):
    run.bench.switch(Segment(NTSC, 0))
    run.bench.inject(fault)
    snapshot = run.wait(330).call("snapshot")
    word = "answer" if fault == "no_supply" else f"{fault[:3].upper()} is low"
    assert snapshot["state"] == "fault" and word in snapshot["reason"]
    run.bench.repair(fault)


@in_order
def test_it_recovers_by_itself(run):
    locked = run.until_locked()
    assert wander(run.wait(50), locked, run.playing()) <= 10


@pytest.mark.long
@pytest.mark.parametrize("first", range(5))
def test_a_cut_between_any_two_is_followed(first):
    videos = list(CLOCKS)
    home = videos.pop(first)
    run = emulated_wheel(Segment(home, 0), SYNTH).boot()
    run.until_locked()
    for video in [each for other in videos[first:] for each in (other, home)] or videos[:1]:
        source, locked = run.follows(video, 1500)
        run.wait(45).assert_on(source, locked)
        assert wander(run, locked, source, CLOCKS[video]) <= 10
        assert abs(run.scope.pixel_errors(source, CLOCKS[video], locked).mean()) <= 6
    run.assert_sound()


@pytest.mark.long
@pytest.mark.parametrize("board", ["pico_lm1881_si5351", "pico_si5351"])
def test_the_other_inputs_lock(board):
    run = emulated_wheel(JITTERY, board).boot()
    locked = run.until_locked()
    assert locked < 2e9 and wander(run.wait(300), locked) <= 10
    assert run.call("doctor")["findings"] == []


@pytest.mark.long
def test_it_locks_on_circuitpython():
    run = circuitpython_wheel(JITTERY, SYNTH).boot()
    locked = run.until_locked(4000)
    assert wander(run.wait(700), locked) <= 10
    assert run.port.type("status").startswith("state    locked")
    run.call("set", "clock2", "12.288MHz")
    assert run.call("save") == "saved"
    run.port.wait_for(b"Press any key", run.port.send(b"\x03"))
    run.port.wait_for(PROMPT, run.port.send(b"\x04"), 20e9)
    run.until_locked(4000)
    assert run.call("doctor")["findings"] == []
    run.until_locked(3000)
    assert run.wait(100).bench.si5351.hertz(2) == pytest.approx(12.288e6, rel=0.2e-6)
    run.assert_sound()
    run.bench.inject("sda_stuck_low")
    assert "SDA is low" in run.wait(300).call("snapshot")["reason"]
    run.bench.repair("sda_stuck_low")
    run.until_locked(4000)
