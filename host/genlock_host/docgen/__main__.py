"""Refresh every generated region under docs/, and the schematic."""

from pathlib import Path

from genlock_host.design.schematic import draw
from genlock_host.docgen import reference, wiring
from genlock_host.docgen.markdown import DOCS, fill


def refresh(docs: Path = DOCS) -> None:
    parts = wiring.reference_parts()
    regions = reference.regions() | wiring.regions(parts)
    for page in docs.glob("*.md"):
        page.write_text(fill(page.read_text("utf-8"), regions), "utf-8")
    (docs / "wiring.svg").write_text(draw(parts), "utf-8")


if __name__ == "__main__":
    refresh()
