"""Markdown tables, and the marked regions of a page that hold them."""

import re
from collections.abc import Iterable, Mapping, Sequence

from genlock_host.paths import BOARDS

DOCS = BOARDS.parent / "docs"
_GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = (header, ("---",) * len(header), *rows)
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def fill(page: str, regions: Mapping[str, str]) -> str:
    return _GENERATED.sub(lambda match: match[1] + regions[match[2]] + match[3], page)
