"""Write the `trajectory` section: with the user's file for further editing, or with the fit in its place."""

from dataclasses import replace
from typing import Any

import numpy as np

from affine_formation.mission.keys import SAMPLING
from affine_formation.mission.model import Mission, SampledTrajectory
from affine_formation.mission.sampled.easing import easing_times
from affine_formation.mission.spline import COLUMNS


def saved_section(mission: Mission, trajectory: SampledTrajectory) -> dict[str, Any]:
    """The section that needs no other file, and leaves nothing to be chosen when it is read."""
    ease_in, ease_out = easing_times(mission)
    return {
        "timescale": trajectory.timescale,
        "ease_in": ease_in,
        "ease_out": ease_out,
        "fit": _fit(trajectory),
    }


def stated_section(trajectory: SampledTrajectory) -> dict[str, Any]:
    """The section as the user gave it, but for the file's whole path."""
    return (trajectory.sampling or {"fit": _fit(trajectory)}) | _timing(trajectory)


def section_to_change(trajectory: SampledTrajectory, steps: list[str]) -> dict[str, Any]:
    """The section in which to set the key `steps`. The samples are read again only if that key needs them."""
    if steps == ["trajectory", "file"]:
        return trajectory.sampling | _timing(trajectory)
    if steps[0] == "trajectory" and steps[-1] in SAMPLING:
        return stated_section(trajectory)
    return {"fit": _fit(trajectory)} | _timing(trajectory)


def with_origin(changed: Mission, before: SampledTrajectory | None) -> Mission:
    """Give a changed mission back what its fit does not say of the samples, if it has kept that fit."""
    if (
        not before
        or not (trajectory := changed.trajectory)
        or trajectory.sampling
        or trajectory.spline != before.spline
    ):
        return changed
    trajectory = replace(trajectory, sampling=before.sampling, notes=before.notes)
    phases = (
        replace(phase, trajectory=trajectory) if phase.trajectory else phase for phase in changed.phases
    )
    return replace(changed, phases=tuple(phases))


def _timing(trajectory: SampledTrajectory) -> dict[str, float]:
    stated = {key: getattr(trajectory, key) for key in ("timescale", "ease_in", "ease_out")}
    return {key: value for key, value in stated.items() if value is not None}


def _fit(trajectory: SampledTrajectory) -> dict[str, Any]:
    spline = trajectory.spline
    states = spline.states[..., [COLUMNS.index(name) for name in spline.used]]
    knots = np.column_stack([spline.times, states.transpose(1, 2, 0).reshape(len(spline.times), -1)])
    return {
        "source": trajectory.source,
        "departure": trajectory.departure,
        "columns": list(spline.used),
        "knots": knots.tolist(),
    }
