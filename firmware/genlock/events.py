"""The event log, the uptime that dates it, and the user's subscribers."""

from genlock.compat import const, since

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Subscriber = Callable[[dict[str, Any]], None]

_KEPT = const(32)


class Events:
    def __init__(self, now_us: int, uptime_ms: int) -> None:
        self.subscribers: list[Subscriber] = []
        self.count = self.delivered = 0
        self._slots: list[Any] = [None] * (4 * _KEPT)  # a ring, so that adding allocates nothing
        self._second_began = since(now_us, uptime_ms % 1000 * 1000)
        self._seconds = uptime_ms // 1000

    def keep_time(self, now_us: int) -> None:
        """Call at least once in 17 minutes. Whole seconds stay a small int for 34 years."""
        seconds = since(now_us, self._second_began) // 1_000_000
        self._seconds += seconds
        self._second_began = since(self._second_began, -1_000_000 * seconds)

    def uptime_ms(self, now_us: int) -> int:
        return self._seconds * 1000 + since(now_us, self._second_began) // 1000

    def add(self, now_us: int, kind: str, state: str, reason: str) -> None:
        """`kind` is "state", "format" (the reason is then its name) or "error"."""
        slot = self.count % _KEPT * 4
        self._slots[slot] = self.uptime_ms(now_us)
        self._slots[slot + 1] = kind
        self._slots[slot + 2] = state
        self._slots[slot + 3] = reason
        self.count += 1
        if not self.subscribers:
            self.delivered = self.count

    def after(self, number: int) -> "list[dict[str, Any]]":
        """The kept events that came after event `number`. They count from 1."""
        events = []
        for index in range(max(number, self.count - _KEPT, 0), self.count):
            slot = index % _KEPT * 4
            ms, kind, state, reason = self._slots[slot : slot + 4]
            events.append(
                {"number": index + 1, "ms": ms, "kind": kind, "state": state, "reason": reason}
            )
        return events

    def deliver(self) -> None:
        """Call the subscribers. One that raises is dropped, or it would stop every relock."""
        number, self.delivered = self.delivered, self.count
        failure = None
        for event in self.after(number):
            for subscriber in self.subscribers[:]:
                try:
                    subscriber(event)
                except Exception as error:
                    self.subscribers.remove(subscriber)
                    failure = error
        if failure:
            raise RuntimeError("a subscriber raised %r and was dropped" % failure)
