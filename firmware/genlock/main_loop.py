"""The CircuitPython program. Nothing runs behind its REPL, so this is a loop with a console.

`main()` is that loop. A loop of your own calls `step()` instead.
"""

import gc

import genlock
from genlock.compat import load, unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SPARE_BYTES = 8000
_WHOLE_BYTES = 10_000

_anchor: "list[None]" = []
_port: "Any" = None
_console: "Any" = None


def _claim_heap() -> "tuple[list[None], bytearray | None]":
    """Take the heap in one piece, which stays while the returned list does.

    Left alone, CircuitPython adds a piece only when a collection has failed. It then collects
    often, and has no room in one piece for the 4 KB that saving needs. The returned
    block keeps the far end clear of what starting leaves behind.
    """
    size = gc.mem_free() - _SPARE_BYTES  # type: ignore[attr-defined]
    try:
        anchor = [None] * (size // 4)
        anchor.clear()  # this shrinks its block in place
        spacer = bytearray(size - _WHOLE_BYTES - 512)
        return anchor, bytearray(_WHOLE_BYTES) if spacer else None
    except MemoryError:  # code.py has been added to, and the heap is in pieces already
        return [], None


def _call(name: "Any", *args: "Any") -> "Any":
    from genlock.commands.room import make_room, run

    make_room(name)
    _port.ticker.catch_up()  # that may have taken half of what the ring holds
    try:
        return run(genlock.boot(), name, args)  # a call frame fewer than by `genlock.call`
    finally:
        if name == "doctor":  # its reply is long
            make_room(name)


def _start() -> None:
    global _anchor, _port, _console
    load("genlock.ports.chip").check()
    _anchor, whole = _claim_heap()
    pins = load("genlock_board").BOARD["pins"]
    # First, because loading the rest takes a second.
    held = "coast" not in pins or load("genlock.ports.circuitpython.coast_hold").begin(pins)
    unload("genlock.ports.chip")

    from genlock.commands.console import Console
    from genlock.commands.room import make_room
    from genlock.ports.circuitpython.port import CircuitPythonPort

    _port = CircuitPythonPort()
    controller = genlock.boot(_port)
    if not held:
        controller.log_error("COAST will float when code.py stops; fit its two resistors")
    serial = _port.serial()
    _console = serial and Console(serial, _call, advises=True)
    del whole
    make_room(None)


def _stop() -> None:
    while _port:
        try:
            _port.close(load("genlock_board").BOARD["pins"])
            break
        except KeyboardInterrupt:  # tools send Ctrl-C twice
            pass


def main() -> None:
    """Run until Ctrl-C or an error, and leave the PLL in coast."""
    try:
        _start()
        while True:
            _port.ticker.turn()
            if _console:
                _console.step()
    finally:
        _stop()


def step() -> None:
    """Do what is due. The first call starts the controller, which coasts when code.py ends."""
    if not _port:
        load("atexit").register(_stop)
        _start()
    _port.ticker.catch_up()
    if _console:
        _console.step()
