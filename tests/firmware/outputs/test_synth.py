"""The Si5351 boards on the host port, judged by the chip's model."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from genlock_host.board import Si5351, load_board
from genlock_host.faults import SI5351_FAULTS
from genlock_host.signals import NTSC, PAL, Segment, Video, Wander
from support.doctor import examine, faults
from support.flywheel import Wheel, ideal, worst
from support.synth import HD_720, JITTERY, SYNTH, with_chip

LASTING = sorted(set(SI5351_FAULTS) - {"brown_out", "bus_hang"})


def locked(source=JITTERY, board=SYNTH, **chip):
    run = Wheel(source, board, params=with_chip(**chip)).boot()
    run.until_locked()
    return run


def errors(run, video=NTSC, divisor=858, ms=60):
    began = run.ns
    return run.wait(ms).scope.pixel_errors(ideal(video), divisor, began)


@pytest.mark.parametrize("latches", ["byte", "last"])
def test_steering_across_a_step_of_p1_does_not_glitch(latches):
    """864 MHz is 4423.68 steps of P1 from 25 MHz, so a crystal 72 ppm slow sits on a step."""
    run = locked(latches=latches, crystal_ppm=-72.33, drift_ppm_s=0)
    chip, began = run.bench.si5351, run.ns
    resets = len(chip.resets)
    assert len({run.wait(10).bench.si5351.registers[30] for _ in range(25)}) == 2
    found = run.scope.pixel_errors(ideal(NTSC), 858, began)
    assert np.ptp(found) < 10 and run.level("locked")
    assert (len(chip.resets), chip.glitches) == (resets, [])


def test_a_27_mhz_crystal_that_is_200_ppm_off_is_learned_and_kept():
    board = replace(load_board(SYNTH), si5351=Si5351(27e6))
    run = locked(board=board, crystal_ppm=-200)
    assert worst(errors(run)) < 5
    assert (run.call("get", "clock_ppm"), run.call("snapshot")["unsaved"]) == (-200, ["clock_ppm"])
    run.call("save")
    run.port.soft_reset(5e6)
    resets = len(run.bench.si5351.resets)
    while len(run.bench.si5351.resets) == resets:
        run.wait(1)
    assert run.bench.si5351.hertz(0) == pytest.approx(13.5e6, rel=3e-6)


@pytest.mark.long
def test_phase_moves_the_clock_without_losing_the_lock():
    run = locked()
    run.call("set", "phase", 90)
    began = run.ns
    assert errors(run.wait(330)).mean() == pytest.approx(1e9 / 13.5e6 / 4, abs=3)
    assert not len(run.scope.edges("locked", 0, began))


def test_the_second_clock_is_exact_or_refused():
    run = locked()
    chip, resets = run.bench.si5351, len(run.bench.si5351.resets)
    assert run.call("set", "clock2", "12.288MHz") == 12_288_000
    assert run.wait(80).call("snapshot")["clock2_hz"] == 12_288_000
    assert chip.hertz(2) / chip.hertz(0) == pytest.approx(12.288 / 13.5, rel=1e-12)
    run.call("set", "clock2", 12_345_679)
    assert "no divider makes exactly" in run.wait(80).call("snapshot")["warnings"][0]
    assert (chip.hertz(2), len(chip.resets), chip.glitches, run.level("locked")) == (
        0,
        resets,
        [],
        1,
    )


@pytest.mark.parametrize(("wanted", "divisor"), [("4fsc", 1135), (1001, 1001), ("27MHz", 1728)])
def test_clock_takes_a_family_a_divisor_or_a_frequency(wanted, divisor):
    run = Wheel(Segment(PAL, 0), SYNTH).boot()
    run.call("clock", wanted)
    assert run.wait(30).call("snapshot")["divisor"] == divisor
    assert run.bench.si5351.hertz(0) == pytest.approx(divisor * PAL.line_hz, rel=600e-6)


def test_a_clock_beyond_the_chip_is_refused_with_the_reason():
    run = Wheel(Segment(HD_720, 0), SYNTH).boot()
    run.call("clock", 8000)
    snapshot = run.wait(60).call("snapshot")
    assert snapshot["state"] == "out_of_range" and "1 to 200 MHz" in snapshot["reason"]
    assert snapshot["hd"] is True


@pytest.mark.parametrize(
    "fault",
    [
        name if name == "no_supply" else pytest.param(name, marks=pytest.mark.long)
        for name in LASTING
    ],
)
def test_a_fault_is_named_and_the_board_recovers(fault):
    run = locked()
    run.bench.inject(fault)
    began = run.ns
    snapshot = run.wait(250).call("snapshot")
    word = {"no_clock": "crystal", "feedback_missing": "CLK1", "no_supply": "supply"}
    assert snapshot["state"] == "fault" and word.get(fault, fault[:3].upper()) in snapshot["reason"]
    assert run.scope.edges("locked", 0, began)[0] - began < 40e6
    found = "no_answer" if fault.endswith(("open", "supply")) else fault
    assert faults(examine(run))[0] == found
    assert not len(run.scope.edges("locked", 1, began))
    run.bench.repair(fault)
    run.until_locked()
    assert worst(errors(run)) < 5 and run.bench.sim.violations == []


@pytest.mark.long
@pytest.mark.parametrize(("fault", "word"), [("brown_out", "supply"), ("bus_hang", "SDA")])
def test_a_passing_fault_is_logged_and_mended(fault, word):
    run = locked()
    run.bench.inject(fault)
    assert not run.wait(40).level("locked")
    run.until_locked()
    assert word in next(event for event in run.call("log") if event["kind"] == "error")["reason"]
    assert worst(errors(run)) < 5


def test_the_doctor_passes_a_healthy_board_and_names_a_wrong_crystal():
    result = examine(locked())
    assert faults(result) == [] and result["checks"][-1]["ok"]
    (finding,) = examine(Wheel(JITTERY, SYNTH, params=with_chip(crystal_hz=27e6)).boot(100))[
        "findings"
    ]
    assert finding["fault"] == "wrong_crystal" and "27e6" in finding["advice"]


@pytest.mark.long
def test_a_tape_is_beyond_it_and_it_says_so():
    run = Wheel(Segment(NTSC, 0, impairments=(Wander(300, 1),)), SYNTH).boot(2000)
    assert "wanders more than" in run.call("snapshot")["reason"]
    assert not len(run.scope.edges("locked", 1))


@pytest.mark.long
def test_a_crystal_that_is_warming_up_locks():
    assert np.ptp(errors(locked(drift_ppm_s=0.5))) < 10


@pytest.mark.long
@pytest.mark.parametrize("ppm", [2, 5])
def test_a_slight_wander_that_keeps_costing_the_lock_is_named(ppm):
    run = Wheel(Segment(NTSC, 0, impairments=(Wander(ppm, 0.5),)), SYNTH).boot(4000)
    snapshots = [run.wait(100).call("snapshot") for _ in range(10)]
    reasons = {snapshot["reason"] for snapshot in snapshots if snapshot["state"] != "locked"}
    assert [reason.split(";")[0][:24] for reason in reasons] == ["the source wanders more "]


@pytest.mark.long
def test_the_phase_repeats_over_ten_power_ups():
    sources = [Segment(NTSC, 0, 1 + 51.37 * n) for n in range(10)]
    phases = []
    for number, source in enumerate(sources):
        run = locked(source, crystal_ppm=-180 + 40 * number)
        began, chip = run.ns, run.bench.si5351
        phases.append(run.wait(50).scope.pixel_errors(run.playing(), 858, began).mean())
        line_start = run.playing().index_start_ns(run.playing().index_at(run.ns))
        assert abs((chip.cycles(1, line_start) + 0.5) % 1 - 0.5) * NTSC.line_ns < 10
    assert np.ptp(phases) < 10


@pytest.mark.long
@pytest.mark.parametrize("number", range(43))
def test_each_retro_machine_locks(number, signals_dir):
    with (signals_dir / "retro.csv").open() as file:
        row = list(csv.DictReader(file))[number]
    video = Video(float(row["line_hz"]), int(row["v_total"]), row["interlaced"] == "1", "serrated")
    run = locked(Segment(video, 0))
    assert np.ptp(errors(run, video, run.call("snapshot")["divisor"], 40)) < 10
    run.assert_sound()
