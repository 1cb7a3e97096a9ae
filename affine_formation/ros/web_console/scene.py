"""What the console's page is told once: the room, the team and the limits of its steering."""

from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.roster import Roster, first_roster
from affine_formation.control.roster_view import view_of
from affine_formation.geometry.affine import principal_strains
from affine_formation.geometry.obstacles import ENDLESS
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.protocol.steering import run_service
from affine_formation.reporting.scene import prisms_of
from affine_formation.ros.process.options import FlightOptions

_BORDER, _STEERED_BORDER, _HEADROOM = 1.0, 3.0, 0.4
"""Meters that are shown around the flight where the arena has no side, and above it."""

_WIDEST = 15.0
"""The view reaches at most this many meters beyond the flight, however large the room."""


def scene_of(mission: Mission, options: FlightOptions) -> dict[str, Any]:
    """The scene, ready for JSON."""
    low, high = _box(mission)
    prisms = [prism for obstacle in mission.obstacles for prism in prisms_of(obstacle, low, high)]
    return {
        "name": mission.name,
        "verdict": options.verdict,
        "real": options.real,
        "names": mission.names,
        "radius": mission.radius,
        "marks": mission.marks.tolist(),
        "box": [low.tolist(), high.tolist()],
        "prisms": [[np.round(ring, 3).tolist() for ring in prism] for prism in prisms],
        "bodies": [{"name": body.name, "radius": body.radius} for body in mission.tracked],
        "steering": _steering(mission, options) if mission.steering else None,
        "relief": mission.safety.flies_on and not mission.steering,
        "spares": len(mission.spares),
    }


def graph_of(mission: Mission, roster: Roster | None = None, formation: int = 0) -> dict[str, Any]:
    """The leaders, the faces of their hull, the links from each neighbor to its follower, and the rest."""
    view = view_of(mission, roster or first_roster(mission), formation)
    return {
        "leaders": view.leaders.tolist(),
        "faces": view.faces,
        "edges": view.edges.tolist(),
        "outside": view.outside.tolist(),
    }


def _steering(mission: Mission, options: FlightOptions) -> dict[str, Any]:
    envelope = envelope_of(mission)
    return {
        "speed": envelope.speed,
        "turn_rate": envelope.turn_rate,
        "climbs": envelope.climb_rate > 0,
        "strains": [envelope.min_strain, envelope.max_strain],
        "strain": float(principal_strains(envelope.matrix, mission.dimension).mean()),
        "solid": mission.dimension == 3,
        "missions": {name: run_service(name) for name in options.mission_names},
    }


def _box(mission: Mission) -> tuple[Floats, Floats]:
    """The corners of the view: the arena, or where it has no side, the flight and the obstacles."""
    trajectory = Trajectory(mission.team)
    targets = trajectory.sample(np.linspace(0.0, trajectory.duration, 50)).targets(mission.team.initial)
    flown = np.vstack([targets.reshape(-1, 3), mission.marks])
    near, far = flown.min(axis=0), flown.max(axis=0)
    things = np.vstack([flown, *(obstacle.bounds for obstacle in mission.obstacles)])
    things = np.where(np.abs(things) < ENDLESS / 2, things, near)
    border = _STEERED_BORDER if mission.steering else _BORDER
    low = np.where(mission.arena.low > -ENDLESS, mission.arena.low, things.min(axis=0) - border)
    high = np.where(mission.arena.high < ENDLESS, mission.arena.high, things.max(axis=0) + border)
    high[2] = min(high[2], far[2] + _HEADROOM * (2 if mission.spares else 1))
    return np.maximum(low, near - _WIDEST), np.minimum(high, far + _WIDEST)
