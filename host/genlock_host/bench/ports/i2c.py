"""The bench's I2C bus, for the host port and for the emulated RP2040's controllers."""

from collections.abc import Callable
from typing import Any

from rp2040py.peripherals.i2c import R_TX_EMPTY, I2CMode
from rp2040py.peripherals.reset import RESET, RESET_I2C0

from genlock.ports.i2c_lines import diagnose
from genlock_host.bench.wired.si5351 import BYTE_NS, WiredSi5351
from genlock_host.bench.wiring import Bench

_TIMEOUT_NS = 2e6
_LOOK_NS = 200e3


class HostI2c:
    """`genlock.interfaces.I2c` says what each method does."""

    def __init__(self, bench: Bench, address: int, spend: Callable[[float], None]) -> None:
        self._bench, self._address, self._spend = bench, address, spend
        self._bus = bench.part(WiredSi5351)
        self._gps = bench.board.pins["sda"], bench.board.pins["scl"]

    def _connect(self, reading: bool) -> None:
        self._spend(_TIMEOUT_NS if self._bus.held("scl") else BYTE_NS)
        stuck = self._bus.held("scl") or self._bus.held("sda")
        if stuck or not self._bus.connect(self._address, reading):
            raise OSError

    def write(self, data: bytes | bytearray) -> None:
        self._connect(False)
        for byte in data:
            self._spend(BYTE_NS)
            if not self._bus.write(byte):
                raise OSError

    def read(self, register: int) -> int:
        self.write(bytes([register]))
        self._connect(True)
        self._spend(BYTE_NS)
        return self._bus.read()

    def recover(self) -> str:
        bench, (sda, scl) = self._bench, self._gps
        for gp in self._gps:
            bench.drive(gp, None, 1)
        return diagnose(
            lambda: bench.pads[sda].level,
            lambda: bench.pads[scl].level,
            lambda low: bench.drive(scl, 0 if low else None, 1),
        )


def attach(mcu: Any, bench: Bench, sync: Callable[[], None]) -> None:
    """The CPU waits while each byte goes, as the runtimes' drivers make it."""
    number = bench.board.pins["sda"] >> 1 & 1
    bus, i2c, write_resets = bench.part(WiredSi5351), mcu.i2c[number], mcu.resets.write_uint32

    def reset_blocks(offset: int, value: int) -> None:
        """rp2040py only stores RESETS, which is how the runtimes give a controller back."""
        write_resets(offset, value)
        if offset == RESET and value & RESET_I2C0 << number:
            waiting.cancel()
            i2c.reset()

    def timed(complete: Callable[[Any], None], act: Callable[[], Any]) -> None:
        mcu.clock.tick(BYTE_NS)
        sync()
        complete(act())
        if i2c.abort_source:  # the real one flushes its FIFO, and says that it is empty
            i2c._set_interrupts(R_TX_EMPTY)

    def start(_restart: bool = False) -> None:
        sync()
        if bus.held("scl"):
            waiting.schedule(_LOOK_NS)
        elif bus.held("sda"):
            i2c.arbitration_lost()
            i2c._set_interrupts(R_TX_EMPTY)
        else:
            i2c.complete_start()

    waiting = mcu.clock.create_alarm(start)
    mcu.resets.write_uint32 = reset_blocks
    i2c.on_start = start
    i2c.on_connect = lambda address, mode: timed(
        i2c.complete_connect, lambda: bus.connect(address, mode == I2CMode.READ)
    )
    i2c.on_write_byte = lambda byte: timed(i2c.complete_write, lambda: bus.write(byte))
    i2c.on_read_byte = lambda _ack: timed(i2c.complete_read, bus.read)
