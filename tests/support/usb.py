"""Stand-ins for the ports and drives that discovery looks at."""

from serial.tools.list_ports_common import ListPortInfo

from genlock_host.device import discovery

BOOT_OUT = (
    "Adafruit CircuitPython 10.0.0 on 2025-10-01; Raspberry Pi Pico with rp2040\r\n"
    "Board ID:raspberry_pi_pico\r\nUID:E660\r\n"
)


def usb_port(path, vid=0x2E8A, pid=5, serial_number=None, interface=None):
    port = ListPortInfo(str(path), skip_link_detection=True)
    port.vid, port.pid, port.serial_number, port.interface = vid, pid, serial_number, interface
    return port


def plug_in(monkeypatch, ports=(), drives=()):
    monkeypatch.delenv("GENLOCK_PORT", raising=False)
    monkeypatch.setattr(discovery, "comports", lambda: list(ports))
    monkeypatch.setattr(discovery, "mount_points", lambda: list(drives))
