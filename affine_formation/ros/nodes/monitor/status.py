"""Format the safety monitor's state, or the pre-flight table, as a status for the operator."""

import math

import numpy as np

from affine_formation.control.roster import first_roster
from affine_formation.control.roster_view import roles_of
from affine_formation.control.signals import MODE_NAMES, Mode
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.events import Event
from affine_formation.monitor.preflight.checks import Preflight
from affine_formation.monitor.safety_monitor import SafetyMonitor
from affine_formation.portable import NEVER
from affine_formation.ros.operator.diagnostics import FlightStatus


class StatusBuilder:
    """Builds the statuses of one flight. `flight` is the text that identifies that flight."""

    def __init__(self, mission: Mission, flight: str) -> None:
        self._mission = mission
        self._flight = flight
        self._trajectory = Trajectory(mission)
        self._first_roles = roles_of(mission, first_roster(mission), 0)
        self._faults: dict[str, str] = {}
        self._warnings: list[tuple[str, str]] = []

    def note(self, event: Event) -> None:
        """Remember the warnings, and the first fault of the team and of each drone, for later statuses."""
        if event.level == "land":
            for name in ("", *event.drones):
                self._faults.setdefault(name, event.code.replace("_", " "))
        elif event.level == "warn":
            self._warnings.append((event.code, event.message))

    def before_go(self, preflight: Preflight, **team: str) -> FlightStatus:
        """Build the table of pre-flight checks."""
        faults = {name: found.code.replace("_", " ") for found in preflight.problems for name in found.drones}
        drones = {
            row.name: _known(
                role=role,
                tracked=_yes(row.tracked),
                on_mark=_yes(row.on_mark),
                off_mark_cm=_figure(row.off_mark_m, 1, 100),
                battery_v=_figure(row.voltage, 2),
                can_fly=_yes(row.can_fly),
                sole_writer=_yes(row.sole_writer),
                node_ready=_yes(row.ready),
                fault=faults.get(row.name),
            )
            for row, role in zip(preflight.rows, self._first_roles)
        }
        problems, warnings = (
            tuple((found.code, found.message) for found in findings)
            for findings in (preflight.problems, preflight.warnings)
        )
        return FlightStatus({"flight": self._flight, "mode": "wait", **team}, drones, problems, warnings)

    def in_flight(self, monitor: SafetyMonitor, now: float) -> FlightStatus:
        """Build the status in flight: each drone's mode, error and battery, and the team's shape."""
        mission, state = self._mission, monitor.state
        drones = {}
        formation = int(self._trajectory.changes.ended(np.array([state.map.clock]))[0])
        roles = roles_of(mission, monitor.regrouping.roster, formation)
        for name, role, monitored in zip(mission.names, roles, monitor.drones):
            status, sample = monitored.status, monitored.sample
            heard = now - status.stamp <= mission.safety.node_timeout
            seen = now - sample.stamp <= mission.safety.pose_timeout
            mode = MODE_NAMES[status.mode] if heard or status.mode == Mode.DONE else "silent"
            error = math.dist(sample.position, status.reference) if heard and seen else None
            drones[name] = _known(
                role=role,
                place=mission.names[monitored.place] if monitored.place != monitored.index else None,
                mode="cut" if monitored.cut else "rescued" if monitored.rescued > NEVER else mode,
                error_cm=_figure(error, 1, 100),
                battery_v=_figure(monitored.health.voltage if monitored.health.stamp > NEVER else None, 2),
                fault=self._faults.get(name),
            )
        team = _known(
            flight=self._flight,
            mode=MODE_NAMES[state.mode],
            time_s=_figure(now - state.go_time if state.go_time > NEVER else None, 2),
            outcome=("aborted" if state.aborted else "completed") if state.mode == Mode.DONE else None,
            fault=self._faults.get(""),
        )
        if math.isfinite(state.separation):
            pair = " and ".join(mission.names[drone] for drone in state.closest)
            team |= {"closest_pair": pair, "separation_m": f"{state.separation:.3f}"}
        if state.mode in (Mode.FLY, Mode.HOLD):
            team |= self._shape(monitor)
        return FlightStatus(team, drones, warnings=tuple(self._warnings[-3:]))

    def _shape(self, monitor: SafetyMonitor) -> dict[str, str]:
        mission, state, trajectory = self._mission, monitor.state, self._trajectory
        strain = float(np.fmin(state.commanded_strain, state.measured_strain))
        phase = int(trajectory.phase_at(np.array([state.map.clock]))[0])
        return _known(
            phase=mission.phases[phase].name if phase >= 0 else None,
            progress=f"{min(state.map.clock / trajectory.duration, 1):.0%}" if phase >= 0 else None,
            strain=_figure(strain, 3),
            strain_margin=_figure(strain - monitor.parts.limits.strain_floor, 3),
            worst_error_cm=_figure(state.worst_error, 1, 100),
            certificate_holds=_yes(state.certified),
        )


def _known(**values: str | None) -> dict[str, str]:
    return {key: value for key, value in values.items() if value is not None}


def _yes(flag: bool | None) -> str | None:
    return None if flag is None else "yes" if flag else "no"


def _figure(value: float | None, decimals: int, scale: float = 1.0) -> str | None:
    return f"{scale * value:.{decimals}f}" if value is not None and math.isfinite(value) else None
