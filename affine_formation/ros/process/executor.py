"""Run any number of nodes in one process, and step each one when it is due."""

import gc
import math
import os
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from pkgutil import resolve_name

from affine_formation.mission.model import Mission
from affine_formation.ros.nodes.base import PeriodicNode
from affine_formation.ros.nodes.drone import DroneNode, Sender
from affine_formation.ros.process import parameters
from affine_formation.ros.process.flight_lock import FlightLock
from affine_formation.ros.process.node_factory import NodeArguments, make_node
from affine_formation.ros.process.options import FlightOptions, own_epoch, require_own_simulator
from affine_formation.ros.process.parameters import MONITOR, SERVER
from affine_formation.ros.process.shutdown import ShutdownCondition
from affine_formation.ros.process.stop_signals import StopSignals
from affine_formation.ros.transport.clocks import EPSILON, Clock, MonotonicClock, RemoteClock, SimulatedClock
from affine_formation.ros.transport.endpoints import PolledNode, create_node
from affine_formation.simulation.environment.links import DroneLinks

_NODE_CLASSES = {
    SERVER: "nodes.server.node:ServerNode",
    parameters.GATE: "nodes.pose_gate:GateNode",
    parameters.RELAY: "nodes.relay:RelayNode",
    parameters.TRAJECTORY: "nodes.trajectory:TrajectoryNode",
    MONITOR: "nodes.monitor.flight_node:FlightMonitorNode",
    parameters.RECORDER: "nodes.recorder:RecorderNode",
    parameters.MARKERS: "nodes.markers:MarkersNode",
    parameters.TELEMETRY: "nodes.telemetry:TelemetryNode",
    parameters.PLANNER: "goal_planner:GoalPlannerNode",
}
"""Each class is imported only in the process that runs it, which keeps a drone's process small."""

SPARE_TIME = 0.004
"""Logs and requests for parameters wait until no step is due for this many seconds."""

SPARE_INTERVAL = 0.03
"""The least number of seconds between two uses of spare time. Each serves one node, in turn."""

SAME_CLOCK = 0.001
"""Two processes whose epochs differ by less than this many seconds share a monotonic clock."""


def run_nodes(
    mission: Mission,
    options: FlightOptions,
    names: Sequence[str],
    stop: StopSignals,
    given: NodeArguments,
    senders: Mapping[str, Sender] | None = None,
    placeholder: PolledNode | None = None,
) -> bool:
    """Run the named nodes in rclpy's default context until the flight is over. Returns whether all lasted.

    `senders` replace the publishers of setpoints, by drone. A `placeholder` is closed once the nodes exist.
    """
    require_own_simulator(options)
    bare = [make_node(name, options, given) for name in names]
    if placeholder:
        placeholder.close()
    # The lock and the clock belong to the process, whose nodes may end at different times.
    host = (
        bare[0] if len(bare) == 1 else PolledNode(create_node(f"_process_{os.getpid()}", options.namespace))
    )
    nodes: list[PeriodicNode] = []
    try:
        # A server in its own process ignores the flight lock, as Crazyswarm2's does.
        lock = None if list(names) == [SERVER] else FlightLock(host, mission, options)
        if lock and MONITOR in names:
            lock.acquire()
        elif lock and SERVER not in names and not lock.wait(names, bare, stop.asked):
            return True
        for name, node in zip(names, bare):
            nodes.append(_start_node(name, node, mission, options, senders or {}))
        clock = _make_clock(host, options, lock.epoch if lock else options.epoch, names, nodes)
        supports = any(node.finished is None for node in nodes)
        teams = {options.namespace: mission} | {k: v for node in nodes for k, v in node.other_teams.items()}
        shutdown = ShutdownCondition(host, teams, names, launched=bool(options.folder)) if supports else None
        # A full garbage collection would walk every imported module, which takes as long as a tick.
        gc.freeze()
        return _run(nodes, clock, shutdown, lambda: stop.asked() or (lock is not None and lock.contested()))
    finally:
        gc.unfreeze()
        for node in (*nodes, *bare, host):
            node.close()


def _run(
    nodes: list[PeriodicNode], clock: Clock, shutdown: ShutdownCondition | None, must_stop: Callable[[], bool]
) -> bool:
    """Step the nodes, and close and remove each as it finishes. If one fails, the others go on."""
    healthy, turn, spared = True, 0, -math.inf
    due = dict.fromkeys(nodes, -math.inf)
    for node in nodes:
        node.clock = clock
    while due:
        clock.wait(min(due.values()))
        interrupted = must_stop()
        over = shutdown is not None and shutdown.reached(clock.now(), interrupted)
        for node in list(due):
            node.interrupted = interrupted
            try:
                due[node] = _step_if_due(node, due[node], clock)
            except Exception:  # noqa: BLE001 - to the rest of the team it has died, which they survive
                node.log(traceback.format_exc(), "error")
                node.finished, healthy = True, False
            if node.finished or (over and node.finished is None and not node.needed):
                del due[node]
                nodes.remove(node)
                if not due:
                    clock.leave()
                node.close()
        if due and time.monotonic() - spared >= SPARE_INTERVAL and _has_spare_time(clock, min(due.values())):
            turn, spared = turn + 1, time.monotonic()
            nodes[turn % len(nodes)].use_spare_time()
    return healthy


def _has_spare_time(clock: Clock, due: float) -> bool:
    now = clock.now()
    return now is None or clock.simulated or due - now >= SPARE_TIME


def _step_if_due(node: PeriodicNode, due: float, clock: Clock) -> float:
    now = clock.now()
    if now is None:
        node.idle()
        return due
    if now < due - EPSILON and not (node.wake_on and not clock.simulated):
        return due
    node.step(now)
    # Steps that were missed are skipped, never run in a burst.
    return (math.floor((now - node.phase + EPSILON) / node.period) + 1) * node.period + node.phase


def _make_clock(
    host: PolledNode,
    options: FlightOptions,
    announced: float | None,
    names: Sequence[str],
    nodes: Sequence[PeriodicNode],
) -> Clock:
    if not options.simulated_time:
        epoch = own_epoch() if announced is None else announced
        here = options.epoch is not None or abs(epoch - own_epoch()) < SAME_CLOCK
        return MonotonicClock(host, epoch, nodes) if here else RemoteClock(host, nodes)
    if SERVER in names:
        from affine_formation.ros.transport.lockstep import LockstepClock

        return LockstepClock(host)
    return SimulatedClock(host, lockstep=options.backend == "embedded")


def _start_node(
    name: str, node: PolledNode, mission: Mission, options: FlightOptions, senders: Mapping[str, Sender]
) -> PeriodicNode:
    if name in _NODE_CLASSES:
        make: Callable[..., PeriodicNode] = resolve_name(f"affine_formation.ros.{_NODE_CLASSES[name]}")
        return make(node, mission, options)
    _, drone = parameters.executable_of(name)
    server = options.backend if options.own_server or not options.real else None
    index, simulates_links = mission.names.index(drone), options.backend == "embedded"
    links = (
        DroneLinks(mission, options.seed, index)
        if simulates_links and not mission.simulation.links.ideal
        else None
    )
    return DroneNode(node, mission, index, senders.get(drone), server, links)
