"""The envelope of a steered mission: the limits of every motion that an operator can cause."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.affine import principal_strains
from affine_formation.geometry.separation import lengths
from affine_formation.mission.model import Mission
from affine_formation.mission.steering import SteeringSettings
from affine_formation.mission.trajectory import Trajectory

_SPEED = 0.5  # m/s.
_ACCELERATION = 0.5  # m/s².
_LIMIT_SHARE = 0.5  # The share of the limits on setpoints that those two defaults may use.
_MIN_STRAIN, _MAX_STRAIN = 0.5, 2.0
_MIN_HEIGHT = 0.4  # Meters, which is well above the ground effect.
_HEADROOM = 0.75  # Meters.


@dataclass(frozen=True, eq=False)
class Envelope:
    """The limits in meters, seconds and radians, and where steering starts.

    Attributes:
        speed: The greatest speed of any target; likewise `acceleration`, and `climb_rate` along z.
        lowest: The least z of any target, and `highest` the greatest.
        start: The time on the mission's clock at which the phases end.
        matrix: (3, 3) Q at that time, and `offset` (3,) d.
    """

    speed: float
    acceleration: float
    climb_rate: float
    turn_rate: float
    min_strain: float
    max_strain: float
    lowest: float
    highest: float
    start: float
    matrix: Floats
    offset: Floats


@lru_cache(maxsize=8)
def envelope_of(mission: Mission) -> Envelope:
    """The limits that `steering` states. Each that it leaves out is its default, widened to the phases."""
    stated, safety, trajectory = mission.steering or SteeringSettings(), mission.safety, Trajectory(mission)
    maps = trajectory.sample(np.append(trajectory.probe_times()[0], trajectory.duration + 1.0))
    leaders = mission.initial[mission.graph.leaders]
    flown = [float(lengths(maps.targets(leaders, order)).max()) for order in (1, 2)]
    strains = principal_strains(maps.matrix[0], mission.dimension)
    matrix, offset = maps.matrix[0, -1], maps.offset[0, -1]
    heights, floor = mission.initial @ matrix[2] + offset[2], float(mission.arena.low[2])
    speed = stated.max_speed or max(min(_SPEED, _LIMIT_SHARE * safety.max_speed), flown[0])
    gentle = min(_ACCELERATION, _LIMIT_SHARE * safety.max_acceleration)
    climb_rate = speed if stated.max_climb_rate is None else min(stated.max_climb_rate, speed)
    lowest, highest = float(heights.min()), float(heights.max())
    return Envelope(
        speed=speed,
        acceleration=stated.max_acceleration or max(gentle, flown[1]),
        climb_rate=climb_rate,
        turn_rate=math.radians(stated.max_turn_rate_deg),
        min_strain=stated.min_strain or min(_MIN_STRAIN, float(strains.min())),
        max_strain=stated.max_strain or max(_MAX_STRAIN, float(strains.max())),
        lowest=floor + stated.min_height if stated.min_height else min(floor + _MIN_HEIGHT, lowest),
        highest=floor + stated.max_height if stated.max_height else highest + _HEADROOM * (climb_rate > 0),
        start=trajectory.duration,
        matrix=matrix,
        offset=offset,
    )


def tilt_of(matrix: Floats, dimension: int) -> float:
    """The largest entry by which Q (..., 3, 3) mixes heights with horizontal positions."""
    return float(max(abs(matrix[..., 2, :2]).max(), abs(matrix[..., :2, 2]).max() * (dimension == 3)))
