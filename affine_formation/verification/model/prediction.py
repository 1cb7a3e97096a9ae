"""Predict each drone's tracking error e_i = r_i - p_i, in meters, from a linear model of the closed loop.

The error is a deterministic part, the lag, plus a rest whose size is at most the spread. A follower's target
is the weighted average of its neighbors' targets, so with its response T_i(s) the lag obeys

    lag_i = T_i Σ w_ij lag_j + (T_i - 1) p_i,    |e_i| ≤ |lag_i| + spread_i

A leader has no neighbors. The spread is the sum of the bounds for uncertain timing, repeated poses,
nonlinear effects, noise, gusts, imperfect links, and the slow offsets from imbalance, sag, wind and the IMU.
docs/explanation/verdict.md explains each. Positions are those that the stack sees: under Lighthouse and Loco,
the true ones are within `lab.bias` of them.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.estimation.gates import DEVIATIONS, position_noise, speed_noise
from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.control.flight_modes.takeoff_landing import PRESS
from affine_formation.control.laws import TRIM_LIMIT
from affine_formation.control.onboard import (
    ACCELEROMETER_BIAS,
    GRAVITY,
    PREDICTION_PERIOD,
    WORST_BIAS,
)
from affine_formation.geometry.separation import extents, lengths
from affine_formation.mission.durations import RISE_SHARE
from affine_formation.mission.links import worst_link
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import LabSettings, Vehicle
from affine_formation.mission.trajectory import Trajectory, quintic
from affine_formation.monitor.strain_bound import keep_out_scale
from affine_formation.verification.model.brisk_moves import clipped_moments, sampling_push
from affine_formation.verification.model.drone_loop import HORIZONTAL, NO_AXIS, Axes
from affine_formation.verification.model.handover import hand_over
from affine_formation.verification.model.hop import HopPrediction, predict_hop
from affine_formation.verification.model.kalman_filter import discarded_turn_rate, is_jittered, is_out_of_step
from affine_formation.verification.model.linearize import LinearizationError
from affine_formation.verification.model.nominal_path import NominalPath, nominal_path
from affine_formation.verification.model.nyquist import Instability, find_instability
from affine_formation.verification.model.random_motion import STILL, GustMotion, gust_motion
from affine_formation.verification.model.surroundings import gust_spreads, link_spread, tilted_pushes
from affine_formation.verification.model.takeoff_transient import takeoff_transient
from affine_formation.verification.model.team_loop import (
    TeamLoop,
    bias_offsets,
    drift,
    jitter_gains,
    noise_gains,
    repeated_pose_loops,
    team_loop,
    trim_gains,
    turning_offsets,
    untrimmed_responses,
)

NOISE_RISK = 1e-3
"""The chance, per flight, that noise takes any drone beyond its spread."""

_NOISE_CYCLES = 2.0
"""The highest frequency, in Hz, at which noise moves a drone."""

_SWAY_RATE = 2.0
"""The frequency, in rad/s, about which noise moves a drone."""
_WANDER_MEMORY = 1.0
"""Seconds in which a drone forgets where jitter has moved it."""
_ONE_POSE = 4.5
"""Standard deviations that one pose in 25,000 exceeds in the plane."""
_REST_MEMORY = 0.3
"""Seconds: the age of the reference from which a follower extrapolates its place of rest."""

_GO_TICKS = 2
"""Ticks from the end of the take-off to the first phase: a drone's status, and the monitor's answer."""


@dataclass(frozen=True)
class UnknownVehicle:
    """The drones of whose vehicle too little is known."""

    drones: tuple[str, ...]


Failure = Instability | LinearizationError | UnknownVehicle


@dataclass(frozen=True, eq=False)
class Prediction:
    """The predicted flight of N drones at the T instants of its nominal path, in meters and seconds.

    Attributes:
        failure: Why nothing can be predicted, or None. After a failure the spreads are infinite.
        lag: (T, N, 3) the expected position minus the target; `local_lag`, minus the drone's reference.
        spread: (T, N, 2) horizontal and vertical bounds on the rest of the error; likewise `local_spread`.
        speed: (T, N) the greatest speed of the target, reference and setpoint; likewise `acceleration`.
        noise_amplification: The largest ratio of a drone's position noise to the noise of the poses.
        lead: (T, N, 3) the expected setpoint minus the reference, apart from the trim of steady offsets.
        untrimmed: (N, 2) bounds on the steady offset from the setpoint, and `trimmed` on the trim for it.
        sway: (N,) a bound on the speed at which noise and gusts move each drone.
        gusts: Bounds on the motion that gusts cause. The spreads include them.
        hop: The hop before the take-off, if any. `hop_spread` (N,) bounds the drift in it, with noise.
        steering: (T, N) the share of the motors' range for roll and pitch that the path needs.
    """

    mission: Mission
    nominal: NominalPath
    failure: Failure | None
    lag: Floats
    spread: Floats
    local_lag: Floats
    local_spread: Floats
    speed: Floats
    acceleration: Floats
    noise_amplification: float
    lead: Floats = field(default_factory=lambda: np.zeros(3))
    untrimmed: Floats = field(default_factory=lambda: np.zeros(2))
    trimmed: Floats = field(default_factory=lambda: np.zeros(2))
    sway: Floats = field(default_factory=lambda: np.zeros(1))
    hop: HopPrediction | None = None
    hop_spread: Floats = field(default_factory=lambda: np.zeros(1))
    steering: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    gusts: GustMotion = STILL

    @property
    def time(self) -> Floats:
        """(T,) the mission's clock."""
        return self.nominal.time

    @property
    def target(self) -> Floats:
        """(T, N, 3) where each drone should be."""
        return self.nominal.target

    @cached_property
    def position(self) -> Floats:
        """(T, N, 3) where each drone is expected."""
        return self.target + self.lag

    @cached_property
    def weights(self) -> Floats:
        """(3,) each axis's weight in distances between drones. Height has none if all share one height."""
        return keep_out_scale(self.mission) * [1, 1, self.mission.heights_differ]

    @cached_property
    def velocity(self) -> Floats:
        """(T, N, 3) the expected velocity of each drone."""
        return np.gradient(self.position, self.nominal.step, axis=0)

    @cached_property
    def tracker_lag(self) -> Floats:
        """(T, N, 3) a tracker's position minus the measured one: -s³ / (s + ω)³ r, for its bandwidth ω."""
        s, bandwidth = self.nominal.grid.frequencies[:, None], self.mission.control.gains.observer
        return self._filtered(-(s**2) / (s + bandwidth) ** 3)

    @cached_property
    def tracked_velocity(self) -> Floats:
        """(T, N, 3) a tracker's velocity: ω² (3s + ω) / (s + ω)³ v, with a delay."""
        s, bandwidth = self.nominal.grid.frequencies[:, None], self.mission.control.gains.observer
        late = np.exp(-s * (self.mission.lab.sensor_delay + self.mission.lab.pose_period))
        return self._filtered(late * bandwidth**2 * (3 * s + bandwidth) / (s + bandwidth) ** 3)

    @cached_property
    def tracker_noise(self) -> Floats:
        """(T, N) a bound on what noise and jitter add to a tracker's position."""
        return position_noise(self.mission, lengths(self.velocity))

    def _filtered(self, response: Floats) -> Floats:
        grid = self.nominal.grid
        return grid.invert(response * grid.transform(self.velocity), len(self.time))

    @cached_property
    def weighted_spread(self) -> Floats:
        """(T, N) the spread as one radius, under those weights."""
        return lengths(self.spread * self.weights[1:]) if self.weights[2] else self.spread[..., 0]

    @cached_property
    def error(self) -> Floats:
        """(T, N) the bound on each error that the certificate takes, without the allowance."""
        return error_bound(self.lag, self.spread, float(self.weights[2]))

    @cached_property
    def worst_error(self) -> Floats:
        """(N,) each drone's greatest error over the phases, in 3-D, with the lab's bias."""
        phases = self.nominal.phases
        worst: Floats = error_bound(self.lag[phases], self.spread[phases]).max(axis=0)
        return worst + self.mission.lab.bias


def timing_uncertainty(lab: LabSettings) -> float:
    """Seconds by which a drone may be later or earlier than modeled, as ticks and poses are not in step."""
    return lab.pose_period / 2


def error_bound(lag: Floats, spread: Floats, height_weight: float = 1.0) -> Floats:
    """The longest (...,) that an error can be within `spread` (..., 2) of `lag` (..., 3)."""
    across = lengths(lag[..., :2]) + spread[..., 0]
    if not height_weight:
        return across
    bound: Floats = np.sqrt(across**2 + (height_weight * (abs(lag[..., 2]) + spread[..., 1])) ** 2)
    return bound


def unpredicted(mission: Mission, nominal: NominalPath, failure: Failure) -> Prediction:
    """A prediction that bounds nothing."""
    lag, spread = np.zeros_like(nominal.target), np.full((*nominal.speed.shape, 2), np.inf)
    demands = nominal.speed, nominal.acceleration
    return Prediction(mission, nominal, failure, lag, spread, lag, spread, *demands, np.inf)


def predict(mission: Mission, limited: bool = True, nominal: NominalPath | None = None) -> Prediction:
    """Predict a mission's flight, or its team's along another path. `limited` is as for `sampling_step`."""
    nominal = nominal or nominal_path(mission, limited)
    prediction = _predict_graph(mission, nominal, team_loop(mission))
    for later, end in zip(mission.in_formation[1:], Trajectory(mission).changes.ends.tolist()):
        if prediction.failure:
            break
        team = team_loop(later)
        after = _predict_graph(mission, nominal, team)
        if after.failure:
            return unpredicted(later, nominal, after.failure)
        prediction = hand_over(prediction, after, team, end)
    return prediction


def _predict_graph(mission: Mission, nominal: NominalPath, team: TeamLoop) -> Prediction:
    """Predict the whole flight as if the team kept one graph."""
    failure: Instability | LinearizationError | None
    variants = repeated_pose_loops(team)
    try:
        failure = next(filter(None, map(find_instability, [team, *variants])), None)
    except LinearizationError as error:
        failure = error
    if failure:
        return unpredicted(mission, nominal, failure)

    lag, passed_on, uncertain = _lags(team, nominal, HORIZONTAL)
    # Repeated poses meet each drone's filter at a different time, so it may lag as in any of these loops.
    repeats, local_repeats = np.zeros((2, *uncertain.shape))
    for other in variants:
        other_lag, other_passed_on, _ = _lags(other, nominal, HORIZONTAL)
        repeats = np.maximum(repeats, extents(other_lag - lag))
        other_passed_on[: nominal.formed.start] = passed_on[: nominal.formed.start]
        local_repeats = np.maximum(local_repeats, extents(other_lag - lag - other_passed_on + passed_on))
    # A follower's reference moves as its neighbors do, which may be more briskly than their targets.
    velocity = nominal.team_velocity + np.gradient(passed_on, nominal.step, axis=0)
    formed = nominal.formed
    passed_on[: formed.start] = 0.0
    integral = np.cumsum((lag - passed_on)[:, ~team.position_only, :2], axis=0)
    most = team.each(lambda vehicle: vehicle.mellinger.integral_limit[:2])[~team.position_only]
    if (abs(integral) * nominal.step > most).any():
        # Mellinger's integral saturates, so the lag lies between that with an integral and that without.
        uncertain += extents(_lags(team, nominal, NO_AXIS)[0] - lag)
    steering, clipped = clipped_moments(team, nominal, nominal.target + lag)
    uncertain += _nonlinear_spread(
        team, nominal, nominal.target + lag, clipped + sampling_push(team, nominal)
    )
    rise = float((mission.initial - mission.marks)[:, 2].min())
    gains, (drift_time, own_drift, total_drift) = noise_gains(team), drift(team, mission.takeoff, rise)
    if mission.turning.any():
        own_turn, total_turn = turning_offsets(team, mission.turning)
        own_drift, total_drift = own_drift + own_turn, total_drift + total_turn
    if mission.lab.onboard:
        own_bias, total_bias = bias_offsets(team)
        own_drift, total_drift = own_drift + own_bias, total_drift + total_bias
        uncertain += _onboard_spread(mission, team, nominal)
    noise_spread = gains * _noise_reach(mission, nominal)
    rows = np.maximum(np.searchsorted(drift_time, nominal.time, side="right") - 1, 0)
    wander = _jitter_spread(team, nominal)
    spread = uncertain + repeats + noise_spread + wander + total_drift[rows]
    # A slow tracker has not settled on the offsets of the take-off when the phases start.
    since_rise = np.maximum(nominal.time + (1 - RISE_SHARE) * mission.takeoff, 0.0)
    settling = mission.control.gains.observer * since_rise
    unsettled = (1 + settling + settling**2 / 2) * np.exp(-settling) * (nominal.time >= 0)
    trims = trim_gains(team)
    # Meanwhile its errors may have driven the vertical trim to its limit.
    spread += unsettled[:, None, None] * (total_drift[0] + np.outer(trims[:, 2] > 0, [0.0, TRIM_LIMIT]))
    # If more of the delays lies in the cameras than the lab says, the whole team is early by as much.
    shifted = nominal.team_velocity + nominal.own_velocity
    spread += mission.lab.sensor_delay_uncertainty * extents(shifted)
    timing = timing_uncertainty(mission.lab) + mission.lab.response_uncertainty
    local_spread = timing * extents(nominal.team_velocity) + own_drift[rows] + noise_spread
    local_spread += local_repeats + team.coupling.average_size(noise_spread)
    # Its neighbors wander along with a follower, which adds about as much to that as a leader wanders.
    added = wander - team.coupling.average(wander.swapaxes(0, 1)).swapaxes(0, 1)
    if team.graph.signed:
        added = wander + team.coupling.average_size(wander.swapaxes(0, 1)).swapaxes(0, 1)
    local_spread += np.maximum(added, wander[:, team.graph.leaders].max(axis=1, keepdims=True))

    speed, acceleration = nominal.speed.copy(), nominal.acceleration.copy()
    change = np.gradient(velocity, nominal.step, axis=0)
    sent_speed, sent_acceleration, lead = _demands(team, nominal, velocity)
    speed[formed] = np.maximum.reduce([speed, lengths(velocity), sent_speed])[formed]
    acceleration[formed] = np.maximum.reduce([acceleration, lengths(change), sent_acceleration])[formed]

    gusts, deviations = gust_motion(team) if mission.lab.wind.gusts else STILL, _deviations(nominal)
    if not mission.lab.links.ideal:
        linked = link_spread(team, nominal, lag, deviations, float(gusts.acceleration.max()))
        spread += linked
        local_spread += linked + team.coupling.average_size(linked.swapaxes(0, 1)).swapaxes(0, 1)
    gusts = gusts.times(deviations)
    if mission.lab.wind.gusts:
        blown, blown_locally = gust_spreads(gusts, team, nominal, _rest_ahead(mission))
        spread, local_spread = spread + blown, local_spread + blown_locally
        speed[formed] += lengths(gusts.speed) * ~team.graph.is_leader
        acceleration[formed] += lengths(gusts.acceleration) * ~team.graph.is_leader
    sway = _SWAY_RATE * lengths(noise_spread) / 2 + lengths(gusts.speed)

    local_lag = lag - passed_on
    offsets = untrimmed_responses(team)[1]
    # The sag builds up while the drone is on the floor, and so does not overshoot.
    untrimmed = np.column_stack([offsets[..., 0].max(axis=0), offsets[-1, :, 1]])
    trimmed = np.minimum(untrimmed, TRIM_LIMIT) * (extents(trims) > 0)
    after, last = slice(formed.stop, None), formed.stop - 1
    lead[: formed.start] = -trims * nominal.step * np.cumsum(local_lag[: formed.start], axis=0)
    lead[after] = lead[last]
    # A landing starts from the last reference, and keeps whatever offset that had.
    lag[after] = local_lag[after] + passed_on[last]
    spread[after] += extents(local_lag[last])
    spread[after, :, 0] += _landing_spread(mission, team, nominal, passed_on, trimmed, lead[last])
    # The take-off starts from one pose of the place at which the hop has left the drone.
    hop, one_pose = predict_hop(mission, team), _ONE_POSE * mission.lab.noise
    hop_spread = hop.drift + one_pose + noise_spread[:, 0] if hop else np.zeros(len(untrimmed))
    left = _start_offset_left(mission, nominal)
    spread[..., 0] += left[:, None] * (hop_spread + one_pose + (hop.left if hop else 0.0))
    errors = lag, spread, local_lag, local_spread
    return Prediction(
        *(mission, nominal, None, *errors, speed, acceleration, float(gains.max())),
        *(lead, untrimmed, trimmed, sway, hop, hop_spread, steering, gusts),
    )


def _rest_ahead(mission: Mission) -> float:
    """Seconds by which a follower extrapolates its neighbors' poses to find its place of rest."""
    return (
        _REST_MEMORY + stop_timing_of(mission).brake_time / 2 + worst_link(mission, mission.lab.links).delay
    )


def _landing_spread(
    mission: Mission, team: TeamLoop, nominal: NominalPath, passed_on: Floats, trimmed: Floats, lead: Floats
) -> Floats:
    """(L, N) the horizontal spread that the L instants of the landing add, in which no law acts.

    1. The trim is frozen, while Mellinger's integral goes on to remove the offset that it cancels.
    2. A follower comes to rest where its reference, which is noisy and may still move, seems to be heading.
    3. The tilt that holds a drone against its imbalance follows a change of thrust late.
    4. A sidestep ends at a place in the room, so it undoes the second, and the lag that a follower inherited.
    """
    last, timing, weights = nominal.formed.stop - 1, stop_timing_of(mission), team.graph.weights
    elapsed = (nominal.time[last + 1 :] - nominal.time[last])[:, None]
    rate = team.each(lambda vehicle: max(np.divide(vehicle.mellinger.ki, vehicle.mellinger.kp)[:2]))
    # The integral has been taking over from the trim since lift-off, at most a third more slowly.
    airborne = nominal.time[last] + (1 - RISE_SHARE) * mission.takeoff
    trim = trimmed[:, 0] * np.exp(-2 / 3 * rate * airborne) + extents(lead)[:, 0]
    frozen = trim * -np.expm1(-rate * elapsed)
    ahead = _rest_ahead(mission)
    noise = (position_noise(mission, 0.0) + ahead * speed_noise(mission, 0.0)) * _ONE_POSE / DEVIATIONS
    moving = lengths(passed_on[last] - passed_on[last - 1]) / nominal.step
    resting = noise * lengths(weights) + ahead * moving
    climbing = nominal.acceleration[last:]
    jerk = max(abs(np.diff(climbing, axis=0)).max() / nominal.step, 2 * PRESS)
    missed = np.where(team.position_only, climbing.max(), team.each(_attitude_lag) * jerk) / GRAVITY
    tilting = missed * untrimmed_responses(team)[1][..., 0].max(axis=0)
    aside = quintic(elapsed - timing.brake_time, timing.sidestep_time)[0] if timing.sidestep_time else 0.0
    spread: Floats = frozen + tilting + (1 - aside) * resting + aside * extents(passed_on[last])[:, 0]
    return spread


def _lags(team: TeamLoop, nominal: NominalPath, integrating: Axes) -> tuple[Floats, Floats, Floats]:
    """Each drone's lag and its neighbors' average lag (T, N, 3), and the spread from timing (T, N, 2)."""
    grid, samples = nominal.grid, len(nominal.time)
    s, path = grid.frequencies[:, None], grid.transform(nominal.own_velocity)
    follow = team.response(grid, lambda loop: loop.follow, integrating)
    stale = team.response(grid, lambda loop: loop.stale, integrating)
    alone = team.response(grid, lambda loop: loop.follow, alone=True)
    own = grid.invert((alone - 1) / s * path, samples)
    # Followers respond to what is left of their neighbors' take-off, but not to their landing.
    left_over, formed = own.copy(), nominal.formed
    left_over[formed.stop :] = own[formed.stop - 1]

    velocity = grid.transform(nominal.team_velocity)
    transient = takeoff_transient(team, nominal, left_over, alone * path, integrating)
    # The phases start a little after the take-off has ended, so what is left of it is that much older.
    wait = _GO_TICKS / team.settings.control.rate
    sources = [(follow - 1) / s * velocity + transient]
    sources += [timing_uncertainty(team.settings.lab) * response * velocity for response in (follow, stale)]
    sources += [wait * s * transient] if transient.any() else []
    if late := team.settings.lab.response_uncertainty:
        # A drone that is late for its setpoints is off by its speed times that, until its trim has caught up.
        sources += [late * team.response(grid, lambda loop: loop.obeyed[0], integrating) * velocity]
    if is_out_of_step(team.settings.lab) or is_jittered(team.settings.lab):
        sources += [team.response(grid, lambda loop: loop.out_of_step, integrating) * velocity]
    gain, together, uncertain = (
        team.gain(grid, integrating),
        np.zeros_like(own),
        np.zeros((*own.shape[:2], 2)),
    )
    for part in team.coupling.parts(np.stack(sources, axis=-1)):
        solved = team.coupling.solve_axes(gain, part)
        together += grid.invert(solved[..., 0], samples)
        for case in range(1, len(sources)):
            uncertain += extents(grid.invert(solved[..., case], samples))
    # `average` takes the drones along the first axis.
    passed_on = team.coupling.average((together + left_over).swapaxes(0, 1)).swapaxes(0, 1) * team.coupled
    fading = extents(np.gradient(own[formed], nominal.step, axis=0)).max(axis=1, keepdims=True)
    uncertain[formed] += wait * np.maximum.accumulate(fading[::-1])[::-1]
    return own + together, passed_on, uncertain


def _demands(team: TeamLoop, nominal: NominalPath, velocity: Floats) -> tuple[Floats, Floats, Floats]:
    """The speed and the acceleration (T, N) of setpoints, for references that move at `velocity` (T, N, 3).

    The law's feedback comes on top of the reference, and the setpoint limiter acts on the sum. The third
    result (T, N, 3) is the setpoint's position less the reference.
    """
    grid = nominal.grid
    s, reference = grid.frequencies[:, None], grid.transform(velocity)

    def sent(order: int) -> Floats:
        response = team.response(grid, lambda loop: loop.sent[order])
        return grid.invert(response * reference / (s if order else 1), len(velocity))

    moved, fed, pulled, obeys = sent(0), sent(1), sent(2), ~team.position_only
    speed = np.maximum(lengths(moved), lengths(fed) * obeys)
    acceleration = np.maximum(lengths(pulled), lengths(np.gradient(fed, nominal.step, axis=0))) * obeys
    return speed, acceleration, nominal.step * np.cumsum(moved - velocity, axis=0)


def _nonlinear_spread(team: TeamLoop, nominal: NominalPath, position: Floats, brisk: Floats) -> Floats:
    """(T, N, 2) the spread from six effects that the linear model misses, along the paths (T, N, 3).

    1. Tilt couples the axes. Mellinger's controller compensates for that, except for the attitude's lag.
    2. The thrust may follow its command a little sooner or later than modeled.
    3. The Kalman filter takes a change of drag for a turn, and its dead band discards some corrections.
    4. The filter multiplies the tilt by a biased accelerometer's reading, which acts like a gyro scale error.
    5. A very short move loses the push `brisk` (T, N, 3).
    6. The tilt against a wind couples the axes too.
    """
    grid, step, formed = nominal.grid, nominal.step, nominal.formed
    acceleration, jerk = np.zeros((2, *position.shape))
    acceleration[formed] = np.gradient(np.gradient(position[formed], step, axis=0), step, axis=0)
    jerk[formed] = np.gradient(acceleration[formed], step, axis=0)
    tilt = acceleration[..., :2] / GRAVITY
    trailing = team.each(_attitude_lag)[:, None] * jerk
    cause = np.where(team.position_only[:, None], acceleration * [-0.5, -0.5, 1.0], trailing)
    coupling = np.dstack([tilt * cause[..., 2:], (tilt * cause[..., :2]).sum(axis=-1)])
    causes = coupling, PREDICTION_PERIOD / 2 * jerk, brisk, *tilted_pushes(team, acceleration)
    pushes = np.stack([grid.transform(each) for each in causes], axis=-1)
    weight = team.each(lambda vehicle: [vehicle.mass * GRAVITY])
    needed = acceleration * team.each(lambda vehicle: vehicle.drag) / weight
    lost = discarded_turn_rate(team.settings.lab, needed)
    # Near rest, the remainder of the dead band is counted in `drift`.
    lost = np.clip(lost, -abs(needed), abs(needed)) * HORIZONTAL
    imu_error = team.each(lambda vehicle: [vehicle.imu_error])
    scaled = WORST_BIAS * ACCELEROMETER_BIAS * imu_error / GRAVITY**2 * jerk * HORIZONTAL
    biases = np.stack([grid.transform(each) for each in (lost, scaled)], axis=-1)
    pushed = team.response(grid, lambda loop: loop.push)[..., None] * pushes
    misled = team.response(grid, lambda loop: loop.imu_bias)[..., None] * biases
    gain, spread = team.gain(grid), np.zeros((*position.shape[:2], 2))
    for part in team.coupling.parts(np.concatenate([pushed, misled], axis=-1)):
        solved = team.coupling.solve_axes(gain, part)
        for case in range(solved.shape[-1]):
            spread += extents(grid.invert(solved[..., case], len(position)))
    return spread


def _onboard_spread(mission: Mission, team: TeamLoop, nominal: NominalPath) -> Floats:
    """(T, N, 2) the spread that the drones' own estimates add to the positions that the stack sees.

    An estimate trails or leads the motion. And a drone that stands on its mark is seen off it by the bias, so
    its take-off starts from there.
    """
    grid = nominal.grid
    motion = grid.transform(nominal.team_velocity) / grid.frequencies[:, None]
    error = grid.invert(team.response(grid, lambda loop: loop.estimate_error) * motion, len(nominal.time))
    left = _start_offset_left(mission, nominal)
    spread: Floats = extents(error) + mission.lab.bias * left[:, None, None]
    return spread


def _start_offset_left(mission: Mission, nominal: NominalPath) -> Floats:
    """(T,) the share of an offset at the start that the take-off's sideways leg has yet to remove."""
    sideways = (1 - RISE_SHARE) * mission.takeoff
    left: Floats = 1 - quintic(nominal.time + sideways, sideways)[0]
    return left


def _attitude_lag(vehicle: Vehicle) -> float:
    """Seconds by which the tilt trails its command."""
    gains = vehicle.mellinger
    return max(gains.attitude_kd[axis] / (2 * gains.attitude_kp[axis]) for axis in range(2))


def _jitter_spread(team: TeamLoop, nominal: NominalPath) -> Floats:
    """(T, N, 2) how far jitter makes the drones wander, by the team's greatest speed of the last seconds."""
    gains = jitter_gains(team)
    if not gains.any():
        return np.zeros((1, *gains.shape))
    speeds = extents(nominal.team_velocity + nominal.own_velocity).max(axis=1)
    # The greatest of the earlier speeds, each faded by its age.
    age = nominal.time[:, None] / _WANDER_MEMORY
    recent: Floats = np.exp(np.maximum.accumulate(np.log(speeds + 1e-12) + age) - age)
    return _deviations(nominal) * recent[:, None] * gains


def _noise_reach(mission: Mission, nominal: NominalPath) -> float:
    """The distance, in meters, that the poses' noise exceeds in this flight with a chance of `NOISE_RISK`."""
    lab = mission.lab
    # A pose that is late by an unknown time is off by the way flown in that time. The on-board filter takes
    # each to be as old as its last prediction, so poses that are out of step with those seem to jitter.
    jitter = math.hypot(lab.jitter, PREDICTION_PERIOD * is_out_of_step(lab))
    variance = (lab.noise**2 + (jitter * nominal.speed.max()) ** 2 / 12) / (1 - lab.dropout)
    # A pose counts for as long as the messages after it are lost.
    loss = worst_link(mission, lab.links).loss
    return float(_deviations(nominal) * np.sqrt(variance * (1 + loss) / (1 - loss)))


def _deviations(nominal: NominalPath) -> float:
    """The standard deviations that some drone exceeds in this flight with a chance of `NOISE_RISK`.

    By Rice's formula, a planar Gaussian path leaves a circle of k of them √(2π) k exp(-k²/2) times per cycle.
    """
    cycles = _NOISE_CYCLES * nominal.speed.size * nominal.step
    deviations = 5.0
    for _ in range(3):
        deviations = np.sqrt(2 * np.log(np.sqrt(2 * np.pi) * deviations * cycles / NOISE_RISK))
    return float(deviations)
