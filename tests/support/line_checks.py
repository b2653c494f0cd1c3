"""Checks on the line trigger and on the H that the PLL is given."""

import itertools

import pytest


def triggered_lines(run, after_ms, before_ms):
    """Each whole trigger pulse as (field parity, line, length in lines). Parity 0 is odd."""
    pulses = []
    for rise in run.edges("trigger", 1, after_ms, before_ms):
        playing = run.bench.timeline.playing_at(rise * 1e6)
        field, line = playing.line_at(rise * 1e6)
        assert rise * 1e6 - playing.line_start_ns(field, line) < 1000
        for fall in run.edges("trigger", 0, rise, before_ms)[:1]:
            length = (fall - rise) * 1e6 / playing.video.line_ns
            assert length == pytest.approx(round(length), abs=0.001)
            pulses.append((field % playing.video.fields, line, round(length)))
    return pulses


def shortest_h_ns(run):
    """Of all the H intervals that the PLL has ever seen."""
    return min(b - a for a, b in itertools.pairwise(run.trace.line_ms)) * 1e6
