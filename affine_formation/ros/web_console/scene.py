"""What the console's page is told once: the room, the team and the limits of its steering."""

from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.hull import leading_faces
from affine_formation.geometry.obstacles import ENDLESS
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.reporting.scene import prisms_of
from affine_formation.ros.process.options import FlightOptions

_BORDER, _HEADROOM = 1.0, 0.4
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
        "leaders": mission.graph.leaders.tolist(),
        "faces": leading_faces(mission.initial, mission.graph.leaders, mission.dimension),
        "box": [low.tolist(), high.tolist()],
        "prisms": [[np.round(ring, 3).tolist() for ring in prism] for prism in prisms],
        "steering": None,
    }


def _box(mission: Mission) -> tuple[Floats, Floats]:
    """The corners of the view: the arena, or where it has no side, the flight and the obstacles."""
    trajectory = Trajectory(mission)
    targets = trajectory.sample(np.linspace(0.0, trajectory.duration, 50)).targets(mission.initial)
    flown = np.vstack([targets.reshape(-1, 3), mission.marks])
    near, far = flown.min(axis=0), flown.max(axis=0)
    things = np.vstack([flown, *(obstacle.bounds for obstacle in mission.obstacles)])
    things = np.where(np.abs(things) < ENDLESS / 2, things, near)
    low = np.where(mission.arena.low > -ENDLESS, mission.arena.low, things.min(axis=0) - _BORDER)
    high = np.where(mission.arena.high < ENDLESS, mission.arena.high, things.max(axis=0) + _BORDER)
    high[2] = min(high[2], far[2] + _HEADROOM)
    return np.maximum(low, near - _WIDEST), np.minimum(high, far + _WIDEST)
