"""What the parts of the stack tell each other, as portable records. Meters, seconds, world frame.

Every stamp is on the receiver's own clock. A mailbox holds the latest value, however old: the
step that reads it judges its age.
"""

from dataclasses import dataclass, field

from affine_formation.portable import NEVER, several, vector

# Modes, of one drone and of the team.
WAIT, TAKE_OFF, FLY, HOLD, LAND, DONE = range(6)
MODE_NAMES = ("wait", "take_off", "fly", "hold", "land", "done")

# Why a drone lands of its own accord.
(
    NO_TROUBLE,
    OWN_POSE_LOST,
    NEIGHBOR_LOST,
    NEIGHBOR_ERRATIC,
    MONITOR_SILENT,
    REFERENCE_SILENT,
    INTERRUPTED,
    LAW_FAILED,
    ROOM_REACHED,
) = range(9)
TROUBLE_NAMES = (
    "none",
    "own_pose_lost",
    "neighbor_lost",
    "neighbor_erratic",
    "monitor_silent",
    "reference_silent",
    "interrupted",
    "law_failed",
    "room_reached",
)

# What a drone's node must do after a step: nothing, send the setpoint, or call notify_setpoints_stop.
SILENT, STREAM, RELEASE = range(3)

# What the operator asks of the monitor.
NO_REQUEST, GO, PAUSE, RESUME, ABORT, CUT = range(6)

# What the monitor asks of the server for one drone: nothing; land, notify and land again; or emergency.
NO_RESCUE, LAND_BY_SERVER, CUT_MOTORS = range(3)

# Bits of the firmware's `supervisor_info`.
CAN_ARM, ARMED, AUTO_ARM, CAN_FLY, FLYING, TUMBLED, LOCKED, CRASHED = (1 << bit for bit in range(8))

MAX_NEIGHBORS = 4


@dataclass(slots=True)
class Fix:
    """A measured position, stamped when this computer first received it."""

    stamp: float = NEVER
    position: list[float] = vector()


@dataclass(slots=True)
class Motion:
    """A position with its derivatives: a reference, an estimate or a setpoint."""

    stamp: float = NEVER
    position: list[float] = vector()
    velocity: list[float] = vector()
    acceleration: list[float] = vector()


@dataclass(slots=True)
class Directive:
    """From the monitor to one drone; also the monitor's heartbeat.

    Attributes:
        mode: The team's mode.
        dismissed: The server is landing this drone, or has cut its motors: its node must fall silent.
        sidestep: How far to move before descending, in this landing or if this word is the last.
        halted: The trajectory has failed, and the leaders are braking: so must everyone.
    """

    stamp: float = NEVER
    mode: int = WAIT
    dismissed: bool = False
    sidestep: list[float] = vector()
    halted: bool = False


@dataclass(slots=True)
class Report:
    """From one drone to the monitor; also the drone's heartbeat.

    Attributes:
        ready: It hears all that it needs (in WAIT), or has reached its initial position (in TAKE_OFF).
        trouble: Why it is landing of its own accord.
        culprit: Which of its neighbors (from 0) the trouble is about, or -1.
        value: What was measured, and `limit` what was allowed, when the trouble began.
        reference: Where it should be, by its own lights.
    """

    stamp: float = NEVER
    mode: int = WAIT
    ready: bool = False
    trouble: int = NO_TROUBLE
    culprit: int = -1
    value: float = 0.0
    limit: float = 0.0
    reference: list[float] = vector()


@dataclass(slots=True)
class MapState:
    """From the trajectory to the monitor; also the trajectory's heartbeat.

    Attributes:
        clock: Mission time: 0 until the first phase starts.
        rate: Of that clock; 1 in flight, 0 in a hold.
        finished: The last phase has ended, and the team has had time to settle.
        matrix: Q, row by row, and `offset` d.
        matrix_rate: The time derivative of Q.
    """

    stamp: float = NEVER
    clock: float = 0.0
    rate: float = 0.0
    finished: bool = False
    matrix: list[float] = several(float, 9)
    offset: list[float] = vector()
    matrix_rate: list[float] = several(float, 9)


@dataclass(slots=True)
class Health:
    """From a drone's `status` topic: its battery in volts, and the bits of `supervisor_info`."""

    stamp: float = NEVER
    voltage: float = 0.0
    supervisor: int = 0


@dataclass(slots=True)
class PilotInputs:
    """All that one drone is told in flight.

    Attributes:
        neighbors: In the order of the drone's row of the graph. Only followers get any.
        reference: Only leaders get one.
        interrupted: Its own process has been asked to stop.
    """

    own: Fix = field(default_factory=Fix)
    neighbors: list[Fix] = several(Fix, MAX_NEIGHBORS)
    reference: Motion = field(default_factory=Motion)
    directive: Directive = field(default_factory=Directive)
    interrupted: bool = False
