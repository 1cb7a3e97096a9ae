"""A drone's watchdogs: they report inputs that have fallen silent, and neighbors that move erratically."""

from dataclasses import dataclass, field

from affine_formation.control.estimation.tracker import Tracker, TrackerGains, restart_tracker, update_tracker
from affine_formation.control.parameters import DroneParameters
from affine_formation.control.signals import (
    MAX_NEIGHBORS,
    DroneFault,
    DroneInputs,
    DroneStatus,
    PositionSample,
)
from affine_formation.control.vectors import length
from affine_formation.portable import NEVER, portable_inline, several

STALL = 0.1
"""Seconds. A node has stalled if two of its steps are further apart, and an older input is stale."""
CATCH_UP = 0.07
"""Seconds after a stall in which a node reports no silence, since messages may still be queued for it."""


@dataclass(slots=True)
class Trackers:
    """The trackers of a drone, of its neighbors, and of its `offset` from them in a change of formation.

    `calm` is when no neighbor last moved erratically.
    """

    own: Tracker = field(default_factory=Tracker)
    neighbors: list[Tracker] = several(Tracker, MAX_NEIGHBORS)
    gains: TrackerGains = field(default_factory=TrackerGains)
    offset: Tracker = field(default_factory=Tracker)
    offset_sample: PositionSample = field(default_factory=PositionSample)
    calm: float = NEVER


@portable_inline
def update_trackers(
    trackers: Trackers, parameters: DroneParameters, inputs: DroneInputs, standing: bool
) -> None:
    """Give the latest poses to the trackers. A neighbor of zero weight is ignored."""
    limit, rate, resting = parameters.jump_limit, parameters.jump_rate, parameters.resting_height
    if standing:
        restart_tracker(trackers.own, inputs.own)
    else:
        update_tracker(trackers.own, inputs.own, trackers.gains, parameters.observer, limit, rate, resting)
    for slot in range(parameters.neighbor_count):
        if parameters.weights[slot] != 0.0:
            tracker, sample = trackers.neighbors[slot], inputs.neighbors[slot]
            if inputs.stand_ins >> slot & 1:
                tracker.distinct_count = 0  # A stand-in that repeats is at rest, and not frozen.
            if standing:
                restart_tracker(tracker, sample)
            else:
                update_tracker(tracker, sample, trackers.gains, parameters.observer, limit, rate, resting)


@portable_inline
def may_hold(fault: int) -> bool:
    """Whether a drone that has stopped for this fault hovers for a while before it lands."""
    return fault == DroneFault.REFERENCE_SILENT or fault == DroneFault.MONITOR_SILENT


@portable_inline
def report_fault(
    status: DroneStatus, fault: int, value: float = 0.0, limit: float = 0.0, neighbor: int = -1
) -> None:
    """Put a fault into the status. The first one stays, unless it allows a hold and the new one does not."""
    if status.fault == DroneFault.NONE or (may_hold(status.fault) and not may_hold(fault)):
        status.fault, status.neighbor = fault, neighbor
        status.value, status.limit = value, limit


@portable_inline
def check_silence(
    status: DroneStatus, trackers: Trackers, parameters: DroneParameters, inputs: DroneInputs, now: float
) -> None:
    """Report a request to stop, and any input that the drone needs and that has timed out."""
    if inputs.interrupted:
        report_fault(status, DroneFault.INTERRUPTED)
    if now - trackers.own.stamp > parameters.pose_timeout:
        report_fault(status, DroneFault.OWN_POSE_LOST, now - trackers.own.stamp, parameters.pose_timeout)
    for slot in range(parameters.neighbor_count):
        age = now - trackers.neighbors[slot].stamp - parameters.link_delay
        limit = parameters.pose_timeout + parameters.patience
        if parameters.weights[slot] != 0.0 and age > limit:
            report_fault(status, DroneFault.NEIGHBOR_LOST, age, limit, neighbor=slot)
    timeout = parameters.node_timeout
    if now - inputs.team_command.stamp > timeout:
        report_fault(status, DroneFault.MONITOR_SILENT, now - inputs.team_command.stamp, timeout)
    if parameters.leader and now - inputs.reference.stamp > timeout:
        report_fault(status, DroneFault.REFERENCE_SILENT, now - inputs.reference.stamp, timeout)
    elif inputs.team_command.halted:
        report_fault(status, DroneFault.REFERENCE_SILENT, timeout, timeout)


@portable_inline
def check_neighbors(status: DroneStatus, trackers: Trackers, parameters: DroneParameters, now: float) -> None:
    """Report a neighbor that moves faster than the mission ever asks, once that has lasted for `patience`."""
    calm, patient = True, now - trackers.calm < parameters.patience
    for slot in range(parameters.neighbor_count):
        speed = length(trackers.neighbors[slot].velocity)
        if parameters.weights[slot] != 0.0 and speed > parameters.erratic_speed:
            calm = False
            if not patient:
                report_fault(
                    status, DroneFault.NEIGHBOR_ERRATIC, speed, parameters.erratic_speed, neighbor=slot
                )
    if calm:
        trackers.calm = now
