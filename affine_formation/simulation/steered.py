"""The operator and the tracked bodies of a simulated flight, which act between the compiled ticks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.reference_generator import KNOT_SPACING
from affine_formation.control.roster import Roster
from affine_formation.control.signals import Mode
from affine_formation.control.smoothing import INTERVAL
from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.monitor.events import Event
from affine_formation.portable import NEVER
from affine_formation.protocol.steering import SteeringStatus
from affine_formation.simulation.faults import Fault, bodies_in_view
from affine_formation.simulation.vehicle.body import STEP
from affine_formation.steering.control import SteeringControl
from affine_formation.steering.history import body_gaps, limit_events
from affine_formation.steering.script import Command


class SimulatedOperator:
    """Plays `commands` to a `SteeringControl`, and shows it the tracked bodies on their paths.

    Attributes:
        ticks: The control ticks that may pass between two calls of `act`.
        began: When the team first took commands, on the lab's clock.
    """

    def __init__(
        self, mission: Mission, commands: Sequence[Command] | None, seed: int, faults: Sequence[Fault]
    ) -> None:
        if not mission.steering:
            raise InputError(
                f"{mission.label} takes no commands. Add a `steering` section, such as `steering: {{}}`.",
                "not_steered",
            )
        self._mission, self._faults, self.control = mission, faults, SteeringControl(mission)
        walked = max([0.0, *(body.path[-1][0] for body in mission.tracked if body.path)])
        self._commands, self._next = list(commands or [Command(walked)]), 0
        self._command = Command(0.0)
        self.ticks, self.began = max(int(INTERVAL * mission.control.rate + 1e-9), 1), math.inf
        self._random = np.random.default_rng([seed, len(mission.tracked)])
        self._events: list[tuple[float, str, str, str]] = []
        self._told: list[tuple[float, dict[str, Any]]] = []
        self._status_stamps, self._roster = np.full(len(mission.names), NEVER), 0
        if commands is None:
            self._note(
                0.0, "no_commands", f"No commands were given, so the team hovers for {walked:g} s and lands."
            )
        for body in (body for body in mission.tracked if not body.path):
            self._note(0.0, "no_path", f"{body.name} has no path, so the simulation leaves it out.", "warn")

    @property
    def seconds(self) -> float:
        """The longest that the steering can last."""
        stopping = len(self.control.safety.steps) * INTERVAL + 1.0
        return min(self._commands[-1].time, max(self.control.status.seconds_left, 0.0)) + stopping

    def act(self, loop: Any, roster: Roster) -> None:
        """Pass on what is due, and let the control prepare the next `ticks` ticks."""
        control, lab, generator = self.control, self._mission.simulation, loop.generator
        now, mode = int(loop.lab.state.step) * STEP, int(loop.monitor.state.mode)
        ahead = self.ticks / self._mission.control.rate
        if mode == Mode.FLY and generator.map.clock + ahead >= control.start:
            self.began = min(self.began, now)
        since = now - self.began
        self._read_batteries(loop.monitor.drones["health"], roster)
        for body in bodies_in_view(self._mission, self._faults, now, float(loop.lab.state.go_time)):
            place = body.position_at(since - lab.sensor_delay)
            control.observe(body.tracked, (place + self._random.normal(0.0, lab.noise, 2)).tolist(), now)
        while self._next < len(self._commands) and self._commands[self._next].time <= since + STEP:
            self._take(self._commands[self._next], now)
            self._next += 1
        if self._next == len(self._commands):
            control.land()
        elif any(self._command.velocity) or self._command.turn_rate:
            control.command_velocity(self._command.velocity, self._command.turn_rate, now)
        control.prepare(generator, mode, now, ahead)
        status = control.status
        told = {key: getattr(status, key) for key in ("accepting", "limit", "message", "seconds_left")}
        self._told.append((now, told))

    def maps(self, clock: float) -> Floats:
        """(K, 13) the mission's clock, Q and d, as they were flown up to this time on that clock."""
        rows = min(int(clock / KNOT_SPACING) + 2, self.control.written + 1)
        return np.column_stack([np.arange(rows) * KNOT_SPACING, self.control.table[:rows, 0]])

    def statuses(self, go_time: float) -> tuple[SteeringStatus, ...]:
        """What a trajectory node would have published, with stamps that count from the go."""
        return tuple(SteeringStatus(now - go_time, **told) for now, told in self._told)

    def bodies(self, time: Floats) -> Floats:
        """(T, B, 2) where the tracked bodies were at times on the lab's clock. One without a path is NaN."""
        places = np.full((len(time), len(self._mission.tracked), 2), np.nan)
        for index, body in enumerate(self._mission.tracked):
            if body.path:
                times, *path = np.transpose(body.path)
                places[:, index] = np.transpose([np.interp(time - self.began, times, each) for each in path])
        return places

    def events(self, go_time: float, time: Floats, position: Floats) -> list[Event]:
        """What the operator was told, and how near each body came to the drones at `position` (T, N, 3)."""
        mission = self._mission
        events = [
            Event(round(max(now - go_time, 0.0), 6), code, (), message, level)
            for now, code, message, level in self._events
        ]
        events += limit_events(self.statuses(go_time))
        found = body_gaps(mission, position, self.bodies(time), mission.simulated_radii)
        for body, gap, nearest in zip(mission.tracked, found.gap.T, found.drone.T):
            if np.isnan(gap).all():
                continue
            touching = gap < 0
            tick = int(touching.argmax() if touching.any() else np.nanargmin(gap))
            name, when = mission.names[nearest[tick]], round(max(float(time[tick] - go_time), 0.0), 6)
            if touching.any():
                events.append(
                    Event(when, "body_collision", (name,), f"{name} touches {body.name}.", "contact")
                )
            else:
                message = f"{body.name} came within {gap[tick]:.2f} m of {name} in flight."
                events.append(Event(when, "body_passed", (name,), message))
        return events

    def _read_batteries(self, health: Any, roster: Roster) -> None:
        """Pass on the voltages of the statuses that have come since the last call."""
        countdown, stamps = self.control.countdown, health["stamp"]
        for drone in np.flatnonzero(stamps > self._status_stamps).tolist():
            countdown.read(drone, float(stamps[drone]), float(health["voltage"][drone]))
        self._status_stamps[:] = stamps
        if roster.serial != self._roster:
            self._roster, countdown.in_team = roster.serial, ~roster.left

    def _take(self, command: Command, now: float) -> None:
        """Begin a row. A goal that the row before had too is not planned again."""
        before, self._command = self._command, command
        shape = self.control.kept_matrix()  # a plan that is dropped leaves the shape that it had reached
        last = self._next == len(self._commands) - 1
        takes_over = command.goal or any(command.velocity) or command.turn_rate
        if before.goal and self.control.status.following and (last or not takes_over):
            why = "the last row lands it" if last else "that row has no goal. Repeat the goal in it"
            message = f"The team has not reached its goal by {command.time:g} s, and {why}."
            self._note(now, "command_unfinished", message, "warn")
        if last:
            if command not in (Command(command.time), replace(before, time=command.time)):
                message = (
                    f"The team lands at the last row, {command.time:g} s, so what that row asks for is not "
                    "flown. Add a later row that has only a time."
                )
                self._note(now, "command_unfinished", message, "warn")
            return
        if command.goal != before.goal:
            self.control.hover()
        self.control.command_velocity(command.velocity, command.turn_rate, now)
        if any(command.strains) and not self.control.refused:
            self.control.command_strain(command.strains)
        if self.control.refused:
            self._command = Command(command.time)
        elif command.goal and (command.goal != before.goal or any(before.velocity) or before.turn_rate):
            self._go_to(command.goal, self.control.kept_matrix() if any(command.strains) else shape, now)

    def _go_to(self, translation: tuple[float, float], shape: Floats, now: float) -> None:
        """Plan a way that ends in this Q, which takes no simulated time. Without one, the team hovers."""
        from affine_formation.planning.goals import Goal, GoalPlanner, NoWayError

        control, planner = self.control, GoalPlanner(self._mission, self.control.room_for)
        goal = Goal(self._mission.pivot + np.array([*translation, math.nan]), shape)
        try:
            way = planner.plan(*control.resting_map(), goal, bodies=control.standing_bodies(now))
        except NoWayError as error:
            control.hover()
            self._note(now, "goal_refused", str(error), "warn")
        else:
            control.follow(way.times, way.matrices, way.offsets)

    def _note(self, now: float, code: str, message: str, level: str = "info") -> None:
        self._events.append((now, code, message, level))
