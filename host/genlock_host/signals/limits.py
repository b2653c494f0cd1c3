"""Ranges declared on dataclass fields, so that code and files are refused alike."""

import functools
import typing
from typing import Annotated, NamedTuple

from genlock_host.errors import GenlockError


class Range(NamedTuple):
    low: float
    high: float


MAX_MS = 3_600_000
Milliseconds = Annotated[float, Range(0, MAX_MS)]


class Limited:
    """Checks each field annotated with a `Range`. A tuple is checked item by item."""

    def __post_init__(self) -> None:
        kind: type = type(self)
        for name, (low, high) in _ranges(kind):
            value = getattr(self, name)
            for item in value if isinstance(value, tuple) else (value,):
                if item is not None and not low <= item <= high:
                    raise GenlockError(f"{name} is {item}; it must be from {low} to {high}")


@functools.cache
def _ranges(kind: type) -> list[tuple[str, Range]]:
    hints = typing.get_type_hints(kind, include_extras=True)
    return [
        (name, hint.__metadata__[0])
        for name, hint in hints.items()
        if typing.get_origin(hint) is Annotated
    ]
