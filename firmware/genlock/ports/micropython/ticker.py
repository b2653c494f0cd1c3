"""The tick, and commands that must not meet it, on MicroPython's scheduler.

Scheduled callbacks never interrupt one another, so running a command as one is the whole lock.
USB is served by the scheduler too, so a Ctrl-C can only be pending as a callback begins. It is
caught there, before any work is done, and passed on to the program it was meant for.
"""

import io
import os
from time import ticks_diff, ticks_ms

import micropython
from machine import Pin, Timer
from micropython import const, stack_use

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# The tick runs on the program's stack of 8 KB. It waits a little for nested imports to return.
_DEEP_BYTES = const(3200)
_PUT_OFF_MS = const(150)


def _interrupt_foreground() -> None:
    """Make Ctrl-C pending again. No jump may follow in the callback, or it is raised there."""
    system: Any = os  # CPython's stubs have no dupterm
    terminal = system.dupterm(io.BytesIO(b"\x03"))
    system.dupterm_notify(None)
    system.dupterm(terminal)


class Ticker:
    def __init__(self) -> None:
        self._timer: Any = Timer(-1)
        self._inside = False
        self._deep_since = 0
        self._tick: Callable[[], None] = lambda: None
        self._callback = self._on_timer
        self._irqs: dict[int, Any] = {}
        self._listening = False

    def every(self, period_us: int, tick: "Callable[[], None]") -> None:
        self._tick = tick
        self._timer.init(period=period_us, tick_hz=1_000_000, callback=self._callback)

    def wake_on(self, edges: "Any", woken: "Callable[[], None] | None") -> None:
        self._woken: Any = woken or int  # edges may be waiting in the scheduler
        self._listening = bool(woken)
        for gp, level in edges:
            edge = Pin.IRQ_RISING if level else Pin.IRQ_FALLING
            self._irqs[gp] = Pin(gp).irq(woken and self._callback, edge if woken else 0)

    def _due(self) -> "Any":
        """An idle prompt runs two callbacks for each interrupt, so after a collection old ticks
        stay queued for a long time. An edge must not wait behind them.
        """
        for gp in self._irqs:
            if self._irqs[gp].flags():
                return self._woken
        return self._tick

    def _on_timer(self, source: "Any") -> None:
        try:
            if not self._inside:  # the first jump, where a pending Ctrl-C is raised
                self._inside = True
                if stack_use() < _DEEP_BYTES:
                    self._deep_since = 0
                elif not self._deep_since:
                    self._deep_since = ticks_ms() | 1
                if not self._deep_since or ticks_diff(ticks_ms(), self._deep_since) > _PUT_OFF_MS:
                    if source is not self._timer:
                        self._woken()
                    else:
                        (self._due() if self._listening else self._tick)()
        except KeyboardInterrupt:
            self._inside = False
            _interrupt_foreground()
            return
        except Exception:  # not `finally`, which would put this frame on the heap
            self._inside = False
            raise
        self._inside = False

    def exclusive(self, work: "Callable[[], Any]") -> "Any":
        if self._inside:
            return work()
        job: list[Any] = [work, None, None]  # what is still to do, its result, its exception
        try:
            # Each turn lets one pending callback run, and the queue holds eight.
            for turn in range(24):
                if not job[0]:
                    break
                if not turn & 7:
                    try:
                        micropython.schedule(self._run, job)
                    except RuntimeError:
                        pass
            else:
                self._run(job)  # nothing ran, so we are in a callback of the user's already
        finally:
            job[0] = None
        if job[2]:
            raise job[2]
        return job[1]

    def _run(self, job: "list[Any]") -> None:
        work, job[0] = job[0], None
        try:
            if work:
                self._inside = True
                job[1] = work()
        except BaseException as error:
            job[2] = error
        finally:
            self._inside = False
