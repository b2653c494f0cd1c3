"""A recording with its sync channels found."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from genlock_host.captures import Report, no_report
from genlock_host.captures.channels import LINE_HZ, find_channels
from genlock_host.captures.csv_table import Table
from genlock_host.captures.levels import (
    CommonModeDecoder,
    Edges,
    Slicer,
    Swing,
    ValueSurvey,
    sample_period_ns,
    smoothed,
)
from genlock_host.captures.recording import (
    MAX_BYTES,
    MAX_CHANNELS,
    MAX_DURATION_S,
    Block,
    Recording,
    quote,
)
from genlock_host.captures.sigrok import Session
from genlock_host.captures.text import TextFile
from genlock_host.captures.vcd import Dump, is_vcd
from genlock_host.errors import GenlockError
from genlock_host.schema import suggest

_LOGIC_SWING_V = 1.4  # the EL4511's threshold for logic-level sync


class Capture:
    """`channels` names the channel in each role: "h" and "v", or "csync" and perhaps "v".

    `sync_mv` is the sync amplitude of analogue video, and None for logic levels. `sample_ns` is
    the sample period, where the times show one.
    """

    def __init__(
        self,
        path: Path,
        h: str | None,
        v: str | None,
        csync: str | None,
        common_mode: Sequence[str] | None,
        report: Report,
    ) -> None:
        if h is not None and csync is not None:
            raise GenlockError("give --h or --csync, not both")
        if common_mode and (h, v, csync) != (None, None, None):
            raise GenlockError("--common-mode gives H and V; leave out --h, --v and --csync")
        self.path = path
        self.tri_level = False
        self.sync_mv: float | None = None
        self.sample_ns: float | None = None
        self._common_mode = bool(common_mode)
        self._read: list[int] = []
        self._swings: list[Swing] = []
        with self._errors():
            self._recording = _open_recording(path)
            if common_mode:
                self._open_common_mode(common_mode, report)
            else:
                self._open_wires(h, v, csync, report)

    def edges(self, report: Report = no_report) -> Iterator[tuple[float, str, int]]:
        """(ns from the start, role, wire level) in time order, after each wire's level at 0."""
        roles = list(self.channels)
        with self._errors():
            for _, edges in self._sliced(self._slicers(), CommonModeDecoder(), report):
                times_ns, levels = map(np.concatenate, zip(*edges, strict=True))
                wires = np.repeat(roles, [len(each.levels) for each in edges])
                order = np.argsort(times_ns, kind="stable")
                yield from zip(*(a[order].tolist() for a in (times_ns, wires, levels)), strict=True)

    def _open_wires(self, h: str | None, v: str | None, csync: str | None, report: Report) -> None:
        names = self._recording.names
        line_name = csync if h is None else h
        named = self._look_up([name for name in (line_name, v) if name is not None])
        if csync is not None or len(named) == 2:
            self._read = named
        elif len(names) <= MAX_CHANNELS:
            self._read = list(range(len(names)))
        else:
            raise GenlockError(f"{len(names)} channels are too many to search; give --h and --v")
        self._survey(report)

        slots = range(len(self._read))
        v_slots = slots if v is None else [self._read.index(named[-1])]
        if line_name is None:
            line_slots = [slot for slot in slots if v is None or slot not in v_slots]
        else:
            line_slots = [self._read.index(named[0])]
        slicers = self._slicers()
        found = find_channels(
            self._sliced(slicers, CommonModeDecoder(), no_report),
            [names[channel] for channel in self._read],
            line_slots,
            v_slots,
        )
        if not found:
            raise self._no_sync([names[self._read[slot]] for slot in line_slots])

        v_slot = found.v if v is None else v_slots[0]
        if line_name is None and v is None and found.composite:
            v_slot = None
        composite = v_slot is None or csync is not None or (h is None and found.composite)
        chosen = {"csync" if composite else "h": found.line}
        if v_slot is not None:
            chosen["v"] = v_slot
        slicer = slicers[found.line]
        if slicer.swing.analogue and composite and slicer.amplitude < _LOGIC_SWING_V:
            self.sync_mv = slicer.amplitude * 1e3
        self.tri_level = slicer.tri_level
        self._read = [self._read[slot] for slot in chosen.values()]
        self._swings = [self._swings[slot] for slot in chosen.values()]
        self.channels = dict(zip(chosen, (names[channel] for channel in self._read), strict=True))

    def _open_common_mode(self, pairs: Sequence[str], report: Report) -> None:
        self._read = self._look_up(pairs)
        self._survey(report)
        self._swings = [Swing(), Swing()]
        source = ", ".join(self._recording.names[channel] for channel in self._read)
        self.channels = {"h": source, "v": source}
        decoder = CommonModeDecoder()
        found = find_channels(self._sliced(self._slicers(), decoder, no_report), "hv", [0], [1])
        if not found and decoder.valid_rows < 0.99 * decoder.rows:
            raise GenlockError(
                f"{1 - decoder.valid_rows / decoder.rows:.0%} of the samples fit no common-mode "
                "sync code; give the red, green and blue pairs in that order, in volts"
            )
        if not found:
            raise self._no_sync([source])

    def _look_up(self, wanted: Sequence[str]) -> list[int]:
        names = self._recording.names
        channels = []
        for name in wanted:
            # Exact, or but for case, or the number of 'D1' and 'Channel 1'.
            plain = name.casefold()
            for spellings in ({name}, {plain, f"d{plain}", f"channel {plain}"}):
                fold = str if len(spellings) == 1 else str.casefold
                matches = [index for index, known in enumerate(names) if fold(known) in spellings]
                if len(matches) == 1:
                    channels += matches
                    break
            else:
                raise GenlockError(f"no channel {quote(name)}; {suggest(name, names[:64])}")
        if len(set(channels)) < len(channels):
            raise GenlockError("one channel is named twice; for composite sync, give only --csync")
        return channels

    def _survey(self, report: Report) -> None:
        """Read to the end, so that a fault shows now, and learn the length and the levels."""
        surveys = [ValueSurvey() for _ in self._read]
        end_ns = 0.0
        for block in self._blocks(report):
            end_ns = float(block.times_ns[-1])
            if not self.sample_ns and len(block.times_ns) > 64:
                self.sample_ns = sample_period_ns(block.times_ns)
            for survey, column in zip(surveys, block.columns, strict=True):
                survey.add(column)
        if not end_ns:
            raise GenlockError("holds no samples, or only one; record at least three fields")
        self.duration_ms = end_ns / 1e6
        self._swings = [survey.swing() for survey in surveys]

    def _blocks(self, report: Report) -> Iterator[Block]:
        origin_ns = None
        for times_ns, columns, done in smoothed(self._recording.blocks(self._read)):
            if origin_ns is None:
                origin_ns = times_ns[0]
            if times_ns[-1] - origin_ns > MAX_DURATION_S * 1e9:
                raise GenlockError(
                    f"lasts over the limit of {MAX_DURATION_S} s; check its time unit, "
                    "or save a shorter range"
                )
            yield Block(times_ns - origin_ns, columns, done)
            report(done)

    def _slicers(self) -> list[Slicer]:
        return [Slicer(swing) for swing in self._swings]

    def _sliced(
        self, slicers: list[Slicer], decoder: CommonModeDecoder, report: Report
    ) -> Iterator[tuple[float, list[Edges]]]:
        """For each block, the time reached and each wire's edges."""
        for times_ns, columns, _ in self._blocks(report):
            wires = decoder.levels(*columns) if self._common_mode else columns
            pairs = zip(slicers, wires, strict=True)
            yield times_ns[-1], [slicer.edges(times_ns, values) for slicer, values in pairs]

    def _no_sync(self, names: list[str]) -> GenlockError:
        where = names[0] if len(names) == 1 else "any channel"
        return GenlockError(
            f"no steady pulses at {LINE_HZ[0] / 1e3:g} to {LINE_HZ[1] / 1e3:g} kHz on {where} "
            f"in its {self.duration_ms:.6g} ms; check the channel, time unit and sample rate"
        )

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise GenlockError(f"{self.path}: {error.strerror}") from error
        except GenlockError as error:
            raise GenlockError(f"{self.path}: {error}") from None


def _open_recording(path: Path) -> Recording:
    """The reader for the file's contents, whatever its name."""
    size = path.stat().st_size
    if not path.is_file():
        raise GenlockError("not a regular file; a capture is read more than once, so save it first")
    if not size:
        raise GenlockError("the file is empty; export it again")
    if size > MAX_BYTES:
        raise GenlockError(f"larger than the limit of {MAX_BYTES >> 30} GiB; save a shorter range")
    with path.open("rb") as file:
        zipped = file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    recording: Recording
    if zipped:
        recording = Session(path)
    else:
        text = TextFile(path)
        recording = Dump(text) if is_vcd(text.head) else Table(text)
    if not recording.names:
        raise GenlockError("has no one-bit or analogue channel; export the sync channels")
    return recording
