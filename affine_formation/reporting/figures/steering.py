"""The figures of a steered flight: its speed with what limited it, and its gaps to tracked bodies."""

from itertools import groupby

import numpy as np

from affine_formation.analysis.metrics import Metrics
from affine_formation.geometry.separation import lengths
from affine_formation.mission.envelope import envelope_of
from affine_formation.protocol.steering import SteeringStatus
from affine_formation.reporting.figures.charts import (
    Chart,
    from_zero,
    legend_above,
    new_figure,
    plain,
    thin,
    time_axis,
)
from affine_formation.reporting.figures.style import DANGER, INK, PALETTE, line_look

_LIMIT = {"color": DANGER, "linestyle": "--", "linewidth": 0.9}
_STATUS_LIFE = 0.1  # Seconds until the next status is due.
_FARTHEST_GAP = 4.0  # Meters. A wider axis would hide the gaps that matter.


def speed_and_limits(metrics: Metrics) -> Chart | None:
    """The speed that the safety filter gave the team, and when each limit changed the command."""
    recording, mission = metrics.recording, metrics.recording.mission
    if not (mission and mission.steering) or recording.clock is None or not recording.in_phases.any():
        return None
    time, maps = (
        recording.time[recording.in_phases],
        recording.maps_at(mission, recording.clock[recording.in_phases]),
    )
    # The map's rates are by the mission's clock, which stands still in a hold.
    pace = np.gradient(recording.clock[recording.in_phases], time) if len(time) > 1 else np.ones(1)
    places = np.vstack([mission.pivot, mission.initial[mission.outermost]])
    speeds = lengths(maps.targets(places, 1)) * np.clip(pace, 0.0, 1.0)[:, None]
    spells = _spells(recording.steering)
    heights = [1.7, 0.25 + 0.17 * len(spells)][: 1 + bool(spells)]
    figure, grid = new_figure(
        len(heights), 1, sum(heights) + 0.6, sharex=True, gridspec_kw={"height_ratios": heights}
    )
    upper, lower = grid[[0, -1], 0]
    upper.plot(*thin(time, speeds.max(axis=1)), color=PALETTE[0], label="fastest target")
    upper.plot(*thin(time, speeds[:, 0]), color=INK, linestyle=":", label="leaders' centroid")
    upper.axhline(envelope_of(mission).speed, label="envelope", **_LIMIT)
    upper.set_ylabel("speed (m/s)")
    time_axis(upper, metrics)
    from_zero(upper)
    legend_above(upper)
    caption = "The speed of the targets, after the safety filter."
    if spells:
        for row, spans in enumerate(spells.values()):
            lower.broken_barh(spans, (row - 0.35, 0.7), color=PALETTE[1], linewidth=0.3)
        lower.set_yticks(range(len(spells)), [plain(code.replace("_", " "), 14) for code in spells])
        lower.set(ylim=(len(spells) - 0.4, -0.6), ylabel="limit")
        time_axis(lower, metrics, named=False)
        caption += " Below is what kept the team from doing as it was asked. The events say more of each."
    lower.set_xlabel("time (s)")
    return Chart("steering", "Steering", caption, figure)


def _spells(statuses: tuple[SteeringStatus, ...]) -> dict[str, list[tuple[float, float]]]:
    """The start and the length of each spell, by the code of its limit."""
    spells: dict[str, list[tuple[float, float]]] = {}
    for code, alike in groupby(statuses, lambda status: status.limit * status.accepting):
        stamps = [status.stamp for status in alike]
        if code:
            spells.setdefault(code, []).append((stamps[0], stamps[-1] - stamps[0] + _STATUS_LIFE))
    return spells


def tracked_bodies(metrics: Metrics) -> Chart | None:
    """The gap from each tracked body to the nearest drone in flight."""
    recording, mission, found = metrics.recording, metrics.recording.mission, metrics.recording.body_gaps
    if not (mission and mission.steering and found and np.isfinite(found.gap).any()):
        return None
    figure, grid = new_figure(1, 1, 2.2)
    axes, kept, least = grid[0, 0], mission.steering.body_distance, float(np.nanmin(found.gap))
    for number, (body, gap) in enumerate(zip(mission.tracked, found.gap.T)):
        axes.plot(*thin(recording.time, gap), label=plain(body.name, 12), **line_look(number))
    axes.axhline(kept, label=f"to keep, {kept:g} m", **_LIMIT)
    top = min(float(np.nanmax(found.gap)), least + _FARTHEST_GAP)
    axes.set(xlabel="time (s)", ylabel="gap (m)", ylim=(min(least, 0.0), 1.15 * max(top, kept)))
    time_axis(axes, metrics, whole=True)
    legend_above(axes)
    caption = (
        "The horizontal gap from each tracked body's surface to the edge of the nearest drone in flight. "
        f"The least is {least:.2f} m. A line breaks where motion capture lost the body."
    )
    return Chart("tracked_bodies", "Gap to tracked bodies", caption, figure)
