"""What the simulated bench plays: shipped scenarios, scenario files and recordings."""

from genlock_host.scenarios.files import load_scenario
from genlock_host.scenarios.model import (
    Action,
    Command,
    Inject,
    Recording,
    Repair,
    Scenario,
    from_edges,
    of_segments,
    settle_ms,
    steady,
)
from genlock_host.scenarios.named import CONDITIONS, NAMED

__all__ = [
    "CONDITIONS",
    "NAMED",
    "Action",
    "Command",
    "Inject",
    "Recording",
    "Repair",
    "Scenario",
    "from_edges",
    "load_scenario",
    "of_segments",
    "settle_ms",
    "steady",
]
