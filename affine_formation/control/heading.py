"""Turn a drone to its heading, which is either fixed or turns with the formation.

The yaw setpoint ψ (rad, from +x toward +y) approaches the wanted heading ψ_d, by the shorter way, at the rate

    ψ′ → sign(e) min(|e| / τ, √(α |e|), ω),    e = ψ_d - ψ,    |ψ″| ≤ α.

The formation's turn is the angle of the rotation nearest to the horizontal part of Q, which is
atan2(Q₂₁ - Q₁₂, Q₁₁ + Q₂₂). A leader is sent it. A follower fits Q to its own neighbors' positions.
"""

import math
from dataclasses import dataclass

from affine_formation.control.estimation.tracker import Tracker
from affine_formation.control.parameters import DroneParameters
from affine_formation.control.vectors import clamp
from affine_formation.portable import portable

MAX_YAW_RATE = 1.0
"""ω in rad/s."""
_MAX_YAW_ACCELERATION = 1.5  # α in rad/s². It takes about 2 % of a Crazyflie's thrust.
_TIME_CONSTANT = 0.15  # τ in seconds.
_LEAST_FIT = 0.05  # Below this size of the fitted rotation, the team is on its back or edge, and has no turn.


@dataclass(slots=True)
class Heading:
    """The setpoint's `yaw` in rad, from -π to π, and its `rate` in rad/s. `turn` is the formation's."""

    yaw: float = 0.0
    rate: float = 0.0
    turn: float = 0.0


@portable
def turn_of(sine: float, cosine: float, before: float) -> float:
    """The formation's turn from Q₂₁ - Q₁₂ and Q₁₁ + Q₂₂. Where it has none, it stays as `before`."""
    return math.atan2(sine, cosine) if math.hypot(sine, cosine) > _LEAST_FIT else before


@portable
def fitted_turn(parameters: DroneParameters, neighbors: list[Tracker], before: float) -> float:
    """The turn of a follower's neighbors, by Q = Σ r_j f_jᵀ with the weights f_j of `parameters.fitting`."""
    sine = cosine = 0.0
    for slot in range(parameters.neighbor_count):
        x, y = neighbors[slot].position[0], neighbors[slot].position[1]
        along_x, along_y = parameters.fitting[2 * slot], parameters.fitting[2 * slot + 1]
        sine += y * along_x - x * along_y
        cosine += x * along_x + y * along_y
    return turn_of(sine, cosine, before)


@portable
def step_heading(heading: Heading, parameters: DroneParameters, steers: bool) -> None:
    """Advance by one period. Unless the drone `steers`, its turning comes to rest wherever that is."""
    error = _wrapped(parameters.heading + heading.turn - heading.yaw) if steers else 0.0
    speed = min(abs(error) / _TIME_CONSTANT, math.sqrt(_MAX_YAW_ACCELERATION * abs(error)), MAX_YAW_RATE)
    heading.rate += clamp(
        math.copysign(speed, error) - heading.rate, _MAX_YAW_ACCELERATION * parameters.period
    )
    heading.yaw = _wrapped(heading.yaw + heading.rate * parameters.period)


@portable
def _wrapped(angle: float) -> float:
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)
