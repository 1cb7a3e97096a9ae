"""When a limit of steering becomes an event, in the monitor's node and in `simulate` alike."""

import math

_RETOLD = 5.0
"""Seconds for which a limit must not have applied, before it makes another event."""


class LimitNotices:
    """Remembers when each limit last applied, so that one which comes and goes makes a single event."""

    def __init__(self) -> None:
        self._applied: dict[str, float] = {}

    def is_new(self, message: str, now: float) -> bool:
        """Note that the limit with this message applies, and return whether to announce it."""
        before, self._applied[message] = self._applied.get(message, -math.inf), now
        return now - before > _RETOLD
