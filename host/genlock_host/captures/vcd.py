"""Value change dumps (IEEE 1364): one-bit and real variables. Wider vectors are passed over."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from genlock_host.captures.recording import UNIT_NS, Block, hold, parse_number, quote, tidy_names
from genlock_host.captures.text import TRUNCATED, TextFile
from genlock_host.errors import GenlockError

_MAX_HEADER_WORDS = 1 << 20
# An unknown or floating wire keeps the level that it had.
_LEVELS = dict.fromkeys("0lL", 0.0) | dict.fromkeys("1hH", 1.0) | dict.fromkeys("xXzZuUwW-")
_TIME = re.compile(r"#(-?[0-9]{1,30})(?:\.0*)?")


def is_vcd(head: list[str]) -> bool:
    keyword = re.compile(r"\s*\$(date|version|timescale|scope|var|comment)\b")
    return any(map(keyword.match, head))


class Dump:
    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._tick_ns = 0.0
        self._declared: set[str] = set()
        self._codes: list[str] = []
        paths: list[list[str]] = []
        scope: list[str] = []
        for keyword, words in _declarations(_Words(file)):
            if keyword == "$timescale":
                self._tick_ns = _parse_timescale_ns(" ".join(words))
            elif keyword == "$scope":
                scope.append(" ".join(words[1:]))
            elif keyword == "$upscope":
                del scope[-1:]
            elif keyword == "$var":
                if len(words) < 4:
                    raise GenlockError(f"$var {quote(' '.join(words))} lacks a code or a name")
                kind, width, code, *name = words
                self._declared.add(code)
                if width == "1" or kind == "real":
                    self._codes.append(code)
                    paths.append([*scope[-8:], " ".join(name).replace(" [", "[")])
        if not self._tick_ns:
            raise GenlockError("no $timescale; add one such as '$timescale 1 ns $end'")
        uses = Counter(path[-1] for path in paths)
        self.names = tidy_names([".".join(p) if uses[p[-1]] > 1 else p[-1] for p in paths])
        self._check_end()

    def _check_end(self) -> None:
        """A dump has no end mark, but a cut usually leaves half a word."""
        tail = self._file.tail
        if not tail or tail[-1].isspace():
            return
        before, last = ["", *tail.split()][-2:]
        if last == "$end" or (last in self._declared and before[:1] in tuple("bBrRsS")):
            return
        if last[0] in _LEVELS and last[1:] in self._declared:
            return
        times = [int(time) for time in re.findall(r"(?m)^[ \t]*" + _TIME.pattern, tail)]
        if not _TIME.fullmatch(last) or times[-2:] != sorted(times[-2:]):
            raise GenlockError(f"ends in {quote(last)}; {TRUNCATED}")

    def blocks(self, channels: Sequence[int]) -> Iterator[Block]:
        codes = [self._codes[channel] for channel in channels]
        held = dict.fromkeys(codes, 0.0)
        words = _Words(self._file)
        for _ in _declarations(words):
            pass
        for ticks, changes in self._rows(words, codes):
            columns = {}
            for code, values in changes.items():
                column = np.full(len(ticks), np.nan, np.float32)
                column[list(values)] = list(values.values())
                columns[code] = hold(column, ~np.isnan(column), held[code])
                held[code] = columns[code][-1]
            times_ns = np.array(ticks, float) * self._tick_ns
            yield Block(times_ns, [columns[code] for code in codes], words.done)

    def _rows(
        self, words: "_Words", codes: list[str]
    ) -> Iterator[tuple[list[int], dict[str, dict[int, float]]]]:
        """Batches of ticks since the first time, with each code's new values by row."""
        batch_rows = max(256, (1 << 14) // len(codes))
        ticks = [0]
        changes: dict[str, dict[int, float]] = {code: {} for code in codes}
        origin = None
        stream = iter(words)
        for word in stream:
            kind, code = word[0], word[1:]
            if kind == "#":
                if not (match := _TIME.fullmatch(word)):
                    raise words.error(f"{quote(word)} is not a time")
                if origin is None:
                    origin = int(match[1])
                tick = int(match[1]) - origin
                if tick < ticks[-1]:
                    raise words.error(f"time goes backwards at {quote(word)}")
                if tick > ticks[-1]:
                    if len(ticks) == batch_rows:
                        yield ticks, changes
                        ticks, changes = [], {code: {} for code in codes}
                    ticks.append(tick)
                continue
            if kind in _LEVELS:
                value = _LEVELS[kind]
                code = code or next(stream, "")
            elif kind in "bBrRsS":
                code = next(stream, "")
                value = _LEVELS.get(word[-1]) if kind in "bB" else parse_number(word[1:])
            elif kind == "$":
                if word == "$comment" and "$end" not in stream:
                    raise GenlockError(f"a $comment has no $end; {TRUNCATED}")
                continue
            else:
                raise words.error(f"{quote(word)} is not a value change")
            if code not in self._declared:
                raise words.error(f"{quote(word)} changes a variable that has no $var")
            if code in changes and value is not None:
                changes[code][len(ticks) - 1] = value
        yield ticks, changes


class _Words:
    """One pass over a file's words that knows where it is."""

    def __init__(self, file: TextFile) -> None:
        self.done = 0.0
        self._line = 0
        self._words = self._read(file)

    def __iter__(self) -> Iterator[str]:
        return self._words

    def error(self, problem: str) -> GenlockError:
        return GenlockError(f"line {self._line}: {problem}; export the file again")

    def _read(self, file: TextFile) -> Iterator[str]:
        for lines, self.done in file.chunks():
            for line in lines:
                self._line += 1
                yield from line.split()


def _declarations(words: _Words) -> Iterator[tuple[str, list[str]]]:
    """Each keyword with its words, up to $enddefinitions. Text between them is passed over."""
    keyword = ""
    body: list[str] = []
    for word in itertools.islice(words, _MAX_HEADER_WORDS):
        if word == "$end":
            if keyword == "$enddefinitions":
                return
            yield keyword, body
            keyword, body = "", []
        elif keyword:
            body.append(word)
        elif word.startswith("$"):
            keyword = word
    if words.done < 1:
        raise GenlockError("the header is too long; dump only the sync signals")
    raise GenlockError(f"no $enddefinitions; {TRUNCATED}")


def _parse_timescale_ns(text: str) -> float:
    match = re.fullmatch(r"([0-9]{1,9}(?:[.,][0-9]{1,9})?) ?([munpf]?s)", text.lower())
    if match and (count := float(match[1].replace(",", "."))):
        return count * UNIT_NS[match[2]]
    raise GenlockError(f"$timescale is {quote(text)}; it should look like '10 ns'")
