"""Where the firmware and the shipped boards are, in a checkout and in an installed wheel."""

from pathlib import Path

import genlock

_HERE = Path(__file__).resolve().parent
_ROOT = _HERE / "data" if (_HERE / "data").is_dir() else _HERE.parents[1]

BOARDS = _ROOT / "boards"
ENTRY_FILES = _ROOT / "firmware"
LIBRARY = Path(genlock.__file__).resolve().parent
