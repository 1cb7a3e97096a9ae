"""What `check` and the report say of a mission's trajectory."""

import math
from pathlib import PurePath
from typing import Any

from affine_formation.mission.model import Mission
from affine_formation.mission.sampled.easing import arms_of, detours, easing_times
from affine_formation.mission.spline import IDENTITY, displacements

_ELSEWHERE = 0.01
"""Meters from the initial formation, beyond which the user is told that the samples start elsewhere."""
_DETOUR = 0.05
"""Meters, from which the user is told how far easing takes the team off the samples' path."""


def trajectory_figures(mission: Mission | None) -> dict[str, Any] | None:
    """For JSON: how near the fit is, and when the samples are flown. None if the mission has phases."""
    if mission is None or (trajectory := mission.trajectory) is None:
        return None
    ease_in, ease_out = (seconds * trajectory.timescale for seconds in easing_times(mission))
    return {
        "source": PurePath(trajectory.source).name,
        "departure_m": trajectory.departure,
        "timescale": trajectory.timescale,
        "ease_in_s": ease_in,
        "duration_s": trajectory.spline.duration * trajectory.timescale,
        "ease_out_s": ease_out,
    }


def trajectory_notes(mission: Mission | None) -> list[str]:
    """The same in sentences, and what else there is to know of the samples."""
    figures = trajectory_figures(mission)
    if mission is None or mission.trajectory is None or figures is None:
        return []
    millimeters = max(math.ceil(1e4 * figures["departure_m"]), 1) / 10
    note = f"The targets are within {millimeters:g} mm of the samples of {figures['source']}"
    if figures["timescale"] != 1:
        note += f", which take {figures['duration_s']:.1f} s at a timescale of {figures['timescale']:g}"
    sentences = [f"{note}."]
    if figures["ease_in_s"]:
        away = displacements(mission.trajectory.spline.states[0, 0] - IDENTITY, arms_of(mission)).max()
        where = f", which is up to {away:.2f} m from the initial formation" * bool(away > _ELSEWHERE)
        sentences.append(f"The team eases in for {figures['ease_in_s']:.1f} s to the first sample{where}.")
    if figures["ease_out_s"]:
        sentences.append(
            f"It eases out for {figures['ease_out_s']:.1f} s, and comes to rest at the last sample."
        )
    for what, meters in zip(("Its run-up", "Braking"), detours(mission, mission.trajectory.spline)):
        if meters >= _DETOUR:
            sentences.append(f"{what} takes it up to {meters:.2f} m out of its way.")
    return [" ".join(sentences), *mission.trajectory.notes]
