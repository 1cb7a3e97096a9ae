"""The rules that act on tracked poses, which are late and noisy, judged for a flight without a fault."""

from collections.abc import Iterator

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.estimation.gates import gates_of, longest_gap, speed_noise
from affine_formation.control.onboard import LAGS
from affine_formation.geometry.separation import extents, lengths
from affine_formation.monitor.formation_bound import tolerated_errors
from affine_formation.monitor.rules.absence import LONGEST_BYPASS, RETURN_TIME, TEAM_FACTOR
from affine_formation.monitor.rules.team import CONTACT_HORIZON
from affine_formation.monitor.safety_monitor import limits_of, takeoff_trailing
from affine_formation.text import listed
from affine_formation.verification.model.linearize import LoopSettings
from affine_formation.verification.model.prediction import Prediction, error_bound
from affine_formation.verification.rules.closest_approach import closest_approach, near_pairs
from affine_formation.verification.rules.verdict import Problem, breach, problem_at

_NOISE_SHARE = 5 / 6
"""Of `speed_noise`, for a rule that needs a second condition to hold at the same moment: 5 deviations."""


def judge_errors(prediction: Prediction) -> Iterator[Problem]:
    """Check each drone's distance from its reference and from its setpoint. Either can end a flight."""
    mission, formed = prediction.mission, prediction.nominal.formed
    safety, noise = mission.safety, prediction.tracker_noise
    lag, spread = prediction.local_lag + prediction.tracker_lag, prediction.local_spread + noise[..., None]
    # A delayed pose is compared with the latest reference.
    delayed = prediction.velocity * LoopSettings.of(mission).sensing_delay
    error = np.maximum(extents(lag), extents(lag - delayed)) + spread
    # The monitor allows for trailing in the take-off, and leaves errors alone in the landing.
    watched = error.copy()
    watched[: formed.start] -= takeoff_trailing(mission)[:, None]
    watched[formed.stop :] = 0.0
    text = "is {:.2f} m from its reference, and the monitor lands the team at safety.max_error, {:g} m"
    problems = [*breach(prediction, "tracking_error", watched[..., 0], safety.max_error, text)]
    text = "is {:.2f} m off its height, and the monitor lands the team at safety.max_altitude_error, {:g} m"
    problems += breach(prediction, "altitude_error", watched[..., 1], safety.max_altitude_error, text)
    if problems:
        yield from problems
        return
    trailing = safety.max_speed * np.array([LAGS.get(name, 0.0) for name in mission.controllers])
    off = lag - delayed - prediction.lead
    astray = error_bound(
        off, np.maximum(spread, prediction.untrimmed + noise[..., None]) + prediction.gusts.trim
    )
    text = "is {:.2f} m from its setpoint, and its node brings it down at safety.max_error, {:g} m"
    yield from breach(prediction, "tracking_error", astray - trailing, safety.max_error, text)
    text = "is {:.2f} m above its setpoint, and its node brings it down at safety.max_altitude_error, {:g} m"
    above = (lag - delayed)[..., 2] + spread[..., 1] - trailing
    yield from breach(prediction, "altitude_error", above, safety.max_altitude_error, text)


def judge_astray(prediction: Prediction) -> Iterator[Problem]:
    """Under `on_loss: continue`, check that no healthy drone seems astray for so long that it must leave."""
    for drone, first, seconds, error, allowed in _spells_astray(prediction):
        if seconds > LONGEST_BYPASS:
            text = (
                f"{prediction.mission.names[drone]} may be seen up to {error:.3f} m from its reference. With "
                f"safety.on_loss: continue, a drone that stays beyond {allowed:.3f} m for "
                f"{LONGEST_BYPASS:g} s leaves the team."
            )
            yield problem_at(prediction, "astray", first, [drone], text)
            return


def bypass_notes(prediction: Prediction) -> Iterator[str]:
    """Say which healthy drones may be bypassed for a while. That is safe, but changes what is measured."""
    drones = {} if prediction.failure else dict.fromkeys(spell[0] for spell in _spells_astray(prediction))
    if names := [prediction.mission.names[drone] for drone in drones]:
        yield (
            f"Without any fault, {listed(names)} may stray so far that the monitor bypasses "
            f"{'it' if len(names) == 1 else 'them'} for a while. A bypassed follower flies as a leader, so "
            "compare laws or graphs under safety.on_loss: land."
        )


def _spells_astray(prediction: Prediction) -> Iterator[tuple[int, int, float, float, float]]:
    """Each time that a drone may seem astray: the drone, first instant, seconds, error and its limit."""
    mission, phases, step = prediction.mission, prediction.nominal.phases, prediction.nominal.step
    if not mission.safety.flies_on:
        return
    limits, size = limits_of(mission), len(mission.names)
    delayed = prediction.velocity * LoopSettings.of(mission).sensing_delay
    lag = (prediction.local_lag + prediction.tracker_lag - delayed)[phases]
    spread = (prediction.local_spread + prediction.tracker_noise[..., None])[phases]
    least = np.maximum(lengths(lag) - lengths(spread), 0.0)
    allowed = limits.astray + limits.top_speed * np.array(
        [LAGS.get(name, 0.0) for name in mission.controllers]
    )
    allowed = allowed + TEAM_FACTOR * (least.sum(axis=1, keepdims=True) - least) / (size - 1)
    errors = error_bound(lag, spread)
    for drone in np.flatnonzero((errors > allowed).any(axis=0)).tolist():
        instants = np.flatnonzero(errors[:, drone] > allowed[:, drone])
        for spell in np.split(instants, np.flatnonzero(np.diff(instants) * step > RETURN_TIME) + 1):
            first, seconds = phases.start + int(spell[0]), float(spell[-1] - spell[0]) * step
            yield drone, first, seconds, errors[spell, drone].max(), allowed[spell, drone].min()


def judge_gates(prediction: Prediction) -> Iterator[Problem]:
    """Check that no true pose counts as a jump, and no healthy neighbor as erratic."""
    mission, formed = prediction.mission, prediction.nominal.formed
    gates, gap, speed = gates_of(mission), longest_gap(mission), lengths(prediction.velocity)
    noise = speed_noise(mission, speed)
    slip = lengths(prediction.tracked_velocity - prediction.velocity) + prediction.acceleration * gap / 2
    miss = np.maximum(slip + noise - gates.jump_rate, 0.0) * gap + mission.lab.jitter * speed
    text = "may be seen {:.3f} m off its track, and its poses are rejected as jumps beyond {:.3f} m"
    yield from breach(prediction, "pose_jump", miss, gates.jump_limit, text)
    seen = np.zeros_like(speed)
    seen[formed] = (lengths(prediction.tracked_velocity) + _NOISE_SHARE * noise + prediction.sway)[formed]
    links = [graph.neighbors[graph.weights != 0] for graph in mission.control_graphs]
    heard = np.isin(np.arange(len(mission.names)), np.concatenate(links))
    text = "may be seen to move at {:.2f} m/s, and its followers give up on a neighbor beyond {:.2f} m/s"
    yield from breach(prediction, "erratic", seen * heard, gates.erratic_speed, text)


def judge_seen_pairs(prediction: Prediction, keeps_margin: bool = True) -> Iterator[Problem]:
    """Check that no two drones seem too close to the trackers. That is quick if the team `keeps_margin`."""
    mission, weights = prediction.mission, prediction.weights
    needed, radii = limits_of(mission).breach, mission.keep_out_radii
    # The monitor carries each estimate on to the present, so a pair's common delay hardly counts.
    errors = weights.max() * prediction.tracker_noise / np.sqrt(2)
    shift = (prediction.tracker_lag - prediction.velocity * mission.lab.sensor_delay) * weights
    unseen = 2 * errors.max() + lengths(np.ptp(prediction.tracker_lag * weights, axis=1)).max()
    if keeps_margin and unseen <= mission.safety.margin - needed:
        return
    spread = prediction.weighted_spread + errors + radii - radii.min()
    closest = closest_approach(prediction.position * weights + shift, spread)
    if (gap := closest.distance - 2 * radii.min()) < needed:
        first, second = (mission.names[drone] for drone in closest.drones)
        text = (
            f"the noise and lag of the poses may make {first} and {second} seem {max(gap, 0.0):.3f} m apart "
            f"at their edges, and the monitor lands the team at {needed:.3f} m. Place them farther apart."
        )
        yield problem_at(prediction, "separation", closest.instant, closest.drones, text)


def judge_seen_certificate(prediction: Prediction) -> Iterator[Problem]:
    """Under `require_certificate`, check the strain bound for the errors that the monitor measures."""
    mission, formed = prediction.mission, prediction.nominal.formed
    if not mission.safety.require_certificate:
        return
    lag = (
        prediction.lag + prediction.tracker_lag - prediction.velocity * LoopSettings.of(mission).sensing_delay
    )
    spread = prediction.spread + prediction.tracker_noise[..., None]
    tolerated = tolerated_errors(mission, prediction.time[formed], prediction.nominal.matrix[formed])
    excess = np.zeros(prediction.speed.shape)
    excess[formed] = error_bound(lag, spread, mission.heights_differ)[formed] - tolerated[:, None]
    text = (
        "may be seen {:.3f} m further from its target than the strain bound allows. With "
        "safety.require_certificate, the monitor then lands the team"
    )
    yield from breach(prediction, "certificate_required", excess, 0.0, text)


def judge_closing(prediction: Prediction) -> Iterator[Problem]:
    """Check the monitor's rule for a near pair that closes faster than planned."""
    mission, nominal, formed = prediction.mission, prediction.nominal, prediction.nominal.formed
    limits, velocity = limits_of(mission), prediction.tracked_velocity[formed]
    unplanned = velocity - nominal.team_velocity[formed]
    # Jitter delays a pair's poses alike, unless one of them is lost.
    apart_speed = lengths(np.ptp(velocity, axis=1)).max()
    jittered = max(apart_speed / np.sqrt(2), lengths(velocity).max() * np.sqrt(2 * mission.lab.dropout))
    noise = _NOISE_SHARE * np.sqrt(2) * float(speed_noise(mission, jittered)) + prediction.sway.max()
    fastest = float(lengths(np.ptp(unplanned, axis=1)).max()) + noise
    if fastest <= limits.closing_speed:
        return
    paths, spread = prediction.position[formed], prediction.spread[formed, :, 0]
    radii = mission.clear_radii
    within = min(2 * radii.max() + fastest * CONTACT_HORIZON, limits.reach)
    for start, stop, pairs, _ in near_pairs(paths, spread, within):
        run = slice(start, stop + 1)
        one, other = pairs.T
        apart, closing, surplus = (each[run, one] - each[run, other] for each in (paths, velocity, unplanned))
        distance = np.maximum(lengths(apart), 1e-9)
        closing, surplus = (-(apart * each).sum(axis=-1) / distance for each in (closing, surplus))
        nearest: Floats = distance - spread[run][:, pairs].sum(axis=-1)
        gap = nearest - radii[pairs].sum(axis=-1)
        # A pair that is meant to part gets no credit for that.
        closing, surplus = closing + noise, np.minimum(surplus, closing) + noise
        watched = (nearest <= limits.reach) | mission.heights_differ
        tripped = np.argwhere(watched & (surplus > limits.closing_speed) & (gap < surplus * CONTACT_HORIZON))
        if len(tripped):
            instant, pair = tripped[0]
            drones = pairs[pair].tolist()
            first, second = (mission.names[drone] for drone in drones)
            text = (
                f"{first} and {second} are {distance[instant, pair]:.2f} m apart and may be seen to close at "
                f"{closing[instant, pair]:.2f} m/s, {surplus[instant, pair]:.2f} m/s faster than planned. "
                f"The monitor stops a team that is within {CONTACT_HORIZON:g} s of contact."
            )
            yield problem_at(prediction, "closing", formed.start + start + instant, drones, text)
            return
