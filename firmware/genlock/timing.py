"""Edge timestamps -> line rate, field rate, lines per frame, interlace and jitter.

A ring is anything with `data`, a power-of-two array of 30-bit stamps that count down at
`count_hz`, and `written()`, the number of stamps so far modulo 2^24. H and V share one time base.

Call `poll()` every few milliseconds. It returns the reducer's flags and those below. There is no
grid at first: on STEADY call `follow()`, and on RATE_JUMP call `restart()`. Polling allocates
nothing; the properties that return floats do.
"""

from array import array

from genlock import reducer as r
from genlock.compat import const
from genlock.reducer import BUCKET_FULL, V_OVERDUE, reduce

TYPE_CHECKING = False
if TYPE_CHECKING:
    from genlock.ports.interface import Ring

FIELD = const(512)  # a V edge came
LINES_KNOWN = const(1024)  # `lines` has a new value
LINES_CHANGED = const(2048)  # ... and it replaces one that had been confirmed

_FIELDS_TO_CHANGE = const(3)  # one odd field spoils two frame sums in the same way


class Timing:
    def __init__(self, h_ring: "Ring", v_ring: "Ring", count_hz: int) -> None:
        self.count_hz = count_hz
        self.crystal_ppm = 0.0
        self.extra_v = 0
        self.state = array("I", [0] * r.WORDS)
        self.state[r.RING_MASK] = len(h_ring.data) - 1
        self._h_data = h_ring.data
        self._h_written = h_ring.written
        self._v_data = v_ring.data
        self._v_written = v_ring.written
        self.restart()

    def restart(self) -> None:
        """Forget the source and every edge so far. The counters are kept."""
        s = self.state
        s[r.TAIL] = self._h_written()
        self._v_tail = self._v_written()
        s[r.ANCHORED] = s[r.RUN] = 0
        self._set_grid(0, 0)

    def follow(self, period: int = 0) -> None:
        """Lay the grid on the steady run that was found, or on a period known from elsewhere."""
        s = self.state
        lines, total, spread = 1, period, 0
        if not period:
            lines, total, spread = s[r.RUN], s[r.RUN_SUM], s[r.RUN_HIGH] - s[r.RUN_LOW]
            period = (total + lines // 2) // lines
        s[r.RUN] = 0
        # 0.8 % of a line, and up to twice that for a source that jitters.
        self._set_grid(period, max(4, period >> 7, min(2 * spread, period >> 6)))
        self._seed_lines, self._seed_sum = lines, total

    def _set_grid(self, period: int, tolerance: int) -> None:
        s = self.state
        s[r.PERIOD] = s[r.CENTRE] = period
        s[r.TOLERANCE] = tolerance
        s[r.BLOCK_LINES] = s[r.BLOCK_SUM] = s[r.BUCKET_LINES] = s[r.BUCKET_SUM] = 0
        s[r.SHORTEST], s[r.LONGEST] = r.STAMP_MASK, 0
        self._seed_lines = self._seed_sum = self._old_lines = self._old_sum = self._old_jitter = 0
        self._forget_v()

    def _forget_v(self) -> None:
        s = self.state
        s[r.V_SEEN] = s[r.V_PERIOD] = s[r.FIELD_LINES] = s[r.FIELD_SUM] = 0
        self._frame = 0  # lines in two fields: odd if they are interlaced
        self._confirmed = False
        self._candidate = self._votes = self._last_length = self._last_span = self._frame_span = 0

    def poll(self) -> int:
        flags = 0
        written = self._v_written()
        if written != self._v_tail:
            flags = self._read_v(written)
        flags |= reduce(self._h_data, self._h_written(), self.state)
        if flags:
            if flags & BUCKET_FULL:
                self._roll_bucket()
            if flags & V_OVERDUE:
                self._forget_v()
        return flags

    def _roll_bucket(self) -> None:
        s = self.state
        self._old_lines, self._old_sum = s[r.BUCKET_LINES], s[r.BUCKET_SUM]
        self._old_jitter = s[r.LONGEST] - s[r.SHORTEST]
        s[r.BUCKET_LINES] = s[r.BUCKET_SUM] = s[r.LONGEST] = 0
        s[r.SHORTEST] = r.STAMP_MASK

    def _read_v(self, written: int) -> int:
        s, data, flags = self.state, self._v_data, 0
        tail, self._v_tail = self._v_tail, written
        pending = (written - tail) & r.COUNT_MASK
        if pending >= len(data) - 1:
            s[r.OVERRUNS] += 1
            s[r.V_SEEN] = self._last_length = 0
            return 0
        while pending and s[r.PERIOD]:
            stamp = data[tail & (len(data) - 1)]
            tail += 1
            pending -= 1
            if s[r.V_SEEN]:
                span = (s[r.V_STAMP] - stamp) & r.STAMP_MASK
                if span < self.count_hz >> 9:  # a glitch, or an LM1881's double V
                    self.extra_v += 1
                    continue
                flags |= self._measure_field(span)
            s[r.V_SEEN] = 1
            s[r.V_STAMP] = stamp
            s[r.FIELD_LINES] = s[r.FIELD_SUM] = 0
            flags |= FIELD
        return flags

    def _measure_field(self, span: int) -> int:
        """Lines come from elapsed time, not from counting pulses: sources drop some around V."""
        s = self.state
        previous, self._last_length = self._last_length, 0
        lines, total = s[r.FIELD_LINES], s[r.FIELD_SUM]
        if span > self.count_hz // 20 or abs(span - total) >> 22:
            return 0
        # In sixteenths of a line. The field's own mean period follows a tape's wander.
        if lines > 16:
            length = lines * 16 + (span - total) * 256 // (total * 16 // lines)
        else:
            length = self._sixteenths(span)
        frame_span = span + self._last_span
        self._last_length, self._last_span = length, span
        if not s[r.V_PERIOD]:
            s[r.V_PERIOD] = span
        if abs(length - previous) > 24:
            self._votes = 0
            return 0

        frame = (length + previous + 8) >> 4
        self._votes = min(self._votes, _FIELDS_TO_CHANGE) + 1 if frame == self._candidate else 1
        self._candidate = frame
        flags = 0
        if frame != self._frame:
            if self._confirmed and self._votes < _FIELDS_TO_CHANGE:
                return 0
            flags = LINES_KNOWN | LINES_CHANGED if self._confirmed else LINES_KNOWN
            self._frame = frame
        if self._votes >= _FIELDS_TO_CHANGE:
            self._confirmed = True
        self._frame_span = frame_span
        s[r.V_PERIOD] = frame_span >> 1
        return flags

    def _sixteenths(self, span: int) -> int:
        fine = self.fine_period
        lines, rest = (span << 8) // fine, (span << 8) % fine
        return lines * 16 + rest * 16 // fine

    @property
    def period(self) -> int:
        """The present line period in counts, or 0."""
        return self.state[r.PERIOD]

    @property
    def tolerance(self) -> int:
        return self.state[r.TOLERANCE]

    @property
    def fine_period(self) -> int:
        """The mean line period over the last quarter to half second, in 1/256 counts, or 0."""
        lines = self._old_lines + self.state[r.BUCKET_LINES]
        total = self._old_sum + self.state[r.BUCKET_SUM]
        if lines < self._seed_lines:
            lines, total = self._seed_lines, self._seed_sum
        return (total // lines << 8) + ((total % lines << 8) + lines // 2) // lines if lines else 0

    def hertz(self, events: int, counts: int) -> float:
        """The rate of so many events in so many counts, with the crystal correction."""
        rate = self.count_hz / counts * events
        return rate + rate * self.crystal_ppm * 1e-6

    @property
    def line_hz(self) -> "float | None":
        lines = self._old_lines + self.state[r.BUCKET_LINES]
        if lines > self._seed_lines:
            return self.hertz(lines, self._old_sum + self.state[r.BUCKET_SUM])
        return self.hertz(self._seed_lines, self._seed_sum) if self._seed_lines else None

    @property
    def field_hz(self) -> "float | None":
        return self.hertz(2, self._frame_span) if self._frame else None

    @property
    def interlaced(self) -> "bool | None":
        return bool(self._frame & 1) if self._frame else None

    @property
    def lines(self) -> "int | None":
        """Lines per frame."""
        return (self._frame if self._frame & 1 else self._frame >> 1) or None

    @property
    def jitter_ns(self) -> "float | None":
        """Peak to peak, of the lines that were on time. One count of it is the counter's own."""
        s = self.state
        if not (s[r.LONGEST] or self._old_lines):
            return None
        return max(self._old_jitter, s[r.LONGEST] - s[r.SHORTEST]) * 1e9 / self.count_hz

    def counters(self) -> "dict[str, int]":
        s = self.state
        return {
            "missing": s[r.MISSING],
            "early": s[r.EARLY],
            "steps": s[r.STEPS],
            "outliers": s[r.OUTLIERS],
            "extra_v": self.extra_v,
            "overruns": s[r.OVERRUNS],
        }
