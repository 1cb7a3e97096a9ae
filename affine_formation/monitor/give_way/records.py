"""What the monitor remembers in order to make drones give way. Meters and seconds."""

import math
from dataclasses import dataclass, field

from affine_formation.control.dodge import Dodge
from affine_formation.portable import NEVER, several, vector

AHEAD = (0.0, 0.15, 0.3, 0.5, 0.75, 1.0)
"""The seconds from now at which paths are predicted. A knocked drone swings out and back in about one."""
MOST_THREATS = 4
"""A drone dodges this many obstacles at once, the nearest ones,"""
MOST_BYSTANDERS = 12
"""and keeps clear of this many other drones meanwhile."""


@dataclass(slots=True)
class Course:
    """Where a drone would be without its dodge: its reported reference less the offset, at `stamp`.

    Attributes:
        velocity: The filtered rate of `position`, within one flight `state`.
        slip: The speed at which the drone leaves its reference, sideways or downward.
    """

    stamp: float = NEVER
    state: int = 0
    position: list[float] = vector()
    velocity: list[float] = vector()
    slip: float = 0.0


@dataclass(slots=True)
class MovingObstacle:
    """A drone as the others see it while it is out of place, which it has been `since` then.

    Attributes:
        unsettled: When it was last seen off its reference.
        knocked: When it was last seen to be knocked.
        overflown: When another drone last climbed to clear it.
        path: Its predicted x, y and z at each time of `AHEAD`.
        grounded: Whether it lies on the floor, in the way only of a drone that is low or lands alone.
        link: The index of the next obstacle in the list, or -1.
    """

    since: float = math.inf
    unsettled: float = NEVER
    knocked: float = NEVER
    overflown: float = NEVER
    grounded: bool = False
    link: int = -1
    path: list[float] = several(float, 3 * len(AHEAD))


@dataclass(slots=True)
class StandIn:
    """While `active`, followers hear the drone's target plus `error`. Its dodge `ended` at that time."""

    active: bool = False
    ended: float = NEVER
    error: list[float] = vector()


@dataclass(slots=True)
class GiveWay:
    """One drone's part.

    Attributes:
        goal: The offset that the drone is asked for. It last grew at the time `pressed`.
        dodge: The monitor's copy of the drone's own `Dodge`.
        extent: The longest goal of the present dodge, by which the drone may trail or lead its reference.
    """

    course: Course = field(default_factory=Course)
    goal: list[float] = vector()
    pressed: float = NEVER
    extent: float = 0.0
    dodge: Dodge = field(default_factory=Dodge)
    stand_in: StandIn = field(default_factory=StandIn)
    obstacle: MovingObstacle = field(default_factory=MovingObstacle)


@dataclass(slots=True)
class Nearest:
    """The indices of the `count` nearest drones that have been offered, with their distances."""

    count: int = 0
    drones: list[int] = several(int, MOST_BYSTANDERS)
    distances: list[float] = several(float, MOST_BYSTANDERS)


@dataclass(slots=True)
class DodgeSearch:
    """The team's part, and the working memory of the search for one drone's goal.

    Attributes:
        first: The index of the first obstacle in the air, or -1.
        busy: Whether any drone dodges or has a stand-in.
        offsets: The predicted offset at each time of `AHEAD`, for the goal that is being tried.
        worst: The obstacle that comes nearest under that goal.
    """

    first: int = -1
    busy: bool = False
    threats: Nearest = field(default_factory=Nearest)
    bystanders: Nearest = field(default_factory=Nearest)
    offsets: list[float] = several(float, 3 * len(AHEAD))
    worst: int = -1
