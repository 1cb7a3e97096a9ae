"""A bag of `fly` or `simulate` as a recording."""

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.roster import since
from affine_formation.control.signals import FAULT_NAMES, Mode
from affine_formation.errors import InputError
from affine_formation.monitor.events import Event, excuse_leavers
from affine_formation.protocol import cdr, topics
from affine_formation.recording.bag.contents import live_name
from affine_formation.recording.bag.streams import DECODERS
from affine_formation.recording.flight_log import FlightLog
from affine_formation.recording.recorded_trajectory import RecordedTrajectory
from affine_formation.recording.recording import (
    ABORTING_LEVELS,
    PassedOver,
    PoseSource,
    Recording,
    Track,
    before_abort,
    completed_only_on_the_floor,
    phase_clock,
)
from affine_formation.recording.trace_bag import unpack_frames
from affine_formation.recording.tracks import common_time, latest, make_track, positions_at, resample

_STEP = np.dtype(
    [*((name, float) for name in ("stamp", "mode", "fault", "seconds")), ("reference", float, 3)]
)


def own_recording(log: FlightLog) -> Recording:
    """The flight on one time axis, counted from the go."""
    mission, contents = log.mission, log.contents
    steps = [_step_table(log, drone) for drone in mission.names]
    poses = [log.track(topics.pose_topic(drone)) for drone in mission.names]
    frames = unpack_frames(log.table(topics.SIMULATION_TOPIC), len(mission.names))
    if len(frames):
        go_time = log.go_time or 0.0
        time, clock, team_mode = frames["time"] + go_time, frames["clock"], frames["team_mode"].astype(int)
        drones = frames["drones"]
        position, reference, mode = drones["position"], drones["reference"], drones["mode"].astype(int)
        finished = Mode.DONE in (team_mode[-1], mode[-1].min())
    elif any(len(track.time) for track in poses):
        # Where every pose stopped, the nodes' steps still show what the drones did.
        time = common_time([track.time for track in poses], fillers=[table["stamp"] for table in steps])
        position = positions_at(poses, time)
        reference = _resampled([make_track(table["stamp"], table["reference"]) for table in steps], time)
        mode = np.stack([latest(t["stamp"], t["mode"], time, -1) for t in steps], axis=1).astype(int)
        stamps, clocks = np.array([(state.stamp, state.clock) for state in log.maps()]).reshape(-1, 2).T
        clock, team_mode = resample(stamps, clocks, time), mode.max(axis=1)
        go_time = time[0] if log.go_time is None else log.go_time
        finished = bool(log.team_commands) and log.team_commands[-1].mode == Mode.DONE
    else:
        raise InputError(f"{contents.path} ends before its first pose. {contents.inventory()}", "no_poses")

    setpoints = [log.track(topics.command_topic(drone)) for drone in mission.names]
    step_time = np.stack([latest(table["stamp"], table["seconds"], time) for table in steps], axis=1)
    step_time[~((step_time > 0) & (step_time < 1e3))] = np.nan
    events = (*excuse_leavers(log.events, log.rosters, mission.names), *_untold_faults(log, steps, go_time))
    # A short bag of `simulate` holds no go, and its stamps count from its first frame.
    origin = -time[0] if len(frames) and log.go_time is None else go_time
    notes = contents.notes
    replaced = any(event.code == "own_node" and "leader_trajectory" in event.message for event in log.events)
    maps = list(log.maps()) if replaced or mission.steering else []
    own = RecordedTrajectory.of(maps) if maps else None
    if own and replaced:
        notes += (
            "A node of the user's led the team. The targets are the ones that it sent, not the mission's.",
        )
    if not finished and not contents.whole:
        notes += (f"Every figure covers only the first {max(time[-1] - go_time, 0):.1f} s of the flight.",)
    tracks = tuple(Track(track.time - go_time, track.position) for track in poses)
    recording = Recording(
        name=mission.name,
        names=mission.names,
        time=time - go_time,
        position=position,
        mission=mission,
        clock=phase_clock(mission, before_abort(time - go_time, clock, events), team_mode, own),
        own_trajectory=own,
        steering=tuple(log.steering(float(origin))),
        bodies=_tracked_bodies(log, time, simulated=len(frames) > 0) if mission.tracked else None,
        rosters=since(log.rosters, float(origin)),
        # A waiting drone reports its own pose instead, or the origin until it has one.
        reference=np.where((mode == Mode.WAIT)[..., None], np.nan, reference),
        setpoint=_resampled(setpoints, time) if any(len(track.time) for track in setpoints) else None,
        mode=mode,
        step_time=step_time if np.isfinite(step_time).any() else None,
        events=tuple(sorted(events, key=lambda event: event.time_s)),
        outcome=_outcome(events, finished, whole=contents.whole),
        tracks=tracks if any(len(track.time) for track in tracks) else (),
        notes=notes,
        # The speeds are those of the whole flight, which a bag that was cut off does not show.
        touchdown=log.touchdown if finished or contents.whole else None,
        backend=log.backend,
        seed=log.seed,
        version=log.version,
        pose_source=_pose_source(log, true=len(frames) > 0),
    )
    return completed_only_on_the_floor(recording)


def _tracked_bodies(log: FlightLog, time: Floats, simulated: bool) -> Floats:
    """(T, B, 2) the places of the mission's tracked bodies, at times on the clock of the drones' poses."""
    names = [topics.tracked_topic(index) for index in range(len(log.mission.tracked))]
    tracks = [log.track(name) for name in names]
    if simulated:
        # Frames have a clock of their own, and each was written together with the bodies' poses.
        frames, tables = log.table(topics.SIMULATION_TOPIC), [log.table(name, width=4) for name in names]
        shift = np.median(frames.stamp - frames.received) + (log.go_time or 0.0)
        tracks = [make_track(np.round(table.received + shift, 6), table.position) for table in tables]
    return positions_at(tracks, np.round(time, 6) if simulated else time)[..., :2]


def _pose_source(log: FlightLog, true: bool) -> PoseSource:
    """The topics of the `true` or the measured positions, and the bag's other topics that hold positions."""
    contents, names = log.contents, log.mission.names
    stored = {live_name(topic): topic for topic in contents.counts}
    poses = [topics.SIMULATION_TOPIC] if true else [topics.pose_topic(name) for name in names]
    poses += map(topics.tracked_topic, range(len(log.mission.tracked)))
    read, commands = (
        tuple(stored[topic] for topic in map(topics.absolute, wanted) if topic in stored)
        for wanted in (poses, map(topics.command_topic, names))
    )
    reason = (
        "the simulator's true positions are read" if true else "the poses that the drones were given are read"
    )
    others = sorted(stored.keys() - map(live_name, read))
    passed = (
        PassedOver(stored[topic], reason, True)
        for topic in others
        if contents.types[topic] in DECODERS and contents.types[topic] != cdr.FULL_STATE
    )
    return PoseSource(f"{contents.format} of this stack", read, commands, "the flight's clock", tuple(passed))


def _resampled(tracks: list[Track], time: Floats) -> Floats:
    return np.stack([resample(track.time, track.position, time) for track in tracks], axis=1)


def _step_table(log: FlightLog, drone: str) -> Floats:
    """A `_STEP` record for each of a drone's steps."""
    steps = ((step.status, step.seconds) for step in log.steps(drone) if 0 <= step.status.mode <= Mode.DONE)
    return np.array([(s.stamp, s.mode, s.fault, seconds, s.reference) for s, seconds in steps], _STEP)


def _untold_faults(log: FlightLog, steps: list[Floats], go_time: float) -> list[Event]:
    """Events for drones that landed by themselves after the monitor, which reports that, had stopped."""
    if any(event.level == "land" for event in log.events):
        return []
    last = log.team_commands[-1].stamp if log.team_commands else np.inf
    events = []
    for drone, table in zip(log.mission.names, steps):
        faulted = table[(table["fault"] > 0) & (table["fault"] < len(FAULT_NAMES))]
        if len(faulted) and faulted[0]["stamp"] > last:
            code = FAULT_NAMES[int(faulted[0]["fault"])]
            message = f"{drone} lands of its own accord: {code.replace('_', ' ')}."
            events.append(Event(float(faulted[0]["stamp"] - go_time), code, (drone,), message, "land"))
    return events


def _outcome(events: tuple[Event, ...], finished: bool, whole: bool) -> str | None:
    if any(event.level in ABORTING_LEVELS or event.code == "aborted" for event in events):
        return "aborted"
    if finished:
        return "completed"
    # A whole bag with no end of the flight means that the monitor died. A cut bag leaves the outcome open.
    return "aborted" if whole else None
