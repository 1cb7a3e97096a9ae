"""Why there is no plan, and what would help."""

from dataclasses import dataclass, replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.onboard import SETPOINT_RANGE
from affine_formation.errors import InputError
from affine_formation.mission.model import Shape
from affine_formation.monitor.strain_bound import required_strain
from affine_formation.planning.parameters import YAW, matrices, to_vector
from affine_formation.planning.room import ConvexRoom
from affine_formation.planning.search.route import Gap, resample
from affine_formation.planning.search.stages import LegSearch
from affine_formation.planning.team import LEAST_SPARE, SPARE, TeamHull

_WORKING_SPARE = 0.004
"""Meters of error, beyond the error at rest, that advice leaves room for so that the team need not crawl."""

_LEAST_ALLOWANCE = 0.01
"""The least `safety.error_allowance`, in meters, that is ever advised."""


@dataclass(frozen=True)
class Blockage:
    """What stands in the way.

    Attributes:
        code: A short stable name.
        position: Where it is, in meters.
        width_m: The width of the gap that blocks, and `needed_width_m` the width that the team needs.
    """

    code: str
    message: str
    obstacles: tuple[str, ...] = ()
    position: tuple[float, ...] | None = None
    width_m: float | None = None
    needed_width_m: float | None = None


def misplacement(team: TeamHull, room: ConvexRoom, shape: Shape, what: str) -> InputError | None:
    """Why the team cannot rest in a shape, which `what` names, such as "the goal"; None if it can."""
    mission, vector = team.mission, to_vector(shape)
    error = team.least_error + LEAST_SPARE
    hull, needed = team.place(vector), team.padding + error
    gap, piece = room.nearest(hull, needed)
    outside = mission.arena.distance(hull).min() < 0 or hull[:, 2].min() < mission.arena.low[2]
    reach = float(np.abs(hull).max())
    if outside or gap < needed or reach + needed > SETPOINT_RANGE:
        how = f"reaches {reach:.2f} m from the origin, and setpoints wrap at {SETPOINT_RANGE:g} m"
        if outside:
            how = "reaches outside the arena"
        elif gap < needed:
            how = f"is {gap:.3f} m from {room.names[piece]}" if gap > 0 else f"overlaps {room.names[piece]}"
        return InputError(
            f"{mission.label}: at {what}, around {place_text(hull.mean(axis=0))}, the team {how}. The hull "
            f"of the drones needs {needed:.3f} m on every side. Move {what}, or make room there.",
            "blocked_start" if what == "the start" else "blocked_goal",
        )
    least = min(shape.strain[: mission.dimension])
    if team.strain_budget(matrices(vector[None]))[0].min() < error or least <= mission.strain_floor:
        factor = np.ceil(100 * team.smallest(vector[None], error)[0, 3]) / 100
        wash = (
            " The team's heights differ, so each drone needs room for its downwash." * mission.heights_differ
        )
        advice = "Raise its strain, or tilt it less." if shape.tilts else "Raise its strain."
        if what == "the start":
            advice = f"Place the drones at least {factor:g} times as far apart."
        return InputError(
            f"{mission.label}: at {what} the drones are too close for a certificate: the least strain is "
            f"{least:g}, and {factor:.2f} is needed.{wash} {advice}",
            "strain",
        )
    return None


def needed_width(team: TeamHull, across: Floats, spare: float = LEAST_SPARE) -> float:
    """The least gap, measured along `across` (3,), that the upright team can be certified through."""
    error = team.least_error + spare
    vectors = np.tile(team.smallest(to_vector(Shape())[None], error), (3600, 1))
    vectors[:, YAW] = np.linspace(0.0, np.pi, len(vectors))
    return float(np.ptp(team.place(vectors) @ across, axis=1).min()) + 2 * (team.padding + error)


def explain(search: LegSearch, goal: str, tilted: bool) -> Blockage:
    """Why a search found no way to `goal`; `tilted` tells whether it tried tilting too."""
    team, room, miss = search.team, search.room, search.nearest_miss
    widest = search.upright.widest() if search.upright else None
    gap = widest.gap if widest else None
    if gap is not None and gap.width < needed_width(team, gap.across, _WORKING_SPARE):
        return _too_narrow(team, room, gap, goal, tilted)
    if miss is not None and widest is not None:
        step = int(miss.clearance.argmin())
        names = (room.names[miss.piece[step]],) if miss.piece[step] >= 0 else ()
        return Blockage(
            "tight_place",
            f"No way to {goal} was found. The gaps are wide enough one by one, but the team cannot work its "
            f"way past {names[0] if names else 'the place'} at {place_text(miss.center[step])}. Make more "
            "room there, lead it another way with a waypoint, or start from a more compact formation.",
            _bare(names),
            tuple(miss.center[step].tolist()),
        )
    line = resample(search.centers, 1000)
    gaps, pieces = room.nearest(np.stack([line[:-1], line[1:]], axis=1), np.inf)
    first = int(gaps.argmin())
    if widest is None and search.upright:
        # Skip the obstacles on the line that the team can fly around.
        first = int(np.flatnonzero(search.upright.reaches(line[:-1])).max(initial=0))
    return _no_opening(team, room, int(pieces[first]), line[first], goal)


def _no_opening(team: TeamHull, room: ConvexRoom, piece: int, point: Floats, goal: str) -> Blockage:
    """Explain a closed way. An opening above or below an obstacle may be too low for the grid to find."""
    arena, (bottom, top) = team.mission.arena, room.boxes[piece, :, 2].tolist()
    height = needed_width(team, np.array([0.0, 0.0, 1.0])) + room.headroom
    under, over = bottom + room.headroom - float(arena.low[2]), float(arena.high[2]) - top
    # Under an obstacle, the team also keeps off the floor.
    ways = [(under, height + room.cushion, "under"), (over, height, "over")]
    if too_low := [way for way in ways if 0 < way[0] < way[1]]:
        there, needed, side = max(too_low, key=lambda way: way[0] - way[1])
        lack = (
            f"The way {side} it is {there:.3f} m high, and the team needs a height of {needed:.3f} m there. "
            "Make that room, or open a way around it."
        )
    else:
        there, needed = 0.0, needed_width(team, np.array([1.0, 0.0, 0.0]))
        lack = f"The team needs a gap of {needed:.3f} m. Open one, or enlarge the arena."
    return Blockage(
        "no_opening",
        f"There is no way to {goal}: {room.names[piece]} is in the way at {place_text(point)}, and no "
        f"opening leads past it. {lack}",
        _bare((room.names[piece],)),
        tuple(point.tolist()),
        there,
        needed,
    )


def _too_narrow(team: TeamHull, room: ConvexRoom, gap: Gap, goal: str, tilted: bool) -> Blockage:
    mission, safety = team.mission, team.mission.safety
    names = tuple(dict.fromkeys(room.names[side] for side in gap.sides))
    where = f"between {names[0]} and {names[1]}" if len(names) == 2 else f"in {names[0]}"
    error = team.least_error + LEAST_SPARE
    strain = max(required_strain(mission, error), team.strain_floor)
    needed, advised = needed_width(team, gap.across), needed_width(team, gap.across, _WORKING_SPARE)
    helps = [f"widen it by {np.ceil((advised - gap.width) * 1000) / 10:.1f} cm or more"]
    if safety.min_strain is not None and strain == team.strain_floor:
        helps.append(f"lower safety.min_strain from {safety.min_strain:g}")
    allowances = np.arange(round(safety.error_allowance - SPARE, 3), _LEAST_ALLOWANCE - 1e-9, -SPARE)
    for allowance in allowances.tolist():
        bolder = replace(safety, error_allowance=allowance, margin=min(safety.margin, allowance))
        bold = replace(team, mission=replace(mission, safety=bolder))
        if needed_width(bold, gap.across, _WORKING_SPARE) < gap.width:
            keys = "safety.error_allowance" + (" and safety.margin" if safety.margin > allowance else "")
            helps.append(f"lower {keys} to {allowance:.3f}, if your drones track that well")
            break
    extent, pose = ("high", "upright") if abs(gap.across[2]) > 0.9 else ("wide", "turned to its thinnest")
    if extent == "wide":
        helps.append("use a formation that is fewer drones across")
    return Blockage(
        "narrow_gap",
        f"There is no way to {goal}. The gap {where}, at {place_text(gap.point)}, is {gap.width:.3f} m "
        f"{extent}, and every other way is as narrow or closed. "
        f"The team needs {needed:.3f} m, {pose}, at the least strain that can be certified "
        f"({strain:.2f}) and with {team.padding + error:.3f} m on each side, and a little more to move. "
        f"{'No tilt was found that passes either. ' if tilted else ''}To pass, {'; or '.join(helps)}.",
        _bare(names),
        tuple(gap.point.tolist()),
        gap.width,
        needed,
    )


def place_text(point: Floats) -> str:
    """A point (3,) as messages write it."""
    return "({:.2f}, {:.2f}, {:.2f})".format(*(np.round(point, 2) + 0.0))


def _bare(names: tuple[str, ...]) -> tuple[str, ...]:
    """Names without the quotes that messages put around them."""
    return tuple(name[1:-1] if name.startswith('"') else name for name in names)
