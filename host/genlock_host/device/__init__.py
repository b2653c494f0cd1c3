"""Finding, flashing and operating a controller over USB."""

from genlock_host.errors import GenlockError

TIMEOUT_S = 5.0


class ConnectionLost(GenlockError):
    """The device cannot be reached. Opening it again may work."""


class NoPrompt(ConnectionLost):
    """The port is open, and silent. Most likely the user's own program is running."""


class Refused(GenlockError):
    """The device answered, and did not run the command."""
