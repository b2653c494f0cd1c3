"""Plays sync edges into a separator."""

import math
from collections.abc import Iterator
from typing import Protocol

from genlock_host.bench.kernel import Sim
from genlock_host.signals import SyncEdge

_END: SyncEdge = (math.inf, "", 0)


class SyncInput(Protocol):
    latency_ns: float

    def edge(self, when_ns: float, wire: str, level: int, next_ns: float) -> None:
        """Called `latency_ns` after an input edge, with the time of the edge that follows it."""


class Player:
    """One queue event for each edge, and only one in the queue at a time.

    Each edge is handed over late, by the chip's shortest propagation delay, and with the time of
    the next. So a chip needs no event for that output, and no timer to measure a pulse.
    """

    def __init__(self, sim: Sim, chip: SyncInput) -> None:
        self.last_ns = -math.inf
        self._sim = sim
        self._chip = chip
        self._edges: Iterator[SyncEdge] = iter(())
        self._next = _END

    def play(self, edges: Iterator[SyncEdge]) -> None:
        """Drop what was playing, and play these."""
        self._edges = edges
        self._next = next(edges, _END)
        if self._next is not _END:
            self._sim.at(self._next[0] + self._chip.latency_ns, self._deliver, edges)

    def _deliver(self, edges: Iterator[SyncEdge]) -> None:
        if edges is not self._edges:
            return
        when_ns, wire, level = self._next
        self.last_ns = when_ns
        following = self._next = next(edges, _END)
        chip = self._chip
        chip.edge(when_ns, wire, level, following[0])
        if following is not _END:
            self._sim.at(following[0] + chip.latency_ns, self._deliver, edges)
