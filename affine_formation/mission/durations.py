"""How long the take-off and the landing last, where the mission does not say.

Each leg is a quintic. One of length c that lasts T peaks at a speed of 1.875 c / T, and at an acceleration of
5.77 c / T². A duration is the least whole number of seconds, from 5 up, that keeps both gentle.
"""

import math
from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.keys import MISSION
from affine_formation.mission.model import Mission, Phase
from affine_formation.mission.settings import POSITION_ONLY
from affine_formation.mission.trajectory import PEAK_ACCELERATION, PEAK_SPEED, Trajectory

RISE_SHARE = 0.6
"""The share of the take-off for rising straight up. The rest leads sideways to the initial position."""
DESCENT_SHARE = 0.8
"""The share of the landing for descending. The rest presses the drone onto the floor."""

_GENTLE_SPEED = 1.0  # m/s.
_CASCADE_SPEED = 0.6  # m/s, for a PID or INDI cascade, which never asks for more than 1 m/s.
_GENTLE_ACCELERATION = 1.0  # m/s².
_LIMIT_SHARE = 0.8  # The share of the mission's own limits that a leg may use.


def with_durations(mission: Mission) -> Mission:
    """The mission with the durations that its heights need, for those of its keys that are `untimed`."""
    durations: dict[str, float] = {}
    if "takeoff" in mission.untimed:
        way = mission.initial - mission.marks
        rise, aside = abs(way[:, 2]).max(), np.hypot(way[:, 0], way[:, 1]).max()
        needed = max(_leg_time(mission, rise) / RISE_SHARE, _leg_time(mission, aside) / (1 - RISE_SHARE))
        durations["takeoff"] = needed
    if "landing" in mission.untimed:
        durations["landing"] = _leg_time(mission, final_height(mission)) / DESCENT_SHARE
    allowed = {
        key: float(min(max(math.ceil(seconds), getattr(Mission, key)), MISSION.keys[key].high))
        for key, seconds in durations.items()
    }
    changes = {key: seconds for key, seconds in allowed.items() if seconds != getattr(mission, key)}
    return replace(mission, **changes) if changes else mission  # type: ignore[arg-type]


def final_height(mission: Mission, goal: bool = True) -> float:
    """The greatest height above its mark, in meters, from which a drone may land, or that its goal has."""
    mission = mission.team
    places = [final_targets(mission)]
    if mission.steering:
        rise = min(envelope_of(mission).highest, mission.arena.high[2]) - places[0][:, 2].max()
        places.append(places[0] + [0.0, 0.0, rise])
    if goal and mission.goal:
        places.append(goal_targets(mission))
    return float((np.array(places) - mission.marks)[..., 2].max(initial=0.0))


def final_targets(mission: Mission) -> Floats:
    """(N, 3) where the phases leave the drones."""
    trajectory = Trajectory(mission)
    targets: Floats = trajectory.sample(np.array([trajectory.duration])).targets(mission.initial)[0]
    return targets


def goal_targets(mission: Mission) -> Floats:
    """(N, 3) where the last waypoint of the mission's goal puts the drones."""
    return final_targets(replace(mission, phases=(Phase("goal", 1.0, mission.goal[-1]),)))


def _leg_time(mission: Mission, length: float) -> float:
    gentle = _CASCADE_SPEED if set(mission.controllers) & set(POSITION_ONLY) else _GENTLE_SPEED
    speed = min(gentle, _LIMIT_SHARE * mission.safety.max_speed)
    acceleration = min(_GENTLE_ACCELERATION, _LIMIT_SHARE * mission.safety.max_acceleration)
    return max(PEAK_SPEED * length / speed, math.sqrt(PEAK_ACCELERATION * length / acceleration))
