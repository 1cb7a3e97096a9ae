"""Run the real drone and monitor steps over a tape. Nothing here can send anything."""

from __future__ import annotations

import time as wall
from array import array
from bisect import bisect_right
from collections import deque
from dataclasses import dataclass

import numpy as np

from affine_formation.analysis.recording import Track
from affine_formation.analysis.tape import SAME_STAMP, Cue, Tape
from affine_formation.arrays import Floats
from affine_formation.control.drone import DroneControl
from affine_formation.control.signals import ABORT, CUT, FLY, GO, PAUSE, RESUME, STREAM, Fix, Health
from affine_formation.mission.model import Mission
from affine_formation.safety.alerts import RESPONSES, Alert, describe
from affine_formation.safety.events import Event
from affine_formation.safety.monitor import SafetyMonitor

MODE_SLACK = 0.15
"""Seconds for which the replayed mode may differ from the recorded one: live nodes race by a tick or two."""

MONITOR_CODES = frozenset(describe(Alert(kind=kind), 0.0, (), ()).code for kind in range(len(RESPONSES))) - {
    "no_go"
}
"""The events that a replay finds by itself. Others, such as a full disk, it takes from the recording."""

_REQUESTS = {"go": GO, "pause": PAUSE, "resume": RESUME, "abort": ABORT, "cut": CUT}


@dataclass(frozen=True, eq=False)
class Commands:
    """One drone's K replayed steps. `setpoint` (K, 9) is position, velocity, acceleration; NaN if silent."""

    time: Floats
    setpoint: Floats
    reference: Floats
    seconds: Floats


class DronePlayer:
    """One drone's control, stepped through its cues."""

    def __init__(self, mission: Mission, drone: int, tape: Tape) -> None:
        self.control = DroneControl(mission, drone)
        self._tape, self._drone = tape, drone
        self._neighbors = [other for other in mission.graph.neighbors[drone].tolist() if other >= 0]
        self._cues = tape.cues(drone)
        self._next = next(self._cues, None)
        self._rows = array("d")

    def advance(self, until: float) -> None:
        """Take every step before a time."""
        while self._next is not None and self._next.now < until:
            self._step(self._next)
            self._next = next(self._cues, None)

    def commands(self) -> Commands:
        """What it has commanded so far."""
        table = np.array(self._rows).reshape(-1, 14)
        return Commands(table[:, 0], table[:, 1:10], table[:, 10:13], table[:, 13])

    def _step(self, cue: Cue) -> None:
        pilot, poses = self.control.pilot, self._tape.poses
        inputs, first = pilot.inputs, not self._rows
        for fix, body in zip((inputs.own, *inputs.neighbors), (self._drone, *self._neighbors)):
            _deliver(fix, poses[body], cue.stamps.get(body, cue.now))
        inputs.directive, inputs.reference, inputs.interrupted = cue.directive, cue.reference, cue.interrupted
        started = wall.perf_counter()
        self.control.step(cue.now)
        seconds = wall.perf_counter() - started
        if self._tape.airborne and first:
            pilot.elapsed = pilot.briefing.takeoff
        sent = pilot.setpoint
        motion = (
            [*sent.position, *sent.velocity, *sent.acceleration] if pilot.action == STREAM else [np.nan] * 9
        )
        self._rows.extend([cue.now, *motion, *pilot.report.reference, seconds])


def _deliver(fix: Fix, track: Track, until: float) -> None:
    """Put the latest pose up to a time in a mailbox."""
    place = int(track.time.searchsorted(until + SAME_STAMP)) - 1
    if place >= 0:
        fix.stamp, fix.position = float(track.time[place]), track.position[place].tolist()


@dataclass(frozen=True, eq=False)
class Playback:
    """The result. After `parted`, the replayed team would have flown otherwise, so the replay ends there."""

    commands: list[Commands]
    events: tuple[Event, ...]
    parted: float | None


def play(mission: Mission, tape: Tape) -> Playback:
    """Step the monitor at each of its ticks, and each drone at its own."""
    players = [DronePlayer(mission, drone, tape) for drone in range(len(mission.names))]
    monitor = SafetyMonitor(mission)
    for watch, player in zip(monitor.watches, players):
        watch.report = player.control.pilot.report
    map_stamps = [state.stamp for state in tape.maps]
    told = deque(tape.events)
    events: list[Event] = []
    parted = None
    for tick, (now, recorded_mode) in enumerate(tape.ticks.tolist()):
        for player in players:
            player.advance(now - SAME_STAMP)
        _fill_watches(monitor, tape, now)
        if place := bisect_right(map_stamps, now - SAME_STAMP):
            monitor.state.map = tape.maps[place - 1]
        while told and told[0].time_s + tape.go_time <= now + SAME_STAMP:
            events += _pass_on(monitor, told.popleft(), now)
        events += monitor.step(now)
        if tape.airborne and not tick:
            monitor.state.mode, monitor.state.go_time = FLY, tape.go_time
        parted = None if monitor.state.mode == recorded_mode else now if parted is None else parted
        if parted is not None and now - parted > MODE_SLACK:
            events = [event for event in events if event.time_s + tape.go_time <= parted + SAME_STAMP]
            break
    else:
        parted = None
        events += [event for event in told if event.code not in MONITOR_CODES]
        for player in players:
            player.advance(np.inf)
    return Playback([player.commands() for player in players], tuple(events), parted)


def _fill_watches(monitor: SafetyMonitor, tape: Tape, now: float) -> None:
    for watch, track in zip(monitor.watches, tape.poses):
        _deliver(watch.fix, track, now)
    for watch, health in zip(monitor.watches, tape.health):
        if place := int(health[:, 0].searchsorted(now + SAME_STAMP)):
            stamp, voltage, supervisor = health[place - 1].tolist()
            watch.health = Health(stamp, voltage, int(supervisor))


def _pass_on(monitor: SafetyMonitor, event: Event, now: float) -> list[Event]:
    """Repeat what the operator did, and what only the live nodes could know."""
    if event.code in _REQUESTS:
        monitor.request(_REQUESTS[event.code])
    if event.code in MONITOR_CODES:
        return []
    monitor.announce(now, event.code, event.drones, event.message, event.level)
    return [event]
