"""From how far a hovering team escapes a tracked body that suddenly walks straight at it.

A team of speed v turns the way of a body of speed u, as seen from the team, by at most θ = asin(v / u).
That way passes the team on one side or the other if the body starts outside a wedge about the team. The
wedge's sides have the normals n± = f sin θ ± f⊥ cos θ, where f points to the body, and lie at

    n± · p = h(n±) + ρ + u τ sin θ

Here h is the support of the team's outline and ρ the distance to keep from the body's center, both in
meters. τ is the seconds that pass before the team moves. The wedge's tip is its farthest point from the
team.
"""

import math

import numpy as np

from affine_formation.control.smoothing import INTERVAL
from affine_formation.geometry.outline import along
from affine_formation.geometry.walls import FAN
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.mission.steering import SteeringSettings, TrackedBody
from affine_formation.verification.model.steering_bounds import SteeringBounds

VELOCITY_WINDOW = 0.4
"""Seconds over which a body's velocity is measured, which evens out the sway of a walker's head."""


def escape_gap(mission: Mission, bounds: SteeringBounds, body: TrackedBody, speed: float) -> float:
    """Meters from the body's surface to the team's first shape, beyond which a team of this `speed` escapes.

    It holds on an open floor, for a body that keeps its course once it has set out.
    """
    envelope, outline = envelope_of(mission), bounds.outline
    corners = outline.points(outline.poses(envelope.matrix, envelope.offset))
    kept = body.radius + (mission.steering or SteeringSettings()).body_distance + bounds.clearance
    delay = VELOCITY_WINDOW + bounds.smoothing.length * INTERVAL / 2
    sine = speed / max(body.max_speed, speed)
    cosine = math.sqrt(1 - sine**2)
    normals = FAN * np.array([[complex(sine, cosine)], [complex(sine, -cosine)], [1j], [-1j], [1]])
    left, right, leftmost, rightmost, ahead = along(corners[:, None, None], normals).max(axis=0)
    aside = np.clip((left - right) / (2 * cosine + 1e-9), -rightmost, leftmost)
    tips = FAN * (((left + right) / 2 + kept) / sine + body.max_speed * delay + 1j * aside)
    return float((along(tips[:, None], FAN) - ahead).max()) - body.radius
