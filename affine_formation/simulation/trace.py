"""The log of a simulated flight."""

from dataclasses import dataclass

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.control.roster import Roster
from affine_formation.mission.model import Mission
from affine_formation.monitor.events import Event
from affine_formation.protocol.steering import SteeringStatus


@dataclass(frozen=True, eq=False)
class Trace:
    """A flight of N drones over T control ticks. Of a very large flight, only every few ticks are kept.

    Attributes:
        time: (T,) seconds since the take-off began. The identification hop has negative times.
        position: (T, N, 3) true positions.
        reference: (T, N, 3) each drone's own reference.
        mode: (T, N) each drone's mode.
        team_mode: (T,) the monitor's mode.
        clock: (T,) mission time, from which `Trajectory` gives the targets.
        separation: (T,) the least true distance between two drones, and `closest` (T, 2) that pair.
        touchdown_speed: (N,) the greatest speed at which each drone met the floor.
        locked: (N,) whether each drone ended with its motors locked. `running` is whether they were on.
        final_yaw: (N,) each drone's true heading at the end, in radians from +x toward +y.
        events: The monitor's events, and contacts, in order.
        outcome: `completed`, or `aborted` after an early landing or a contact.
        compute_s: Wall time of the closed loop, without start-up.
        inputs: With `detail`, (T, N) structured values laid out like `DroneInputs`; else None.
        statuses: With `detail`, (T, N) like `DroneStatus`.
        setpoints: With `detail`, (T, N) like `Motion`. One was sent at a tick if it has that tick's stamp.
        maps: With `detail`, (T,) like `MapState`.
        health: With `detail`, (T, N) like `Health`.
        samples: With `detail`, (T, N) like `PositionSample`: the latest pose that the relay had passed on.
        steered: Of a steered flight, (K, 13) the mission's clock, Q row by row, and d.
        steering: Its statuses, whose stamps are on `time`.
        bodies: (T, B, 2) the true x and y of the mission's tracked bodies, if it has any.
        rosters: Each change in who is in the team, and in who follows whom.
    """

    mission: Mission
    seed: int
    time: Floats
    position: Floats
    reference: Floats
    mode: Indices
    team_mode: Indices
    clock: Floats
    separation: Floats
    closest: Indices
    touchdown_speed: Floats
    locked: Flags
    running: Flags
    events: tuple[Event, ...]
    outcome: str
    compute_s: float
    inputs: Floats | None = None
    statuses: Floats | None = None
    setpoints: Floats | None = None
    maps: Floats | None = None
    health: Floats | None = None
    samples: Floats | None = None
    final_yaw: Floats | None = None
    steered: Floats | None = None
    steering: tuple[SteeringStatus, ...] = ()
    bodies: Floats | None = None
    rosters: tuple[Roster, ...] = ()
