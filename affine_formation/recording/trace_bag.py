"""A simulated flight as a bag: the topics that the nodes would have sent, and the truth."""

import json
import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, replace
from itertools import repeat, starmap
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.roster import most_neighbors, since
from affine_formation.control.signals import DroneStatus, MapState, Motion, TeamCommand, ThrustSample
from affine_formation.portable import NEVER
from affine_formation.protocol import cdr, layouts, steering, topics
from affine_formation.protocol.roster import pack_roster
from affine_formation.recording.bag.contents import TopicTable
from affine_formation.recording.bag.writer import BagWriter
from affine_formation.recording.recording import trace_touchdown
from affine_formation.recording.tracks import FARTHEST
from affine_formation.simulation.trace import Trace

_DRONE = np.dtype([("position", float, 3), ("reference", float, 3), ("mode", float)])
_SHARED = ("stamp", "mode", "halted", "clock", "clock_rate")
"""The fields of a team command that are the same for all drones."""
_ROUNDING = 1e-5  # Seconds.
_Outgoing = tuple[str, str, bytes]


def write_trace(trace: Trace, folder: Path) -> None:
    """Write the bag. A trace without `detail` gives only the true state and the events, as a report needs."""
    # Frames count from the go. Everything else is on the simulator's clock, which starts just before.
    statuses: Any = trace.statuses
    origin = trace.time[0] - (0.0 if statuses is None else max(statuses[0]["stamp"].max(), 0.0))
    events, told = list(trace.events)[::-1], list(trace.steering)[::-1]
    rosters = list(since(trace.rosters, float(origin)))[::-1]
    published: dict[str, float] = {}
    with closing(BagWriter(folder, trace.mission, trace.seed, "simulate", trace_touchdown(trace))) as bag:
        for tick, now in enumerate(trace.time.tolist()):
            outgoing = [(topics.SIMULATION_TOPIC, cdr.FLOATS, cdr.encode_floats(_frame(trace, tick)))]
            outgoing += _node_messages(trace, tick, published) if trace.inputs is not None else ()
            if trace.steered is not None and trace.inputs is None:
                outgoing.append(_steered_map(trace.steered, now - origin, trace.clock[tick]))
            outgoing += _tracked_bodies(trace, tick, now - origin)
            while told and told[-1].stamp <= now:
                status = told.pop()
                text = json.dumps(asdict(replace(status, stamp=status.stamp - origin)))
                outgoing.append((steering.STATUS_TOPIC, cdr.STRING, cdr.encode_string(text)))
            while rosters and rosters[-1].stamp <= now - origin + _ROUNDING:
                text = pack_roster(rosters.pop(), trace.mission.names)
                outgoing.append((topics.ROSTER_TOPIC, cdr.STRING, cdr.encode_string(text)))
            while events and (events[-1].time_s <= now or tick == len(trace.time) - 1):
                text = json.dumps(events.pop().as_dict())
                outgoing.append((topics.EVENTS_TOPIC, cdr.STRING, cdr.encode_string(text)))
            time_ns = round((now - origin) * 1e9)
            for message in outgoing:
                bag.write(*message, time_ns)


def _frame(trace: Trace, tick: int) -> list[float]:
    """The true state at one tick, in the layout that `unpack_frames` names."""
    drones = np.column_stack([trace.position[tick], trace.reference[tick], trace.mode[tick]])
    return [trace.time[tick], trace.team_mode[tick], trace.clock[tick], *drones.ravel().tolist()]


def _steered_map(maps: Floats, stamp: float, clock: float) -> _Outgoing:
    """The message of the flown map that is nearest to a time on the mission's clock."""
    clock, *values = maps[min(int(np.searchsorted(maps[:, 0], clock - 1e-9)), len(maps) - 1)].tolist()
    state = MapState(stamp, clock, matrix=values[:9], offset=values[9:])
    return topics.MAP_TOPIC, cdr.FLOATS, cdr.encode_floats(layouts.pack_map(state))


def _tracked_bodies(trace: Trace, tick: int, stamp: float) -> Iterator[_Outgoing]:
    """The true pose of each tracked body that has a path, on the floor."""
    for index, (x, y) in enumerate(() if trace.bodies is None else trace.bodies[tick].tolist()):
        if math.isfinite(x):
            pose = cdr.encode_pose(stamp, (x, y, float(trace.mission.arena.low[2])))
            yield topics.tracked_topic(index), cdr.POSE, pose


def unpack_frames(table: TopicTable, size: int) -> Floats:
    """One record for each undamaged frame of a team of `size` drones."""
    frame = np.dtype([("time", float), ("team_mode", float), ("clock", float), ("drones", _DRONE, (size,))])
    if table.values.shape[1] * table.values.itemsize != frame.itemsize:
        return np.zeros(0, frame)
    sound = (np.abs(table.values) < FARTHEST).all(axis=1) & (np.diff(table.stamp, append=np.inf) > 0)
    return table.values[sound].ravel().view(frame)


def _stand_ins(mask: int, positions: Floats) -> dict[int, list[float]]:
    """By slot, those of a drone's neighbors' positions that were stand-ins."""
    return {slot: positions[slot].tolist() for slot in range(mask.bit_length()) if mask >> slot & 1}


def _node_messages(trace: Any, tick: int, published: dict[str, float]) -> Iterator[_Outgoing]:
    """The new messages at one tick of a detailed trace. `published` holds each topic's last stamp."""
    inputs, names = trace.inputs[tick], trace.mission.names

    def fresh(topic: str, stamp: float) -> bool:
        if stamp <= published.get(topic, NEVER):
            return False
        published[topic] = stamp
        return True

    def floats(topic: str, values: list[float]) -> _Outgoing:
        return topic, cdr.FLOATS, cdr.encode_floats(values)

    for name, (stamp, position) in zip(names, trace.samples[tick].tolist()):
        if fresh(topics.pose_topic(name), stamp):
            yield topics.pose_topic(name), cdr.POSE, cdr.encode_pose(stamp, position)
    for name, (stamp, voltage, supervisor) in zip(names, trace.health[tick].tolist()):
        if fresh(topics.status_topic(name), stamp):
            yield topics.status_topic(name), cdr.STATUS, cdr.encode_status(stamp, voltage, supervisor)
    commands = list(starmap(TeamCommand, inputs["team_command"].tolist()))
    # A drone whose node is down still holds an old command.
    newest = max(commands, key=lambda command: command.stamp)
    if fresh(topics.DIRECTIVE_TOPIC, newest.stamp):
        shared: dict[str, Any] = {key: getattr(newest, key) for key in _SHARED}
        current = [replace(own, **shared) for own in commands]
        yield floats(topics.DIRECTIVE_TOPIC, layouts.pack_team_commands(current))
    state = MapState(*trace.maps[tick].tolist())
    if fresh(topics.MAP_TOPIC, state.stamp):
        yield floats(topics.MAP_TOPIC, layouts.pack_map(state))
    slots = most_neighbors(trace.mission)
    steps = map(
        layouts.StepLog,
        starmap(DroneStatus, trace.statuses[tick].tolist()),
        repeat(np.nan),  # The time that a compiled step takes says nothing of a node's speed.
        np.column_stack([inputs["own"]["stamp"], inputs["neighbors"]["stamp"][:, :slots]]).tolist(),
        commands,
        starmap(Motion, inputs["reference"].tolist()),
        inputs["interrupted"].tolist(),
        starmap(ThrustSample, inputs["thrust"].tolist()),
        inputs["turn"].tolist(),
        map(_stand_ins, inputs["stand_ins"].tolist(), inputs["neighbors"]["position"]),
    )
    for name, step, setpoint in zip(names, steps, starmap(Motion, trace.setpoints[tick].tolist())):
        if fresh(topics.reference_topic(name), step.reference.stamp):
            yield floats(topics.reference_topic(name), layouts.pack_reference(step.reference, step.turn))
        if fresh(topics.step_topic(name), step.status.stamp):
            yield floats(topics.step_topic(name), layouts.pack_step(step))
        if fresh(topics.command_topic(name), setpoint.stamp):
            stamp, *motion = layouts.pack_motion(setpoint)
            yield topics.command_topic(name), cdr.FULL_STATE, cdr.encode_full_state(stamp, motion)
