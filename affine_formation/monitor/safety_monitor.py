"""Set the safety monitor up for a mission, and run it as its node and a replay do."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.estimation.gates import gates_of, longest_gap, position_noise
from affine_formation.control.estimation.watchdogs import STALL
from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.control.onboard import LAGS
from affine_formation.control.room import pack_room
from affine_formation.control.roster import first_roster
from affine_formation.control.signals import WITH_THE_TEAM, Membership, Mode, Request, Rescue, TeamCommand
from affine_formation.geometry.affine import principal_strains
from affine_formation.mission.durations import RISE_SHARE
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import PEAK_SPEED
from affine_formation.monitor.alerts import Alert, Response, describe
from affine_formation.monitor.events import Event
from affine_formation.monitor.formation_bound import TABLE_SPACING, tabulated_maps, tolerance_table
from affine_formation.monitor.formations import monitored_formations
from affine_formation.monitor.identification import plan_identification
from affine_formation.monitor.landing_spots import SPARE, landing_spot_table, steered_columns
from affine_formation.monitor.regrouping import Regrouping
from affine_formation.monitor.rules.team import CONTACT_HORIZON, FASTEST_CLOSING
from affine_formation.monitor.spatial_hash import make_spatial_hash
from affine_formation.monitor.state import (
    ALERT_CAPACITY,
    Limits,
    Monitor,
    MonitoredDrone,
    Stage,
    TeamState,
)
from affine_formation.monitor.state_machine import step_monitor
from affine_formation.monitor.strain_bound import keep_out_scale
from affine_formation.monitor.takeover import SHORTEST_RESCUE
from affine_formation.portable import NEVER

MARGIN_SHARE = 1 / 3
"""The team lands when only this share of the margin is left, to another drone or to a wall."""
_ASTRAY = 0.04  # Meters from its reference, before noise, at which a drone is bypassed.
_ASTRAY_PER_GUST = 0.6  # Seconds: the meters more for each m/s of gusts, by which those move a healthy drone.
_STRAIN_SLACK = 0.01  # By how much a commanded strain may fall below the planned one.


def rescue_time(mission: Mission) -> float:
    """The duration of the server's `land` for a drone whose node has died: as long as the others take."""
    timing = stop_timing_of(mission)
    return max(mission.landing, SHORTEST_RESCUE) + timing.sidestep_time


def limits_of(mission: Mission) -> Limits:
    """The thresholds at which the monitor acts."""
    safety, gates = mission.safety, gates_of(mission)
    last_margin, close = MARGIN_SHARE * safety.margin, 0.0 if mission.heights_differ else safety.margin
    closing = 2 * mission.clear_radii.max() + FASTEST_CLOSING * CONTACT_HORIZON
    return Limits(
        dimension=mission.dimension,
        heights_differ=mission.heights_differ,
        require_certificate=safety.require_certificate,
        observer=mission.control.gains.observer,
        jump_limit=gates.jump_limit,
        jump_rate=gates.jump_rate,
        resting_height=gates.resting_height,
        reach=float(max(2 * mission.keep_out_radii.max() + close, closing)),
        height_scale=float(keep_out_scale(mission)[2]),
        breach=0.0 if mission.heights_differ else last_margin,
        close=close,
        wall=last_margin,
        closing_speed=gates.closing_speed,
        slip_speed=gates.slip_speed,
        max_speed=safety.max_speed,
        max_acceleration=safety.max_acceleration,
        strain_floor=mission.strain_floor,
        max_error=safety.max_error,
        max_altitude_error=safety.max_altitude_error,
        pose_timeout=safety.pose_timeout,
        node_timeout=safety.node_timeout,
        hold_timeout=safety.hold_timeout,
        brake_time=stop_timing_of(mission).brake_time,
        rescue_time=rescue_time(mission),
        table_spacing=TABLE_SPACING,
        column_gap=safety.margin + SPARE,
        period=1 / mission.control.rate,
        flies_on=safety.flies_on,
        unseen_time=max(STALL, longest_gap(mission)),
        erratic_speed=gates.erratic_speed,
        astray=_ASTRAY
        + _ASTRAY_PER_GUST * mission.lab.wind.gusts
        + float(position_noise(mission, stop_timing_of(mission).speed)),
        top_speed=stop_timing_of(mission).speed,
    )


def takeoff_trailing(mission: Mission) -> Floats:
    """(N,) meters by which each drone's on-board controller may trail in the take-off."""
    way = np.abs(mission.initial - mission.marks) / [1 - RISE_SHARE, 1 - RISE_SHARE, RISE_SHARE]
    lags = np.array([LAGS.get(name, 0.0) for name in mission.controllers])
    trailing: Floats = PEAK_SPEED * way.max(axis=1) / mission.takeoff * lags
    return trailing


def make_monitor(mission: Mission) -> Monitor:
    """A monitor that waits for the go."""
    size, limits, landing_spots = len(mission.names), limits_of(mission), landing_spot_table(mission)
    limits.spot_spacing = landing_spots.spacing
    formations, membership = monitored_formations(mission), first_roster(mission).membership.tolist()
    strains = principal_strains(tabulated_maps(mission.team)[1], mission.dimension)[:, -1]
    # The monitor reads the nearest row, so each has to allow for its neighbors.
    planned = np.minimum.reduce([strains, np.r_[strains[1:], strains[-1]], np.r_[strains[0], strains[:-1]]])
    lags = np.array([LAGS.get(name, 0.0) for name in mission.controllers])
    trailing = takeoff_trailing(mission)
    drones = [
        MonitoredDrone(
            index=index,
            place=index,
            membership=membership[index],
            own_mode=WITH_THE_TEAM if membership[index] == Membership.MEMBER else Mode.WAIT,
            initial=mission.initial[index].tolist(),
            fitting=formations.fittings[0, index].tolist(),
            neighbors=formations.neighbors[0, index].tolist(),
            radius=float(mission.clear_radii[index]),
            keep_out=float(mission.keep_out_radii[index]),
            landing_voltage=mission.batteries[index].landing_voltage,
            trailing=float(trailing[index]),
            lag=float(lags[index]),
            drag=mission.vehicles[index].drag[2] / mission.vehicles[index].mass,
            floor=float(mission.marks[index, 2]) - mission.lab.bias,
        )
        for index in range(size)
    ]
    monitor = Monitor(
        TeamState(identification=plan_identification(mission)),
        limits,
        drones,
        [TeamCommand() for _ in range(size)],
        [Alert() for _ in range(ALERT_CAPACITY)],
        make_spatial_hash(size),
        pack_room(mission),
        formations,
        tolerance_table(mission.team, mission.team),
        (planned - _STRAIN_SLACK).tolist(),
        landing_spots.table,
    )
    return _steered(monitor, mission) if mission.steering else monitor


def _steered(monitor: Monitor, mission: Mission) -> Monitor:
    """Add rows by strain to the tables of the phases, and a row of landing spots that moves with the team."""
    envelope, spots = envelope_of(mission), monitor.landing_spots
    monitor.limits.steering_start, monitor.limits.steered_row = envelope.start, len(monitor.planned_strains)
    rows = len(monitor.tolerances) - len(monitor.planned_strains)
    for drone, column in zip(monitor.drones, steered_columns(mission)[0] - mission.initial[:, :2]):
        drone.steered_sidestep = column.tolist()
    return monitor._replace(
        planned_strains=monitor.planned_strains + [envelope.min_strain - _STRAIN_SLACK] * rows,
        landing_spots=np.concatenate([spots, spots[-1:]]),
    )


def describe_alerts(mission: Mission, alerts: Sequence[Any], go_time: float) -> list[Event]:
    """Turn alerts into events. Those before the go have the time 0."""
    walls = [each.name for each in mission.obstacles] + [body.name for body in mission.tracked]
    return [
        describe(alert, alert.stamp if go_time == NEVER else min(go_time, alert.stamp), mission.names, walls)
        for alert in alerts
    ]


class SafetyMonitor:
    """Fill `drones` and `state.map`, call `step`, then publish `team_commands` and carry out `rescues()`.

    Attributes:
        regrouping: Has the latest roster, which must be published when it is new.
        unjudged: A drone has left, and the caller has yet to ask whether the others are certified.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self.parts = make_monitor(mission)
        self.state, self.drones = self.parts.state, self.parts.drones
        self.team_commands = self.parts.team_commands
        self.regrouping, self.unjudged = Regrouping(mission), False

    @property
    def identifying(self) -> bool:
        """Whether the identification is under way."""
        return self.state.mode == Mode.WAIT and self.state.identification.stage != Stage.IDLE

    def request(self, request: int) -> None:
        """Pass on the operator's `Request`, for the next step. Only a cut replaces a pending abort or cut."""
        if self.state.request not in (Request.ABORT, Request.CUT) or request == Request.CUT:
            self.state.request = request

    def step(self, now: float) -> list[Event]:
        """Run one control period, and return the new events."""
        step_monitor(self.parts, now)
        if self.state.regroup:
            self.unjudged |= self.regrouping.update(self.parts)
        count, self.state.alert_count = self.state.alert_count, 0
        return describe_alerts(self._mission, self.parts.alerts[:count], self.state.go_time) if count else []

    def announce(self, now: float, code: str, drones: Sequence[str], message: str, level: str) -> Event:
        """Make an event for something that the monitor's node has found. The level `land` lands the team."""
        if level == Response.LAND.name.lower():
            self.state.response = Response.LAND
        since_go = 0.0 if self.state.go_time == NEVER else now - self.state.go_time
        return Event(round(since_go, 6), code, tuple(drones), message, level)

    def rescues(self) -> list[tuple[int, int]]:
        """Take the pending requests to the server, as (index, `Rescue`). `drones[index]` has any thrust."""
        due = [(drone.index, drone.rescue) for drone in self.drones if drone.rescue != Rescue.NONE]
        for index, _ in due:
            self.drones[index].rescue = Rescue.NONE
        return due
