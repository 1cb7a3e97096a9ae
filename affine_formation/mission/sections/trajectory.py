"""Read `trajectory`: samples from a file or a function, or the fit to them that a saved mission keeps."""

import math
from dataclasses import replace
from pathlib import Path, PurePath

import numpy as np

from affine_formation.mission import limits
from affine_formation.mission.keys import SAMPLING
from affine_formation.mission.model import Mission, SampledTrajectory
from affine_formation.mission.sampled.easing import arms_of, ends_at_rest, starts_at_rest, with_trajectory
from affine_formation.mission.sampled.overshoot import Overshoot, overshoot
from affine_formation.mission.sampled.samples import Samples
from affine_formation.mission.sections.matrix import LEAST_STRAIN, collapse
from affine_formation.mission.spline import COLUMNS, IDENTITY, Spline, matrices
from affine_formation.mission.values import Section, resolve_path

_LARGEST_DEPARTURE = 0.02
"""Meters. A fit that departs further has met a jump, and not just a corner or noise."""


def read_trajectory(top: Section, mission: Mission, source: Path | None, recorded: bool) -> Mission:
    """The mission with the phases of its `trajectory`, if it has one. A `recorded` one opens no file."""
    if not (section := top.get("trajectory")):
        return mission
    if top.get("phases"):
        raise top.at("trajectory").error("the mission has both trajectory and phases. Keep one of them.")
    if "fit" in section:
        trajectory = _saved(section)
    elif recorded:
        raise section.place.error("a recording's trajectory must be a fit, and may not name a file.")
    elif section.get("file"):
        trajectory = _fitted(section, mission, source)
    else:
        raise section.place.error('trajectory needs "file": a CSV file, or file.py:function.', "missing_key")
    timing = {key: section[key] for key in ("timescale", "ease_in", "ease_out") if key in section}
    for key, rests in (("ease_in", starts_at_rest), ("ease_out", ends_at_rest)):
        seconds, needless = timing.get(key, math.inf), rests(trajectory.spline)
        if seconds < limits.SHORTEST_TRAJECTORY and (seconds or not needless):
            why = "" if needless else ", as the team is not at rest there, or not in its place"
            raise section.at(key).error(
                f"trajectory.{key} is {seconds:g} s, but must be at least {limits.SHORTEST_TRAJECTORY:g} s"
                f"{why}. Leave it out to have it chosen."
            )
    _refuse_singular(trajectory.spline, "", trajectory, section)
    mission = with_trajectory(mission, replace(trajectory, **timing))
    _refuse_phases(mission, section)
    return mission


def _fitted(section: Section, mission: Mission, source: Path | None) -> SampledTrajectory:
    # A flight node reads the saved fit, and is spared SciPy's interpolation.
    from affine_formation.mission.sampled.fit import TOLERANCE, fit_samples, scatter, sharp_bend

    file, samples = _samples(section, mission.dimension, source)
    if section.get("relative"):
        start = samples.maps[0, 9:].copy()
        samples.maps[:, 9:] -= start
        if samples.gaps:
            samples.gaps.blends[..., 9:] -= start
    arms, name = arms_of(mission), PurePath(file).name
    noise = 0.0 if "tolerance" in section else min(scatter(samples, arms), _LARGEST_DEPARTURE)
    fit = fit_samples(samples, arms, section.get("tolerance", max(TOLERANCE, noise)), noise > TOLERANCE)
    if len(fit.spline.times) > limits.KNOTS:
        raise section.place.error(
            f"{name} needs more than the limit of {limits.KNOTS:,} knots. Split it.", "limit"
        )
    departure, allowed = float(fit.departures.max()), section.get("tolerance", _LARGEST_DEPARTURE)
    if not departure <= allowed:
        time = samples.first_time + samples.times[fit.departures.argmax()]
        raise section.place.error(
            f"{name} jumps or turns too sharply at {time:g} s: a smooth fit departs from it by "
            f"{departure:.4f} m, and {allowed:g} m are allowed. Mend the samples there, or raise "
            "trajectory.tolerance to have it rounded off.",
            "bad_trajectory",
        )
    notes = [*samples.notes, *_swings(overshoot(fit.spline, samples.gaps, arms), samples, name, section)]
    if noise > TOLERANCE:
        notes.append(f"The samples of {name} are noisy or coarsely rounded. The fit smooths that out.")
    if (bend := sharp_bend(fit.spline, arms)) is not None:
        notes.append(
            f"The acceleration peaks at a sharp bend of {name}, at {samples.first_time + bend:.2f} s. If "
            "that is a corner or noise, a larger trajectory.tolerance rounds it off."
        )
    sampling = {key: section[key] for key in SAMPLING if key in section} | {"file": file}
    return SampledTrajectory(
        fit.spline, file, math.ceil(1e6 * departure) / 1e6, sampling=sampling, notes=tuple(notes)
    )


def _swings(swing: Overshoot | None, samples: Samples, name: str, section: Section) -> list[str]:
    """A note on a fit that overshoots its samples. One that does so wildly is refused."""
    if swing is None:
        return []
    told = (
        f"{name} has no sample between {samples.first_time + swing.start:.14g} and "
        f"{samples.first_time + swing.end:.14g} s, and a smooth path swings {swing.meters:.2f} m past the two"
    )
    if swing.wild:
        raise section.place.error(
            f"{told}. Add samples there. If these are waypoints to stop at, give them as `phases`.",
            "bad_trajectory",
        )
    return [f"{told}. Add samples there if it should not."]


def _samples(section: Section, dimension: int, source: Path | None) -> tuple[str, Samples]:
    """The file or function with its whole path, and its samples."""
    from affine_formation.mission.formats.trajectory_csv import read_trajectory_csv
    from affine_formation.mission.formats.trajectory_function import sample_function

    file = section["file"]
    where, _, name = file.rpartition(":")
    in_file = where.endswith(".py")
    if name.isidentifier() and (in_file or all(part.isidentifier() for part in where.split("."))):
        where = str(resolve_path(where, source)) if in_file else where
        return f"{where}:{name}", sample_function(where, name, section.get("duration"), dimension)
    if file.endswith(".py"):
        raise section.place.error(f"trajectory names no function. Write it as {file}:function.")
    if "duration" in section:
        raise section.at("duration").error(
            "trajectory.duration is for a function, as a file has its own times. Use trajectory.timescale to "
            "fly it slower or faster."
        )
    path = resolve_path(file, source)
    return str(path), read_trajectory_csv(path, dimension)


def _saved(section: Section) -> SampledTrajectory:
    fit = section["fit"]
    if others := [key for key in SAMPLING if key in section]:
        raise section.at(others[0]).error(
            f"trajectory.{others[0]} is for samples, but this mission keeps only their fit. Name the samples "
            "as trajectory.file, in place of trajectory.fit."
        )
    used = [COLUMNS.index(name) for name in fit.get("columns", ())]
    rows, width = fit["knots"], 1 + 3 * len(set(used))
    if len(rows) < 2 or len(set(used)) < len(used) or any(len(row) != width for row in rows):
        raise fit.at("knots").error(
            f"trajectory.fit needs at least 2 knots of {width} numbers: the time, and three for each column."
        )
    knots = np.array(rows)
    if knots[0, 0] or (np.diff(knots[:, 0]) <= 0).any():
        raise fit.at("knots").error("the times of trajectory.fit.knots must start at 0, and rise.")
    states = np.zeros((3, len(knots), len(COLUMNS)))
    states[0] = IDENTITY
    states[..., used] = knots[:, 1:].reshape(len(knots), len(used), 3).transpose(2, 0, 1)
    trajectory = SampledTrajectory(Spline(knots[:, 0], states), fit["source"], fit["departure"])
    _refuse_short_pieces(trajectory.spline.shortest_piece * section.get("timescale", 1.0), section)
    return trajectory


def _refuse_phases(mission: Mission, section: Section) -> None:
    if (total := sum(phase.duration for phase in mission.phases)) > limits.DURATION:
        raise section.place.error(
            f"the trajectory lasts {total:g} s; the limit is {limits.DURATION:g} s.", "limit"
        )
    for phase in mission.phases:
        _refuse_short_pieces(phase.shortest_piece, section)
        if phase.spline and mission.trajectory and not phase.trajectory:
            _refuse_singular(phase.spline, phase.name.replace(" ", "_"), mission.trajectory, section)


def _refuse_short_pieces(seconds: float, section: Section) -> None:
    if seconds < limits.SHORTEST_PIECE * (1 - 1e-9):
        timescale = (
            math.ceil(100 * section.get("timescale", 1.0) * limits.SHORTEST_PIECE / max(seconds, 1e-9)) / 100
        )
        raise section.at("timescale").error(
            f"the trajectory has a piece of {seconds:.2g} s; the least is {limits.SHORTEST_PIECE:g} s. "
            f"Use a trajectory.timescale of at least {timescale:g}.",
            "limit",
        )


def _refuse_singular(spline: Spline, easing: str, trajectory: SampledTrajectory, section: Section) -> None:
    """Refuse a map that is ever mirrored or singular. If the spline eases in or out, `easing` is its key."""
    times, name = spline.probe_times, PurePath(trajectory.source).name
    matrix = matrices(spline.sample(times)[0])
    flat, mirrored = np.linalg.svd(matrix, compute_uv=False)[:, -1] < LEAST_STRAIN, np.linalg.det(matrix) < 0
    if not (flat | mirrored).any():
        flat[:-1] = ~np.isnan(collapse(matrix[:-1], matrix[1:]))
    if not (wrong := flat | mirrored).any():
        return
    if easing:
        raise section.at(easing).error(
            f"the Q of {name} changes so fast at one end that easing would flatten the team there. Shorten "
            f"trajectory.{easing}, or let the samples rest at that end.",
            "singular",
        )
    verb, code = ("mirrors", "mirrored") if (mirrored & ~flat).any() else ("flattens", "singular")
    raise section.place.error(
        f"{name} {verb} the team, from {times[wrong.argmax()]:.2f} s after its first sample, so the drones "
        "would have to pass through each other. Keep the determinant of Q above 0, also between the samples.",
        code,
    )
