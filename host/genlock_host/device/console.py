"""The console that the firmware offers on CircuitPython."""

from typing import Any

from genlock_host.device import ConnectionLost
from genlock_host.device.connection import (
    CONSOLE_PROMPT,
    REPL_PROMPT,
    Connection,
    decode_reply,
    encode_request,
)

NOT_RUNNING = (
    "runs CircuitPython, but the controller's code.py is not running: press the board's reset "
    "or replug it, or run `genlock flash --runtime circuitpython`"
)


class Console:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def call(self, request: list[Any], slow: bool = False) -> Any:
        connection, line = self._connection, b""
        with connection.talking(slow):
            connection.serial.write(encode_request(request) + b"\r")
            while not line.startswith(b"@["):
                line = connection.expect(b"\n")
                while line.startswith(CONSOLE_PROMPT):
                    line = line.removeprefix(CONSOLE_PROMPT)
                if line.startswith(REPL_PROMPT):
                    raise ConnectionLost(f"{connection.port} {NOT_RUNNING}")
            return decode_reply(line)
