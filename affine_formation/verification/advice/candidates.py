"""Candidate remedies for a mission. Each function yields one kind, the most fitting first, untested."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from affine_formation.geometry.automatic import choose_neighbors
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.separation import lengths
from affine_formation.mission import limits
from affine_formation.mission.durations import with_durations
from affine_formation.mission.model import Mission
from affine_formation.mission.sampled.easing import with_trajectory
from affine_formation.mission.settings import POSITION_ONLY, Gains
from affine_formation.mission.trajectory import Trajectory
from affine_formation.mission.writer import arena_section
from affine_formation.text import listed
from affine_formation.verification.advice.fastest_timing import slowed
from affine_formation.verification.advice.other_graphs import general_graphs
from affine_formation.verification.model.graph_response import GraphResponse
from affine_formation.verification.model.prediction import predict
from affine_formation.verification.rules.verdict import CERTIFIED, Remedy, Verdict

_CROWDED = {"strain", "strain_bound", "separation", "downwash", "closing", "certificate_required"}
_SPARE = 1.03
"""A change shifts the predicted error a little, so it aims beyond the present need by this factor."""


def timing_change(mission: Mission, timed: Mission, code: str) -> Remedy:
    """Describe another timing of the same phases."""
    changes: dict[str, Any] = {}
    totals = f"{Trajectory(timed).duration:.1f} s instead of {Trajectory(mission).duration:.1f} s"
    if mission.trajectory and timed.trajectory:
        if (timescale := timed.trajectory.timescale) != mission.trajectory.timescale:
            changes["trajectory.timescale"] = timescale
        message = f"Set trajectory.timescale to {timescale:g}. The same path then takes {totals}."
        return Remedy(code, message, changes, timed)
    for number, (old, new) in enumerate(zip(mission.phases, timed.phases, strict=True), start=1):
        for key in ("duration", "overlap"):
            if getattr(new, key) != getattr(old, key):
                changes[f"phases.{number}.{key}"] = getattr(new, key)
    retimed = [new for old, new in zip(mission.phases, timed.phases, strict=True) if new != old]
    durations = listed(f'{phase.duration:g} s for "{phase.name}"' for phase in retimed or timed.phases)
    overlaps = ", with overlaps in proportion" if any(phase.overlap for phase in retimed) else ""
    message = f"Take {durations}{overlaps}. All phases together then last {totals}."
    return Remedy(code, message, changes, timed)


def fastest_remedy(verdict: Verdict, timed: Mission) -> Remedy:
    """Describe the fastest certified timing of a mission, with the error that it costs."""
    change, error = timing_change(verdict.mission, timed, "fastest"), float(predict(timed).worst_error.max())
    instead = "" if verdict.prediction.failure else f" instead of {100 * verdict.predicted_error_m:.1f} cm"
    message = f"{change.message} The predicted error is then {100 * error:.1f} cm{instead}."
    return replace(change, message=message, verdict=CERTIFIED, predicted_error_m=error)


def _law(verdict: Verdict) -> Iterator[Remedy]:
    mission = verdict.mission
    if mission.control.law not in ("predictive", "centralized"):
        changed = replace(mission, control=replace(mission.control, law="predictive"))
        yield Remedy("law", "Set control.law to predictive.", {"control.law": "predictive"}, changed)


def _onboard(verdict: Verdict) -> Iterator[Remedy]:
    mission = verdict.mission
    trailing = [name for name, flies in zip(mission.names, mission.controllers) if flies in POSITION_ONLY]
    if trailing:
        controllers = tuple("mellinger" if flies in POSITION_ONLY else flies for flies in mission.controllers)
        yield Remedy(
            "onboard",
            f"Fly {listed(trailing)} with the Mellinger controller, which uses feed-forward: set "
            "firmware_params.stabilizer.controller to 2 in the fleet file, and any `onboard` to mellinger.",
            {f"drones.{name}.onboard": "mellinger" for name in trailing},
            with_durations(replace(mission, **mission.description.settings(mission.names, controllers))),
        )


def _gains(verdict: Verdict) -> Iterator[Remedy]:
    mission = verdict.mission
    defaults, gains = asdict(Gains()), asdict(mission.control.gains)
    tuned = {key: default for key, default in defaults.items() if gains[key] != default}
    if tuned:
        yield Remedy(
            "gains",
            f"Go back to the default {listed(tuned)} in control.gains.",
            {f"control.gains.{key}": np.asarray(value).tolist() for key, value in tuned.items()},
            replace(mission, control=replace(mission.control, gains=Gains())),
        )


def _graph(verdict: Verdict) -> Iterator[Remedy]:
    mission, leads = verdict.mission, verdict.mission.graph.is_leader
    if mission.control.graph == "general":
        yield from general_graphs(mission)
    elif len(GraphResponse(mission.graph).cyclic):
        points = mission.initial[:, : mission.dimension]
        chosen = choose_neighbors(points, leads, ~leads, mission.control.sensing_range or np.inf).neighbors
        yield Remedy(
            "graph",
            "Leave out every `neighbors`, to have a graph without cycles chosen.",
            {f"drones.{mission.names[drone]}.neighbors": None for drone in mission.graph.followers},
            replace(mission, graph=Graph.from_neighbors(mission.initial, chosen)),
        )


def _strain(verdict: Verdict) -> Iterator[Remedy]:
    """Shrink less where drones crowd each other, and more where they meet an obstacle."""
    mission, codes = verdict.mission, _codes(verdict)
    enough = max(verdict.required_strain, mission.strain_floor) * _SPARE
    if codes & _CROWDED:
        lacking = (
            2 * (mission.keep_out_radii.max() - mission.lab.bias)
            + mission.safety.margin
            - verdict.min_separation_m
        )
        passable = max(verdict.min_strain + lacking / mission.min_spacing, mission.strain_floor) * _SPARE
        wanted = (enough, enough * 1.1, passable, passable * 1.15, 1.0)
        for value in dict.fromkeys(_round_up(value) for value in wanted if verdict.min_strain < value <= 1):
            yield from _limit_strains(mission, value, max, "at least")
    elif codes & {"obstacle", "obstacle_bound"}:
        for value in (_round_up((enough + verdict.min_strain) / 2), _round_up(enough)):
            yield from _limit_strains(mission, value, min, "at most")


def _limit_strains(
    mission: Mission, value: float, limit: Callable[[float, float], float], words: str
) -> Iterator[Remedy]:
    if any(phase.shape.matrix or phase.spline or phase.formation for phase in mission.phases):
        return
    phases, changes, names = [], {}, []
    for number, phase in enumerate(mission.phases, start=1):
        x, y, z = (limit(strain, value) for strain in phase.shape.strain)
        strain = (x, y, z if mission.dimension == 3 else 1.0)
        if strain != phase.shape.strain:
            changes[f"phases.{number}.strain"] = list(strain[: mission.dimension])
            names.append(f'"{phase.name}"')
        phases.append(replace(phase, shape=replace(phase.shape, strain=strain)))
    if changes:
        message = f"Use a strain of {words} {value:g} in {listed(names)}."
        yield Remedy("strain", message, changes, with_durations(replace(mission, phases=tuple(phases))))


def _duration(verdict: Verdict) -> Iterator[Remedy]:
    mission = verdict.mission
    moments = [each.time_s for each in verdict.reasons if each.time_s and each.time_s > 0]
    if not moments or not mission.phases:
        return
    tried = {mission.phases}
    for factor in (1.15, 1.5, 2.0, 3.0, 5.0, 8.0):
        for slower in (slowed(mission, factor, moments), slowed(mission, factor)):
            if slower.phases not in tried and Trajectory(slower).duration < limits.DURATION:
                tried.add(slower.phases)
                yield timing_change(mission, slower, "duration")


def _takeoff(verdict: Verdict) -> Iterator[Remedy]:
    # What is left of a hasty take-off shows early in the first phase.
    if any(each.time_s is not None and each.time_s < 1 for each in verdict.reasons):
        yield from _longer(verdict.mission, "takeoff", (5.0, 8.0, 12.0, 20.0))


def _landing(verdict: Verdict) -> Iterator[Remedy]:
    begins = verdict.prediction.time[verdict.prediction.nominal.formed][-1]
    if any(each.time_s is not None and each.time_s > begins for each in verdict.problems):
        yield from _longer(verdict.mission, "landing", (3.0, 5.0, 8.0, 12.0, 20.0))


def _longer(mission: Mission, key: str, durations: tuple[float, ...]) -> Iterator[Remedy]:
    untimed = tuple(other for other in mission.untimed if other != key)
    for seconds in durations:
        if seconds > getattr(mission, key):
            changes: dict[str, Any] = {key: seconds}
            yield Remedy(
                key, f"Set {key} to {seconds:g} s.", changes, replace(mission, untimed=untimed, **changes)
            )


def _spacing(verdict: Verdict) -> Iterator[Remedy]:
    mission = verdict.mission
    if not _codes(verdict) & _CROWDED or len(mission.formations) > 1:
        return
    needed = max(max(verdict.required_strain, mission.strain_floor) / verdict.min_strain, 1.0) * _SPARE
    # The lowest drones keep their height, and the marks stay on the floor.
    center = np.append(mission.pivot[:2], mission.initial[:, 2].min())
    for factor in (_round_up(needed * step) for step in (1.0, 1.2, 1.6) if needed <= 4):
        initial = center + factor * (mission.initial - center)
        marks = center + [factor, factor, 1.0] * (mission.marks - center)
        changes = {}
        for name, position, mark in zip(mission.names, initial.tolist(), marks.tolist(), strict=True):
            changes[f"drones.{name}.position"] = position[: mission.dimension]
            if not np.array_equal(mission.marks[:, :2], mission.initial[:, :2]):
                changes[f"drones.{name}.mark"] = mark
        spaced = replace(mission, initial=initial, marks=marks)
        yield Remedy(
            "spacing",
            f"Place the drones {factor:g} times as far apart, about the leaders' centroid, so that the "
            f"closest are {factor * mission.min_spacing:.2f} m apart.",
            changes,
            with_durations(with_trajectory(spaced, mission.trajectory) if mission.trajectory else spaced),
        )


def _arena(verdict: Verdict) -> Iterator[Remedy]:
    mission, prediction = verdict.mission, verdict.prediction
    if _codes(verdict) & {"arena", "arena_bound"}:
        spare = mission.clear_radii.max() + max(mission.safety.margin, mission.safety.error_allowance) + 0.01
        reach = (lengths(prediction.lag) + prediction.spread.max(axis=-1))[..., None] + spare
        low = np.floor(100 * (prediction.target - reach).min(axis=(0, 1))) / 100
        high = np.ceil(100 * (prediction.target + reach).max(axis=(0, 1))) / 100
        low, high = np.minimum(low, mission.arena.low), np.maximum(high, mission.arena.high)
        low[2] = mission.arena.low[2]
        faces = [
            f"{letter} = {new[axis]:g} m"
            for axis, letter in enumerate("xyz")
            for new, old in ((low, mission.arena.low), (high, mission.arena.high))
            if new[axis] != old[axis]
        ]
        if faces:
            arena = replace(mission.arena, low=low, high=high)
            yield Remedy(
                "arena",
                f"If the room has the space, let the arena reach {listed(faces)}.",
                {f"arena.{key}": corner for key, corner in arena_section(arena).items()},
                replace(mission, arena=arena),
            )


def _codes(verdict: Verdict) -> set[str]:
    return {each.code for each in verdict.reasons}


def _round_up(value: float) -> float:
    return math.ceil(100 * value - 1e-6) / 100


KINDS = (_onboard, _law, _gains, _strain, _takeoff, _landing, _duration, _graph, _spacing, _arena)
"""The kinds in the order in which they are tried. Those that keep the planned flight come first."""
