"""Strict reading of TOML files into dataclasses: every error names its key.

msgspec and pydantic would each need to be told to refuse a mistyped key, and neither suggests one.
"""

import dataclasses
import difflib
import math
import re
import tomllib
import types
import typing
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, TypeVar

from genlock.commands.escape import printable
from genlock_host.errors import GenlockError
from genlock_host.textfile import read_text

T = TypeVar("T")
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "a quoted text"}


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise GenlockError(f"{path}: not valid TOML: {error}{_unseen(text, error)}") from error


def _unseen(text: str, error: Exception) -> str:
    """Text from a web page can hold spaces that look like any other."""
    place = re.search(r"at line (\d+), column (\d+)", str(error))
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    if found.isspace() and not found.isascii():
        return f"; that is a {unicodedata.name(found, 'control code').lower()}, so type it again"
    return ""


def check_version(table: dict[str, Any], known: int) -> None:
    version = table.get("version", known)
    if isinstance(version, str) and version.strip().isdecimal():
        raise GenlockError(
            f"version is in quotes, which makes it text; write {version.strip()} without them"
        )
    if version != known:
        raise GenlockError(f"version is {version!r}; this release reads version {known}")


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = list(known)
    close = difflib.get_close_matches(word, names, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}"


def convert(kind: type[T], table: Any, key: str = "") -> T:
    """Build the dataclass `kind` from a table, refusing unknown, missing and ill-typed keys."""
    if not isinstance(table, dict):
        raise GenlockError(f"{key} must be a table")
    prefix = f"{key}." if key else ""
    hints = typing.get_type_hints(kind)
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    for name in table:
        if name not in fields:
            raise GenlockError(f"unknown key {prefix}{name}; {suggest(name, fields)}")
    for name, field in fields.items():
        if name not in table and field.default is field.default_factory:  # both MISSING
            raise GenlockError(f"{prefix}{name} is missing")
    return kind(**{name: _value(hints[name], item, prefix + name) for name, item in table.items()})


def _value(hint: Any, value: Any, key: str) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any:
        return value
    if origin in (typing.Union, types.UnionType):
        errors = []
        for option in arguments:
            if option is not type(None):
                try:
                    return _value(option, value, key)
                except GenlockError as error:
                    errors.append(error)
        raise errors[0]
    if origin is Literal:
        if not any(value == option and type(value) is type(option) for option in arguments):
            options = ", ".join(map(repr, arguments))
            raise GenlockError(f"{key} must be one of {options}, not {value!r}")
        return value
    if origin in (list, tuple):
        if not isinstance(value, list):
            raise GenlockError(f"{key} must be a list")
        return origin(_value(arguments[0], item, f"{key}[{i}]") for i, item in enumerate(value))
    if origin is dict:
        if not isinstance(value, dict):
            raise GenlockError(f"{key} must be a table")
        return {name: _value(arguments[1], item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return convert(hint, value, key)
    if hint is float and type(value) is int and abs(value) < 1 << 63:
        value = float(value)
    if type(value) is not hint or (isinstance(value, float) and not math.isfinite(value)):
        raise GenlockError(f"{key} must be {_KINDS[hint]}, not {value!r}")
    if key == "name":
        return printable(value, keep="")
    return printable(value, keep="\n\t") if key == "description" else value
