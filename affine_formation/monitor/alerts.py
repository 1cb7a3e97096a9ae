"""Every alert that the monitor can raise, with its response and its message for the operator."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

from affine_formation.control.signals import DroneFault
from affine_formation.monitor.events import Event
from affine_formation.portable import TableEnum

_OTHER_CONTROLLER = (
    "Set firmware_params.stabilizer.controller in the fleet file, or control.onboard in the mission."
)
SERVER_SILENCE = "The server has stopped answering. Without it the drones get no setpoints, and fall in 2 s."
_UNCERTIFIED = "{a} is {value:.3f} m from its target; the strain bound holds only up to {limit:.3f} m."


class Response(IntEnum):
    """What the monitor does about an alert, from mild to harsh. In lower case it is the event's level."""

    INFO = 0
    WARN = 1
    HOLD = 2
    LAND = 3


class _Row(NamedTuple):
    """One kind of alert. Its event's code is its name in lower case, unless `code` gives another.

    The sentence may name the drones `a` and `b`, a `wall`, the `value` and the `limit`.
    """

    response: Response
    sentence: str
    code: str = ""


class AlertKind(TableEnum):
    """The table of alerts."""

    GO = _Row(Response.INFO, "The operator said go.")
    FORMED = _Row(Response.INFO, "The team is in the air, in its initial formation.")
    PAUSE = _Row(Response.HOLD, "The operator asked for a hold.")
    RESUME = _Row(Response.INFO, "The operator resumed the mission.")
    ARRIVED = _Row(Response.INFO, "The last phase has ended; the team lands.")
    STEERED = _Row(Response.INFO, "The steering has ended; the team lands.", code="arrived")
    COMPLETED = _Row(Response.INFO, "The mission is complete.")
    ABORTED = _Row(Response.INFO, "The flight has ended early.")
    CERTIFICATE_HELD = _Row(
        Response.INFO,
        "The strain bound held until the landing. The largest tracking error that the monitor saw was "
        "{value:.3f} m.",
    )
    NO_GO = _Row(Response.WARN, "The go is refused: {a} is not tracked, or its node is not ready.")
    ABORT = _Row(Response.LAND, "The operator asked for a landing.")
    CUT = _Row(Response.LAND, "The operator cut all motors.")

    # The hop before the take-off.
    IDENTIFYING = _Row(Response.INFO, "Each drone hops a few centimeters, to prove its name and its heading.")
    NAMES_UNPROVEN = _Row(
        Response.WARN,
        "The poses have {value:.4f} m of noise, and a hop can be seen only up to {limit:.4f} m. Make sure "
        "yourself that each drone stands on its own mark.",
    )
    HEADING_UNPROVEN = _Row(
        Response.WARN,
        "The walls leave no room for the step that shows a drone's heading. Make sure yourself that all face "
        "+x.",
    )
    SWAPPED = _Row(
        Response.LAND,
        "{a} was told to hop, and the body that is tracked as {b} rose. {a} and {b} seem to stand on each "
        "other's marks. Swap them, and launch again.",
    )
    STRAY_MOTION = _Row(
        Response.LAND,
        "The body that is tracked as {a} rose when {a} was not told to. Check that it stands on its own "
        "mark.",
    )
    NO_HOP = _Row(
        Response.LAND,
        "{a} was told to hop, and rose only {value:.4f} m in the time allowed; a hop is {limit:.4f} m. Check "
        "that the body of that name is this drone, and check its propellers and its controller. If it did "
        "lift, it is heavier than the mission says: add 0.005 kg to its mass.",
    )
    HOP_TOO_HIGH = _Row(
        Response.LAND,
        "{a} rose {value:.2f} m in its hop; the limit is {limit:.2f} m. Does the mission describe it?",
    )
    NOT_STANDING = _Row(
        Response.LAND, "{a} is not ready on the floor after {value:.1f} s; the limit is {limit:.1f} s."
    )
    WRONG_HEADING = _Row(
        Response.LAND,
        "{a} does not seem to face +x: its step went {value:.0f}° the wrong way; the limit is {limit:.0f}°. "
        "Stand it facing +x, switch it off and on, and launch again.",
        code="heading",
    )
    DRIFTED = _Row(
        Response.LAND,
        "{a} drifted {value:.2f} m in its hop; the limit is {limit:.2f} m. Stand it facing +x, switch it off "
        "and on, and launch again.",
        code="heading",
    )
    IGNORES_FEED_FORWARD = _Row(
        Response.LAND,
        "{a} followed a velocity setpoint by {value:.3f} m, and should by {limit:.3f} m or more. It seems to "
        f"fly PID or INDI, which the mission was not checked for. {_OTHER_CONTROLLER}",
        code="controller",
    )
    TAKES_FEED_FORWARD = _Row(
        Response.LAND,
        "{a} followed a velocity setpoint by {value:.3f} m, and should by {limit:.3f} m at most. It does not "
        f"seem to fly the PID or INDI that the mission was checked for. {_OTHER_CONTROLLER}",
        code="controller",
    )

    # In flight.
    POSE_GLITCH = _Row(
        Response.WARN,
        "A pose of {a} jumped or was not a number, and is ignored. Only the pose gate keeps it from the "
        "drone.",
    )
    POSE_RENAMED = _Row(
        Response.WARN, "Motion capture gave {a} the name of {b}. The pose gate gives it its own name back."
    )
    GATE_SILENT = _Row(
        Response.LAND,
        "The pose gate has been silent for {value:.2f} s; the limit is {limit:.2f} s. No drone gets its "
        "pose.",
    )
    POSE_LOST = _Row(Response.LAND, "{a} has had no pose for {value:.2f} s; the limit is {limit:.2f} s.")
    POSE_FROZEN = _Row(
        Response.LAND, "The pose of {a} has not changed for {value:.2f} s; the limit is {limit:.2f} s."
    )
    POSE_JUMPED = _Row(
        Response.LAND,
        "The pose of {a} is {value:.3f} m from where it should be, and stays so; the limit is {limit:.3f} m.",
    )
    POSE_UNCONFIRMED = _Row(
        Response.LAND,
        "{a} has had no pose that the pose gate could confirm as its own for {value:.2f} s; the limit is "
        "{limit:.2f} s.",
        code="pose_jumped",
    )
    NAMES_SWAPPED = _Row(
        Response.LAND,
        "The pose of {a} jumped by {value:.2f} m, to where {b} should be. Their names seem to have swapped.",
        code="pose_jumped",
    )
    ESTIMATE_DEGRADED = _Row(
        Response.LAND,
        "{a} is unsure of its position by {value:.3f} m; the limit is {limit:.3f} m. It has lost its base "
        "stations or anchors.",
    )
    POSES_STOPPED = _Row(
        Response.LAND, "No drone has had a pose for {value:.2f} s; the limit is {limit:.2f} s."
    )
    NODE_SILENT = _Row(
        Response.LAND,
        "The node of {a} has been silent for {value:.2f} s; the limit is {limit:.2f} s. The server lands "
        "{a}.",
    )
    NOT_STARTED = _Row(
        Response.LAND, "{a} has not taken off {value:.2f} s after the go; the limit is {limit:.2f} s."
    )
    TRAJECTORY_SILENT = _Row(
        Response.HOLD, "The trajectory has been silent for {value:.2f} s; the limit is {limit:.2f} s."
    )
    TRAJECTORY_LOST = _Row(
        Response.LAND, "The trajectory has been away for {value:.2f} s; the limit is {limit:.2f} s."
    )
    TUMBLED = _Row(Response.LAND, "{a} reports that it has tumbled; its motors are cut.")
    LOCKED = _Row(Response.LAND, "{a} reports that it has crashed, or that its motors are locked.")
    NOT_STOPPED = _Row(
        Response.LAND,
        "{a} has not said that its motors have stopped. Keep clear of it.",
    )
    BLIND = _Row(
        Response.WARN, "{a} comes straight down without relying on its position.", code="blind_descent"
    )
    ALL_BLIND = _Row(
        Response.WARN,
        "The drones come straight down without relying on their positions.",
        code="blind_descent",
    )
    SERVER_LOST = _Row(Response.LAND, SERVER_SILENCE)
    GIVES_WAY = _Row(Response.INFO, "{a} gives way to {b}, which is out of place.")
    BATTERY_LOW = _Row(
        Response.LAND, "The battery of {a} stays at {value:.2f} V; the limit is {limit:.2f} V."
    )
    STATUS_LATE = _Row(Response.WARN, "{a} has sent no status for {value:.1f} s; the limit is {limit:.1f} s.")
    RADIO_LOST = _Row(
        Response.LAND,
        "{a} has sent no status for {value:.1f} s; the limit is {limit:.1f} s. Without the radio, a drone "
        "falls.",
    )
    TRACKING_ERROR = _Row(
        Response.LAND, "{a} is {value:.3f} m from its reference; the limit is {limit:.3f} m."
    )
    ALTITUDE_ERROR = _Row(
        Response.LAND, "{a} is {value:.3f} m above or below its reference; the limit is {limit:.3f} m."
    )
    CLEARANCE = _Row(Response.LAND, "{a} is {value:.3f} m from {wall}; the limit is {limit:.3f} m.")
    SEPARATION_LOW = _Row(
        Response.WARN, "{a} and {b} are {value:.3f} m apart; the margin ends at {limit:.3f} m."
    )
    SEPARATION = _Row(Response.LAND, "{a} and {b} are {value:.3f} m apart; the limit is {limit:.3f} m.")
    KEEP_OUT = _Row(
        Response.LAND,
        "The keep-out shapes of {a} and {b} overlap: they are {value:.2f} radii apart; the limit is 2.",
    )
    CLOSING = _Row(Response.LAND, "{a} and {b} would touch in {value:.2f} s; the limit is {limit:.2f} s.")
    COMMANDED_STRAIN = _Row(Response.LAND, "The commanded strain is {value:.3f}; the floor is {limit:.3f}.")
    MEASURED_STRAIN = _Row(Response.LAND, "The measured strain is {value:.3f}; the floor is {limit:.3f}.")
    MIRRORED = _Row(
        Response.LAND, "The team is mirrored: its strain is {value:.3f}; the floor is {limit:.3f}."
    )
    BATTERY_SPENT = _Row(Response.INFO, "The batteries are nearly used up, so the steering ends.")
    CORNERED = _Row(Response.LAND, "The team cannot get out of the way of {wall}, and lands while it can.")
    BODY_LOST = _Row(Response.LAND, "{wall} is no longer tracked, and could be anywhere.")
    CERTIFICATE_LOST = _Row(Response.WARN, _UNCERTIFIED)
    CERTIFICATE_BROKEN = _Row(Response.LAND, _UNCERTIFIED)

    # A team that flies on.
    BYPASSED = _Row(Response.INFO, "{a} is unseen, unheard or astray, so the others do without it for now.")
    RETURNED = _Row(Response.INFO, "{a} is back in the team after {value:.1f} s.")
    NOT_BACK = _Row(Response.LAND, "{a} is still astray after {value:.1f} s; the limit is {limit:.1f} s.")
    LEFT = _Row(Response.WARN, "{a} leaves the team.")

    # What drones report of themselves, in the order of `DroneFault`.
    OWN_POSE_LOST = _Row(
        Response.LAND, "{a} has not had its own pose for {value:.2f} s; the limit is {limit:.2f} s."
    )
    NEIGHBOR_LOST = _Row(
        Response.LAND, "{a} has had no pose of {b} for {value:.2f} s; the limit is {limit:.2f} s."
    )
    NEIGHBOR_ERRATIC = _Row(
        Response.LAND,
        "{a} stops following {b}, which moves at {value:.2f} m/s; the limit is {limit:.2f} m/s.",
    )
    MONITOR_SILENT = _Row(
        Response.LAND, "{a} did not hear the monitor for {value:.2f} s; the limit is {limit:.2f} s."
    )
    REFERENCE_SILENT = _Row(
        Response.LAND, "{a} has had no reference for {value:.2f} s; the limit is {limit:.2f} s."
    )
    INTERRUPTED = _Row(Response.LAND, "The node of {a} was asked to stop.")
    LAW_FAILED = _Row(Response.LAND, "The law of {a} failed, or gave a setpoint that is not a number.")
    ROOM_REACHED = _Row(
        Response.LAND, "A setpoint of {a} would be {value:.3f} m from a wall; the limit is {limit:.3f} m."
    )
    OFF_COURSE = _Row(
        Response.LAND,
        "{a} does not go where it is sent: it is {value:.2f} m off, and the limit is {limit:.2f} m.",
    )
    ESTIMATE_SPOILED = _Row(
        Response.LAND,
        "{a} was sent a pose that is not a number, which spoils its estimator. Restart it. Use the pose "
        "gate.",
    )


_KINDS = tuple(AlertKind)
CODES: tuple[str, ...] = tuple(kind.row[2] or kind.name.lower() for kind in AlertKind)
RESPONSES = tuple(int(kind.row[0]) for kind in AlertKind)
IDENTIFICATION_CODES = frozenset(CODES[AlertKind.IDENTIFYING : AlertKind.TAKES_FEED_FORWARD + 1])
"""The codes of the events of the hop before the take-off."""
_LOSSES = frozenset(
    {
        AlertKind.POSE_LOST,
        AlertKind.POSE_FROZEN,
        AlertKind.POSE_JUMPED,
        AlertKind.POSE_UNCONFIRMED,
        AlertKind.NAMES_SWAPPED,
        AlertKind.ESTIMATE_DEGRADED,
        AlertKind.NODE_SILENT,
        AlertKind.TUMBLED,
        AlertKind.LOCKED,
        AlertKind.BATTERY_LOW,
        AlertKind.RADIO_LOST,
        AlertKind.TRACKING_ERROR,
        AlertKind.ALTITUDE_ERROR,
        AlertKind.NOT_BACK,
        AlertKind.OWN_POSE_LOST,
        AlertKind.NEIGHBOR_LOST,
        AlertKind.NEIGHBOR_ERRATIC,
        AlertKind.INTERRUPTED,
        AlertKind.LAW_FAILED,
        AlertKind.OFF_COURSE,
        AlertKind.ESTIMATE_SPOILED,
    }
)
IS_LOSS = tuple(int(kind in _LOSSES) for kind in AlertKind)
"""1 for each alert that is the loss of one drone. Under `on_loss: continue`, only that drone lands."""
FAULT_OFFSET = AlertKind.OWN_POSE_LOST - DroneFault.OWN_POSE_LOST
"""A `DroneFault` plus this offset is the `AlertKind` that reports it."""


@dataclass(slots=True)
class Alert:
    """One raised alert. `drone` and `other` are indices or -1; for a wall, `other` is the obstacle's.

    It is `survived`, and only a warning, if it is about a drone that the team flies on without.
    """

    stamp: float = 0.0
    kind: int = 0
    drone: int = -1
    other: int = -1
    value: float = 0.0
    limit: float = 0.0
    survived: bool = False


def describe(alert: Any, go_time: float, names: Sequence[str], walls: Sequence[str]) -> Event:
    """The event for an `Alert`, or for a structured value laid out like one."""
    response, sentence, _ = _KINDS[alert.kind].row
    response = Response.WARN if alert.survived else response
    about_wall = alert.kind in (AlertKind.CLEARANCE, AlertKind.CORNERED, AlertKind.BODY_LOST)
    involved = [alert.drone] if about_wall else [alert.drone, alert.other]
    drones = tuple(names[index] for index in involved if index >= 0)
    a, b = (drones[0], drones[-1]) if drones else ("", "")
    wall = walls[alert.other] if about_wall and 0 <= alert.other < len(walls) else "the arena's edge"
    message = sentence.format(a=a, b=b, wall=wall, value=alert.value, limit=alert.limit)
    time = round(float(alert.stamp - go_time), 6)
    return Event(time, CODES[alert.kind], drones, message, response.name.lower())
