"""Device images: exactly the files that go on a board's filesystem."""

import pprint
import re
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from genlock.pio.layout import layout
from genlock_host.board import Board
from genlock_host.errors import GenlockError
from genlock_host.paths import ENTRY_FILES, LIBRARY
from genlock_host.shrink import find_constants, shrink

RUNTIMES = ("micropython", "circuitpython")
Image = dict[str, bytes]  # by path, with forward slashes

_BOARD_MODULE = "lib/genlock_board.py"
_ENTRY_FILES = {"micropython": {"boot.py": "boot.py"}, "circuitpython": {}}


def pio_budget(board: Board) -> dict[str, tuple[int, int, int, int]]:
    """Job -> (PIO block, state machine, first word, words)."""
    try:
        return layout(board.firmware_config())
    except ValueError as error:
        raise GenlockError(f"board {board.name}: {error}") from error


def library_sources(runtime: str) -> dict[str, str]:
    """The firmware package for one runtime, by path from the folder that holds it."""
    left_out = {"interface", *RUNTIMES} - {runtime}
    sources = {}
    for path in sorted(LIBRARY.rglob("*.py")):
        relative = path.relative_to(LIBRARY.parent)
        if not left_out & set(relative.with_suffix("").parts):
            sources[relative.as_posix()] = path.read_text(encoding="utf-8")
    return sources


def _module(name: str) -> str:
    return name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def compile_module(name: str, source: str) -> bytes:
    """Line numbers are left out: they would cost heap, and be those of the shrunk source."""
    with tempfile.TemporaryDirectory() as folder:
        plain, compiled = Path(folder, "in.py"), Path(folder, "out.mpy")
        plain.write_text(source, encoding="utf-8")
        arguments = (
            "-march=armv6m",
            "-O3",
            "-s",
            name.rpartition("/")[2],
            "-o",
            str(compiled),
            str(plain),
        )
        process = mpy_cross.run(*arguments, stderr=subprocess.PIPE, text=True)
        _, complaint = process.communicate()
        if process.returncode:
            raise GenlockError(f"mpy-cross refused {name}: {' '.join(complaint.split())}")
        return compiled.read_bytes()


def make_image(board: Board, runtime: str = "micropython", source: bool = False) -> Image:
    pio_budget(board)
    image = {
        target: (ENTRY_FILES / name).read_bytes() for target, name in _ENTRY_FILES[runtime].items()
    }
    # Escaped to ASCII, so that a board's name is only ever a string.
    config = pprint.pformat(board.firmware_config(), sort_dicts=False)
    image[_BOARD_MODULE] = f"BOARD = {config}\n".encode("ascii", "backslashreplace")
    sources = library_sources(runtime)
    constants = {_module(name): find_constants(text) for name, text in sources.items()}
    for name, text in sources.items():
        if source:
            image[f"lib/{name}"] = text.encode()
        else:
            shrunk = shrink(_module(name), text, constants)
            image[f"lib/{name.removesuffix('.py')}.mpy"] = compile_module(name, shrunk)
    return image


def write_image(image: Image, folder: Path) -> None:
    """Make `folder` hold the image alone. It must be new, empty, or an earlier image."""
    try:
        old = [path for path in folder.rglob("*") if path.is_file()]
        ours = re.compile(r"(boot|code)\.py|lib/genlock_board\.py|lib/genlock/.*\.m?py")
        foreign = [p for p in old if not ours.fullmatch(p.relative_to(folder).as_posix())]
        if foreign or (old and not (folder / _BOARD_MODULE).exists()):
            raise GenlockError(
                f"{folder} holds {(foreign or old)[0].relative_to(folder)}, which is not from an "
                "earlier build; choose an empty folder"
            )
        for path in old:
            path.unlink()
        for name, data in image.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
    except OSError as error:
        raise GenlockError(f"cannot write to {folder}: {error.strerror}") from error
