"""The figures over time: errors, separation, heights, strains and computation; and the lags."""

from itertools import combinations
from typing import Any

import numpy as np

from affine_formation.analysis import paper_results
from affine_formation.analysis.metrics import Metrics
from affine_formation.arrays import Floats, Indices
from affine_formation.geometry.separation import closest_pairs
from affine_formation.monitor.formation_bound import strain_floors
from affine_formation.recording.recording import Recording
from affine_formation.reporting.figures.charts import (
    ROLE_COLORS,
    ROLE_DASHES,
    Chart,
    band,
    draw_drones,
    from_zero,
    label_edges,
    legend_above,
    new_figure,
    new_panels,
    plain,
    thin,
    time_axis,
)
from affine_formation.reporting.figures.style import (
    DANGER,
    INK,
    MUTED,
    PALETTE,
    WALL,
    figure_width,
    is_narrow,
    line_look,
    type_size,
)
from affine_formation.text import moment

_PAIRED_DRONES = 10
"""In a team of up to this many drones, every pair gets a line."""

_LEAST_LETTERS = 4
"""Each drone gets a bar if there is room for this many letters of its name."""
_TIME = "time (s)"
_PAPER = {"color": MUTED, "linestyle": "-.", "linewidth": 0.8}
_LIMIT = {"color": DANGER, "linestyle": "--", "linewidth": 0.9}


def _errors(recording: Recording) -> dict[str, Floats]:
    """Each error (T, N) that is known, in centimeters, over the phases."""
    found = {"local": recording.local_error, "global": recording.global_error}
    judged = recording.in_phases[:, None]
    errors = {
        kind: np.where(judged, 100 * error, np.nan) for kind, error in found.items() if error is not None
    }
    return {kind: error for kind, error in errors.items() if np.isfinite(error).any()}


def _groups(recording: Recording) -> dict[str, Indices]:
    groups = {role: members for role, members in recording.roles.items() if len(members)}
    return groups or {"drone": np.arange(len(recording.names))}


def _role_look(role: str) -> dict[str, Any]:
    return {"color": ROLE_COLORS.get(role, INK), "linestyle": ROLE_DASHES.get(role, "-")}


def tracking_error(metrics: Metrics) -> Chart | None:
    """Each drone's local and global error."""
    recording = metrics.recording
    errors, groups = _errors(recording), _groups(recording)
    if not errors:
        return None
    figure, grid = new_panels(len(errors), len(groups), 0.6 + 1.6 * len(errors), sharex=True)
    for row, (kind, error) in zip(grid, errors.items()):
        for axes, (role, members) in zip(row, groups.items()):
            draw_drones(axes, recording, error, members, ROLE_COLORS.get(role, INK))
            time_axis(axes, metrics)
            label_edges(axes, _TIME, f"{kind} error (cm)")
            axes.set_title(f"{role.capitalize()}s" if is_narrow() or axes in grid[0] else "")
        from_zero(row[0])
    for top in grid[0]:
        legend_above(top)
    caption = (
        "Local error is a drone's distance from its reference: a leader's target, or the weighted mean of a "
        "follower's neighbors. The paper reports this error."
    )
    if "global" in errors:
        caption += (
            " Global error is its distance from its target, its place in the planned formation. "
            "Safety depends on this error."
        )
    return Chart("tracking_error", "Tracking error", caption, figure)


def predicted_error(metrics: Metrics) -> Chart | None:
    """The error of each role against its prediction, and each drone's largest."""
    recording, predicted = metrics.recording, metrics.predicted
    if predicted is None:
        return None
    figure, grid = new_panels(1, 2, 2.4, gridspec_kw={"width_ratios": [3, 2]})
    over_time, by_drone = grid[0]
    drones = predicted.summary["drones"].values()
    limits, worst = (
        np.array([100 * drone[f"{kind}_error_m"] for drone in drones]) for kind in ("predicted", "measured")
    )
    for role, members in _groups(recording).items():
        if role == "spare":
            continue
        color = ROLE_COLORS[role]
        bound = 100 * predicted.bound[:, members].max(axis=1)
        over_time.plot(*thin(recording.time, bound), color=color, linestyle="-.", linewidth=0.7)
        measured = 100 * np.nanmax(predicted.measured[:, members], axis=1)
        over_time.plot(*thin(recording.time, measured), label=f"{role}s", **_role_look(role))
        by_drone.bar(members, worst[members], 0.6, color=color)
    over_time.plot([], [], color=INK, linestyle="-.", linewidth=0.7, label="predicted")
    over_time.set(xlabel=_TIME, ylabel="global error (cm)")
    time_axis(over_time, metrics)
    places = np.arange(len(limits))
    by_drone.hlines(limits, places - 0.4, places + 0.4, color=np.where(worst > limits, DANGER, INK).tolist())
    by_drone.set(title="Each drone's largest, and its prediction")
    label_edges(by_drone, "drone", "global error (cm)")
    if len(places) <= _PAIRED_DRONES:
        by_drone.set_xticks(places, [plain(name, 40 // len(places)) for name in predicted.summary["drones"]])
    by_drone.grid(axis="x", visible=False)
    from_zero(over_time)
    legend_above(over_time)
    caption = (
        f"{predicted.summary['message']} The prediction is that of `check`, without the error allowance."
    )
    if recording.backend != "simulate":
        caption += " Here the poses are dated back by the sensor delay, and averaged over 0.1 s."
    return Chart("predicted_error", "Predicted and measured error", caption.replace("`", ""), figure)


def by_role(metrics: Metrics) -> Chart | None:
    """The mean error of each role, with its deviation."""
    recording = metrics.recording
    errors = _errors(recording)
    if not errors:
        return None
    figure, grid = new_panels(1, len(errors), 2.4, sharex=True)
    for axes, (kind, error) in zip(grid[0], errors.items()):
        for role, members in _groups(recording).items():
            mean, deviation = np.nanmean(error[:, members], axis=1), np.nanstd(error[:, members], axis=1)
            color = ROLE_COLORS.get(role, INK)
            band(axes, recording.time, mean - deviation, mean + deviation, color=color, alpha=0.2)
            axes.plot(*thin(recording.time, mean), label=f"{role}s", **_role_look(role))
        axes.set_title(f"{kind.capitalize()} error")
        label_edges(axes, _TIME, "error (cm)")
        time_axis(axes, metrics)
        legend_above(axes)
    from_zero(grid[0, 0])
    caption = "The mean over the drones of each role, shaded to one standard deviation."
    return Chart("by_role", "Mean and spread by role", caption, figure)


def separation(metrics: Metrics) -> Chart | None:
    """The distances between drones; where heights differ, also in units of the keep-out shape."""
    recording, summary = metrics.recording, metrics.summary
    least, mission, time = summary["min_separation_m"], recording.mission, recording.time
    if least is None:
        return None
    stacked = bool(mission and mission.heights_differ)
    figure, grid = new_figure(1 + stacked, 1, 2.6 + 1.3 * stacked, sharex=True)
    axes, count = grid[0, 0], len(recording.names)
    if 2 < count <= _PAIRED_DRONES:
        for first, second in combinations(range(count), 2):
            distance = np.linalg.norm(recording.position[:, first] - recording.position[:, second], axis=1)
            axes.plot(*thin(time, distance), color=WALL, linewidth=0.7)
        axes.lines[0].set_label("each pair")
    axes.plot(*thin(time, recording.separation[0]), color=INK, linewidth=1.6, label="closest pair")
    axes.plot(
        summary["closest_time_s"], least, "o", color=DANGER, markersize=4, label=f"least, {least:.3f} m"
    )
    if mission:
        contact = sum(mission.radii[mission.names.index(name)] for name in summary["closest_pair"])
        axes.axhline(contact, label=f"contact, {contact:.3g} m", **_LIMIT)
    axes.set_ylabel("distance (m)")
    caption = (
        f"Distances between centers. The least is {least:.3f} m, between "
        f"{' and '.join(summary['closest_pair'])} {moment(summary['closest_time_s'])}."
    )
    if paper_results.is_paper_mission(mission):
        caption += f" On the paper's hardware it was {paper_results.LEAST_SEPARATION_M} m."
    if mission and stacked:
        some = slice(None, None, max(len(time) * count // 400_000, 1))
        shapes = closest_pairs(recording.position[some] / mission.keep_out)[0] / 2
        grid[1, 0].plot(*thin(time[some], shapes), color=INK, label="closest pair")
        grid[1, 0].axhline(1, label="keep-out shapes touch", **_LIMIT)
        grid[1, 0].set_ylabel("distance / keep-out")
        caption += " Below, the same in units of the downwash ellipsoids."
    for axes in grid[:, 0]:
        time_axis(axes, metrics, whole=True)
        from_zero(axes)
        legend_above(axes)
    axes.set_xlabel(_TIME)
    return Chart("separation", "Pairwise separation", caption, figure)


def computation(metrics: Metrics, seconds: Floats, how: str) -> Chart:
    """The figure of the `seconds` (T, n) that control steps took. `how` says where they were measured."""
    recording = metrics.recording
    figure, grid = new_figure(1, 1, 2.2)
    axes, spent = grid[0, 0], 1000 * seconds
    axes.plot(
        *thin(recording.time, np.nanmax(spent, axis=1)), color=WALL, linewidth=0.6, label="slowest drone"
    )
    axes.plot(*thin(recording.time, np.nanmean(spent, axis=1)), color=PALETTE[0], linewidth=0.7, label="mean")
    mean = float(np.nanmean(spent))
    caption = f"One drone's step takes {mean:.3f} ms on average and {np.nanmax(spent):.2f} ms at most, {how}."
    if recording.mission:
        period = 1000 / recording.mission.control.rate
        axes.axhline(period, label=f"control period, {period:.3g} ms", **_LIMIT)
    if paper_results.is_paper_mission(recording.mission):
        published = 1000 * paper_results.STEP_TIME_S
        axes.axhline(published, label=f"paper, {published:g} ms", **_PAPER)
    axes.set(yscale="log", xlabel=_TIME, ylabel="step time (ms)")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(top=3 * axes.get_ylim()[1])
    axes.minorticks_off()
    time_axis(axes, metrics, whole=recording.step_time is not None)
    legend_above(axes)
    return Chart("computation", "Computation time", caption, figure)


def strains(metrics: Metrics) -> Chart | None:
    """The strains of the best-fitting map against the bound, and what that map leaves unexplained."""
    recording, deformation = metrics.recording, metrics.deformation
    if deformation is None:
        return None
    time, mission = recording.time, recording.mission
    figure, grid = new_figure(2, 1, 4.0, sharex=True, gridspec_kw={"height_ratios": [3, 2]})
    upper, lower = grid[:, 0]
    for number, strain in enumerate(deformation.strains.T):
        # The third look is dotted, as the commanded strains are.
        look = line_look((0, 1, 3)[number])
        upper.plot(*thin(time, strain), label=f"measured λ{'₁₂₃'[number]}", **look)
    caption = "Principal strains of the affine map that best fits the team, from its first whole frame."
    if mission and deformation.commanded is not None and deformation.required is not None:
        for strain in deformation.commanded.T:
            (line,) = upper.plot(*thin(time, strain), color=INK, linewidth=0.7, linestyle=":")
        line.set_label("commanded")
        required = deformation.required
        band(upper, time, 0 * required, required, color=DANGER, alpha=0.14, label="bound")
        if len(mission.formations) > 1 and recording.clock is not None:
            floors = np.where(recording.in_phases, strain_floors(mission, recording.clock), np.nan)
            upper.plot(*thin(time, floors), label="landing limit", **_LIMIT)
        else:
            upper.axhline(mission.strain_floor, label="landing limit", **_LIMIT)
        margin = metrics.summary["strain"]["min_margin"]
        verdict = f"held by {margin:.2f} or more" if margin >= 0 else f"was missed by up to {-margin:.2f}"
        caption = (
            "Principal strains of the affine map that best fits the team; 1 is the starting size. The shade "
            "is the strain bound: twice the sum of a drone's radius and the largest error at that instant, "
            f"divided by the least starting distance between drones. It {verdict}. The monitor lands the "
            "team if a strain falls below the dashed line."
        )
        if len(mission.formations) > 1:
            caption += (
                " After a change of formation, the strains and that distance are those of the new one. "
                "During the change, the distance is that of the closest two places."
            )
    upper.set_ylabel("principal strain")
    residual, mean = 100 * deformation.residual, 100 * metrics.summary["residual_m"]["mean"]
    lower.plot(*thin(time, np.fmax.reduce(residual, axis=1)), color=WALL, label="farthest drone")
    lower.plot(*thin(time, 100 * deformation.mean_residual), color=INK, label="mean")
    if paper_results.is_paper_mission(mission):
        lower.axhline(100 * paper_results.MEAN_RESIDUAL_M, label="paper's hardware, mean", **_PAPER)
    lower.set(xlabel=_TIME, ylabel="residual (cm)")
    for axes in (upper, lower):
        time_axis(axes, metrics, named=axes is upper)
        from_zero(axes)
        legend_above(axes)
    caption += f" Below is each drone's distance from that map: {mean:.2f} cm on average."
    return Chart("strains", "Strains and affine-fit residual", caption, figure)


def lag(metrics: Metrics) -> Chart | None:
    """How long each drone trails its reference and its target."""
    recording = metrics.recording
    drones = metrics.summary["drones"].values()
    kinds = {"local": "behind its reference", "global": "behind its target"}
    lags = {
        label: np.array([drone[f"{kind}_lag_s"] for drone in drones], float) for kind, label in kinds.items()
    }
    lags = {label: values for label, values in lags.items() if np.isfinite(values).any()}
    if not lags:
        return None
    figure, grid = new_figure(1, 1, 2.2)
    axes, count = grid[0, 0], len(recording.names)
    hops = recording.mission.graph.expected_hops() if recording.mission else np.zeros(count)
    order = np.argsort(hops, kind="stable")
    letters = int(112 * figure_width() / type_size(8) / count)
    named = letters >= _LEAST_LETTERS
    for number, ((label, values), color) in enumerate(zip(lags.items(), (WALL, PALETTE[0]))):
        if named:
            places = np.arange(count) + 0.36 * (number - (len(lags) - 1) / 2)
            axes.bar(places, values[order], 0.34, color=color, label=label)
        else:
            axes.plot(hops, values, ".", markersize=3, color=color, label=label)
            axes.set_xlabel("links from a leader, on average")
    if named:
        labels = [plain(recording.names[drone], letters) for drone in order]
        if recording.mission:
            depths = [
                f"{depth:.1f}{' links' * (letters >= 8)}" if depth or letters < 6 else drone["role"]
                for depth, drone in zip(hops[order], np.array(list(drones))[order])
            ]
            labels = [f"{label}\n{depth}" for label, depth in zip(labels, depths)]
        axes.set_xticks(range(count), labels)
        axes.grid(axis="x", visible=False)
    axes.axhline(0, color=MUTED, linewidth=0.6)
    axes.set(ylabel="lag (s)", ylim=(min(axes.get_ylim()[0], -0.01), max(axes.get_ylim()[1], 0.05)))
    legend_above(axes)
    caption = "How long each drone trails its reference and its target. A drone below zero runs ahead."
    if recording.mission:
        caption += " The links count the steps from a leader to a follower, averaged over its neighbors."
    return Chart("lag", "Lag", caption, figure)


def heights(metrics: Metrics) -> Chart:
    """Each body's height, which shows take-off, landing, falls and lost tracking."""
    recording = metrics.recording
    figure, grid = new_figure(1, 1, 2.0)
    axes = grid[0, 0]
    draw_drones(axes, recording, recording.position[..., 2], np.arange(len(recording.names)), INK)
    axes.set(xlabel=_TIME, ylabel="height (m)")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.0), high + 0.12 * (high - min(low, 0.0)))
    time_axis(axes, metrics, whole=True)
    legend_above(axes)
    caption = "Heights over the whole recording. A line breaks where motion capture lost the drone."
    return Chart("heights", "Height", caption, figure)
