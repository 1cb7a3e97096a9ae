"""The monitor's state: its limits, what it knows of each drone and of the team, and its raised alerts."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from affine_formation.arrays import Floats, Indices
from affine_formation.control.estimation.pose_gate import GateStatus
from affine_formation.control.estimation.tracker import Tracker, TrackerGains
from affine_formation.control.flight_modes.landing_column import ColumnSearch
from affine_formation.control.flight_modes.level_descent import Descent
from affine_formation.control.formation_table import FormationTable
from affine_formation.control.room import FreeBall, PackedRoom
from affine_formation.control.signals import (
    MAX_NEIGHBORS,
    WITH_THE_TEAM,
    DroneStatus,
    Health,
    HopCommand,
    MapState,
    Membership,
    Mode,
    PositionSample,
    Request,
    Rescue,
    TeamCommand,
)
from affine_formation.monitor.alerts import CODES, IS_LOSS, RESPONSES, Alert, AlertKind, Response
from affine_formation.monitor.give_way.records import DodgeSearch, GiveWay
from affine_formation.monitor.spatial_hash import SpatialHash
from affine_formation.portable import NEVER, portable, several, vector

STRAIN_SPACING = 0.002
ALERT_CAPACITY = 256
_RESERVED = 32
"""The last places in the list of alerts are kept for the team, so that alerts on drones cannot fill it."""


class Stage(IntEnum):
    """How far the identification has come. The module `identification` describes each stage."""

    IDLE = 0
    STANDING = 1
    HOPPING = 2
    RISING = 3
    SETTLING = 4
    POSITION_STEP = 5
    STEP_BACK = 6
    VELOCITY_STEP = 7
    RETURNING = 8


@dataclass(slots=True)
class Identification:
    """The plan of the identification, up to `doubts_controllers`, and then its progress.

    Attributes:
        rounds: Each round has `turns` turns, and every drone hops in one turn of each round.
        noise: The standard deviation of the poses. `rise` and `direction` are those of the `HopPlan`.
        drift: How far sideways a drone may get from where it stood.
        step_time: Seconds that a drone gets to follow a step, and `overshoot_time` to stop rising.
        lag: The lag of the slowest on-board controller.
        doubts_controllers: Whether the server has not said which controller each drone flies.
        suspect: The drone whose body rose out of turn, or -1.
        stepped: Whether the steps sideways are done.
    """

    rounds: int = 0
    turns: int = 1
    noise: float = 0.0
    rise: float = 0.0
    direction: list[float] = several(float, 2)
    drift: float = 0.0
    step_time: float = 0.0
    overshoot_time: float = 0.0
    lag: float = 0.0
    doubts_controllers: bool = False
    stage: int = Stage.IDLE
    since: float = 0.0
    round: int = 0
    turn: int = 0
    suspect: int = -1
    stepped: bool = False


@dataclass(slots=True)
class HopProgress:
    """One drone's progress through the identification.

    Attributes:
        lifted: When the drone was last told to lift, and `ceiling` the greatest height that this explains.
        stood: Where it last stood, and `before` where it was as the present step began.
        moved: The vector from `before` to its last pose, and `area` what that has swept, counterclockwise.
    """

    command: int = HopCommand.NONE
    risen: bool = False
    lifted: float = NEVER
    ceiling: float = 0.0
    stood: list[float] = vector()
    before: list[float] = vector()
    moved: list[float] = several(float, 2)
    area: float = 0.0


@dataclass(slots=True)
class Limits:
    """Meters and seconds. Most are the safety settings or the `DroneParameters` fields of the same name.

    Attributes:
        height_scale: Makes the keep-out shape a sphere; 1 unless `heights_differ`.
        breach: The gap between two keep-out shapes at which the team lands, and `close` that at which it is
            warned.
        wall: The gap from a drone's edge to a wall at which the team lands.
        reach: The distance within which pairs are checked.
        closing_speed: A pair that closes this much faster than planned is judged by its time to contact.
        rescue_time: How long the server takes to land a drone.
        column_gap: The gap that a drone wants to the others and to the walls, where it comes down.
        awaits_stop: Whether a flight ends only when each drone says that it has stopped.
        steering_start: The time on the mission's clock from which the team is steered. From then on, the rows
            of the tables are by strain: from `steered_row` on, one for each `STRAIN_SPACING`.
        flies_on: Whether a lost drone leaves the team. A drone is then bypassed if it has had no pose for
            `unseen_time`, exceeds `erratic_speed`, or is `astray` by this much more than its lag explains at
            the mission's `top_speed`.
    """

    dimension: int = 2
    heights_differ: bool = False
    require_certificate: bool = False
    observer: float = 0.0
    jump_limit: float = 0.0
    jump_rate: float = 0.0
    resting_height: float = -math.inf
    reach: float = 0.0
    height_scale: float = 1.0
    breach: float = 0.0
    close: float = 0.0
    wall: float = 0.0
    closing_speed: float = 0.0
    slip_speed: float = 0.0
    max_speed: float = 0.0
    max_acceleration: float = 0.0
    strain_floor: float = 0.0
    max_error: float = 0.0
    max_altitude_error: float = 0.0
    pose_timeout: float = 0.0
    node_timeout: float = 0.0
    hold_timeout: float = 0.0
    brake_time: float = 0.0
    rescue_time: float = 0.0
    table_spacing: float = 0.0
    spot_spacing: float = 0.0
    column_gap: float = 0.0
    period: float = 0.0
    awaits_stop: bool = True
    steering_start: float = math.inf
    steered_row: int = 0
    flies_on: bool = False
    unseen_time: float = 0.0
    erratic_speed: float = 0.0
    astray: float = 0.0
    top_speed: float = 0.0


@dataclass(slots=True)
class MonitoredDrone:
    """What the monitor knows of one drone. Its node fills `sample`, `status`, `health` and `gate`.

    Attributes:
        initial: Its place a_i at present. A change of formation that is under way has `moved` its target, and
            is `moving` it at a velocity in m/s.
        fitting: The drone's row of `geometry.affine.fitting_weights`.
        radius: Its entry of the mission's `clear_radii`, and `keep_out` that of its `keep_out_radii`.
        trailing: Meters that its on-board controller may trail in the take-off, beyond the usual limits.
        low_since: The stamp of the first of a run of low voltages.
        rescue: The `Rescue` that the server has yet to be asked for.
        rescued: When the server was last asked to land the drone, and `cut` whether its motors are cut.
        lag: Seconds by which its on-board controller trails; 0 for one that takes feed-forward.
        drag: Its vertical deceleration for each m/s, in 1/s.
        floor: The height of its mark, less the lab's bias.
        descending: Its node is silent and it is blind, so the monitor flies `descent`, at `thrust`.
        down_since: When its landing ended. It is `stopped` once it confirms that, or the wait times out.
        column: The x and y at which it comes down. Others keep out of it if it is `avoided`, and the drone
            has been sent there if it `gives_way`.
        way: Its dodge, and whether it is an obstacle to the others.
        steered_sidestep: From its initial position to its column, for a landing from any steered shape.
        raised: For each kind of alert, 1 if one has been raised about this drone.
        membership: A `Membership`. `place` is the row of the formation's places that the drone holds.
        own_mode: What its `TeamCommand` says of that.
        troubled: When it was last unseen, unheard or astray, and `bypassed` when that last began.
        needed_until: Until then it is not bypassed, because the others have no graph without it.
        rescue_time: How long the server takes to land it.
    """

    sample: PositionSample = field(default_factory=PositionSample)
    status: DroneStatus = field(default_factory=DroneStatus)
    health: Health = field(default_factory=Health)
    gate: GateStatus = field(default_factory=GateStatus)
    index: int = 0
    initial: list[float] = vector()
    moved: list[float] = vector()
    moving: list[float] = vector()
    fitting: list[float] = vector()
    neighbors: list[int] = several(int, MAX_NEIGHBORS)
    radius: float = 0.0
    keep_out: float = 0.0
    landing_voltage: float = 0.0
    trailing: float = 0.0
    tracker: Tracker = field(default_factory=Tracker)
    ball: FreeBall = field(default_factory=FreeBall)
    low_since: float = math.inf
    rescue: int = Rescue.NONE
    rescued: float = NEVER
    cut: bool = False
    lag: float = 0.0
    drag: float = 0.0
    floor: float = 0.0
    hop: HopProgress = field(default_factory=HopProgress)
    descending: bool = False
    descent: Descent = field(default_factory=Descent)
    thrust: float = 0.0
    down_since: float = math.inf
    notified: float = NEVER
    stopped: bool = False
    column: list[float] = several(float, 2)
    avoided: bool = False
    gives_way: bool = False
    way: GiveWay = field(default_factory=GiveWay)
    steered_sidestep: list[float] = several(float, 2)
    membership: int = Membership.MEMBER
    place: int = 0
    own_mode: int = WITH_THE_TEAM
    troubled: float = NEVER
    bypassed: float = NEVER
    needed_until: float = NEVER
    rescue_time: float = 0.0
    raised: list[int] = several(int, len(CODES))


@dataclass(slots=True)
class TeamState:
    """What the monitor knows of the team. Its node fills `map`. A figure that is not known yet is NaN.

    Attributes:
        response: The harshest `Response` to this step's alerts.
        abandoned: When the reference generator fell silent; from then on the team can only hold and land.
        spot_row: The fractional row of `Monitor.landing_spots` at which a landing would begin, or has begun.
        separation: The least distance between two drones, and `closest` that pair.
        worst_error: The greatest global error at this step, and `peak_error` the greatest so far.
        certified: Whether the strain bound has held so far, for the measured errors.
        regroup: A drone's membership has changed, so `Regrouping.update` must run before the next step.
    """

    map: MapState = field(default_factory=MapState)
    request: int = Request.NONE
    stamp: float = NEVER
    awake: float = NEVER
    mode: int = Mode.WAIT
    aborted: bool = False
    paused: bool = False
    go_time: float = NEVER
    abandoned: float = math.inf
    spot_row: float = 0.0
    response: int = Response.INFO
    alert_count: int = 0
    raised: list[int] = several(int, len(CODES))
    separation: float = math.nan
    closest: list[int] = several(int, 2)
    commanded_strain: float = math.nan
    measured_strain: float = math.nan
    worst_error: float = math.nan
    peak_error: float = 0.0
    certified: bool = True
    regroup: bool = False
    fitted: list[float] = several(float, 9)
    gains: TrackerGains = field(default_factory=TrackerGains)
    identification: Identification = field(default_factory=Identification)
    search: ColumnSearch = field(default_factory=ColumnSearch)
    dodging: DodgeSearch = field(default_factory=DodgeSearch)


class MonitoredFormations(NamedTuple):
    """For each formation, the `fittings` (N, 3), the `neighbors` (N, slots) and the strain floor."""

    table: FormationTable
    fittings: Floats
    neighbors: Indices
    strain_floors: Floats


class Monitor(NamedTuple):
    """The whole state of the monitor. The last three fields are tables over the mission's clock.

    Attributes:
        tolerances: The greatest global error for which the strain bound holds, in meters.
        planned_strains: The least strain that the reference generator may command.
        landing_spots: (rows, N, 4), as in `LandingSpots.table`.
    """

    state: TeamState
    limits: Limits
    drones: list[MonitoredDrone]
    team_commands: list[TeamCommand]
    alerts: list[Alert]
    grid: SpatialHash
    room: PackedRoom
    formations: MonitoredFormations
    tolerances: list[float]
    planned_strains: list[float]
    landing_spots: Floats


@portable
def raise_alert(
    monitor: Monitor,
    kind: int,
    index: int = -1,
    value: float = 0.0,
    limit: float = 0.0,
    other: int = -1,
    survived: bool = False,
) -> None:
    """Raise an alert, with the fields of `Alert`. The monitor responds to it even if the list is full."""
    state = monitor.state
    state.response = max(state.response, Response.WARN if survived else RESPONSES[kind])
    if state.alert_count < len(monitor.alerts) - (_RESERVED if index >= 0 else 0):
        alert = monitor.alerts[state.alert_count]
        state.alert_count += 1
        alert.stamp, alert.kind, alert.drone, alert.other = state.stamp, kind, index, other
        alert.value, alert.limit, alert.survived = value, limit, survived


@portable
def raise_drone_alert(
    monitor: Monitor,
    drone: MonitoredDrone,
    kind: int,
    value: float = 0.0,
    limit: float = 0.0,
    other: int = -1,
) -> None:
    """Raise an alert about one drone, unless one of this kind has been raised about that drone before.

    If the alert is a loss that the team flies on from, the drone leaves. No later alert about it
    lands the team.
    """
    if drone.raised[kind]:
        return
    drone.raised[kind] = 1
    grave, gone = RESPONSES[kind] == Response.LAND, drone.membership == Membership.LEFT
    leaves = grave and not gone and _may_leave(monitor, drone, kind)
    raise_alert(monitor, kind, drone.index, value, limit, other, leaves or (grave and gone))
    if leaves:
        drone.membership, drone.own_mode, monitor.state.regroup = Membership.LEFT, Mode.LAND, True
        raise_alert(monitor, AlertKind.LEFT, drone.index, 0.0, 0.0, -1, False)


@portable
def _may_leave(monitor: Monitor, drone: MonitoredDrone, kind: int) -> bool:
    """Whether this alert costs only its drone: from the end of the take-off, until a member's touchdown."""
    state = monitor.state
    on_course = Mode.FLY <= state.mode <= Mode.LAND and not state.aborted and state.response != Response.LAND
    lost = drone.membership != Membership.MEMBER or (IS_LOSS[kind] == 1 and drone.down_since > state.stamp)
    return monitor.limits.flies_on and on_course and lost


@portable
def raise_team_alert(monitor: Monitor, kind: int, value: float = 0.0, limit: float = 0.0) -> None:
    """Raise an alert about the whole team, unless one of this kind has been raised before."""
    if not monitor.state.raised[kind]:
        monitor.state.raised[kind] = 1
        raise_alert(monitor, kind, -1, value, limit)
