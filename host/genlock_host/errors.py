"""The one error type that reaches users."""


class GenlockError(Exception):
    """Bad input or an unusable device. The message is one line that names the cause and the fix."""
