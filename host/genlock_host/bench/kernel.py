"""Simulated time and wires. All times are nanoseconds since power-up."""

import heapq
import itertools
from collections.abc import Callable
from typing import Any


class Sim:
    """An event queue. Events at the same time run in the order they were queued."""

    def __init__(self) -> None:
        self.now = 0.0
        self.horizon = 0.0
        self.queue: list[tuple[float, int, Callable[[Any], None], Any]] = []
        self.violations: list[str] = []
        self._order = itertools.count()

    def at(self, when_ns: float, action: Callable[[Any], None], argument: Any = None) -> None:
        """Queue `action(argument)`. It cannot be withdrawn: pass a token and ignore stale ones."""
        heapq.heappush(self.queue, (when_ns, next(self._order), action, argument))

    def run_until(self, end_ns: float) -> None:
        queue, pop = self.queue, heapq.heappop
        self.horizon = end_ns
        while queue and queue[0][0] <= end_ns:
            when, _, action, argument = pop(queue)
            if when > self.now:
                self.now = when
            action(argument)
        if end_ns > self.now:
            self.now = end_ns

    def violation(self, message: str) -> None:
        """Record that a datasheet rule was broken."""
        self.violations.append(f"{self.now / 1e6:.4f} ms: {message}")


class Net:
    """A wire with a logic level. Watchers run at once on each change, and are given the level."""

    __slots__ = ("level", "name", "watchers")

    def __init__(self, name: str, level: int = 0) -> None:
        self.name = name
        self.level = level
        self.watchers: list[Callable[[int], None]] = []

    def set(self, level: int) -> None:
        if level != self.level:
            self.level = level
            for watcher in self.watchers:
                watcher(level)

    def watch(self, watcher: Callable[[int], None]) -> None:
        self.watchers.append(watcher)
