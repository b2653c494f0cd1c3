"""The right response to each kind of troublesome signal, as checks that serve both ports."""

import pytest


def stayed_locked(run):
    """From the first lock on: no other state, no reset and no fast lock."""
    assert run.states[run.states.index("locked") :] == ["locked"]
    first = run.edges("locked", 1)[0]
    assert not run.edges("locked", 0, first)
    assert not run.edges("coast_oe", 1, first)
    assert not run.power_downs(first)


def measured(final, video, ppm=2):
    assert final["state"] == "locked"
    assert (final["lines"], final["interlaced"]) == (video.lines, video.interlaced)
    assert final["line_hz"] == pytest.approx(video.line_hz, rel=ppm * 1e-6)


def flipped(run, at_ms, before_ms=float("inf")):
    """One reset under coast, with the divisor kept and no fast lock."""
    (down,) = [d for d in run.power_downs(at_ms) if d.start_ns < before_ms * 1e6]
    assert down.coasted
    assert down.end_ns - down.start_ns >= 500e3
    assert not run.edges("coast_oe", 1, at_ms, before_ms)
    assert len(run.edges("locked", 1, at_ms, before_ms)) == 1


def rode_out(run, after_ms, before_ms):
    """Coast and resume: no reset, no fast lock, and in phase at the end."""
    assert run.edges("coast", 1, after_ms, before_ms)
    assert not [d for d in run.power_downs(after_ms) if d.start_ns < before_ms * 1e6]
    assert not run.edges("coast_oe", 1, after_ms, before_ms)
    assert max(map(abs, run.phase_errors(before_ms - 2, before_ms))) < 50


def last_field(run, at_ms):
    """The source's truth, and the number of the last field that had ended by then."""
    playing = run.bench.timeline.playing_at(at_ms * 1e6)
    return playing, playing.line_at(at_ms * 1e6)[0] - 1


def coasted(run, from_ms, to_ms):
    """COAST was high for all of this time."""
    levels = [level for ms, level in run.trace.pins["coast"] if ms <= from_ms]
    return levels[-1] == 1 and not run.edges("coast", 0, from_ms, to_ms)


def coasts_around_v(run, at_ms, lines_before, lines_after):
    playing, field = last_field(run, at_ms)
    v_ms, line_ms = playing.v_start_ns(field) / 1e6, playing.video.line_ns / 1e6
    assert coasted(run, v_ms - lines_before * line_ms, v_ms + lines_after * line_ms)
    # ... and so the disturbance never reached the loop.
    assert max(map(abs, run.phase_errors(v_ms + 36 * line_ms, v_ms + 200 * line_ms))) < 50


def error_at_picture(run, at_ms, line=22):
    """The phase error in ns at the first picture line of the last whole field."""
    playing, field = last_field(run, at_ms)
    start_ms = playing.line_start_ns(field, line) / 1e6
    (error,) = run.phase_errors(start_ms - 0.02, start_ms + 0.02)
    return abs(error)
