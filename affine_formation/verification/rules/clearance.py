"""Check the drones' clearance from obstacles, the arena's sides and the end of the setpoints' range."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.laws import TRIM_LIMIT
from affine_formation.control.onboard import SETPOINT_RANGE
from affine_formation.geometry.obstacles import ENDLESS, Obstacle
from affine_formation.geometry.separation import extents, lengths
from affine_formation.mission.durations import RISE_SHARE
from affine_formation.mission.model import Mission
from affine_formation.monitor.safety_monitor import limits_of
from affine_formation.monitor.strain_bound import bulge
from affine_formation.verification.model.graph_response import GraphResponse
from affine_formation.verification.model.prediction import Prediction
from affine_formation.verification.rules.closest_approach import MOST_NAMED, Approach, obstacle_approaches
from affine_formation.verification.rules.hop import hop_approaches
from affine_formation.verification.rules.thrust import hover_offsets
from affine_formation.verification.rules.verdict import Problem, problem_at

_FLOOR = "the floor"


def judge_clearance(prediction: Prediction) -> tuple[list[Problem], list[Problem], float]:
    """The problems, the warnings, and the least distance in meters from a drone's center to an obstacle.

    The predicted paths must keep the margin. For a certificate, an error of the predicted size in any
    direction must also leave the allowance.
    """
    mission = prediction.mission
    safety = mission.safety
    problems, least = _judge(prediction, prediction.position, prediction.spread, safety.margin, "the margin")
    _, obstacle, arena = hop_approaches(prediction)
    least = min(least, obstacle.distance)
    for code, what, approach in (("obstacle", "an obstacle", obstacle), ("arena", "the arena's edge", arena)):
        needed = mission.clear_radii[list(approach.drones)].sum() + limits_of(mission).wall
        if approach.distance < needed and not problems:
            name = mission.names[approach.drones[0]]
            text = (
                f"In the hop before the take-off, {name} may come within {approach.distance:.3f} m of "
                f"{what}, and needs {needed:.3f} m. Move its mark, or set safety.prove_names to false."
            )
            problems.append(Problem(code, text, (name,)))
    if problems:
        return problems, [], least
    reach = prediction.spread + extents(prediction.lag)
    warnings = _judge(prediction, prediction.target, reach, safety.error_allowance, "the allowance")[0]
    return [], [replace(warning, code=f"{warning.code}_bound") for warning in warnings], least


def judge_seen_walls(prediction: Prediction, keeps_margin: bool = True) -> list[Problem]:
    """Check that no tracker sees its drone too near a wall. That is quick if the team `keeps_margin`."""
    mission = prediction.mission
    gap = limits_of(mission).wall
    errors = extents(prediction.tracker_lag) + prediction.tracker_noise[..., None]
    errors[prediction.nominal.formed.stop :] = 0.0
    if keeps_margin and errors.max() <= mission.safety.margin - gap:
        return []
    spare = "the monitor's gap, with the noise and lag of its poses"
    return _judge(prediction, prediction.position, prediction.spread + errors, gap, spare, floor=False)[0]


def judge_setpoint_walls(prediction: Prediction) -> list[Problem]:
    """Check the setpoints, which lead the drones and hold their trim, for a radius from each wall."""
    mission, formed = prediction.mission, prediction.nominal.formed
    paths = prediction.position - prediction.local_lag + prediction.lead
    spread = np.max([_reference_spread(prediction, team) for team in mission.in_formation], axis=0)
    spread += prediction.gusts.inherited + prediction.gusts.trim
    sag = np.clip(-hover_offsets(mission), -TRIM_LIMIT, TRIM_LIMIT) * (prediction.trimmed[:, 1] > 0)
    # Mellinger's vertical integral takes over from the trim, as far as its limit allows.
    gains = [vehicle.mellinger for vehicle in mission.vehicles]
    rate, most = np.transpose([(each.ki[2] / each.kp[2], each.integral_limit[2]) for each in gains])
    airborne = np.maximum(prediction.time + (1 - RISE_SHARE) * mission.takeoff, 0.0)[:, None]
    paths[..., 2] += np.sign(sag) * np.maximum(abs(sag) * np.exp(-rate * airborne), abs(sag) - rate * most)
    spread += np.maximum(prediction.trimmed - np.outer(abs(sag), [0, 1]), 0.0)
    paths[formed.stop :], spread[formed.stop :] = paths[formed.stop - 1], spread[formed.stop - 1]
    problems = _judge(prediction, paths, spread, 0.0, "no more", floor=False)[0]
    advice = "That is its setpoint, which leads it and makes up for its sag. Its node lands it there."
    return [replace(problem, message=f"{problem.message} {advice}") for problem in problems]


def _reference_spread(prediction: Prediction, mission: Mission) -> Floats:
    """(T, N, 2) how far each reference may be from the expected one, under the graph of this mission."""
    # A drone's own error is not in its setpoint, but that of its neighbors is, with the noise of their poses.
    inherited = np.maximum(prediction.spread - prediction.local_spread, 0.0)
    noise = prediction.tracker_noise * ~mission.control_graph.is_leader
    if mission.control_graph.signed:
        # Weights of both signs can make the neighbors' average worse than any of them.
        coupling = GraphResponse(mission.control_graph)
        heard = coupling.average_size(prediction.spread.swapaxes(0, 1)).swapaxes(0, 1)
        inherited = np.minimum(heard, prediction.spread + prediction.local_spread)
        noise = noise * np.maximum(np.linalg.norm(mission.control_graph.weights, axis=1), 1.0)
    return np.asarray(inherited + noise[..., None])


def _judge(
    prediction: Prediction, paths: Floats, spread: Floats, gap: float, spare: str, floor: bool = True
) -> tuple[list[Problem], float]:
    """The problems and the least clearance of drones within `spread` (T, N, 2) of `paths` (T, N, 3)."""
    names, radii = prediction.mission.names, prediction.mission.clear_radii
    # What a drone is larger than the smallest counts as spread, so that the one with the least gap is found.
    larger, needed = radii - radii.min(), float(radii.min()) + gap

    spare = f", the bias and {spare}" if prediction.mission.lab.bias else f" and {spare}"

    def problem(code: str, approach: Approach, what: str, beyond: str) -> Problem:
        (drone,) = approach.drones
        distance = approach.distance + larger[drone]
        verb = f"comes within {distance:.3f} m of" if distance > 0 else beyond.format(-distance)
        text = f"{names[drone]} {verb} {what}. It needs {radii[drone] + gap:.3f} m: its radius{spare}."
        return problem_at(prediction, code, approach.instant, approach.drones, text)

    found = sorted(_obstacles(prediction, paths, spread, larger, needed), key=lambda each: each[1].distance)
    problems = [
        replace(
            problem("obstacle", approach, f'obstacle "{obstacle.name}"', "runs into"), obstacle=obstacle.name
        )
        for obstacle, approach in found[:MOST_NAMED]
        if approach.distance < needed
    ]
    problems += [
        problem(code, approach, face, "goes {:.3f} m beyond")
        for code, face, approach in _faces(prediction, paths, spread + larger[:, None])
        if approach.distance < needed and (floor or face != _FLOOR)
    ]
    if larger.any():
        found = list(_obstacles(prediction, paths, spread, np.zeros_like(larger), needed))
    return problems, min((approach.distance for _, approach in found), default=np.inf)


def _obstacles(
    prediction: Prediction, paths: Floats, spread: Floats, larger: Floats, needed: float
) -> Iterator[tuple[Obstacle, Approach]]:
    """The approaches to obstacles. For a wall that spans all heights flown, only horizontal error counts."""
    mission = prediction.mission
    highest = (paths[..., 2] + spread[..., 1]).max()
    walls: list[Obstacle] = []
    others: list[Obstacle] = []
    for obstacle in mission.obstacles:
        upright = obstacle.rotation[2, 2] > 1 - 1e-12
        is_wall = upright and obstacle.bottom <= mission.arena.low[2] and obstacle.top >= highest
        (walls if is_wall else others).append(obstacle)
    if walls:
        yield from obstacle_approaches(tuple(walls), paths, spread[..., 0] + larger, needed)
    if others:
        yield from obstacle_approaches(tuple(others), paths, lengths(spread) + larger, needed)


def _faces(prediction: Prediction, paths: Floats, spread: Floats) -> Iterator[tuple[str, str, Approach]]:
    """A code, a name and the approach for each face of the arena. The floor counts only in formation."""
    arena, formed = prediction.mission.arena, prediction.nominal.formed
    for axis, letter in enumerate("xyz"):
        slack = spread[..., axis // 2].copy()
        slack[:-1] += bulge(paths[..., axis, None])
        slack[1:] = np.maximum(slack[1:], slack[:-1])
        for sign, bound in ((-1.0, float(arena.low[axis])), (1.0, float(arena.high[axis]))):
            code, name, part = "arena", f"the arena's side at {letter} = {bound:g} m", slice(0, None)
            if sign * bound > SETPOINT_RANGE or abs(bound) >= ENDLESS:
                bound = sign * SETPOINT_RANGE
                code, name = "setpoint_range", f"{letter} = {bound:g} m, past which setpoints wrap"
            elif axis == 2:
                name, part = ("the arena's ceiling", part) if sign > 0 else (_FLOOR, formed)
            gaps = sign * (bound - paths[part, :, axis]) - slack[part]
            instant, drone = np.unravel_index(gaps.argmin(), gaps.shape)
            yield code, name, Approach(float(gaps[instant, drone]), part.start + int(instant), (int(drone),))
