"""The messages between the parts of the stack, as portable records. Meters and seconds, in the world frame.

Every stamp is on the receiver's own clock. A receiver keeps the latest message of each kind, however old it
is, and the step that reads the message judges its age.
"""

from dataclasses import dataclass, field
from enum import IntEnum

from affine_formation.geometry import graph
from affine_formation.portable import NEVER, portable_inline, several, vector

MAX_NEIGHBORS = graph.MAX_NEIGHBORS


class Mode(IntEnum):
    """The mode of the team, or of one drone."""

    WAIT = 0
    TAKE_OFF = 1
    FLY = 2
    HOLD = 3
    LAND = 4
    DONE = 5


MODE_NAMES = tuple(mode.name.lower() for mode in Mode)


class DroneFault(IntEnum):
    """Why a drone lands of its own accord. Its name in lower case is the code of the event."""

    NONE = 0
    OWN_POSE_LOST = 1
    NEIGHBOR_LOST = 2
    NEIGHBOR_ERRATIC = 3
    MONITOR_SILENT = 4
    REFERENCE_SILENT = 5
    INTERRUPTED = 6
    LAW_FAILED = 7
    ROOM_REACHED = 8
    OFF_COURSE = 9
    ESTIMATE_SPOILED = 10


FAULT_NAMES = tuple(fault.name.lower() for fault in DroneFault)


class Action(IntEnum):
    """What a drone's node sends after a step. `NOTIFY_STOP` is a call of notify_setpoints_stop."""

    NONE = 0
    FULL_STATE = 1
    NOTIFY_STOP = 2
    ATTITUDE = 3


class Request(IntEnum):
    """What the operator asks of the monitor. `IDENTIFY` is a go that begins with the identification hop."""

    NONE = 0
    GO = 1
    PAUSE = 2
    RESUME = 3
    ABORT = 4
    CUT = 5
    IDENTIFY = 6


class Rescue(IntEnum):
    """What the monitor asks of the server for a drone whose own node cannot bring it down.

    `LAND_BY_SERVER` is land, notify_setpoints_stop and land again. `CUT_MOTORS` is the emergency service,
    `DESCEND_LEVEL` a level attitude with a thrust, and `STOP_MOTORS` a notify_setpoints_stop.
    """

    NONE = 0
    LAND_BY_SERVER = 1
    CUT_MOTORS = 2
    DESCEND_LEVEL = 3
    STOP_MOTORS = 4


class SupervisorBit(IntEnum):
    """The bits of the firmware's `supervisor_info`."""

    CAN_ARM = 1
    ARMED = 2
    AUTO_ARM = 4
    CAN_FLY = 8
    FLYING = 16
    TUMBLED = 32
    LOCKED = 64
    CRASHED = 128


class FlightState(IntEnum):
    """What one drone is doing. `flight_modes.state_machine` has the transitions between these states.

    The states are in the order of a flight, and code compares them by that order. Bags store the numbers.
    """

    WAITING = 0
    IDENTIFYING = 1
    SETTING_DOWN = 2
    TAKING_OFF = 3
    FOLLOWING = 4
    HOLDING = 5
    LANDING = 6
    BLIND_DESCENT = 7
    LEVEL_DESCENT = 8
    STOPPING = 9
    STOPPED = 10


class HopCommand(IntEnum):
    """What the monitor asks of a drone during the identification, before the take-off."""

    NONE = 0
    STAND = 1
    LIFT = 2
    STEP_POSITION = 3
    STEP_VELOCITY = 4


class Ending(IntEnum):
    """Why the safety filter of a steered team ends the flight."""

    NONE = 0
    CORNERED = 1
    BODY_LOST = 2
    BATTERY = 3


class Guidance(IntEnum):
    """Whether a `TeamCommand` has a landing spot, and whether the drone must go there at once."""

    NONE = 0
    PLANNED = 1
    URGENT = 2


class Membership(IntEnum):
    """Whether a drone is in the team. Nobody follows one that is `BYPASSED`, but it may yet come back.

    A spare is `STANDING_BY` on the floor, and then `COMING_IN`. A drone that is `GOING_HOME` has `LEFT` once
    it begins to land. Both fly a `Way` as leaders whom nobody follows.
    """

    MEMBER = 0
    BYPASSED = 1
    LEFT = 2
    STANDING_BY = 3
    COMING_IN = 4
    GOING_HOME = 5


WITH_THE_TEAM = -1
"""The `own_mode` of a drone that does as the team does."""


@dataclass(slots=True)
class PositionSample:
    """A measured position, stamped when this computer first received it."""

    stamp: float = NEVER
    position: list[float] = vector()


@dataclass(slots=True)
class ThrustSample:
    """The thrust command that a drone has logged, from 0 to 65535, stamped when its node received it."""

    stamp: float = NEVER
    value: float = 0.0


@dataclass(slots=True)
class Motion:
    """A position with its derivatives: a reference, an estimate or a setpoint."""

    stamp: float = NEVER
    position: list[float] = vector()
    velocity: list[float] = vector()
    acceleration: list[float] = vector()


@dataclass(slots=True)
class TeamCommand:
    """The message from the monitor to one drone, which is also the monitor's heartbeat.

    Attributes:
        mode: The team's `Mode`.
        dismissed: The server is landing this drone, or has cut its motors, so its node must stop streaming.
        sidestep: How far to move before descending, if the team lands or the monitor falls silent.
        halted: The reference generator has failed and the leaders are braking, so every drone must brake.
        guidance: A `Guidance`. It is urgent if another drone comes down through this one's place.
        spot: The x and y to which the sidestep leads.
        hop: A `HopCommand`.
        aided: The pose gate still passes poses to this drone's estimator, even if its node gets none.
        clock: The mission's clock at `stamp`, and `clock_rate` how fast it runs.
        own_mode: The `Mode` of this drone alone, which holds until the team lands; or `WITH_THE_TEAM`.
        dodge: The offset from its reference toward which the drone must move, to give way to another.
        stand_in: What this drone's followers take for its pose while it dodges. The `stand_in_stamp` is
            `NEVER` at any other time.
    """

    stamp: float = NEVER
    mode: int = Mode.WAIT
    dismissed: bool = False
    sidestep: list[float] = vector()
    halted: bool = False
    guidance: int = Guidance.NONE
    spot: list[float] = several(float, 2)
    hop: int = HopCommand.NONE
    aided: bool = False
    clock: float = 0.0
    clock_rate: float = 0.0
    own_mode: int = WITH_THE_TEAM
    dodge: list[float] = vector()
    stand_in_stamp: float = NEVER
    stand_in: list[float] = vector()


@portable_inline
def commanded_mode(command: TeamCommand) -> int:
    """The mode that a command asks of its drone."""
    return (
        command.mode if command.own_mode == WITH_THE_TEAM or command.mode >= Mode.LAND else command.own_mode
    )


@dataclass(slots=True)
class DroneStatus:
    """The message from one drone to the monitor, which is also the drone's heartbeat.

    Attributes:
        ready: The drone has all its inputs (in WAIT), or has reached its initial position (in TAKE_OFF).
        fault: The `DroneFault` for which it is landing of its own accord.
        neighbor: Which of its neighbors (from 0) the fault is about, or -1.
        value: What was measured when the fault began, and `limit` what was allowed.
        reference: Where the drone itself thinks that it should be.
        state: A `FlightState`, of which `mode` is the summary.
        spot: The x and y at which it will come down, once it has begun to land.
        hover_thrust: The thrust command at which it hovers, or 0 while that is not known.
        formation: The index of the formation whose neighbors and role the drone had in this step.
        roster: The serial of the roster that gave it those.
    """

    stamp: float = NEVER
    mode: int = Mode.WAIT
    ready: bool = False
    fault: int = DroneFault.NONE
    neighbor: int = -1
    value: float = 0.0
    limit: float = 0.0
    reference: list[float] = vector()
    state: int = FlightState.WAITING
    spot: list[float] = several(float, 2)
    hover_thrust: float = 0.0
    formation: int = 0
    roster: int = 0


@dataclass(slots=True)
class MapState:
    """The message from the reference generator to the monitor, which is also the generator's heartbeat.

    Attributes:
        clock: Mission time: 0 until the first phase starts.
        rate: How fast that clock runs: 1 in flight, 0 in a hold.
        finished: The last phase has ended, and the team has had time to settle.
        matrix: Q, row by row, and `offset` d.
        matrix_rate: The time derivative of Q.
        ending: An `Ending`, and `body` the index of the tracked body that it is about, or -1.
    """

    stamp: float = NEVER
    clock: float = 0.0
    rate: float = 0.0
    finished: bool = False
    matrix: list[float] = several(float, 9)
    offset: list[float] = vector()
    matrix_rate: list[float] = several(float, 9)
    ending: int = Ending.NONE
    body: int = -1


@dataclass(slots=True)
class Health:
    """From a drone's `status` topic: its battery in volts, and the bits of `supervisor_info`."""

    stamp: float = NEVER
    voltage: float = 0.0
    supervisor: int = 0


@dataclass(slots=True)
class DroneInputs:
    """Everything that one drone receives in flight.

    Attributes:
        neighbors: A follower's neighbors, in the order of its `DroneParameters.neighbors`.
        reference: A leader's target. Followers get none.
        turn: With a leader's target, the angle in rad by which the formation has turned about the vertical.
        interrupted: The drone's own process has been asked to stop.
        stand_ins: Has the bit `1 << slot` for each neighbor whose sample is a stand-in, and not a pose.
    """

    own: PositionSample = field(default_factory=PositionSample)
    neighbors: list[PositionSample] = several(PositionSample, MAX_NEIGHBORS)
    reference: Motion = field(default_factory=Motion)
    team_command: TeamCommand = field(default_factory=TeamCommand)
    interrupted: bool = False
    thrust: ThrustSample = field(default_factory=ThrustSample)
    turn: float = 0.0
    stand_ins: int = 0
