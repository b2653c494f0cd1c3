"""The per-line work: H timestamps in, sums and counts out. Viper on MicroPython.

The reducer keeps a grid: the last edge it trusts (the anchor) and the line period. An edge is
  on time     one period after the anchor. Only these lines go into the rate;
  on the grid several periods after it, so the lines between were missing;
  a step      off the grid, but one period after the edge before it. The grid moves there;
  a stray     anything else. It is counted and otherwise ignored.
Beside the grid it looks for a run of equal intervals at any other period: a new source.

Stamps are 30 bits and count down. All state is in one array of words that are never negative,
because viper reads them unsigned.
"""

from genlock.compat import const, micropython, ptr32

STAMP_MASK = const(0x3FFFFFFF)
COUNT_MASK = const(0xFFFFFF)  # rings count their entries modulo 2^24

# Flags that reduce() returns.
SILENT = const(1)  # no line was on time
OVERRUN = const(2)  # the ring was overwritten before it was read, and was skipped
STEADY = const(4)  # a run of equal intervals that are not the period
RATE_JUMP = const(8)  # lines are on time, but their mean moved more than a tape's would
DROPOUT = const(16)  # lines were missing away from V
PHASE_JUMP = const(32)  # the grid moved by over a sixth of a line
DRIFTED = const(64)  # the period has left CENTRE by a quarter of the tolerance
BUCKET_FULL = const(128)
V_OVERDUE = const(256)

# State words. Times are in counts.
TAIL = const(0)
RING_MASK = const(1)
PERIOD = const(2)  # 0 while there is no grid
TOLERANCE = const(3)
CENTRE = const(4)
ANCHORED = const(5)
_ANCHOR = const(6)
_LAST_STRAY = const(7)
_STRAYS = const(8)
WATCHED = const(9)  # lines of this call during which the reflex let the PLL run
RUN = const(10)
RUN_SUM = const(11)
RUN_LOW = const(12)
RUN_HIGH = const(13)
_RUN_FIRST = const(14)
BLOCK_LINES = const(15)
BLOCK_SUM = const(16)
BUCKET_LINES = const(17)
BUCKET_SUM = const(18)
SHORTEST = const(19)
LONGEST = const(20)
FIELD_LINES = const(21)
FIELD_SUM = const(22)
V_SEEN = const(23)
V_STAMP = const(24)
V_PERIOD = const(25)  # 0 while unknown
NEAR_V = const(26)  # disturbances around V, ...
NEAR_V_STEPS = const(27)  # ... those of them that were a plain step, and how far they reach
BEFORE_V = const(28)
AFTER_V = const(29)
MISSING = const(30)
EARLY = const(31)
STEPS = const(32)
OUTLIERS = const(33)
OVERRUNS = const(34)
WORDS = const(35)

_STEADY_RUN = const(24)  # more than the 19 half lines in a vertical interval
_LINES_BEFORE_V = const(24)
_LINES_AFTER_V = const(32)
_REFLEX_LINES = const(3)  # the reflex coasts about this long after a disturbance


@micropython.viper
def reduce(ring: ptr32, written: int, s: ptr32) -> int:
    """Take in the ring's entries up to number `written`, and return flags."""
    tail = s[TAIL]
    mask = s[RING_MASK]
    end = tail + ((written - tail) & COUNT_MASK)
    s[TAIL] = written
    s[WATCHED] = 0
    if end - tail > mask - (mask >> 3):  # an eighth is left for what arrives while we read
        s[ANCHORED] = 0
        s[RUN] = 0
        s[OVERRUNS] += 1
        return OVERRUN

    anchor = s[_ANCHOR]
    period = s[PERIOD]
    tolerance = s[TOLERANCE]
    flags = 0
    good = 0
    total = 0
    coasted = 0
    low = 1  # intervals from low to high teach nothing new, and take the short path
    high = 0
    while tail < end:
        stamp = ring[tail & mask]
        tail += 1
        dt = (anchor - stamp) & STAMP_MASK
        if dt <= high and dt >= low:
            anchor = stamp
            good += 1
            total += dt
            continue

        high = 0
        if s[ANCHORED] == 0:
            s[ANCHORED] = 1
            s[_STRAYS] = 0
            anchor = stamp
            continue
        strays = s[_STRAYS]
        interval = dt
        if strays:
            interval = (s[_LAST_STRAY] - stamp) & STAMP_MASK
        regular = 0
        if interval >= period - tolerance and interval <= period + tolerance:
            regular = 1
            s[RUN] = 0
        else:
            first = s[_RUN_FIRST]
            slack = (first >> 6) + 2
            if s[RUN] == 0 or interval < first - slack or interval > first + slack:
                s[_RUN_FIRST] = interval
                s[RUN_LOW] = interval
                s[RUN_HIGH] = interval
                s[RUN_SUM] = interval
                s[RUN] = 1
            elif s[RUN] < 256 and interval < 0x20000:
                s[RUN] += 1
                s[RUN_SUM] += interval
                if interval < s[RUN_LOW]:
                    s[RUN_LOW] = interval
                if interval > s[RUN_HIGH]:
                    s[RUN_HIGH] = interval
        if period == 0:
            anchor = stamp
            continue

        lines = 1
        if dt > period + tolerance:
            lines = (dt - (period >> 1)) // period + 1
        off = dt - lines * period
        if off < 0:
            off = 0 - off
        stepped = 0
        if off >= tolerance + lines:  # the period is rounded, so allow a count per line
            if regular == 0:
                s[_STRAYS] = strays + 1
                s[_LAST_STRAY] = stamp
                if interval < period:
                    s[EARLY] += 1
                continue
            stepped = 1
            s[STEPS] += 1
            if off > period // 6:
                flags |= PHASE_JUMP
        anchor = stamp
        s[_STRAYS] = 0

        if lines == 1 and stepped == 0:
            good += 1
            total += dt
            if dt < s[SHORTEST]:
                s[SHORTEST] = dt
            if dt > s[LONGEST]:
                s[LONGEST] = dt
            slack = tolerance >> 2
            if slack < 6:
                slack = 6
            if off > slack:
                s[OUTLIERS] += 1
            if strays == 0:
                if slack > tolerance:
                    slack = tolerance
                low = s[SHORTEST]
                if low < period - slack:
                    low = period - slack
                high = s[LONGEST]
                if high > period + slack:
                    high = period + slack
                continue

        # A disturbance has ended. Where did it lie in the field?
        coasted += _REFLEX_LINES
        missing = lines - 1 - strays
        if missing > 0:
            s[MISSING] += missing
        after = (s[V_STAMP] - stamp) & STAMP_MASK
        if after > STAMP_MASK >> 1:
            after = after - STAMP_MASK - 1
        field = s[V_PERIOD]
        if field and after < field + (field >> 1):
            after = (after + (field >> 1)) % field - (field >> 1)
        if stepped:
            after -= period  # the line that showed the new phase was a good one
            dt -= period
        before = dt - after
        if s[V_SEEN] and before <= _LINES_BEFORE_V * period and after <= _LINES_AFTER_V * period:
            s[NEAR_V] += 1
            if stepped and strays == 1 and missing <= 0:
                s[NEAR_V_STEPS] += 1
            if before > s[BEFORE_V]:
                s[BEFORE_V] = before
            if after > s[AFTER_V]:
                s[AFTER_V] = after
        elif missing > 0:
            flags |= DROPOUT

    s[_ANCHOR] = anchor
    if s[RUN] >= _STEADY_RUN:
        flags |= STEADY
    if good == 0:
        return flags | SILENT
    if good > coasted:
        s[WATCHED] = good - coasted
    s[BUCKET_LINES] += good
    s[BUCKET_SUM] += total
    if s[BUCKET_SUM] >> 24:
        flags |= BUCKET_FULL
    s[FIELD_LINES] += good
    s[FIELD_SUM] += total
    if s[FIELD_SUM] >> 23:
        flags |= V_OVERDUE

    good += s[BLOCK_LINES]
    total += s[BLOCK_SUM]
    if good >= 12:
        off = total - good * period
        slack = ((total >> 10) * 3) + good  # 0.3 %: NTSC and PAL are 0.7 % apart
        if off > slack or off < 0 - slack:
            flags |= RATE_JUMP
        else:
            period = (total + (good >> 1)) // good
            s[PERIOD] = period
            off = period - s[CENTRE]
            if off > tolerance >> 2 or off < 0 - (tolerance >> 2):
                flags |= DRIFTED
        good = 0
        total = 0
    s[BLOCK_LINES] = good
    s[BLOCK_SUM] = total
    return flags
