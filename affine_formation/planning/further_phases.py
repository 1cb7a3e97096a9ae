"""The phases of another mission, as a way that a steered team can follow."""

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.errors import InputError
from affine_formation.geometry.affine import apply_map, principal_strains
from affine_formation.mission.envelope import envelope_of, tilt_of
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.planning.room import ConvexRoom
from affine_formation.planning.team import TeamHull
from affine_formation.planning.way_timing import SAMPLE_INTERVAL, Way

_ROUNDING = 1e-3


def phases_as_way(mission: Mission, team: TeamHull, other: Mission) -> Way:
    """Sample the phases of `other`. The room and the limits are those of `mission`.

    Raises:
        InputError: It is for another team, or the safety filter would not let the team fly it.
    """
    envelope = envelope_of(mission)
    if other.names != mission.names or not np.allclose(other.initial, mission.initial, atol=_ROUNDING):
        raise InputError(
            f"{other.label} has other drones or positions than {mission.label}. Give both the same `drones` "
            "and `altitude`."
        )
    if not other.phases:
        raise InputError(f"{other.label} has no phases to fly. If it has a goal, `plan` makes them.")
    trajectory = Trajectory(other)
    times = SAMPLE_INTERVAL * np.arange(int(trajectory.duration / SAMPLE_INTERVAL) + 2)
    maps = trajectory.sample(times)
    if len(other.formations) > 1 or tilt_of(maps.matrix[0], mission.dimension) > _ROUNDING:
        raise InputError(
            f"{other.label} tilts the team or changes its formation, which steering cannot. Fly it alone."
        )
    outer = mission.initial[mission.graph.outermost]
    targets, velocity, acceleration = (
        apply_map(maps.matrix[order], maps.offset[order], outer) for order in range(3)
    )
    strains, floor = principal_strains(maps.matrix[0], mission.dimension), mission.arena.low[2]
    matrix, hull = maps.matrix[0], apply_map(maps.matrix[0], maps.offset[0], team.corners + mission.pivot)
    heading = np.unwrap(np.arctan2(matrix[:, 1, 0] - matrix[:, 0, 1], matrix[:, 0, 0] + matrix[:, 1, 1]))
    limits: list[tuple[str, int, Floats, float]] = [
        ("max_speed", 1, np.linalg.norm(velocity, axis=-1), envelope.speed),
        ("max_acceleration", 1, np.linalg.norm(acceleration, axis=-1), envelope.acceleration),
        ("max_climb_rate", 1, np.abs(velocity[..., 2]), envelope.climb_rate),
        (
            "max_turn_rate_deg",
            1,
            np.degrees(np.abs(np.gradient(heading, times))),
            np.degrees(envelope.turn_rate),
        ),
        ("min_strain", -1, strains, team.strain_floor),
        ("max_strain", 1, strains, envelope.max_strain),
        ("min_height", -1, targets[..., 2] - floor, envelope.lowest - floor),
        ("max_height", 1, targets[..., 2] - floor, envelope.highest - floor),
    ]
    for key, sign, values, limit in limits:
        if (worst := (sign * values).max()) > sign * limit + _ROUNDING:
            raise InputError(
                f"{other.label} needs a steering.{key} of {sign * worst:.3g}, and {mission.label} allows "
                f"{limit:.3g}. Widen its `steering`, or make those phases gentler."
            )
    room = ConvexRoom.around(team.mission, hull, 4 * team.size)
    gaps, pieces = room.nearest(hull, team.padding)
    if gaps.min() < team.padding - _ROUNDING:
        at = int(gaps.argmin())
        raise InputError(
            f"{other.label} takes the team within {max(gaps[at], 0):.3f} m of {room.names[pieces[at]]} in "
            f"{mission.label} after {times[at]:.1f} s, and steering keeps {team.padding:.3f} m. "
            "Give it more room."
        )
    return Way(times, matrix, maps.offset[0])
