"""The `steering` section, and the obstacles that are tracked bodies."""

from dataclasses import dataclass

import numpy as np

from affine_formation.mission import limits
from affine_formation.mission.values import Key, Kind

_OUT_OF_THE_WAY = (1e4, 1e4)  # Where a body without a path is simulated.


@dataclass(frozen=True)
class SteeringSettings:
    """What the file states of the envelope. `envelope.envelope_of` fills in what is None."""

    max_speed: float | None = None
    max_acceleration: float | None = None
    max_climb_rate: float | None = None
    max_turn_rate_deg: float = 30.0
    min_strain: float | None = None
    max_strain: float | None = None
    min_height: float | None = None
    max_height: float | None = None
    body_distance: float = 0.3
    preferred_body_distance: float | None = None


@dataclass(frozen=True)
class TrackedBody:
    """An obstacle that moves: an upright cylinder about a body that motion capture tracks.

    Attributes:
        name: What messages call it, and `tracked` its name in motion capture.
        path: Rows of time, x and y, by which it moves in simulation. Without any, it is nowhere there.
    """

    name: str
    tracked: str
    radius: float = 0.4
    max_speed: float = 1.0
    path: tuple[tuple[float, ...], ...] = ()

    def position_at(self, time: float) -> tuple[float, float]:
        """Its simulated x and y, `time` seconds after the team first took commands."""
        if not self.path:
            return _OUT_OF_THE_WAY
        times, x, y = np.transpose(self.path)
        return float(np.interp(time, times, x)), float(np.interp(time, times, y))


def _number(about: str, unit: str, low: float, high: float, default: float | None = None) -> Key:
    return Key(Kind.NUMBER, about, unit, low, high, default)


STEERING = Key(
    Kind.SECTION,
    "With this section, the team flies its phases and then takes commands, within these limits.",
    keys={
        "max_speed": _number(
            "The greatest speed of any drone's target. Default: 0.5 m/s, or that of the phases.",
            "m/s",
            0.05,
            5,
        ),
        "max_acceleration": _number(
            "Its greatest acceleration. Default: 0.5 m/s², or that of the phases.", "m/s²", 0.05, 10
        ),
        "max_climb_rate": _number(
            "Its greatest vertical speed. With 0 the team stays at its height. Default: `max_speed`.",
            "m/s",
            0,
            5,
        ),
        "max_turn_rate_deg": _number(
            "The team's greatest rate of turn.", "°/s", 0, 180, SteeringSettings.max_turn_rate_deg
        ),
        "min_strain": _number(
            "The least principal strain, unless the certificate needs more. Default: 0.5, or that of the "
            "phases.",
            "",
            0.01,
            10,
        ),
        "max_strain": _number(
            "The greatest principal strain. Default: 2, or that of the phases.", "", 0.1, 10
        ),
        "min_height": _number(
            "The least height of any drone above the floor. Default: 0.4 m, or less if it starts lower.",
            "m",
            0.15,
            100,
        ),
        "max_height": _number(
            "Its greatest height above the floor. Default: 0.75 m above where the highest drone starts.",
            "m",
            0.15,
            100,
        ),
        "body_distance": _number(
            "The least gap from a flying drone to a tracked body.",
            "m",
            0.05,
            10,
            SteeringSettings.body_distance,
        ),
        "preferred_body_distance": _number(
            "The gap that the team keeps where there is room. Default: `body_distance`, plus what the body "
            "covers in 0.7 s.",
            "m",
            0.05,
            20,
        ),
    },
)

TRACKED_KEYS = {
    "tracked": Key(Kind.TEXT, "In place of a shape: the name in motion capture of a body that moves."),
    "radius": _number("The radius of a tracked body.", "m", 0.01, 10, TrackedBody.radius),
    "max_speed": _number("The greatest speed of a tracked body.", "m/s", 0, 10, TrackedBody.max_speed),
    "path": Key(
        Kind.LIST,
        "How a tracked body moves in simulation, as rows of time, x and y. Time 0 is when steering starts.",
        item=Key(Kind.NUMBERS, "Time, x and y.", "", -limits.DURATION, limits.DURATION, sizes=(3,)),
        most=limits.CORNERS,
    ),
}
"""The keys of an obstacle that moves."""
