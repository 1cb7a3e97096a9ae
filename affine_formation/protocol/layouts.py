"""How our records are laid out as the numbers of a `std_msgs/Float64MultiArray`.

A layout only ever grows at its end, so that old recordings keep their meaning. Every stamp is on the
flight's clock. The `unpack_` function of each record is the inverse of its `pack_` function.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from affine_formation.control.estimation.pose_gate import GateStatus
from affine_formation.control.signals import (
    DroneStatus,
    MapState,
    Motion,
    PositionSample,
    TeamCommand,
    ThrustSample,
)
from affine_formation.portable import NEVER


def _parts(*lengths: int) -> list[slice]:
    """The slices that cut a list into consecutive parts of these lengths."""
    return [slice(start, end) for start, end in pairwise(accumulate(lengths, initial=0))]


_MAP_HEAD, _MATRIX, _OFFSET, _MATRIX_RATE, _ENDING = _parts(4, 9, 3, 9, 2)
_MOST_CODE = 1e6  # Beyond this, a value that should be a small integer is damaged.

_FIRST_POSES = 5
"""The pose stamps that have fixed places in a step. Any more follow `_TURN`, after their count."""

# The parts of a step. Version 0.1.0 sent only the first six.
_STATUS, _SECONDS, _POSE_STAMPS, _COMMAND, _REFERENCE, _INTERRUPTED, _LATER_COMMAND, _STATE, _THRUST = _parts(
    10, 1, _FIRST_POSES, 6, 10, 1, 6, 4, 2
)
_TURN, _MOTION_LENGTH = slice(_THRUST.stop, _THRUST.stop + 1), 10

# The numbers for each drone: in a gate's message, and in the first and second block of the team commands.
_GATE_WIDTH, _DISMISSAL_WIDTH, _GUIDANCE_WIDTH = 5, 4, 5
_CLOCK_WIDTH = 2
_DODGE_WIDTH, _STAND_IN_WIDTH = 7, 4  # For each drone in the team commands, and for each neighbor in a step.
_CLOCK, _FORMATION, _OWN_MODE, _ROSTER, _DODGE = _parts(_CLOCK_WIDTH, 1, 1, 1, 3)
"""The parts of a step that follow its further pose stamps, counted from the end of those. Then come the
stand-ins, one for each pose stamp but the drone's own."""

# Each array's label names its values in order. `a[3]` stands for three values, and `n*(a,b)` for n pairs.
REFERENCE_LABEL = "stamp,position[3],velocity[3],acceleration[3],turn"
MAP_LABEL = "stamp,clock,clock_rate,finished,Q[9],d[3],Q_rate[9],ending,body"
GATE_LABEL = "stamp,n,n*(rejection,jump,glitch,alias,passed),n*(jump_limit)"
TEAM_COMMANDS_LABEL = (
    "stamp,mode,n*(dismissed,sidestep[3]),halted,n*(guidance,spot[2],hop,aided),clock,clock_rate,"
    "n*(own_mode),n*(dodge[3],stand_in_stamp,stand_in[3])"
)
STEP_LABEL = (
    "stamp,mode,ready,fault,neighbor,value,limit,reference[3],seconds,pose_stamps[5],directive[6],"
    "leader_reference[10],interrupted,more_directive[6],state,spot[2],hover_thrust,thrust_stamp,thrust,turn,"
    "n,n*(more_pose_stamps),clock,clock_rate,formation,own_mode,roster,dodge[3],(4+n)*(stood_in,stand_in[3])"
)
TRUTH_LABEL = "stamp,n*(position[3],touchdown_speed,motors_on)"


def pack_motion(motion: Motion) -> list[float]:
    """The stamp, position, velocity and acceleration."""
    return [motion.stamp, *motion.position, *motion.velocity, *motion.acceleration]


def pack_reference(reference: Motion, turn: float) -> list[float]:
    """A leader's reference, and the angle in rad by which the formation has turned about the vertical."""
    return [*pack_motion(reference), turn]


def unpack_turn(reference: Sequence[float]) -> float:
    """The formation's turn in a leader's reference, or 0 if the reference ends before it."""
    return sum(reference[_MOTION_LENGTH : _MOTION_LENGTH + 1], 0.0)


def unpack_motion(data: Sequence[float]) -> Motion:
    """The motion in a leader's reference."""
    stamp, x, y, z, vx, vy, vz, ax, ay, az, *_ = data
    return Motion(stamp, [x, y, z], [vx, vy, vz], [ax, ay, az])


def pack_map(state: MapState) -> list[float]:
    """The stamp, the clock and its rate, `finished`, Q row by row, d, the rate of Q, and the ending."""
    head = [state.stamp, state.clock, state.rate, float(state.finished)]
    return [*head, *state.matrix, *state.offset, *state.matrix_rate, float(state.ending), float(state.body)]


def unpack_map(data: Sequence[float]) -> MapState:
    """The state of the affine map."""
    stamp, clock, rate, finished = data[_MAP_HEAD]
    arrays = list(data[_MATRIX]), list(data[_OFFSET]), list(data[_MATRIX_RATE])
    ending = (int(value) for value in data[_ENDING] if abs(value) < _MOST_CODE)
    return MapState(stamp, clock, rate, bool(finished), *arrays, *ending)


def pack_gate(stamp: float, statuses: Sequence[GateStatus]) -> list[float]:
    """The stamp, the count, each drone's rejection, jump, glitch, alias and passed, then the jump limits."""
    rows = ((r.rejection, r.jump, r.glitch, r.alias, r.passed) for r in statuses)
    limits = (status.jump_limit for status in statuses)
    return [stamp, len(statuses), *(value for row in rows for value in row), *limits]


def unpack_gate(data: Sequence[float]) -> list[GateStatus]:
    """The pose gate's status for each drone."""
    stamp, size, *values = data
    rows = (_row(values, k, _GATE_WIDTH) for k in range(int(size)))
    return [
        GateStatus(stamp, int(rejection), jump, glitch, int(alias), passed, limit)
        for (rejection, jump, glitch, alias, passed), limit in zip(rows, values[_GATE_WIDTH * int(size) :])
    ]


def pack_team_commands(commands: Sequence[TeamCommand]) -> list[float]:
    """The commands to all drones, in one message.

    After the stamp and the team's mode comes a block with each drone's `dismissed` and `sidestep`. Then comes
    the team's `halted`, and a second block with each drone's `guidance`, `spot`, `hop` and `aided`. Then
    come the mission's clock and its rate, each drone's `own_mode`, and each drone's `dodge` and stand-in.
    """
    data = _pack_without_dodges(commands)
    for command in commands:
        data += [*command.dodge, command.stand_in_stamp, *command.stand_in]
    return data


def _pack_without_dodges(commands: Sequence[TeamCommand]) -> list[float]:
    data = [commands[0].stamp, float(commands[0].mode)]
    for command in commands:
        data += [float(command.dismissed), *command.sidestep]
    data.append(float(commands[0].halted))
    for command in commands:
        data += [float(command.guidance), *command.spot, float(command.hop), float(command.aided)]
    return [*data, commands[0].clock, commands[0].clock_rate, *(float(each.own_mode) for each in commands)]


def unpack_team_command(data: Sequence[float], drone: int, size: int) -> TeamCommand:
    """The command to one drone in a team of `size`. Fields that an older layout lacks keep their defaults."""
    halted_at = 2 + _DISMISSAL_WIDTH * size
    dismissed, *sidestep = _row(data, drone, _DISMISSAL_WIDTH, 2)
    command = TeamCommand(
        data[0], int(data[1]), bool(dismissed), sidestep, any(data[halted_at : halted_at + 1])
    )
    if len(data) > halted_at + 1:
        guidance, x, y, hop, aided = _row(data, drone, _GUIDANCE_WIDTH, halted_at + 1)
        command.guidance, command.spot = int(guidance), [x, y]
        command.hop, command.aided = int(hop), bool(aided)
    clock_at = halted_at + 1 + _GUIDANCE_WIDTH * size
    if clock := _row(data, 0, _CLOCK_WIDTH, clock_at):
        command.clock, command.clock_rate = clock
    if own_mode := _row(data, drone, 1, clock_at + _CLOCK_WIDTH):
        command.own_mode = int(own_mode[0])
    if dodge := _row(data, drone, _DODGE_WIDTH, _dodges_start(size)):
        x, y, z, command.stand_in_stamp, *command.stand_in = dodge
        command.dodge = [x, y, z]
    return command


def unpack_stand_in(data: Sequence[float], drone: int, size: int) -> PositionSample | None:
    """Only the stand-in for one drone's pose in the team commands, if it has one."""
    row = _row(data, drone, _DODGE_WIDTH, _dodges_start(size))
    return PositionSample(row[3], list(row[4:])) if len(row) == _DODGE_WIDTH and row[3] > NEVER else None


def _dodges_start(size: int) -> int:
    return 3 + (_DISMISSAL_WIDTH + _GUIDANCE_WIDTH + 1) * size + _CLOCK_WIDTH


def _row(data: Sequence[float], drone: int, width: int, start: int = 0) -> Sequence[float]:
    return data[start + drone * width : start + (drone + 1) * width]


@dataclass(frozen=True)
class StepLog:
    """One control step of one drone: its status, and enough of its inputs to run the step again.

    Attributes:
        status: The result of the step. Its stamp is the time of the step.
        seconds: How long the step took to compute.
        pose_stamps: The stamps of the poses that it used: its own, then its neighbors'.
        reference: The reference that a leader had received. A follower's is empty.
        turn: The formation's turn that came with it.
        stand_ins: By a neighbor's slot, the stand-in that the step used in place of its pose.
    """

    status: DroneStatus
    seconds: float
    pose_stamps: Sequence[float]
    team_command: TeamCommand
    reference: Motion
    interrupted: bool
    thrust: ThrustSample = field(default_factory=ThrustSample)
    turn: float = 0.0
    stand_ins: Mapping[int, Sequence[float]] = field(default_factory=dict)


def pack_step(log: StepLog) -> list[float]:
    """The parts of a step from `_STATUS` to `_TURN`, any more poses, `_CLOCK` to `_DODGE`, and stand-ins."""
    status, command = log.status, _pack_without_dodges([log.team_command])
    flags = map(float, (status.mode, status.ready, status.fault, status.neighbor))
    data = [status.stamp, *flags, status.value, status.limit, *status.reference]
    early = _COMMAND.stop - _COMMAND.start
    late = early + _LATER_COMMAND.stop - _LATER_COMMAND.start
    stamps = [*log.pose_stamps, *[NEVER] * (_FIRST_POSES - len(log.pose_stamps))]
    data += [log.seconds, *stamps[:_FIRST_POSES], *command[:early], *pack_motion(log.reference)]
    data += [float(log.interrupted), *command[early:late]]
    data += [float(status.state), *status.spot, status.hover_thrust]
    data += [log.thrust.stamp, log.thrust.value, log.turn]
    data += [len(stamps) - _FIRST_POSES, *stamps[_FIRST_POSES:]]
    clock, clock_rate, own_mode = command[late:]
    data += [clock, clock_rate, float(status.formation), own_mode, float(status.roster)]
    data.extend(log.team_command.dodge)
    for slot in range(len(stamps) - 1):
        data += [float(slot in log.stand_ins), *log.stand_ins.get(slot, (0.0, 0.0, 0.0))]
    return data


def _more_stamps(step: Sequence[float]) -> slice:
    """Where a step has the stamps beyond `_FIRST_POSES`. A part that is added later starts at their end."""
    count = sum(step[_TURN.stop : _TURN.stop + 1])
    return slice(_TURN.stop + 1, _TURN.stop + 1 + (int(count) if 0 < count < len(step) else 0))


def has_state(step: Sequence[float]) -> bool:
    """Whether a step includes the drone's `FlightState`, as all do that were flown after version 0.1.0."""
    return len(step[_STATE]) > 0


def has_dodge(step: Sequence[float]) -> bool:
    """Whether a step includes the drone's dodge. Drones did not dodge in flights whose steps have none."""
    return len(step[_more_stamps(step).stop :][_DODGE]) > 0


def unpack_status(data: Sequence[float]) -> DroneStatus:
    """Only the drone's status in a step."""
    stamp, mode, ready, fault, neighbor, value, limit, *reference = data[_STATUS]
    status = DroneStatus(stamp, int(mode), bool(ready), int(fault), int(neighbor), value, limit, reference)
    if has_state(data):
        state, x, y, status.hover_thrust = data[_STATE]
        status.state, status.spot = int(state), [x, y]
    last = data[_more_stamps(data).stop :]
    status.formation, status.roster = int(sum(last[_FORMATION])), int(sum(last[_ROSTER]))
    return status


def unpack_step(data: Sequence[float]) -> StepLog:
    """The whole log of a step."""
    (seconds,), (interrupted,) = data[_SECONDS], data[_INTERRUPTED]
    stamps, later = [*data[_POSE_STAMPS], *data[_more_stamps(data)]], data[_more_stamps(data).stop :]
    command = unpack_team_command(
        [*data[_COMMAND], *data[_LATER_COMMAND], *later[_CLOCK], *later[_OWN_MODE]], 0, 1
    )
    if has_dodge(data):
        x, y, z = later[_DODGE]
        command.dodge = [x, y, z]
    rows = (_row(later, slot, _STAND_IN_WIDTH, _DODGE.stop) for slot in range(len(stamps) - 1))
    return StepLog(
        unpack_status(data),
        seconds,
        stamps,
        command,
        unpack_motion(data[_REFERENCE]),
        bool(interrupted),
        ThrustSample(*data[_THRUST]),
        sum(data[_TURN], 0.0),
        {slot: list(row[1:]) for slot, row in enumerate(rows) if len(row) == _STAND_IN_WIDTH and row[0]},
    )
