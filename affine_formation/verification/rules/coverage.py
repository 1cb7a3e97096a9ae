"""Every alert that can end or hold a flight, with the rule that judges it or the fault that it needs.

`judge` runs the rules of this table, and certifies nothing while such an alert is missing from it. A fault of
a drone's node, and a pose that a tracker or the pose gate rejects, both end a flight through these alerts.
"""

from collections.abc import Callable, Iterable

from affine_formation.monitor.alerts import RESPONSES, AlertKind, Response
from affine_formation.verification.model.prediction import Prediction
from affine_formation.verification.rules.as_seen import (
    judge_astray,
    judge_closing,
    judge_errors,
    judge_gates,
    judge_seen_certificate,
    judge_seen_pairs,
)
from affine_formation.verification.rules.clearance import judge_seen_walls, judge_setpoint_walls
from affine_formation.verification.rules.hop import judge_hop
from affine_formation.verification.rules.lift_off import judge_lift_off
from affine_formation.verification.rules.limits import judge_limits
from affine_formation.verification.rules.separation import judge_strain_floor
from affine_formation.verification.rules.thrust import judge_thrust
from affine_formation.verification.rules.timeouts import judge_deviation, judge_marks, judge_timeouts
from affine_formation.verification.rules.touchdown import judge_touchdown
from affine_formation.verification.rules.verdict import Problem
from affine_formation.verification.rules.wind_and_links import judge_link_losses

Rule = Callable[[Prediction], Iterable[Problem]]

JUDGED: dict[Rule, tuple[AlertKind, ...]] = {
    judge_strain_floor: (AlertKind.COMMANDED_STRAIN, AlertKind.MEASURED_STRAIN, AlertKind.MIRRORED),
    judge_thrust: (AlertKind.BATTERY_LOW,),
    judge_limits: (),
    judge_lift_off: (),
    judge_deviation: (AlertKind.ESTIMATE_DEGRADED,),
    judge_errors: (AlertKind.TRACKING_ERROR, AlertKind.ALTITUDE_ERROR, AlertKind.OFF_COURSE),
    judge_gates: (AlertKind.POSE_JUMPED, AlertKind.NAMES_SWAPPED, AlertKind.NEIGHBOR_ERRATIC),
    judge_astray: (AlertKind.NOT_BACK,),
    judge_closing: (AlertKind.CLOSING,),
    judge_touchdown: (AlertKind.TUMBLED, AlertKind.LOCKED),
    judge_timeouts: (
        *(AlertKind.POSE_LOST, AlertKind.POSES_STOPPED, AlertKind.POSE_UNCONFIRMED, AlertKind.GATE_SILENT),
        AlertKind.OWN_POSE_LOST,
    ),
    judge_link_losses: (AlertKind.NEIGHBOR_LOST,),
    judge_marks: (AlertKind.NO_GO,),
    judge_hop: (
        *(AlertKind.NO_HOP, AlertKind.HOP_TOO_HIGH, AlertKind.NOT_STANDING, AlertKind.DRIFTED),
        *(AlertKind.WRONG_HEADING, AlertKind.STRAY_MOTION, AlertKind.SWAPPED),
    ),
    judge_seen_pairs: (AlertKind.SEPARATION, AlertKind.KEEP_OUT),
    judge_seen_walls: (AlertKind.CLEARANCE,),
    judge_setpoint_walls: (AlertKind.ROOM_REACHED,),
    judge_seen_certificate: (AlertKind.CERTIFICATE_BROKEN,),
}
"""Each rule, with the alerts that a mission cannot raise without a fault if the rule finds no problem."""

NEEDS_FAULT: dict[str, tuple[AlertKind, ...]] = {
    "The operator asks for it.": (AlertKind.PAUSE, AlertKind.ABORT, AlertKind.CUT, AlertKind.INTERRUPTED),
    "A node has stopped. The least time-out that a mission may set spans two periods of the lowest rate.": (
        *(AlertKind.NODE_SILENT, AlertKind.NOT_STARTED, AlertKind.MONITOR_SILENT, AlertKind.REFERENCE_SILENT),
        *(AlertKind.TRAJECTORY_SILENT, AlertKind.TRAJECTORY_LOST),
    ),
    "Only a tracked body causes it, and no mission with one is certified.": (
        AlertKind.CORNERED,
        AlertKind.BODY_LOST,
    ),
    "The radio or the server has failed.": (
        AlertKind.SERVER_LOST,
        AlertKind.RADIO_LOST,
        AlertKind.NOT_STOPPED,
    ),
    "A pose with noise never repeats, and one without noise may repeat at rest.": (AlertKind.POSE_FROZEN,),
    "Motion capture has sent something that is no number.": (AlertKind.ESTIMATE_SPOILED,),
    "A drone flies another controller than the mission says, or the server does not tell which.": (
        AlertKind.IGNORES_FEED_FORWARD,
        AlertKind.TAKES_FEED_FORWARD,
    ),
    "The built-in laws give numbers for numbers, and no other law is certified.": (AlertKind.LAW_FAILED,),
}
"""The alerts that no healthy flight can raise, by the reason."""


def unjudged_alerts() -> list[str]:
    """The names of the alerts that can end or hold a flight, and are in neither table."""
    listed = {kind for kinds in (*JUDGED.values(), *NEEDS_FAULT.values()) for kind in kinds}
    ending = (kind for kind in AlertKind if RESPONSES[kind] >= Response.HOLD)
    return [kind.name.lower() for kind in ending if kind not in listed]
