"""A follower's part in a change of formation: it keeps its neighbors, and moves away from their average.

    r_d = Σ w_j r_j + β(s) o,    β(s) = 10s³ - 15s⁴ + 6s⁵

s is the elapsed fraction of the change on the mission's clock, and o, in meters, is where the follower's new
target lies from the average of its neighbors' new targets. The offset passes through a tracker, as the poses
do, so the follower answers it exactly as it answers its neighbors. A hold stops the clock, and the offset.
"""

import math

from affine_formation.control.estimation.tracker import measured_at, position_at, update_tracker
from affine_formation.control.estimation.watchdogs import Trackers
from affine_formation.control.parameters import DroneParameters
from affine_formation.control.signals import DroneInputs, Motion
from affine_formation.portable import portable, portable_inline


@portable_inline
def is_changing(parameters: DroneParameters, inputs: DroneInputs) -> bool:
    """Whether the next change of formation has begun."""
    return inputs.team_command.clock > parameters.change_start


@portable
def add_offset(
    reference: Motion, trackers: Trackers, parameters: DroneParameters, inputs: DroneInputs, now: float
) -> None:
    """Track the offset as it was when the neighbors' last poses were measured, and add it to `reference`."""
    command, sample, offset = inputs.team_command, trackers.offset_sample, trackers.offset
    sample.stamp = inputs.neighbors[0].stamp
    clock = command.clock + command.clock_rate * (sample.stamp - parameters.pose_delay - command.stamp)
    s = min(
        max((clock - parameters.change_start) / (parameters.change_end - parameters.change_start), 0.0), 1.0
    )
    for axis in range(3):
        sample.position[axis] = parameters.change_offset[axis] * s * s * s * (10.0 - 15.0 * s + 6.0 * s * s)
    offset.distinct_count = 0  # An offset that repeats is at rest, and not frozen.
    update_tracker(offset, sample, trackers.gains, parameters.observer, math.inf)
    for axis in range(2 if parameters.constant_altitude else 3):
        if parameters.predictive:
            reference.position[axis] += position_at(offset, axis, now + parameters.sensor_delay)
        else:
            reference.position[axis] += measured_at(offset, axis, now)
        reference.velocity[axis] += offset.velocity[axis]
        reference.acceleration[axis] += offset.acceleration[axis]
