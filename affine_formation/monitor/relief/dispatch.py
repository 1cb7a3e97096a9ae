"""Carry out reliefs in flight: take requests, have their trips planned, and start and end each on time.

This is not portable. It runs between two steps of the monitor, on its records or on the simulator's compiled
ones, and before `Regrouping.update`. One errand is planned and begun at a time.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from affine_formation.control.onboard import STATUS_PERIOD
from affine_formation.control.signals import FlightState, Guidance, Membership, Mode, SupervisorBit
from affine_formation.mission.model import Mission
from affine_formation.mission.survivors import Survivors, close_graph
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.events import Event
from affine_formation.monitor.regrouping import Regrouping
from affine_formation.monitor.relief import changes
from affine_formation.monitor.relief.columns import clear_column, stopping_places
from affine_formation.monitor.relief.errands import NOBODY, Errand, trip_planner
from affine_formation.monitor.relief.schedule import BatteryGauge, next_relief
from affine_formation.monitor.relief.trips import ARMING_TIME, RETRY, Trip, fits
from affine_formation.monitor.relief.ways import LONGEST_WAIT, Traffic
from affine_formation.monitor.rules.drone import STATUS_TIMEOUT
from affine_formation.monitor.state import Monitor
from affine_formation.portable import NEVER

PERIOD = 0.1
"""Seconds between two calls of `Relief.update`."""
NOT_RELIEVED = "not_relieved"
"""The code of the warning that a drone is not sent home, or no spare in."""

_PLANNING_TIME = 1.0  # Seconds that are left for planning a trip, until that has once taken longer.
_HOP_DRIFT = 0.05  # Meters by which the hop before the take-off may have moved a spare.
_IN_TEAM = (Membership.MEMBER, Membership.BYPASSED)
_DISABLED = SupervisorBit.TUMBLED | SupervisorBit.LOCKED | SupervisorBit.CRASHED


class Workers(NamedTuple):
    """What is done off the control path: `verification.survival.objection`, and `errands.plan_errand`."""

    judge: Callable[[Survivors, float], "Future[str]"]
    plan: Callable[[Errand], "Future[list[Trip]]"]


class _Request(NamedTuple):
    """That the `drone` of a place goes home, unless it is `NOBODY`, and whether a spare is to `refill` it."""

    place: int
    drone: int
    refill: bool


class Relief:
    """Sends drones home and spares in. Call `update` every `PERIOD`, and then arm the drones `to_arm`."""

    def __init__(self, mission: Mission, regrouping: Regrouping, workers: Workers) -> None:
        self._mission, self._names = mission.with_spares, mission.with_spares.names
        self._regrouping, self._workers, self._planner = regrouping, workers, trip_planner(mission.team)
        self._relief_time = self._planner.relief_time() if mission.spares else math.inf
        self._duration = Trajectory(mission.team).duration
        self._gauges = [BatteryGauge(self._mission, drone) for drone in range(len(self._names))]
        self._airborne: dict[int, float] = {}
        self._requests: deque[_Request] = deque()
        self._job: tuple[_Request, Survivors, Errand | Survivors, Future[Any]] | None = None
        self._lead, self._retry, self._gauged = _PLANNING_TIME, 0.0, NEVER
        self._trips: dict[int, tuple[Trip, str]] = {}
        self._judged_for = regrouping.survivors
        self._kept_empty: set[int] = set()
        self._armed: set[int] = set()
        self._told: set[str] = set()
        self.to_arm: list[int] = []

    def send_home(self, monitor: Monitor, drone: int) -> str:
        """Ask for a drone to go home. Returns why it cannot, or an empty string."""
        monitored, name = monitor.drones[drone], self._names[drone]
        if refusal := self._refusal(monitor):
            return refusal
        if monitored.membership not in _IN_TEAM:
            return f"{name} is not in the team."
        if drone in self._trips or any(request.drone == drone for request in self._pending()):
            return f"{name} is being sent home already."
        self._requests.append(_Request(int(monitored.place), drone, False))
        return ""

    def send_in(self, monitor: Monitor) -> str:
        """Ask for a spare to take an empty place, or one that is being left. Returns why none can, if so."""
        if refusal := self._refusal(monitor):
            return refusal
        if not self._spares(monitor):
            return "No spare is ready." if self._mission.spares else "The mission has no spares."
        leaving = {request.place for request in self._pending()} | {trip.way.place for trip in self._due()}
        coming = {request.place for request in self._pending() if request.refill}
        if not (places := sorted((set(self._empty(monitor)) | leaving) - coming - self._awaited())):
            return "No place is empty. Send a drone home first."
        self._requests.append(_Request(places[0], NOBODY, True))
        return ""

    def update(self, monitor: Monitor, now: float) -> list[Event]:
        """Do what is due, and return its events."""
        state, found = monitor.state, []
        if state.mode not in (Mode.FLY, Mode.HOLD):
            return []
        if now - self._gauged >= STATUS_PERIOD - PERIOD:
            self._gauged = now
            for gauge, health in zip(self._gauges, (drone.health for drone in monitor.drones)):
                gauge.read(float(health.stamp), float(health.voltage))
        elif not (self._trips or self._job or self._requests):
            return []
        for step in (self._advance, self._prepare):
            for code, drones, message in step(monitor):
                level = "warn" if code in (NOT_RELIEVED, changes.CALLED_OFF) else "info"
                time, names = (
                    round(float(now - state.go_time), 6),
                    tuple(self._names[k] for k in drones),
                )
                found.append(Event(time, code, names, message, level))
                changes.apply_event(monitor, found[-1], self._names)
        self._regrouping.ways = tuple(trip.way for trip, stage in self._trips.values() if stage)
        travelers = [monitor.drones[way.drone] for way in self._regrouping.ways]
        if travelers := [drone for drone in travelers if drone.membership != Membership.LEFT]:
            stops = stopping_places(monitor)
            for drone in travelers:
                drone.column[:] = clear_column(self._mission, drone, stops, self._planner.gap)
                drone.gives_way = True
        return found

    def _advance(self, monitor: Monitor) -> Iterator[tuple[str, tuple[int, ...], str]]:
        """Take each trip to its next stage, which is named by the code of its last event."""
        clock = monitor.state.map.clock
        for drone in list(self._trips):
            if drone not in self._trips:
                continue
            (trip, stage), monitored = self._trips[drone], monitor.drones[drone]
            if monitored.membership == Membership.LEFT:
                del self._trips[drone]
                if trip.inward:
                    self._stay(trip.way.place)
            elif step := (self._next_inward if trip.inward else self._next_homeward)(
                monitor, trip, stage, clock
            ):
                if step[0] in (changes.GOES_HOME, changes.TAKES_OFF, changes.SETS_OUT):
                    self._trips[drone] = trip, step[0]
                yield step

    def _next_homeward(
        self, monitor: Monitor, trip: Trip, stage: str, clock: float
    ) -> tuple[str, tuple[int, ...], str] | None:
        drone, where = trip.way.drone, f"({trip.spot[0]:.2f}, {trip.spot[1]:.2f})"
        if not stage and clock >= trip.start:
            # After a loss the verdict no longer holds. Only a spare in the air cannot wait for another.
            coming = [each for each, at in self._trips.values() if each.way.place == trip.way.place and at]
            if self._regrouping.survivors is not self._judged_for and not coming:
                self._trips = {
                    k: each for k, each in self._trips.items() if each[0].way.place != trip.way.place
                }
                self._kept_empty.discard(trip.way.place)
                return NOT_RELIEVED, (drone,), f"{self._names[drone]} stays for now, as the team has changed."
            return changes.GOES_HOME, (drone,), f"{self._names[drone]} leaves the team, to land at {where}."
        if stage and clock >= trip.way.times[-1]:
            self._land_in_place(monitor, drone)
            return changes.IS_HOME, (drone,), f"{self._names[drone]} is home, and lands at {where}."
        return None

    def _next_inward(
        self, monitor: Monitor, trip: Trip, stage: str, clock: float
    ) -> tuple[str, tuple[int, ...], str] | None:
        drone, place = trip.way.drone, trip.way.place
        monitored, name, taken = monitor.drones[drone], self._names[drone], self._names[place]
        if not stage and clock >= trip.start - ARMING_TIME and drone not in self._armed:
            self._armed.add(drone)
            self.to_arm += [drone] * (not monitored.health.supervisor & SupervisorBit.CAN_FLY)
        if not stage and clock >= trip.start:
            armed = monitored.health.stamp == NEVER or monitored.health.supervisor & SupervisorBit.CAN_FLY
            if not (armed and self._is_ready(monitor, drone)):
                return changes.CALLED_OFF, (drone,), f"The spare {name} is not ready to take off, and stays."
            self._airborne[drone] = float(monitor.state.stamp)
            return changes.TAKES_OFF, (drone, place), f"The spare {name} takes off for the place of {taken}."
        if stage == changes.TAKES_OFF and monitored.status.mode == Mode.TAKE_OFF and monitored.status.ready:
            return changes.SETS_OUT, (drone, place), f"{name} is in the air, and sets out."
        if stage == changes.TAKES_OFF and clock >= trip.way.times[0] - 2 * PERIOD:
            return changes.CALLED_OFF, (drone,), f"The spare {name} has not taken off in time, and lands."
        if stage == changes.SETS_OUT and clock >= trip.end:
            del self._trips[drone]
            self._land_in_place(monitor, drone)
            self._kept_empty.discard(place)
            return changes.JOINED, (drone, place), f"{name} joins the team, in the place of {taken}."
        return None

    def _land_in_place(self, monitor: Monitor, drone: int) -> None:
        monitor.drones[drone].gives_way, monitor.team_commands[drone].guidance = False, Guidance.NONE

    def _stay(self, place: int) -> None:
        """Keep the drone of a place in the team, if it has not yet left for a spare that will not come."""
        for drone, (trip, stage) in list(self._trips.items()):
            if trip.way.place == place and not stage:
                del self._trips[drone]

    def _prepare(self, monitor: Monitor) -> Iterator[tuple[str, tuple[int, ...], str]]:
        """Start the next job, or take the result of the one that runs."""
        busy = any(trip.inward or not stage for trip, stage in self._trips.values())
        if not (self._job or busy or monitor.state.regroup) and monitor.state.mode == Mode.FLY:
            yield from self._begin(monitor)
        while self._job and self._job[3].done():
            (request, survivors, subject, future), self._job = self._job, None
            if survivors is not self._regrouping.survivors:
                self._requests.appendleft(request)
            elif not isinstance(subject, Errand):
                if reason := future.result():
                    yield from self._refuse(
                        monitor, request, f"the others are not certified without it. {reason}"
                    )
                else:
                    self._regrouping.approve(subject)
                    self._plan(monitor, request)
            elif not (trips := future.result()):
                reason = f"no clear way is found in the next {LONGEST_WAIT:.0f} s of the phases."
                yield from self._refuse(monitor, request, reason)
            elif monitor.state.map.clock > subject.clock:
                self._lead += 2 * float(monitor.state.map.clock - subject.clock)
                self._plan(monitor, request)
            else:
                self._trips |= {trip.way.drone: (trip, "") for trip in trips}
                self._judged_for, self._armed = survivors, set()
                self._kept_empty |= set() if request.refill else {request.place}

    def _begin(self, monitor: Monitor) -> Iterator[tuple[str, tuple[int, ...], str]]:
        request = self._requests.popleft() if self._requests else self._own_request(monitor)
        if request is None:
            return
        holder, survivors = self._holders(monitor)[request.place], self._regrouping.survivors
        if holder != request.drone:
            yield from self._refuse(monitor, request, "the team has changed since that was asked for.")
        elif request.refill and not any(fits(self._mission, k, request.place) for k in self._spares(monitor)):
            yield from self._refuse(monitor, request, "no spare of its size and controller is ready.")
        elif request.drone == NOBODY:
            self._plan(monitor, request)
        else:
            absent = survivors.absent | (np.arange(len(survivors.absent)) == request.place)
            rest = close_graph(self._mission.team, absent, survivors)
            if self._regrouping.is_approved(rest):
                self._plan(monitor, request)
            else:
                self._job = (
                    request,
                    survivors,
                    rest,
                    self._workers.judge(rest, float(monitor.state.map.clock)),
                )

    def _own_request(self, monitor: Monitor) -> _Request | None:
        """What the batteries ask for, or else a spare for the place of a drone that was lost."""
        state = monitor.state
        if not self._mission.spares or state.map.clock < self._retry:
            return None
        lost = [place for place in self._empty(monitor) if place not in self._kept_empty]
        if lost and self._spares(monitor):
            return _Request(lost[0], NOBODY, True)
        holders = self._holders(monitor)
        left = {
            place: self._gauges[drone].left(state.stamp - self._airborne.get(drone, state.go_time))
            for place, drone in enumerate(holders)
            if drone != NOBODY
        }
        due = next_relief(self._mission.team, left, self._duration - state.map.clock, self._relief_time)
        return _Request(due[0], holders[due[0]], True) if due and due[1] <= 0.0 else None

    def _plan(self, monitor: Monitor, request: _Request) -> None:
        standing = {}
        for drone in monitor.drones:
            if drone.membership == Membership.STANDING_BY:
                standing[int(drone.index)] = self._mission.marks[drone.index].tolist()
            elif drone.membership == Membership.LEFT:
                standing[int(drone.index)] = [*map(float, drone.tracker.position[:2]), float(drone.floor)]
        traffic = Traffic(self._holders(monitor), [trip.way for trip, _ in self._trips.values()], standing)
        spares, clock = self._spares(monitor) * request.refill, float(monitor.state.map.clock) + self._lead
        if request.refill and not spares:
            self._requests.appendleft(request)
            return
        errand = Errand(request.place, request.drone, spares, clock, traffic)
        self._job = request, self._regrouping.survivors, errand, self._workers.plan(errand)

    def _refuse(
        self, monitor: Monitor, request: _Request, reason: str
    ) -> Iterator[tuple[str, tuple[int, ...], str]]:
        """Say why a request is not met. A relief is tried again and again, so each reason is given once."""
        self._retry, about = float(monitor.state.map.clock) + RETRY, request.place
        if request.drone == NOBODY:
            message = f"No spare takes the place of {self._names[about]}: {reason}"
        else:
            about, verb = request.drone, "is not relieved" if request.refill else "is not sent home"
            message = f"{self._names[about]} {verb}: {reason}"
        if (gist := message.partition(".")[0]) not in self._told or not request.refill:
            self._told.add(gist)
            yield NOT_RELIEVED, (about,), message

    def _refusal(self, monitor: Monitor) -> str:
        if not self._mission.safety.flies_on:
            return "Only a team with safety.on_loss: continue can do without a drone."
        if self._mission.steering:
            return "A way cannot be planned for a steered team, since nobody knows where it will go."
        return "" if monitor.state.mode in (Mode.FLY, Mode.HOLD) else "The team is not flying its phases."

    def _pending(self) -> list[_Request]:
        return [*self._requests, *([self._job[0]] if self._job else [])]

    def _due(self) -> list[Trip]:
        """The trips that have not begun."""
        return [trip for trip, stage in self._trips.values() if not stage]

    def _awaited(self) -> set[int]:
        """The places to which a spare is coming."""
        return {trip.way.place for trip, _ in self._trips.values() if trip.inward}

    def _holders(self, monitor: Monitor) -> list[int]:
        holders: list[int] = self._regrouping.holders(monitor, *_IN_TEAM).tolist()
        return holders

    def _empty(self, monitor: Monitor) -> list[int]:
        return [place for place, drone in enumerate(self._holders(monitor)) if drone == NOBODY]

    def _spares(self, monitor: Monitor) -> tuple[int, ...]:
        spares = range(len(self._mission.team.names), len(self._names))
        return tuple(drone for drone in spares if drone not in self._trips and self._is_ready(monitor, drone))

    def _is_ready(self, monitor: Monitor, index: int) -> bool:
        """Whether a spare would pass the checks that it passed before the go, as far as they can change."""
        mission, drone, now = self._mission, monitor.drones[index], monitor.state.stamp
        status, health = drone.status, drone.health
        charged = health.voltage >= mission.batteries[index].takeoff_voltage
        able = now - health.stamp <= STATUS_TIMEOUT and charged and not health.supervisor & _DISABLED
        return bool(
            drone.membership == Membership.STANDING_BY
            and status.state == FlightState.WAITING
            and status.ready
            and now - status.stamp <= mission.safety.node_timeout
            and now - drone.tracker.stamp <= mission.safety.pose_timeout
            and math.dist(drone.tracker.position, mission.marks[index]) <= mission.mark_tolerance + _HOP_DRIFT
            and (able or health.stamp == NEVER)
        )
