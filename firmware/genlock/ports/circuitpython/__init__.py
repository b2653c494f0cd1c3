"""The CircuitPython program. Nothing runs behind its REPL, so this is a loop with a console."""

import genlock

# Compiling one of these would hold up the tick for longer than the H ring lasts.
_LOADED_AHEAD = ("commands", "formats", "report", "setting_checks")


def main() -> None:
    """Run until Ctrl-C, an auto-reload or an error, and leave the PLL in coast."""
    from genlock.ports.circuitpython import coast_hold

    pins = __import__("genlock_board").BOARD["pins"]
    held = coast_hold.begin(pins)  # first, because compiling the rest takes seconds

    from genlock.console import Console
    from genlock.ports.circuitpython.port import CircuitPythonPort

    for name in _LOADED_AHEAD:
        __import__("genlock." + name)
    port = CircuitPythonPort()
    try:
        controller = genlock.boot(port)
        if not held:
            controller.log_error("COAST will float when code.py stops; fit its two resistors")
        serial = port.serial()
        console = serial and Console(serial, genlock.call)
        while True:
            port.ticker.turn()
            if console:
                console.step()
    finally:
        while True:
            try:
                coast_hold.force(pins["coast"])
                port.close(pins)
                break
            except KeyboardInterrupt:  # tools send Ctrl-C twice
                pass
