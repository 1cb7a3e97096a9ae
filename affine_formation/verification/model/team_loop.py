"""The closed loop of a whole team, and the errors in it that do not depend on the phases.

With a follower's response T_i(s) from `drone_loop` and its weights w_ij, the positions obey
r_i = T_i Σ w_ij r_j + u_i, where u_i is what disturbances do to that drone alone. A leader has r_i = T_i p_i.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product, repeat
from typing import NamedTuple

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.control.onboard import (
    ACCELEROMETER_BIAS,
    GRAVITY,
    GYRO_BIAS,
    PREDICTION_PERIOD,
    SETPOINT_RESOLUTION,
    WORST_BIAS,
)
from affine_formation.geometry.graph import Graph
from affine_formation.mission.durations import RISE_SHARE
from affine_formation.mission.links import team_links, worst_of
from affine_formation.mission.model import Mission
from affine_formation.mission.positioning import BIAS_WAVES
from affine_formation.mission.settings import POSITION_ONLY, Link, Vehicle
from affine_formation.mission.trajectory import quintic
from affine_formation.verification.model.drone_loop import (
    EVERY_AXIS,
    HORIZONTAL,
    Axes,
    DroneLoop,
    close_loop,
    estimator_responses,
    lift_off,
    onboard_loop,
    steady_push,
)
from affine_formation.verification.model.graph_response import GraphResponse
from affine_formation.verification.model.kalman_filter import (
    discarded_turn_rate,
    is_jittered,
    jittered_errors,
    worst_splits,
)
from affine_formation.verification.model.laplace import LaplaceGrid
from affine_formation.verification.model.linearize import LoopSettings, Role, linearize_law
from affine_formation.verification.model.seats import Seat, seats_of
from affine_formation.verification.model.wind import peak_wind, wind_response, wind_tilt

_NOISE_FREQUENCIES = 192
_NOISE_CHUNKS = 12
_ROUNDING, _UNBOUNDED = 1e-9, 1e3
_DRIFT = LaplaceGrid(1024, 0.1)
_DRIFT_SAMPLES = 600
"""A minute, by when every offset has settled."""
_FASTEST_SWAY = 5.0
"""Hz. Faster errors of its estimate do not move a drone."""
_TILT_TIME = 1.0
"""Seconds in which the on-board filter takes up the tilt against a wind."""
_UNTRIMMED = 100
"""Ten seconds, which is longer than a hop."""
_KEPT_FREQUENCIES = 250_000
"""Of all the loops that are kept for reuse. They then take 200 MB."""
_LOOPS: dict[tuple[LoopSettings, str, int, LaplaceGrid, Axes], DroneLoop] = {}


class DroneKind(NamedTuple):
    """What decides a drone's response: the settings with its vehicle, its controller and its role."""

    settings: LoopSettings
    controller: str
    role: Role


class TeamLoop:
    """A graph of drones, each of one `DroneKind`.

    Attributes:
        kinds: The kinds that occur, and `kind_of` (N,) which of them each drone is.
        links: Each drone's links, of which its kind has the worst; empty if all are ideal.
        seats: Each drone's `Seat`; empty if no law reads it.
        coupled: (N, 3) whether a drone follows its neighbors along an axis.
        position_only: (N,) whether a drone's on-board controller ignores feed-forward.
    """

    def __init__(
        self,
        graph: Graph,
        controllers: tuple[str, ...],
        vehicles: tuple[Vehicle, ...],
        settings: LoopSettings,
        links: tuple[tuple[Link, ...], ...] = (),
        seats: tuple[Seat | None, ...] = (),
    ) -> None:
        self.graph, self.settings, self.coupling = graph, settings, GraphResponse(graph)
        roles = np.where(graph.is_leader, Role.LEADING, Role.FOLLOWING)
        roles[self.coupling.cyclic] = Role.IN_CYCLE
        self.controllers, self.vehicles = controllers, vehicles
        self.links, self.seats = links, seats
        each = list(
            zip(
                controllers,
                roles.tolist(),
                vehicles,
                map(worst_of, links or repeat(())),
                seats or repeat(None),
            )
        )
        distinct = sorted(dict.fromkeys(each), key=lambda kind: kind[:2])
        self.kinds = [
            DroneKind(
                replace(settings.flying(vehicle).leading(role == Role.LEADING), link=link, seat=seat),
                name,
                role,
            )
            for name, role, vehicle, link, seat in distinct
        ]
        numbers = {kind: number for number, kind in enumerate(distinct)}
        self.kind_of: Indices = np.array([numbers[kind] for kind in each])
        self.position_only = np.isin(controllers, list(POSITION_ONLY))
        self.coupled = ~graph.is_leader[:, None] & np.array([True, True, not settings.level])

    def each(self, value: Callable[[Vehicle], float | Sequence[float]]) -> Floats:
        """(N, ...) a value of each drone's vehicle."""
        values: Floats = np.array([value(kind.settings.lab.vehicle) for kind in self.kinds])
        return values[self.kind_of]

    def response(
        self,
        grid: LaplaceGrid,
        part: Callable[[DroneLoop], Floats],
        integrating: Axes = HORIZONTAL,
        alone: bool = False,
    ) -> Floats:
        """(N, F, 3) one `part` of each drone's loop, in formation or else `alone` on a path of its own."""
        kinds = [kind._replace(role=Role.ALONE) if alone else kind for kind in self.kinds]
        parts: Floats = np.stack([part(_loop(*kind, grid, integrating)).T for kind in kinds])
        return parts[self.kind_of]

    def gain(self, grid: LaplaceGrid, integrating: Axes = HORIZONTAL) -> Floats:
        """(N, F, 3) the response to the neighbors: T(s), or zero for a drone that does not follow them."""
        gain: Floats = self.response(grid, lambda loop: loop.follow, integrating) * self.coupled[:, None]
        return gain


_team_loop = lru_cache(maxsize=8)(TeamLoop)


def team_loop(mission: Mission) -> TeamLoop:
    """The team of a mission. Missions that differ only in their phases or their room share one."""
    drones = mission.control_graph, mission.controllers, mission.vehicles
    return _team_loop(*drones, LoopSettings.of(mission), team_links(mission), seats_of(mission))


def repeated_pose_loops(team: TeamLoop) -> list[TeamLoop]:
    """The same team with the worst timings of repeated poses; none if each pose is sent once."""
    variants = [replace(team.settings, late_copies=late) for late in worst_splits(team.settings.lab)]
    return [
        _team_loop(team.graph, team.controllers, team.vehicles, settings, team.links, team.seats)
        for settings in variants
    ]


def trim_gains(team: TeamLoop) -> Floats:
    """(N, 3) the rate, in 1/s, at which each drone's law trims out its error."""
    control = team.settings.control
    papers = np.where(team.graph.is_leader, *(control.law_of(leads) == "paper" for leads in (True, False)))
    gains: Floats = np.array(control.gains.trim) * ~(team.position_only | papers)[:, None]
    return gains


def _loop(
    settings: LoopSettings, controller: str, role: int, grid: LaplaceGrid, integrating: Axes
) -> DroneLoop:
    """A drone's loop on a grid. The last ones used are kept, as far as `_KEPT_FREQUENCIES` allows."""
    key = settings, controller, role, grid, integrating
    if key in _LOOPS:
        _LOOPS[key] = _LOOPS.pop(key)
        return _LOOPS[key]
    while _LOOPS and sum(kept[3].count for kept in _LOOPS) + grid.count > 2 * _KEPT_FREQUENCIES:
        del _LOOPS[next(iter(_LOOPS))]
    _LOOPS[key] = close_loop(settings, controller, role, grid.frequencies, integrating=integrating)
    return _LOOPS[key]


@lru_cache(maxsize=8)
def noise_gains(team: TeamLoop) -> Floats:
    """(N, 2) the standard deviation of each drone's position, horizontal and vertical, per that of a pose.

    White noise that is sampled every h seconds has the gain √(h/π ∫ |H(jω)|² dω). The Kalman filter sees
    every pose, and a law sees only those at its ticks, so part of the noise reaches the filter alone.
    """
    between = team.settings.lab.pose_period
    period = max(1 / team.settings.control.rate, between)
    edges = np.geomspace(0.01, np.pi / period, _NOISE_FREQUENCIES + 1)
    s, widths = 1j * np.sqrt(edges[1:] * edges[:-1]), np.diff(edges) / np.pi
    loops = [close_loop(*kind, s) for kind in team.kinds]
    follow = np.stack([loop.follow for loop in loops])[team.kind_of] * team.coupled[..., None]
    both = np.stack([loop.estimator_noise + loop.law_noise for loop in loops])
    law = np.stack([loop.law_noise for loop in loops])
    own = between * abs(both) ** 2 + (period - between) * abs(law) ** 2
    seen = np.sqrt(between * abs(1 + both) ** 2 + (period - between) * abs(1 + law) ** 2)
    variance = (own @ widths)[team.kind_of]
    generator = np.random.default_rng(0)
    for part in np.array_split(np.arange(len(s)), _NOISE_CHUNKS):
        noise_sources = team.coupling.noise_sources(len(part), generator)
        for axis in np.flatnonzero(team.coupled.any(axis=0)):
            gain = follow[:, axis, part]
            measured = team.coupling.solve(gain, noise_sources * seen[:, axis, part, None][team.kind_of])
            passed_on = abs(gain) ** 2 * (abs(team.coupling.average(measured)) ** 2).sum(axis=-1)
            variance[:, axis] += passed_on @ widths[part]
    return by_direction(np.sqrt(variance))


@lru_cache(maxsize=8)
def jitter_gains(team: TeamLoop) -> Floats:
    """(N, 2) the standard deviation of each drone's position that jitter causes on board, per m/s of speed.

    All poses of a frame are late alike, so the drones' errors add up along the graph.
    """
    lab = team.settings.lab
    if not is_jittered(lab):
        return np.zeros((len(team.kind_of), 2))
    errors = np.stack([jittered_errors(lab, axis == 2) for axis in range(3)])
    hertz = np.fft.rfftfreq(errors.shape[1], PREDICTION_PERIOD)
    moving = (hertz > 0) & (hertz <= _FASTEST_SWAY)
    s, spectra = 2j * np.pi * hertz[moving], np.fft.rfft(errors, axis=1)[:, moving].transpose(2, 0, 1)
    moved, follow = [], []
    for settings, controller, role in team.kinds:
        estimates = estimator_responses(settings.lab, settings.late_copies, s)
        aboard = onboard_loop(settings.lab, controller, s, estimates, HORIZONTAL)
        loop = close_loop(settings, controller, role, s)
        pushes = (spectra * np.stack([aboard.obey[0], aboard.damping, aboard.leveling])).sum(axis=0)
        moved.append((pushes * loop.push).T)
        follow.append(loop.follow.T)
    gain = np.stack(follow)[team.kind_of] * team.coupled[:, None]
    parts = team.coupling.parts(np.stack(moved)[team.kind_of][..., None])
    motion = sum(abs(team.coupling.solve_axes(gain, part)[..., 0]) for part in parts)
    return by_direction(np.sqrt(2 * np.square(motion).sum(axis=1)) / errors.shape[1])


@lru_cache(maxsize=8)
def drift(team: TeamLoop, takeoff: float, rise: float) -> tuple[Floats, Floats, Floats]:
    """Bound the slow offsets that imbalance, sag, the IMU and rounded setpoints cause.

    From lift-off on, every drone is disturbed as much as it can be, in the worst direction. The lowest
    drone rises by `rise` meters. Returns times (T,) on the mission's clock, and the horizontal and vertical
    offsets (T, N, 2), in meters, from each drone's reference and from its target.
    """
    # By the middle of its rise a drone has left the floor, unless it waits for an integral to lift it.
    airborne = (1 - RISE_SHARE / 2) * takeoff
    ticks = np.arange(_DRIFT_SAMPLES)
    path = rise * quintic(ticks * _DRIFT.step, RISE_SHARE * takeoff)[0]
    delayed = []
    for settings, name, role in team.kinds:
        waits = lift_off(name, settings.lab.vehicle, path, _DRIFT.step) - (takeoff - airborne)
        late = max(int(np.ceil(waits / _DRIFT.step)), 0)
        delayed.append(_offset_bound(settings, name, role)[np.maximum(ticks - late, 0)])
    bounds = np.stack(delayed, axis=1)
    first = min(int(airborne / _DRIFT.step), _DRIFT_SAMPLES - 1)
    own = bounds[np.minimum(np.arange(first + _DRIFT_SAMPLES), _DRIFT_SAMPLES - 1)][:, team.kind_of]
    # The neighbors have one part of their offsets before the law takes over, and gain the rest afterwards.
    standing = np.broadcast_to(own[first], own[first:].shape)
    offsets = np.stack([_DRIFT.transform(each) for each in (standing, own[first:] - standing)], axis=1)
    initial = team.response(_DRIFT, lambda loop: loop.initial_offset) * team.coupled[:, None]
    gain, total = team.gain(_DRIFT), own.copy()
    for part in team.coupling.parts(offsets):
        old, new = team.coupling.average(part).swapaxes(0, 1)
        passed_on = team.coupling.solve_axes(gain, (initial * old + gain * new)[..., None])[..., 0]
        total[first:] += abs(_DRIFT.invert(passed_on, _DRIFT_SAMPLES))
    if team.graph.signed:
        # Such a graph swings slowly, and true offsets do not pass through zero just when these bounds do.
        total[first:] = np.maximum.accumulate(total[first:][::-1])[::-1]
    return (np.arange(len(own)) - first) * _DRIFT.step, by_direction(own), by_direction(total)


@lru_cache(maxsize=8)
def bias_offsets(team: TeamLoop) -> tuple[Floats, Floats]:
    """(N, 2) bounds in meters on how a changing bias moves each drone's measured position.

    They hold from its reference and from its target. A drone hides a slow bias by flying it, so the stack
    sees only what the loop is too slow for. The amplitudes of all waves, and of all drones upstream, are
    added up.
    """
    shares, frequencies = np.transpose(BIAS_WAVES)
    loops = [close_loop(*kind, 1j * frequencies) for kind in team.kinds]
    own = np.stack([abs(loop.measured_bias).T for loop in loops])[team.kind_of] * shares[:, None]
    follow = np.stack([loop.follow.T for loop in loops])[team.kind_of] * team.coupled[:, None]
    if team.graph.signed:
        # Each drone of a cycle is a part by itself, so its waves can be traced with their phases.
        gain = np.where(
            np.isin(np.arange(len(own)), team.coupling.cyclic)[:, None, None], follow, abs(follow)
        )
        parts = team.coupling.parts(own[..., None])
        total = np.sum([abs(team.coupling.solve_axes(gain, part)[..., 0]) for part in parts], axis=0)
    else:
        total = team.coupling.solve_axes(abs(follow), own[..., None])[..., 0].real
        # Around a cycle that amplifies, the amplitudes add up without end.
        total[total < own - _ROUNDING] = _UNBOUNDED
    bias = team.settings.lab.bias
    return bias * by_direction(own.sum(axis=1)), bias * by_direction(total.sum(axis=1))


def turning_offsets(team: TeamLoop, turning: Flags) -> tuple[Floats, Floats]:
    """(N, 2) bounds in meters on the offsets from the reference and from the target, if these drones turn.

    A drone's imbalance and its gyro's bias turn with it, so no integral removes them for good. At worst they
    reverse, which is a step of twice their size. Followers pass a slow offset on in full.
    """
    peaks = []
    for kind in team.kinds:
        loop, vehicle = _loop(*kind, _DRIFT, HORIZONTAL), kind.settings.lab.vehicle
        gyro = WORST_BIAS * vehicle.imu_error * GYRO_BIAS
        peaks.append((_ahead([loop.push]) * vehicle.imbalance + _ahead([loop.imu_bias]) * gyro)[0, :2].max())
    own = 2 * np.array(peaks)[team.kind_of] * turning
    gain, parts = team.coupled[:, :1].astype(float), team.coupling.parts(own[:, None, None])
    total = np.sum([abs(team.coupling.solve(gain, part)[:, 0, 0]) for part in parts], axis=0)
    return np.outer(own, [1, 0]), np.outer(total, [1, 0])


@lru_cache(maxsize=8)
def untrimmed_responses(team: TeamLoop) -> tuple[Floats, Floats, Floats]:
    """How each drone moves when no law corrects it, as in the hop and the landing. Meters and seconds.

    Returns times (T,) from lift-off, the horizontal and vertical offsets (T, N, 2) that the worst imbalance,
    sag and IMU have caused by then, and the horizontal response (T, N) to a step of the setpoint by 1 m.
    """
    offsets, steps = [], []
    for settings, name, _ in team.kinds:
        loop, lab = _loop(settings.untrimmed(), name, Role.ALONE, _DRIFT, HORIZONTAL), settings.lab
        responses = _steps([loop.push, loop.imu_bias, loop.obeyed[0]])[:_UNTRIMMED]
        pushed, misled, obeyed = responses.swapaxes(0, 1)
        imu = _worst_imu(lab.vehicle)
        imu += discarded_turn_rate(lab, imu) * HORIZONTAL
        offsets.append(abs(pushed) * steady_push(name, lab.vehicle) + abs(misled) * imu + SETPOINT_RESOLUTION)
        steps.append(obeyed[:, :2].max(axis=1))
    offset, step = (np.stack(each, axis=1)[:, team.kind_of] for each in (offsets, steps))
    return np.arange(_UNTRIMMED) * _DRIFT.step, by_direction(offset), step


def _worst_imu(vehicle: Vehicle) -> Floats:
    offsets: Floats = WORST_BIAS * vehicle.imu_error * np.array([GYRO_BIAS, GYRO_BIAS, ACCELEROMETER_BIAS])
    return offsets


def _offset_bound(settings: LoopSettings, controller: str, role: int) -> Floats:
    """(T, 3) a bound on a drone's offset from its reference, from each time after lift-off onward."""
    # The take-off's loop may be softer than the flight's, and its offset carries over. Until the vertical
    # integral reaches its limit, it also lifts a drone that the trim has lifted already.
    cases = product((Role.ALONE, role), (HORIZONTAL, EVERY_AXIS))
    loops = [_loop(settings, controller, each, _DRIFT, integrating) for each, integrating in cases]
    lab = settings.lab
    pushed, misled = _ahead([loop.push for loop in loops]), _ahead([loop.imu_bias for loop in loops])
    imu = _worst_imu(lab.vehicle)
    # The corrections that the filter discards come and go, so no integral removes their effect.
    tilt = wind_tilt(lab.wind, lab.vehicle)
    discarded = discarded_turn_rate(lab, imu + tilt / _TILT_TIME) * HORIZONTAL
    bias = linearize_law(settings, controller, role).bias + SETPOINT_RESOLUTION + misled[0] * discarded
    bound: Floats = pushed * steady_push(controller, lab.vehicle) + misled * imu + bias
    if not lab.wind.calm:
        # The wind sets in as the drone lifts off. Tilted by θ, it lacks g θ² / 2 of lift, and does not know.
        blown = (wind_response(settings, controller, loop, _DRIFT.frequencies) for loop in loops)
        bound += _ahead([each for moved, error in blown for each in (moved, moved + error)]) * peak_wind(
            lab.wind
        )
        bound[:, 2] += (pushed + misled)[:, 2] * GRAVITY * tilt**2 / 2
    return bound


def _ahead(responses: list[Floats]) -> Floats:
    """(T, 3) the largest step response of some transfer functions (3, F), from each time onward."""
    return np.maximum.accumulate(abs(_steps(responses)).max(axis=1)[::-1])[::-1]


def _steps(responses: list[Floats]) -> Floats:
    """(T, K, 3) the step responses of K transfer functions (3, F)."""
    stacked = np.stack([response.T for response in responses])
    return _DRIFT.invert(stacked / (_DRIFT.frequencies[:, None] * _DRIFT.step), _DRIFT_SAMPLES)


def by_direction(values: Floats) -> Floats:
    """From (..., 3) to (..., 2): the greater of x and y, and z."""
    return np.stack([np.maximum(values[..., 0], values[..., 1]), values[..., 2]], axis=-1)
