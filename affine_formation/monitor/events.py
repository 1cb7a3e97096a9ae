"""An event of a flight, as the operator reads it and as recordings and summaries keep it."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from affine_formation.control.roster import Roster

_EXCUSABLE = ("crash", "wall_collision")


@dataclass(frozen=True)
class Event:
    """One thing that happened.

    Attributes:
        time_s: Seconds since the operator's go.
        code: A short stable name.
        drones: The drones that it is about.
        message: One sentence, with the value and the limit.
        level: The response: `info`, `warn`, `hold` or `land`; or `contact` for a simulated collision.
    """

    time_s: float
    code: str
    drones: tuple[str, ...]
    message: str
    level: str = "info"

    @property
    def is_contact(self) -> bool:
        """Whether it tells of a simulated collision. That of a drone which has left may be only a warning."""
        return self.level == "contact" or self.code in _EXCUSABLE

    def as_dict(self) -> dict[str, Any]:
        """The event as it appears in a summary and on the events topic."""
        return {**asdict(self), "drones": list(self.drones)}


def excuse_leavers(events: Iterable[Event], rosters: Sequence[Roster], names: Sequence[str]) -> list[Event]:
    """Make a warning of each contact of a drone that left the team with the floor or the room.

    It stays among the flight's contacts, but the others have not failed by it.
    """
    left = {name for roster in rosters for name, gone in zip(names, roster.left) if gone}
    return [
        replace(event, level="warn") if event.code in _EXCUSABLE and left.issuperset(event.drones) else event
        for event in events
    ]
