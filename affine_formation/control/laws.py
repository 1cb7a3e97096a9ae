"""The two control laws, predictive (the default) and the paper's, and the references that they follow.

A law turns a drone's reference r_d and its tracked position r into the desired position, velocity and
acceleration for the on-board controller. Both laws are linear, and treat each axis by itself. Units are
meters and seconds, and a prime is a time derivative. `parameters.drone_parameters` chooses the gains.
"""

import math
from dataclasses import dataclass

from affine_formation.control.estimation.tracker import Tracker, measured_at, position_at
from affine_formation.control.parameters import DroneParameters
from affine_formation.control.signals import Motion
from affine_formation.control.vectors import clamp
from affine_formation.portable import portable_inline, several

LAW_REVISION = 2
"""Recordings store this, so that a replay can tell if the predictive law has changed since."""

TRIM_LIMIT = 0.12
"""Meters. This is twice the sag of a loaded drone; a larger offset is a fault, and must show as one."""

DRAG_TIME = 0.7
"""Seconds: the time constant with which the firmware's filter comes to take a change of drag for tilt."""

JERK_TIME = 0.05
"""Seconds: the time constant of the filter through which the reference's acceleration is differentiated."""


@dataclass(slots=True)
class AccelerationFilter:
    """The reference's acceleration along x and y after two low-pass filters, and the `quick` one's rate."""

    slow: list[float] = several(float, 2)
    quick: list[float] = several(float, 2)
    jerk: list[float] = several(float, 2)


@portable_inline
def follower_reference(
    reference: Motion, parameters: DroneParameters, neighbors: list[Tracker], now: float
) -> None:
    """Set a follower's reference to r_d = Σ w_j r_j over its neighbors, and likewise r_d′ and r_d″.

    The paper's law takes each r_j from the last pose. The predictive law takes the tracker's estimate, and
    extrapolates it by the sensor's delay. A team at constant altitude takes the mission's height instead,
    because averaging heights would add each drone's sag to that of its neighbors.
    """
    for axis in range(3):
        position = velocity = acceleration = 0.0
        if axis == 2 and parameters.constant_altitude:
            position = parameters.initial[2]
        else:
            for slot in range(parameters.neighbor_count):
                weight = parameters.weights[slot]
                if weight != 0.0:
                    neighbor = neighbors[slot]
                    if parameters.predictive:
                        position += weight * position_at(neighbor, axis, now + parameters.sensor_delay)
                    else:
                        position += weight * measured_at(neighbor, axis, now)
                    velocity += weight * neighbor.velocity[axis]
                    acceleration += weight * neighbor.acceleration[axis]
        reference.position[axis] = position
        reference.velocity[axis] = velocity
        reference.acceleration[axis] = acceleration


@portable_inline
def leader_reference(reference: Motion, received: Motion, now: float) -> None:
    """Set a leader's reference to its last target, extrapolated by its age t: r_d = p + p′ t + p″ t² / 2."""
    age = now - received.stamp
    for axis in range(3):
        gained = received.acceleration[axis] * age
        reference.position[axis] = received.position[axis] + (received.velocity[axis] + 0.5 * gained) * age
        reference.velocity[axis] = received.velocity[axis] + gained
        reference.acceleration[axis] = received.acceleration[axis]


@portable_inline
def paper_law(
    desired: Motion, parameters: DroneParameters, reference: Motion, own: Tracker, now: float
) -> None:
    """The paper's law: a PD term, with K_p in 1/s² and K_d in 1/s, on top of the on-board position loop.

        position     = r_d
        velocity     = f r_d′
        acceleration = -K_p (r - r_d) - K_d r′ + f r_d″

    Here r is the last pose, extrapolated to the present. Only leaders feed forward: f is 1, and 0 for a
    follower.
    """
    feed = 1.0 if parameters.leader else 0.0
    for axis in range(3):
        error = measured_at(own, axis, now) - reference.position[axis]
        pull = -parameters.kp[axis] * error - parameters.kd[axis] * own.velocity[axis]
        desired.position[axis] = reference.position[axis]
        desired.velocity[axis] = feed * reference.velocity[axis]
        desired.acceleration[axis] = pull + feed * reference.acceleration[axis]


@portable_inline
def predictive_law(
    desired: Motion, parameters: DroneParameters, reference: Motion, own: Tracker, trim: list[float]
) -> None:
    """The default law: send the reference as it will be when it takes effect, and feed its motion forward.

        position     = r_d + τ r_d′ + b
        velocity     = r_d′ + f τ γ r_d″
        acceleration = γ r_d″ + k_a (r_d″ - r″) + k_v (r_d′ - r′)

    τ is `lookahead` in seconds, b the trim in meters, and γ the `acceleration_share`, or in the acceleration
    along x and y the `horizontal_share`. f is 1 for a leader and 0 for a follower, whose r_d″ is only an
    estimate: extrapolating by it would ring under a long delay.

    The two feedback terms act only along x and y. A drone must tilt before it accelerates, and that lag makes
    the on-board loop ring, more so at each link of a chain of followers. `acceleration_feedback` k_a cancels
    most of the lag, and `velocity_feedback` k_v, in 1/s, rebalances the loop.
    """
    velocity_lookahead = parameters.lookahead if parameters.leader else 0.0
    for axis in range(3):
        acceleration = parameters.acceleration_share * reference.acceleration[axis]
        desired.position[axis] = (
            reference.position[axis] + parameters.lookahead * reference.velocity[axis] + trim[axis]
        )
        desired.velocity[axis] = reference.velocity[axis] + velocity_lookahead * acceleration
        if axis < 2:
            acceleration = parameters.horizontal_share * reference.acceleration[axis]
            acceleration += parameters.acceleration_feedback * (
                reference.acceleration[axis] - own.acceleration[axis]
            )
            acceleration += parameters.velocity_feedback * (reference.velocity[axis] - own.velocity[axis])
        desired.acceleration[axis] = acceleration


@portable_inline
def filter_acceleration(filtered: AccelerationFilter, reference: Motion, period: float) -> None:
    """Pass the reference's horizontal acceleration through two first-order filters, for one period.

    ā′ = (r_d″ - ā) / DRAG_TIME,    ã′ = (r_d″ - ã) / JERK_TIME,    jerk = ã′ in m/s³
    """
    slow_gain, quick_gain = 1.0 - math.exp(-period / DRAG_TIME), 1.0 - math.exp(-period / JERK_TIME)
    for axis in range(2):
        filtered.slow[axis] += slow_gain * (reference.acceleration[axis] - filtered.slow[axis])
        change = quick_gain * (reference.acceleration[axis] - filtered.quick[axis])
        filtered.quick[axis] += change
        filtered.jerk[axis] = change / period


@portable_inline
def feed_drag_and_jerk_forward(
    desired: Motion, parameters: DroneParameters, filtered: AccelerationFilter
) -> None:
    """Add the horizontal acceleration that drag and the lag of the tilt call for.

        acceleration += κ ā + λ ã′

    The on-board filter takes drag for tilt. That cancels the drag at a steady speed, but only after a while,
    so what remains acts like a mass that is felt late. κ is `drag_share`.

    λ is `jerk_share`, in seconds. It starts each tilt early. Near hover, Mellinger's controller makes the
    same moment of it as of a body rate, but an acceleration passes the setpoint limiter.
    """
    for axis in range(2):
        desired.acceleration[axis] += (
            parameters.drag_share * filtered.slow[axis] + parameters.jerk_share * filtered.jerk[axis]
        )


@portable_inline
def feed_errors_back(
    desired: Motion, parameters: DroneParameters, reference: Motion, own: Tracker, now: float
) -> None:
    """Add the terms that steady the cycles of a general graph. `cycle_gains` chooses their gains.

    position     -= t_d r_d′
    acceleration += k_p (r_d - r) + k_v (r_d′ - r′) + k_a (r_d″ - r″)
    """
    gains = parameters.cycle
    for axis in range(3):
        error = reference.position[axis] - position_at(own, axis, now + parameters.sensor_delay)
        desired.position[axis] -= gains.delay[axis] * reference.velocity[axis]
        desired.acceleration[axis] += (
            gains.position[axis] * error
            + gains.velocity[axis] * (reference.velocity[axis] - own.velocity[axis])
            + gains.acceleration[axis] * (reference.acceleration[axis] - own.acceleration[axis])
        )


@portable_inline
def update_trim(
    trim: list[float],
    parameters: DroneParameters,
    reference: Motion,
    own: Tracker,
    now: float,
    following: bool = False,
) -> None:
    """Integrate the drone's own error into the trim b, which removes steady offsets such as sag.

        b ← clamp(b + k_b Δt (r_d - r), ±TRIM_LIMIT)

    k_b is `parameters.trim` in 1/s, Δt the period, and r the estimate extrapolated by the sensor's delay.
    A drone that is `following` in a cycle may take only a share of k_b.
    """
    for axis in range(3):
        error = reference.position[axis] - position_at(own, axis, now + parameters.sensor_delay)
        rate = parameters.trim[axis] * (parameters.cycle.trim_share[axis] if following else 1.0)
        trim[axis] = clamp(trim[axis] + rate * parameters.period * error, TRIM_LIMIT)
