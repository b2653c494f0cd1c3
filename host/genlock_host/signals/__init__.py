"""Generated sync: a format, what is wrong with it, and when it plays."""

from genlock_host.signals.impairments import (
    Dropout,
    FalsePulses,
    Glitches,
    HeadSwitch,
    Impairment,
    Jitter,
    OddIntervals,
    PhaseStep,
    ShortLine,
    VDither,
    Wander,
)
from genlock_host.signals.timeline import Playing, Segment, Timeline
from genlock_host.signals.video import NTSC, PAL, VGA, SyncEdge, Video

__all__ = [
    "NTSC",
    "PAL",
    "VGA",
    "Dropout",
    "FalsePulses",
    "Glitches",
    "HeadSwitch",
    "Impairment",
    "Jitter",
    "OddIntervals",
    "PhaseStep",
    "Playing",
    "Segment",
    "ShortLine",
    "SyncEdge",
    "Timeline",
    "VDither",
    "Video",
    "Wander",
]
