"""What a steered flight's record shows: what limited the team, and how near the tracked bodies came."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from affine_formation.arrays import Floats, Indices
from affine_formation.mission.model import Mission
from affine_formation.monitor.events import Event
from affine_formation.portable import NEVER
from affine_formation.protocol.steering import SteeringStatus

_AIRBORNE = 0.02  # Meters above where it stood, from which a drone counts as flying.
_MOST_STANDING_HEIGHT = 0.1  # Meters above its mark at which the markers of a standing drone may be seen.
_RETOLD = 5.0  # Seconds for which a limit must not have applied, before it makes another event.


class BodyGaps(NamedTuple):
    """The `gap` (T, B) in meters from each body's surface to the nearest flying drone's, and that `drone`.

    A gap is horizontal. It is NaN while the body is unseen, or no drone flies.
    """

    gap: Floats
    drone: Indices


def body_gaps(mission: Mission, position: Floats, bodies: Floats, radii: Floats) -> BodyGaps:
    """The gaps between drones of `radii` (N,) at `position` (T, N, 3), and `bodies` at (T, B, 2)."""
    heights, floor = position[..., 2], mission.marks[:, 2]
    first = heights[np.isfinite(heights).argmax(axis=0), np.arange(len(floor))]
    flying = heights > np.clip(first, floor, floor + _MOST_STANDING_HEIGHT) + _AIRBORNE
    least, nearest = np.zeros(bodies.shape[:2]), np.zeros(bodies.shape[:2], int)
    for index, body in enumerate(mission.tracked):
        gaps = np.linalg.norm(position[..., :2] - bodies[:, index, None], axis=-1) - body.radius - radii
        gaps[~flying | np.isnan(gaps)] = np.inf
        least[:, index], nearest[:, index] = gaps.min(axis=1), gaps.argmin(axis=1)
    return BodyGaps(np.where(np.isinf(least), np.nan, least), nearest)


class LimitNotices:
    """Decides when a limit makes an event, so that one which comes and goes makes only one."""

    def __init__(self) -> None:
        self._applied: dict[str, float] = {}

    def is_new(self, status: SteeringStatus) -> bool:
        """Take the next status, and return whether to announce its limit."""
        if not (status.accepting and status.limit):
            return False
        before, self._applied[status.message] = self._applied.get(status.message, NEVER), status.stamp
        return status.stamp - before > _RETOLD


def limit_events(statuses: Iterable[SteeringStatus]) -> Iterator[Event]:
    """An event whenever something begins to limit the team. The stamps count from the go."""
    notices = LimitNotices()
    for status in statuses:
        if notices.is_new(status):
            yield Event(round(status.stamp, 6), "steering_limit", (), status.message)
