"""Keep the trigger on the caption line of whatever is plugged in. Call `main()` from main.py."""

import time

import genlock

CAPTION_LINE = {525: 21, 625: 22}


def main() -> None:
    events: list[dict[str, object]] = []
    genlock.subscribe(events.append)  # the tick only queues them; the slow work is done here
    while True:
        if events and events.pop(0)["kind"] == "format":
            source = genlock.call("snapshot")
            line = CAPTION_LINE.get(source["lines"]) if source["interlaced"] else None
            genlock.call("trigger", line, 1, "odd")
            print("%s: trigger on line %s" % (source["format"], line))
        time.sleep_ms(5)
