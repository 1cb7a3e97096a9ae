"""A flight as arrays, wherever it came from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.control.roster import Roster, first_roster
from affine_formation.control.signals import Membership, Mode
from affine_formation.geometry.separation import closest_pairs, lengths
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import MapSamples, Trajectory
from affine_formation.monitor.events import Event
from affine_formation.protocol.steering import SteeringStatus
from affine_formation.recording.recorded_trajectory import RecordedTrajectory
from affine_formation.steering.history import BodyGaps, body_gaps
from affine_formation.text import listed

if TYPE_CHECKING:
    from affine_formation.simulation.trace import Trace

ABORTING_LEVELS = ("land", "contact")
"""An event of one of these levels makes a flight count as aborted."""

_AIRBORNE = 0.2
"""A drone that is last seen more than this many meters above the floor has not landed."""

_EVENT_ROUNDING = 1e-5
"""An event's time is rounded by less than this many seconds."""


@dataclass(frozen=True, eq=False)
class Track:
    """One body's poses as they were recorded: `time` (K,) ascending, and `position` (K, 3)."""

    time: Floats
    position: Floats

    def without_gaps(self) -> Track:
        """Only the samples that have a position."""
        seen = np.isfinite(self.position[:, 0])
        return Track(self.time[seen], self.position[seen])


NO_TRACK = Track(np.zeros(0), np.zeros((0, 3)))


class PassedOver(NamedTuple):
    """A topic, a body or a frame that was not read, why not, and whether it holds positions."""

    topic: str
    reason: str
    has_positions: bool


@dataclass(frozen=True)
class PoseSource:
    """Where a recording's positions came from. Each entry is as `--poses` would name it.

    Attributes:
        format: The kind of file.
        read: The source of each body's poses.
        commands: The sources of the setpoints or references with which they are compared.
        time: What gave each pose its time.
    """

    format: str
    read: tuple[str, ...]
    commands: tuple[str, ...]
    time: str
    passed_over: tuple[PassedOver, ...]

    def as_dict(self) -> dict[str, Any]:
        """The `pose_source` of a summary."""
        lists = {"read": list(self.read), "commands": list(self.commands)}
        passed_over = [entry._asdict() for entry in self.passed_over]
        return {"format": self.format, **lists, "time": self.time, "passed_over": passed_over}


@dataclass(frozen=True, eq=False)
class Recording:
    """N bodies at T instants. Meters and seconds. NaN is a gap, and None means not recorded.

    Attributes:
        name: The title of its report.
        names: The bodies, in the order of every array; with a mission, in the mission's order.
        time: (T,) seconds since the go, or since the recording began where it holds no go.
        position: (T, N, 3) the measured positions, or the true ones in a run of `simulate`.
        clock: (T,) mission time while the team flies the phases, and NaN before and after.
        reference: (T, N, 3) each drone's own reference.
        setpoint: (T, N, 3) the positions that were sent to the drones.
        mode: (T, N) indices into `MODE_NAMES`; -1 where a drone's node was silent.
        step_time: (T, N) seconds that each drone's control step took.
        outcome: `completed` or `aborted`.
        tracks: Each body's poses at their own times, before they were put on `time`.
        notes: What a reader should know about the file: damage, live commands, assumptions.
        backend: What flew it: `simulate`, or a backend of `fly`.
        closest: `separation`, if the source has worked it out already.
        touchdown: Each drone's greatest touchdown speed in m/s, by name, if a simulator recorded it.
        pose_source: What was read, if the recording comes from a file.
        own_trajectory: The map that was steered, or that a user's own node commanded, in place of the
            mission's phases.
        steering: What a steered team's operator was told, with stamps on `time`.
        bodies: (T, B, 2) the x and y of the mission's tracked bodies.
        rosters: Each change in who is in the team, and in who follows whom. Their stamps are on `time`.
    """

    name: str
    names: tuple[str, ...]
    time: Floats
    position: Floats
    mission: Mission | None = None
    clock: Floats | None = None
    reference: Floats | None = None
    setpoint: Floats | None = None
    mode: Indices | None = None
    step_time: Floats | None = None
    events: tuple[Event, ...] = ()
    outcome: str | None = None
    tracks: tuple[Track, ...] = ()
    notes: tuple[str, ...] = ()
    backend: str | None = None
    seed: int | None = None
    version: str | None = None
    closest: tuple[Floats, Indices] | None = None
    touchdown: Mapping[str, float] | None = None
    pose_source: PoseSource | None = None
    own_trajectory: RecordedTrajectory | None = None
    steering: tuple[SteeringStatus, ...] = ()
    bodies: Floats | None = None
    rosters: tuple[Roster, ...] = ()

    def roster_at(self, time: float) -> Roster | None:
        """The roster that held at this time; None while the mission's own did."""
        return next((roster for roster in reversed(self.rosters) if roster.stamp <= time), None)

    @cached_property
    def membership(self) -> Indices:
        """(T, N) each drone's `Membership`."""
        membership = np.full(self.position.shape[:2], Membership.MEMBER, np.int8)
        for roster, instants in self.roster_spans:
            membership[instants] = roster.membership
        return membership

    @cached_property
    def roster_spans(self) -> list[tuple[Roster, slice]]:
        """Each roster, from the mission's own on, with the instants at which it held."""
        rosters = (first_roster(self.mission), *self.rosters) if self.mission else ()
        ends = np.searchsorted(self.time, [roster.stamp - _EVENT_ROUNDING for roster in rosters[1:]]).tolist()
        return list(zip(rosters, map(slice, [0, *ends], [*ends, len(self.time)])))

    def maps_at(self, mission: Mission, clock: Floats) -> MapSamples:
        """The Q and d that were commanded at times (T,) on the mission's clock."""
        return (self.own_trajectory or Trajectory(mission)).sample(clock)

    @cached_property
    def in_phases(self) -> Flags:
        """(T,) the instants over which errors are measured: those in the phases, or all without a mission."""
        return np.ones(len(self.time), dtype=bool) if self.clock is None else np.isfinite(self.clock)

    @cached_property
    def target(self) -> Floats | None:
        """(T, N, 3) Q a + d during the phases. A drone that holds no place has none."""
        if self.mission is None or self.clock is None:
            return None
        target = np.full(self.position.shape, np.nan)
        samples = self.maps_at(self.mission, self.clock[self.in_phases])
        target[self.in_phases] = samples.targets(self.mission.initial)
        for roster, instants in self.roster_spans:
            target[instants] = np.where(roster.in_team[:, None], target[instants, roster.places], np.nan)
        return target

    @cached_property
    def global_error(self) -> Floats | None:
        """(T, N) distance from the target."""
        return None if self.target is None else lengths(self.position - self.target)

    @cached_property
    def local_error(self) -> Floats | None:
        """(T, N) distance from the drone's own reference, unless it stands by or has left."""
        if self.reference is None:
            return None
        idle = np.isin(self.membership, (Membership.LEFT, Membership.STANDING_BY))
        return np.where(idle, np.nan, lengths(self.position - self.reference))

    @cached_property
    def separation(self) -> tuple[Floats, Indices]:
        """The least distance between two bodies (T,), and that pair (T, 2)."""
        return self.closest or closest_pairs(self.position)

    @cached_property
    def body_gaps(self) -> BodyGaps | None:
        """How far each tracked body was from the flying drones."""
        if self.mission is None or self.bodies is None:
            return None
        radii = self.mission.simulated_radii if self.backend == "simulate" else self.mission.radii
        return body_gaps(self.mission, self.position, self.bodies, radii)

    @property
    def roles(self) -> dict[str, Indices]:
        """The indices of the leaders, the followers and any spares at the start; empty without a mission."""
        if self.mission is None:
            return {}
        team, roles = self.mission.team, {}
        if len(self.names) > len(team.names):
            roles["spare"] = np.arange(len(team.names), len(self.names))
        return {"leader": team.graph.leaders, "follower": team.graph.followers, **roles}


def phase_clock(
    mission: Mission, clock: Floats, team_mode: Indices, own: RecordedTrajectory | None = None
) -> Floats:
    """(T,) the mission's clock where the team flies or holds within its phases, and NaN elsewhere."""
    duration = (own or Trajectory(mission)).duration
    within = (team_mode == Mode.FLY) | ((team_mode == Mode.HOLD) & (clock > 0))
    if duration:
        within &= (clock > 0) & (clock < duration)
    return np.where(within, clock, np.nan)


def before_abort(time: Floats, clock: Floats, events: Iterable[Event]) -> Floats:
    """(T,) the clock, NaN from the first abort on. The events show an abort even if the monitor died."""
    end = min((event.time_s for event in events if event.level == "land"), default=np.inf)
    return np.where(time < end + _EVENT_ROUNDING, clock, np.nan)


def completed_only_on_the_floor(recording: Recording) -> Recording:
    """The recording, as aborted and with an event that says why, if it ends with a drone in the air."""
    explained = any(event.level in ABORTING_LEVELS for event in recording.events)
    if recording.outcome is None or recording.mission is None or explained:
        return recording
    heights = recording.position[..., 2]
    last = heights[len(heights) - 1 - np.isfinite(heights)[::-1].argmax(axis=0), np.arange(heights.shape[1])]
    above = last - recording.mission.marks[:, 2].max()
    flying = tuple(name for name, height in zip(recording.names, above) if height > _AIRBORNE)
    if not flying:
        return recording
    message = (
        f"The flight ends with {listed(flying)} in the air, up to {np.nanmax(above):.2f} m above the floor."
    )
    end = max([float(recording.time[-1]), *(event.time_s for event in recording.events)])
    event = Event(end, "not_landed", flying, message, "land")
    return replace(recording, outcome="aborted", events=(*recording.events, event))


def trace_touchdown(trace: Trace) -> dict[str, float]:
    """The true touchdown speeds by name, without any that is not a number."""
    speeds = zip(trace.mission.names, trace.touchdown_speed.tolist())
    return {name: speed for name, speed in speeds if np.isfinite(speed)}


def from_trace(trace: Trace) -> Recording:
    """A simulated flight as a recording, with true positions."""
    clock = before_abort(trace.time, trace.clock, trace.events)
    own = None if trace.steered is None else RecordedTrajectory(trace.steered)
    recording = Recording(
        name=trace.mission.name,
        names=trace.mission.names,
        time=trace.time,
        position=trace.position,
        mission=trace.mission,
        clock=phase_clock(trace.mission, clock, trace.team_mode, own),
        own_trajectory=own,
        steering=trace.steering,
        bodies=trace.bodies,
        rosters=trace.rosters,
        reference=trace.reference,
        mode=trace.mode,
        events=trace.events,
        outcome=trace.outcome,
        backend="simulate",
        seed=trace.seed,
        closest=(trace.separation, trace.closest),
        touchdown=trace_touchdown(trace),
    )
    return completed_only_on_the_floor(recording)
