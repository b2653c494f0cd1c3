"""Drive a pin of your own from the controller's state. Import this from your main.py."""

from machine import Pin

import genlock

# The reference board uses every header pin, so this is the Pico's regulator-mode pin: while the
# clock is locked, the regulator runs in its low-ripple mode.
QUIET_SUPPLY = Pin(23, Pin.OUT, value=genlock.call("snapshot")["state"] == "locked")


def on_event(event: "dict[str, object]") -> None:
    """Runs inside the controller's tick, so it does one quick thing and never prints."""
    QUIET_SUPPLY.value(event["state"] == "locked")


genlock.subscribe(on_event)
