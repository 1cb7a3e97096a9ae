"""Run the drones' control and the safety monitor over the inputs of a replay. Nothing here sends anything."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from operator import attrgetter
from time import thread_time

import numpy as np

from affine_formation.analysis.replay.inputs import SAME_STAMP, ReplayInputs
from affine_formation.arrays import Floats
from affine_formation.control.drone import DroneControl
from affine_formation.control.signals import (
    Action,
    DroneStatus,
    Health,
    MapState,
    Mode,
    PositionSample,
    Request,
)
from affine_formation.mission.model import Mission
from affine_formation.monitor.alerts import CODES, IDENTIFICATION_CODES
from affine_formation.monitor.events import Event
from affine_formation.monitor.relief.changes import apply_event
from affine_formation.monitor.rules.pose_gate import recall_gate
from affine_formation.monitor.safety_monitor import SafetyMonitor
from affine_formation.protocol.layouts import StepLog
from affine_formation.recording.recording import Track

MODE_SLACK = 0.15
"""Seconds for which the replayed mode may differ from the recorded one: live nodes race by a tick or two."""

MONITOR_CODES = frozenset(CODES) - IDENTIFICATION_CODES - {"no_go", "server_lost"}
"""The events that a replay finds by itself. Others, such as a full disk, it takes from the recording."""

_REQUESTS = {request.name.lower(): request for request in set(Request) - {Request.NONE, Request.IDENTIFY}}
"""The operator's requests, by the code of the event that records each."""

_STEP = np.dtype([("time", float), ("setpoint", float, 9), ("reference", float, 3), ("seconds", float)])
_STAMP = attrgetter("stamp")


class DronePlayer:
    """Runs one drone's control over its steps in the inputs of a replay."""

    def __init__(self, mission: Mission, drone: int, inputs: ReplayInputs) -> None:
        self.control = DroneControl(mission, drone)
        self._inputs, self._heard = inputs, inputs.heard[drone]
        self._drone = drone
        self._steps = inputs.steps(drone)
        self._next = next(self._steps, None)
        self._results = array("d")

    def advance(self, until: float) -> None:
        """Take every step before a time."""
        while self._next is not None and self._next.status.stamp < until:
            self._step(self._next)
            self._next = next(self._steps, None)

    def commands(self) -> Floats:
        """A record for each step so far: its `time`, `setpoint`, `reference`, and `seconds` of CPU time.

        The setpoint is the position, velocity and acceleration, or NaN if the drone sent none.
        """
        return np.array(self._results).view(_STEP)

    def _step(self, step: StepLog) -> None:
        state, now = self.control.drone_state, step.status.stamp
        if step.status.roster != state.status.roster and step.status.roster in self._inputs.rosters:
            self.control.assign(self._inputs.rosters[step.status.roster])
        heard = self._heard.get((step.status.roster, step.status.formation), [])
        inputs, stamps = state.inputs, dict(zip(heard, step.pose_stamps))
        for sample, body in zip((inputs.own, *inputs.neighbors), (self._drone, *self.control.neighbors)):
            _deliver(sample, self._inputs.poses[body], stamps.get(body, now))
        stand_ins, inputs.stand_ins = dict(zip(heard[1:], map(step.stand_ins.get, count()))), 0
        for slot, body in enumerate(self.control.neighbors):
            if stand_in := stand_ins.get(body):
                inputs.neighbors[slot] = PositionSample(stamps[body], list(stand_in))
                inputs.stand_ins |= 1 << slot
        inputs.team_command, inputs.reference = step.team_command, step.reference
        inputs.interrupted, inputs.thrust, inputs.turn = step.interrupted, step.thrust, step.turn
        started = thread_time()
        self.control.step(now)
        seconds = thread_time() - started
        if self._inputs.airborne and state.status.mode == Mode.TAKE_OFF:
            state.elapsed, state.status.ready = state.parameters.takeoff, True
        motion = [*state.setpoint.position, *state.setpoint.velocity, *state.setpoint.acceleration]
        sent = motion if state.action == Action.FULL_STATE else [np.nan] * len(motion)
        self._results.extend([now, *sent, *state.status.reference, seconds])


def _deliver(sample: PositionSample, track: Track, until: float) -> None:
    """Set a sample to the track's latest pose up to a time."""
    place = int(track.time.searchsorted(until + SAME_STAMP)) - 1
    if place >= 0:
        sample.stamp, sample.position = float(track.time[place]), track.position[place].tolist()


@dataclass(frozen=True, eq=False)
class MonitorTick:
    """The inputs of one step of the monitor. The records are reused, so they hold only until the next tick.

    Attributes:
        recorded_mode: The team's mode after this step, in the recording.
        recorded: The recorded events since the step before.
    """

    now: float
    recorded_mode: int
    samples: list[PositionSample]
    statuses: list[DroneStatus]
    health: list[Health]
    map: MapState
    recorded: list[Event]

    @property
    def announcements(self) -> list[Event]:
        """The recorded events that only the live nodes could know of."""
        return [event for event in self.recorded if event.code not in MONITOR_CODES]

    def restore_events(self, monitor: SafetyMonitor, mission: Mission) -> None:
        """Give a monitor the requests, the reliefs and the gate's statuses behind the recorded events."""
        for event in self.recorded:
            if event.code in _REQUESTS:
                monitor.request(_REQUESTS[event.code])
            recall_gate(monitor.parts, event, mission.names, self.now)
            apply_event(monitor.parts, event, mission.names)


class TeamPlayer:
    """Runs every drone's control, and yields what the monitor would receive.

    Attributes:
        pending: The recorded events that no tick has included yet.
    """

    def __init__(self, mission: Mission, inputs: ReplayInputs) -> None:
        self._inputs = inputs
        self.players = [DronePlayer(mission, drone, inputs) for drone in range(len(mission.names))]
        self.pending = deque(inputs.events)

    def ticks(self) -> Iterator[MonitorTick]:
        """The inputs of each of the monitor's steps, in order."""
        inputs, pending = self._inputs, self.pending
        statuses = [player.control.drone_state.status for player in self.players]
        samples, health = [PositionSample() for _ in statuses], [Health() for _ in statuses]
        for command in inputs.ticks:
            now = command.stamp
            for player, sample, track in zip(self.players, samples, inputs.poses):
                player.advance(now - SAME_STAMP)
                _deliver(sample, track, now)
            for drone, history in enumerate(inputs.health):
                if place := bisect_right(history, now + SAME_STAMP, key=_STAMP):
                    health[drone] = history[place - 1]
            place = bisect_right(inputs.maps, now - SAME_STAMP, key=_STAMP)
            due = []
            while pending and pending[0].time_s + inputs.go_time <= now + SAME_STAMP:
                due.append(pending.popleft())
            state = inputs.maps[place - 1] if place else MapState()
            yield MonitorTick(now, command.mode, samples, statuses, health, state, due)


@dataclass(frozen=True, eq=False)
class Playback:
    """The result of `play`.

    Attributes:
        commands: Each drone's `DronePlayer.commands`, on the inputs' clock. The rest is in the recording's.
        parted: When the replayed mode left the recorded one. The replay ends there, because the team would
            have flown differently from then on.
        dodged: When the replayed monitor first asked for a dodge.
    """

    commands: list[Floats]
    events: tuple[Event, ...]
    parted: float | None
    dodged: float | None = None


def play(mission: Mission, inputs: ReplayInputs) -> Playback:
    """Step the monitor and the drones at their recorded times, until their mode leaves the recorded one."""
    team, monitor = TeamPlayer(mission, inputs), SafetyMonitor(mission)
    monitor.parts.limits.awaits_stop = inputs.awaits_stop
    events: list[Event] = []
    parted = dodged = None
    for tick in team.ticks():
        for drone, sample, status, health in zip(monitor.drones, tick.samples, tick.statuses, tick.health):
            drone.sample, drone.status, drone.health = sample, status, health
        monitor.state.map = tick.map
        tick.restore_events(monitor, mission)
        for event in tick.announcements:
            monitor.announce(tick.now, event.code, event.drones, event.message, event.level)
        events += [*tick.announcements, *monitor.step(tick.now)]
        if dodged is None and monitor.state.dodging.busy:
            dodged = tick.now - inputs.origin
        parted = None if monitor.state.mode == tick.recorded_mode else tick.now if parted is None else parted
        if parted is not None and tick.now - parted > MODE_SLACK:
            events = [event for event in events if event.time_s + inputs.go_time <= parted + SAME_STAMP]
            parted -= inputs.origin
            break
    else:
        # The monitor cannot have found the events that came after its last step, so they are taken over.
        parted = None
        events += team.pending
        for player in team.players:
            player.advance(np.inf)
    if inputs.airborne:
        flown = (event for event in events if event.code not in ("go", "formed"))
        events = [replace(event, time_s=round(event.time_s + inputs.go_time, 6)) for event in flown]
    return Playback([player.commands() for player in team.players], tuple(events), parted, dodged)
