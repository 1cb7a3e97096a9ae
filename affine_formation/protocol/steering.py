"""The topics and services of a steered team, and the messages between its trajectory node and its planner."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats

VELOCITY_TOPIC, STRAIN_TOPIC, GOAL_TOPIC = "cmd_vel", "cmd_strain", "goal_pose"
STATUS_TOPIC = "steering"
"""A `SteeringStatus` as JSON in a `std_msgs/String`."""
REQUEST_TOPIC, PLAN_TOPIC, REFUSAL_TOPIC = "planner/request", "planner/plan", "planner/refusal"
"""A `PlanRequest` as JSON, and its answer: a plan as `pack_plan` lays it out, or `[number, why]` as JSON."""

CANCEL_SERVICE, RETURN_SERVICE = "cancel_goal", "return_to_marks"
FINISH_SERVICE = "steering/finish"
"""By this the monitor passes on the operator's `land`, so that the flight ends as completed."""

PLAN_LABEL = "stamp,number,n*(time,Q[9],d[3])"
_PLAN_HEAD, _PLAN_WIDTH = 2, 13


def run_service(mission: str) -> str:
    """The service that flies the phases of the mission that has this name."""
    return f"run/{mission}"


@dataclass(frozen=True)
class SteeringStatus:
    """What the trajectory node of a steered team is doing.

    Attributes:
        accepting: Whether it takes commands.
        planning: Whether it waits for a plan.
        plan: The number of the plan that it follows, or 0.
        limit: The code of what limits the team, or "". `message` says it in a sentence.
        seconds_left: Until it lands for the batteries' sake, or None.
        no_go: Why the team must not take off, or "".
        refusals: How many goals have been refused, and `refusal` why the last one was.
    """

    stamp: float
    accepting: bool = False
    planning: bool = False
    plan: int = 0
    limit: str = ""
    message: str = ""
    seconds_left: float | None = None
    no_go: str = ""
    refusals: int = 0
    refusal: str = ""

    @property
    def summary(self) -> str:
        """One sentence for the operator, or "" if steering has nothing to say."""
        if not self.accepting:
            return self.message
        doing = (
            "Planning." if self.planning else "Following the plan." if self.plan else "Ready for commands."
        )
        return self.message or doing


@dataclass(frozen=True)
class PlanRequest:
    """A request for a way from the map at which the team comes to rest, `matrix` (3, 3) and `offset` (3,).

    Attributes:
        number: It counts the requests from 1. The answer has it too.
        place: Where the leaders' centroid ends. A z of NaN keeps the height.
        shape: The Q (3, 3) in which the team ends, and `heading` an angle in rad that replaces its rotation.
        mission: The name of a mission whose phases follow, or "".
        bodies: The x, y and radius of each disc that the way should lead around.
    """

    number: int
    matrix: Sequence[Sequence[float]]
    offset: Sequence[float]
    place: Sequence[float]
    shape: Sequence[Sequence[float]]
    heading: float = math.nan
    mission: str = ""
    bodies: Sequence[Sequence[float]] = ()


def pack_plan(stamp: float, number: int, times: Floats, matrices: Floats, offsets: Floats) -> list[float]:
    """The stamp and the request's number, and then for each instant its time, Q row by row, and d."""
    return [stamp, number, *np.column_stack([times, matrices.reshape(-1, 9), offsets]).ravel().tolist()]


def unpack_plan(data: Sequence[float]) -> tuple[int, Floats, Floats, Floats]:
    """The number of a plan's request, its times (T,), its matrices (T, 3, 3) and its offsets (T, 3)."""
    rows = np.reshape(data[_PLAN_HEAD:], (-1, _PLAN_WIDTH))
    return int(data[1]), rows[:, 0], rows[:, 1:10].reshape(-1, 3, 3), rows[:, 10:]
