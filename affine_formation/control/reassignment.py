"""Give a flying drone other neighbors, weights or another role, with no leap in its reference.

Call `reassign` between two steps, for any reason and at any speed of the team. Whoever feeds the drone then
reads the poses of the new `parameters.neighbors`, and gives a new leader its target. The next step restarts
the neighbors' trackers, and takes the gap g between the old reference and the new one. That gap fades:

    r_d = r_d,new + g (1 - β(t / FADE_TIME)),    β(s) = 10s³ - 15s⁴ + 6s⁵.
"""

from dataclasses import dataclass

from affine_formation.control.estimation.tracker import Tracker, restart_tracker
from affine_formation.control.estimation.watchdogs import Trackers
from affine_formation.control.parameters import DroneParameters
from affine_formation.control.signals import DroneInputs, Motion
from affine_formation.control.vectors import add_glide, copy_vector
from affine_formation.portable import NEVER, copy_record, portable, portable_inline, vector

FADE_TIME = 2.0
"""Seconds. A gap of 5 cm then asks for 5 cm/s and 0.07 m/s² at the most."""


@dataclass(slots=True)
class Handover:
    """The passage from one assignment to the next.

    Attributes:
        pending: The parameters are new, and no step has used them yet.
        since: The time of the first step that used them.
        before: Where the old reference would have been at that step, and `gap` how far that is from the new.
    """

    pending: bool = False
    since: float = NEVER
    before: list[float] = vector()
    gap: list[float] = vector()


@portable
def reassign(handover: Handover, parameters: DroneParameters, new: DroneParameters) -> None:
    """Replace the parameters of a drone that is following."""
    copy_record(parameters, new)
    handover.pending = True


@portable
def begin_handover(
    handover: Handover,
    trackers: Trackers,
    parameters: DroneParameters,
    inputs: DroneInputs,
    reference: Motion,
    now: float,
) -> None:
    """Start to track the new neighbors. `reference` is still that of the step before.

    Each tracker starts with the reference's velocity and acceleration. The weights add up to 1, so the new
    reference has these too, however the neighbors move among themselves.
    """
    handover.pending, handover.since = False, now
    for axis in range(3):
        handover.before[axis] = reference.position[axis] + reference.velocity[axis] * (now - reference.stamp)
    for slot in range(parameters.neighbor_count):
        tracker = trackers.neighbors[slot]
        # A neighbor that has no usable pose counts as lost.
        _forget(tracker, now - 2 * parameters.pose_timeout - parameters.patience - parameters.link_delay)
        restart_tracker(tracker, inputs.neighbors[slot])
        copy_vector(tracker.velocity, reference.velocity)
        copy_vector(tracker.acceleration, reference.acceleration)
    _forget(trackers.offset, NEVER)


@portable_inline
def _forget(tracker: Tracker, stamp: float) -> None:
    tracker.stamp = tracker.seen = stamp
    tracker.distinct_count = 0
    for axis in range(3):
        tracker.measured[axis] = tracker.position[axis] = 0.0
        tracker.velocity[axis] = tracker.acceleration[axis] = 0.0


@portable_inline
def fade_gap(reference: Motion, handover: Handover, now: float) -> None:
    """Add to the new reference what is left of its gap from the old one."""
    elapsed = now - handover.since
    for axis in range(3 if elapsed < FADE_TIME else 0):
        if elapsed == 0.0:
            handover.gap[axis] = handover.before[axis] - reference.position[axis]
        reference.position[axis] += handover.gap[axis]
        add_glide(reference, axis, -handover.gap[axis], 0.0, elapsed, FADE_TIME)
