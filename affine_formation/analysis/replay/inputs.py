"""What a replay feeds to the drones and the monitor.

Our own bags log the inputs of every step, so those are exact. For any other recording, the steps are scripted
from the mission, and only the poses are real.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.control.roster import Roster, first_roster
from affine_formation.control.signals import DroneStatus, Health, MapState, Mode, Motion, TeamCommand
from affine_formation.geometry.graph import Graph
from affine_formation.mission import limits
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.events import Event
from affine_formation.portable import NEVER
from affine_formation.protocol import topics
from affine_formation.protocol.layouts import StepLog
from affine_formation.recording.flight_log import FlightLog
from affine_formation.recording.recording import NO_TRACK, Recording, Track
from affine_formation.recording.tracks import resample

SAME_STAMP = 1e-6
"""Stamps within this many seconds are equal: a double holds a date only to a quarter of a microsecond."""


@dataclass(frozen=True, eq=False)
class ReplayInputs:
    """The inputs of a replay, on one clock, with the drones in the order of the replayed mission.

    Attributes:
        steps: A function that gives one drone's steps.
        heard: For each drone, and each roster and formation that was flown, the drones to which its steps'
            `pose_stamps` refer. Of any other drone, a step uses the latest pose.
        ticks: One command for each step of the monitor, with its time and the team's recorded mode after it.
        go_time: The time from which `events` count.
        airborne: The inputs begin in the phases, so a take-off of one step stands in for the real one.
        awaits_stop: The flight went on until each drone said that it had stopped.
        tracked: The poses of each of the mission's tracked bodies. Only the viewers need them.
        rosters: Those that the drones were given, by serial.
    """

    poses: list[Track]
    steps: Callable[[int], Iterator[StepLog]]
    heard: list[dict[tuple[int, int], list[int]]]
    ticks: list[TeamCommand]
    maps: list[MapState]
    setpoints: list[Track]
    events: tuple[Event, ...]
    go_time: float
    health: list[list[Health]] = field(default_factory=list)
    airborne: bool = False
    awaits_stop: bool = True
    tracked: list[Track] = field(default_factory=list)
    rosters: dict[int, Roster] = field(default_factory=dict)

    @property
    def origin(self) -> float:
        """The time from which the recording's own time counts."""
        return 0.0 if self.airborne else self.go_time


def replay_inputs(recording: Recording, log: FlightLog | None, mission: Mission) -> ReplayInputs:
    """The logged inputs if they are complete, or else scripted ones, for the result of `open_recording`."""
    if log is None or not any(next(log.steps(name), None) for name in mission.names) or _misses_the_go(log):
        return scripted_inputs(recording, mission)
    sent_targets = {log.mission.names[drone] for drone in log.mission.control_graph.leaders}
    if mission.control.law == "centralized" and not sent_targets.issuperset(mission.names):
        return scripted_inputs(recording, mission)
    place = {name: index for index, name in enumerate(mission.names)}
    flown = [(each, k) for each in (first_roster(log.mission), *log.rosters) for k in range(len(each.graphs))]
    # Under another mission, a roster holds only if that has the same drones and formations.
    same = mission.names == log.mission.names and len(mission.formations) == len(log.mission.formations)
    return ReplayInputs(
        poses=[_exact_poses(log, name) for name in mission.names],
        steps=lambda drone: log.steps(mission.names[drone]),
        heard=[
            {
                (each.serial, k): [place[other] for other in _heard_by(log, name, each.graphs[k])]
                for each, k in flown
            }
            for name in mission.names
        ],
        ticks=log.team_commands,
        maps=list(log.maps()),
        setpoints=[log.track(topics.command_topic(name)) for name in mission.names],
        events=recording.events,
        go_time=log.go_time or 0.0,
        health=[log.health(name) for name in mission.names],
        awaits_stop=log.has_states,
        tracked=_tracked(log, mission),
        rosters={roster.serial: roster for roster in log.rosters if same and mission.safety.flies_on},
    )


def _tracked(log: FlightLog, mission: Mission) -> list[Track]:
    """The poses of the mission's tracked bodies. The mission that was flown may have had others."""
    flown = enumerate(log.mission.tracked)
    found = {body.tracked: log.track(topics.tracked_topic(index)) for index, body in flown}
    return [found.get(body.tracked, NO_TRACK).without_gaps() for body in mission.tracked]


def _heard_by(log: FlightLog, drone: str, graph: Graph) -> list[str]:
    """A drone and its neighbors in a graph that was flown."""
    names = log.mission.names
    return [drone, *(names[other] for other in graph.neighbors_of(names.index(drone)))]


def _misses_the_go(log: FlightLog) -> bool:
    """Whether the log lacks an input on which the go was granted. A recorder may discover a topic late."""
    if log.go_time is None:
        return False
    go = log.go_time - SAME_STAMP
    first_pose = {name: log.track(topics.pose_topic(name)).time[:1] for name in log.mission.names}
    for name in log.mission.names:
        early = takewhile(lambda step: max(step.status.stamp, step.team_command.stamp) < go, log.steps(name))
        last = deque(early, maxlen=1)
        if not last or last[0].team_command.mode != Mode.WAIT:
            return True
        for other, stamp in zip(_heard_by(log, name, log.mission.control_graph), last[0].pose_stamps):
            if stamp > NEVER and not (first_pose[other] <= stamp + SAME_STAMP).any():
                return True
    first_map = next(log.maps(), None)
    return first_map is None or first_map.stamp >= log.go_time


def scripted_inputs(recording: Recording, mission: Mission) -> ReplayInputs:
    """Steps at the control rate through the phases, with the recorded poses and an ever-present monitor."""
    assert recording.clock is not None
    flown = recording.time[recording.in_phases & np.isfinite(recording.position).any(axis=(1, 2))]
    known = np.isfinite(recording.clock)
    period = 1 / mission.control.rate
    start = flown[0] if len(flown) else 0.0
    # Poses may stop for good within the phases, and the monitor must be given time to notice.
    end = min(recording.time[known][-1], flown[-1] + mission.safety.hold_timeout) if len(flown) else start
    times = np.arange(start, min(end, start + 2 * limits.DURATION), period)
    clock = np.interp(times, recording.time[known], recording.clock[known]) if len(times) else times
    rate = np.gradient(clock, period) if len(times) > 1 else np.ones(len(times))
    # The team waits for one step, takes off for one, and then flies.
    ticks = [
        TeamCommand(now, min(tick, Mode.FLY), clock=float(clock[tick]), clock_rate=float(rate[tick]))
        for tick, now in enumerate(times.tolist())
    ]
    samples = recording.maps_at(mission, clock) if mission.steering else Trajectory(mission).sample(clock)
    matrix, matrix_rate, _ = samples.matrix.reshape(3, -1, 9)
    columns = times, clock, rate, np.zeros(len(times), bool), matrix, samples.offset[0]
    maps = [MapState(*row) for row in zip(*(c.tolist() for c in (*columns, matrix_rate * rate[:, None])))]

    def steps(drone: int) -> Iterator[StepLog]:
        alone, leads = slice(drone, drone + 1), drone in mission.ever_leading
        orders = range(3 if leads else 0)
        motion = [
            samples.targets(mission.initial, order, alone)[:, 0] * rate[:, None] ** order for order in orders
        ]
        for tick, command in enumerate(ticks):
            reference = (
                Motion(command.stamp, *(part[tick].tolist() for part in motion)) if leads else Motion()
            )
            yield StepLog(DroneStatus(command.stamp), np.nan, (), command, reference, interrupted=False)

    tracks = recording.tracks or [Track(recording.time, path) for path in recording.position.swapaxes(0, 1)]
    sent = [] if recording.setpoint is None else list(recording.setpoint.swapaxes(0, 1))
    return ReplayInputs(
        poses=[track.without_gaps() for track in tracks],
        steps=steps,
        heard=[{} for _ in tracks],
        ticks=ticks,
        maps=maps,
        setpoints=[Track(times, resample(recording.time, path, times)) for path in sent],
        events=(Event(0.0, "go", (), ""),),
        go_time=start + period,
        airborne=True,
    )


def nearest(time: Floats, at: Floats) -> tuple[Flags, Indices]:
    """Which of the times `at` are in the ascending `time`, within `SAME_STAMP`, and their indices there."""
    places = np.searchsorted(time, at - SAME_STAMP)
    found = np.append(time, np.nan)[places] <= at + SAME_STAMP
    return found, places[found]


def _exact_poses(log: FlightLog, drone: str) -> Track:
    """A drone's poses, with the stamps that its steps logged. A rounded stamp could shift a time-out."""
    track = log.track(topics.pose_topic(drone))
    exact = np.array([step.pose_stamps[0] for step in log.steps(drone)])
    found, places = nearest(track.time, exact)
    track.time[places] = exact[found]
    return track
