"""Brings the outputs from what they play to what is wanted, one change at a time.

Another line rate goes by way of a rest, in which every output is idle: a pattern that is longer
than its line would lose count of the lines.
"""

from genlock.compat import collect, const, load
from genlock.measure.reducer import COUNT_MASK
from genlock.outputs.flywheel import pace
from genlock.outputs.flywheel.player import lines_from
from genlock.outputs.flywheel.pulses import idle_level
from genlock.outputs.flywheel.table import WORD_CYCLES, Scene

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from genlock.outputs.flywheel.generator import Generator
    from genlock.outputs.flywheel.pulses import Spec
    from genlock.outputs.flywheel.raster import Raster

NO_FRAME = const(500)  # the lines of a raster for a source whose V is unknown
_SLEW_AT_REST = const(32768)
_READ_AHEAD = const(24)  # lines by which the pattern's DMA can be past `Generator.line`
_LONGEST_NOTICE_US = const(1_000_000)
_FAR_LINES = const(0x100000)


def same_rate(period: int, other: int) -> bool:
    return abs(period - other) <= period >> 8


def _without_v(spec: "Spec") -> "Spec":
    spec = dict(spec)
    if spec["kind"] == "csync":
        spec["kind"] = "h"
    if spec["kind"] != "h":
        spec = {"kind": "off", "polarity": "low" if idle_level(spec, None) else "high"}
    return spec


class Stage:
    """Set `specs`, `raster`, `v_line` or `slew`, and then `busy`. `step` does the rest."""

    def __init__(self, generator: "Generator", specs: "list[Spec]", notice_us: int) -> None:
        """`notice_us` is a guess at how long it takes to plan a change."""
        self._generator, self._player, self._pace = generator, generator.player, generator.pace
        self._notice_us = notice_us
        self.specs = specs
        self.raster: Raster | None = None
        self.v_line: int | None = None  # an output line on which a first field's V starts
        self.slew = 0
        self.period = self.lead = self.block_us = 0  # in force: cycles, cycles and microseconds
        self._wanted_period = self._cpu_hz = 0
        self._shown: Any = specs, None
        self._coming: Any = None
        self._retried: Any = None
        self.busy = self.moving = False  # the second: and the frame is not yet where it is wanted
        self.problem: str | None = None

    def set_rate(self, period: int, cpu_hz: int) -> None:
        """`period` is in 1/65536 cycles. The line clock gets it as soon as that is safe."""
        self._pace[pace.STEERED] = 0
        self._wanted_period, self._cpu_hz = period, cpu_hz
        self.busy = True

    def at_rate(self) -> bool:
        return not self._wanted_period

    def step(self) -> None:
        """The slow work is called straight from here, because the stack is small."""
        player, line = self._player, self._generator.line()
        try:
            if not self._coming:
                if not player.settled(line):
                    return
                self._pace[pace.SHORTEST_LINE] = player.last_x + WORD_CYCLES
                scene = self._next()
                if not scene:
                    return
                self._coming = scene, player.table_of(scene), self.specs
            elif self._commit(line) is not None:
                return
            player.plan(self._coming[0], self._coming[1], self._zero(), self._earliest())
        except MemoryError:
            self._make_room()
            return
        self._pace[pace.SHORTEST_LINE] = player.last_x + WORD_CYCLES
        if self._commit(self._generator.line()) is None:
            self._notice_us = min(2 * self._notice_us, _LONGEST_NOTICE_US)

    def _make_room(self) -> None:
        """The modules of the last commands may be in the way, so each change gets a second try."""
        self._coming = None
        collect()
        if self._retried is self.specs:
            self.problem = "there is too little memory for these outputs; lower `every`"
            self._retried, self.busy = None, False
        else:
            self._retried = self.specs
            load("genlock.commands.room").shed()

    def keep_count(self) -> None:
        """Call now and then: line numbers wrap."""
        player = self._player
        since = lines_from(player.zero, self._pace[pace.CURSOR] << 4)
        if since > _FAR_LINES and not self.busy:
            whole = (since - (_FAR_LINES >> 1)) // player.scene.lines * player.scene.lines
            player.zero = (player.zero + whole) & COUNT_MASK
            if self.v_line is not None:
                self.v_line = (self.v_line + whole) & COUNT_MASK

    def _next(self) -> "Scene | None":
        """The scene to change to, if there is one."""
        playing, period, raster = self._player.scene, self._wanted_period, self.raster
        if period:
            if not same_rate(period >> 16, playing.period or self.period):
                if playing.raster:
                    return Scene(self.specs, None)
                self.lead = period >> 18
            self.period, self._wanted_period = period >> 16, 0
            self.block_us = self.period * 16_000 // (self._cpu_hz // 1000)
            self._generator.set_period(period)
        self._pace[pace.SLEW] = self.slew if raster or playing.raster else _SLEW_AT_REST
        moved = raster and (
            self.v_line is None
            or lines_from(self._player.zero + playing.v_line, self.v_line) % playing.frame
        )
        if not moved and self._shown[1] is raster and self._shown[0] == self.specs:
            self.busy = self.moving = False
            return None
        specs = self.specs
        if raster and raster.lines == NO_FRAME and not raster.name:
            specs = [_without_v(spec) for spec in specs]
        scene, self.problem = Scene(specs, raster, self.lead), None
        for number, output in enumerate(scene.outputs):
            if output.problem:
                self.problem = "output %d: %s" % (number + 1, output.problem)
        return scene

    def _zero(self) -> "int | None":
        scene = self._coming[0]
        return self.v_line - scene.v_line if scene.raster and self.v_line is not None else None

    def _earliest(self) -> int:
        notice = pace.QUEUED + self._pace[pace.HORIZON] + self._notice_us // self.block_us
        return int(self._generator.line() + (notice << 4))

    def _commit(self, line: int) -> "bool | None":
        """Whether the change is made. None if it is too late for its plan."""
        player = self._player
        done = player.commit(line, _READ_AHEAD + (self._pace[pace.MARGIN] << 4))
        if done:
            scene = player.scene
            self._shown, self._coming = (self._coming[2], scene.raster), None
            self._retried = None
            if scene.raster and scene.raster is self.raster and self.v_line is None:
                self.v_line = (player.zero + scene.v_line) & COUNT_MASK
        return done
