"""Which state machine and which instruction words each job gets on a board."""

from genlock.pio import programs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def layout(config: "dict[str, Any]") -> "dict[str, tuple[int, int, int, int]]":
    """Job -> (PIO block, state machine, first word, words). Raises ValueError if it cannot fit."""
    pins = config["pins"]
    jobs: dict[str, tuple[int, int, int, int]] = {}
    machines, words = [0, 0], [0, 0]

    def add(job: str, block: int, size: int, code_of: str = "") -> None:
        origin = jobs[code_of][2] if code_of else words[block]
        jobs[job] = (block, machines[block], origin, size)
        machines[block] += 1
        words[block] = max(words[block], origin + size)
        if machines[block] > 4 or words[block] > 32:
            raise ValueError(
                "PIO%d has no room for %s: it would need %d of 4 state machines and %d of 32 words"
                % (block, job, machines[block], words[block])
            )

    # The reflex and the window share a pin and an IRQ flag, so they share a block.
    add("reflex", 0, len(programs.REFLEX[1]))
    add("window", 0, len(programs.WINDOW[1]))
    add("lock_det", 0, len(programs.DIVIDE[1]))
    if "clk_out" in pins and "divider_out" in pins:
        add("divider", 0, len(programs.DIVIDE[1]), "lock_det")

    add("h", 1, len(programs.STAMP[1]))
    add("v", 1, len(programs.STAMP[1]), "h")
    if config["rebuilds_h"]:
        add("rebuild", 1, len(programs.REBUILD[1]))
    if "trigger" in pins:
        add("trigger", 1, len(programs.TRIGGER[1]))
    size = max(len(programs.PERIOD[1]), len(programs.PHASE[1]))
    if machines[1] < 4:
        add("meter", 1, size)
    else:
        jobs["meter"] = jobs["trigger"][:3] + (size,)  # borrowed while the trigger is off
    return jobs
