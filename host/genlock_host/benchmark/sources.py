"""The events that the firmware and the baselines are both put through."""

from genlock_host.bench.wiring import Bench
from genlock_host.signals import NTSC, PAL, Dropout, Segment

CUTS = 10
MISSING_LINES = 8
_PICTURE_LINE = 80


def cut_to_pal(bench: Bench, number: int) -> None:
    """Cut 0 keeps H's phase, which is the hardest to notice. The rest step through a line."""
    assert bench.timeline
    playing = bench.timeline.playing_at(bench.sim.now)
    assert playing
    phase = playing.position_for(NTSC, bench.sim.now) % 1 + number / CUTS
    bench.switch(Segment(PAL, 0, 1 + 61 * number + phase))


def ntsc_with_dropout(at_ms: float) -> Segment:
    return Segment(NTSC, 0, impairments=(Dropout(at_ms, MISSING_LINES, _PICTURE_LINE),))


class DropoutProbe:
    """Finds the next gap in H, and the clock's error as H comes back."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._last_ns = 0.0
        self.missing_edge_ns = self.error_ppm = float("nan")
        bench.pll.hsync.watch(self._edge)

    def _edge(self, level: int) -> None:
        now, pll = self._bench.sim.now, self._bench.pll
        if not level:
            if self._last_ns and round((now - self._last_ns) / NTSC.line_ns) == MISSING_LINES + 1:
                self.missing_edge_ns = self._last_ns + NTSC.line_ns
                self.error_ppm = abs(pll.clock_hz / (pll.divisor * NTSC.line_hz) - 1) * 1e6
            self._last_ns = now
