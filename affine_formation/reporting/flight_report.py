"""One flight's report: the page, with its figures and tables as files beside it."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.analysis import paper_results
from affine_formation.analysis.metrics import Metrics, compute_metrics, headlines
from affine_formation.analysis.replay.inputs import scripted_inputs
from affine_formation.analysis.replay.playback import DronePlayer
from affine_formation.analysis.summary import greatest, nearest_body, time_origin, write_summary
from affine_formation.mission.links import worst_link
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import Link
from affine_formation.mission.writer import mission_text
from affine_formation.recording.recording import Recording
from affine_formation.recording.tracks import latest
from affine_formation.reporting.animation import animation_data
from affine_formation.reporting.figures import history, space, steering
from affine_formation.reporting.figures.charts import Chart
from affine_formation.reporting.figures.places import places
from affine_formation.reporting.figures.style import DEFAULT_STYLE, FigureStyle, report_style
from affine_formation.reporting.page import save_figures, write_page
from affine_formation.reporting.pose_source import source_sentences
from affine_formation.reporting.scene import Scenery, build_scene
from affine_formation.reporting.series import write_series
from affine_formation.reporting.tables import events_table, flight_tables, save_tables
from affine_formation.text import listed, moment

_MOST_EVENTS = 500
_TIMED_FOLLOWERS = 3
_TIMED_SECONDS = 60.0


def write_report(recording: Recording, folder: Path, style: FigureStyle = DEFAULT_STYLE) -> dict[str, Any]:
    """Write `summary.json`, `report.html`, `figures/` and `tables/` into a folder. Returns the summary."""
    metrics = compute_metrics(recording)
    summary = metrics.summary
    summary["notes"] += style.notes
    write_summary(summary, folder)
    tables = flight_tables(metrics)
    save_tables([*tables, events_table(summary)], folder)
    write_series(metrics, folder / "tables")
    scene = build_scene(recording)
    with report_style(style):
        figures = save_figures(_charts(metrics, scene), folder)
    write_page(
        "flight.html",
        folder,
        title=recording.name,
        summary=summary,
        headlines=headlines(summary),
        mismatch=found["message"] if (found := summary["prediction"]) and not found["lab_matches"] else None,
        facts=_facts(metrics),
        tiles=list(_tiles(metrics)),
        notes=summary["notes"],
        source=source_sentences(summary["pose_source"]),
        animation=animation_data(metrics, scene),
        most_events=_MOST_EVENTS,
        tables=tables,
        figures=figures,
        mission_text=recording.mission and mission_text(recording.mission),
    )
    return summary


def _charts(metrics: Metrics, scene: Scenery) -> Iterator[Chart | None]:
    """The paper's six figures in its order, then ours. They are made one at a time, to spare memory."""
    yield space.formation(metrics, scene)
    yield history.tracking_error(metrics)
    yield space.paths(metrics, scene)
    yield history.separation(metrics)
    yield history.by_role(metrics)
    yield _computation(metrics)
    yield steering.speed_and_limits(metrics)
    yield steering.tracked_bodies(metrics)
    yield places(metrics)
    yield history.predicted_error(metrics)
    yield history.strains(metrics)
    yield history.lag(metrics)
    yield history.heights(metrics)


def _computation(metrics: Metrics) -> Chart | None:
    """The figure of step times: those that the nodes logged, or else those of running a built-in law here."""
    recording, mission = metrics.recording, metrics.recording.mission
    if recording.step_time is not None:
        return history.computation(metrics, recording.step_time, "as its node measured in flight")
    if mission is None or mission.control.own_laws:
        return None
    inputs, columns = scripted_inputs(recording, mission), []
    if len(inputs.ticks) < 2:
        return None
    for drone in (*mission.team.graph.leaders, *mission.graph.followers[:_TIMED_FOLLOWERS]):
        player = DronePlayer(mission, int(drone), inputs)
        player.advance(inputs.ticks[0].stamp + _TIMED_SECONDS)
        commands = player.commands()
        columns.append(latest(commands["time"], commands["seconds"], recording.time))
    how = f"in CPU time, running the nodes' step for {len(columns)} drones over this recording"
    return history.computation(metrics, np.column_stack(columns), how)


def _facts(metrics: Metrics) -> list[str]:
    recording, summary = metrics.recording, metrics.summary
    count = len(recording.names)
    facts = [f"{count:,} {'drones' if recording.mission else 'bodies' if count > 1 else 'body'}"]
    facts.append(f"{summary['duration_s']:.1f} s")
    if summary["law"]:
        facts.append(f"{summary['law']} law")
    if recording.backend:
        simulated = recording.backend == "simulate"
        facts.append("simulated, with true positions" if simulated else f"{recording.backend} backend")
    if recording.mission and recording.backend:
        facts += _experiment(recording.mission, simulated=recording.backend in ("simulate", "embedded"))
    facts += [f"{key} {summary[key]}" for key in ("seed", "version") if summary[key] is not None]
    return [*facts, f"times count from {time_origin(summary)}"]


def _experiment(mission: Mission, simulated: bool) -> Iterator[str]:
    """The parameters of the user's laws, and the wind and the links that our simulator made."""
    control, wind, links = mission.control, mission.simulation.wind, mission.simulation.links
    for law, parameters in (control.law, control.parameters), (control.leader_law, control.leader_parameters):
        if law in control.own_laws:
            yield from (f"{name} = {value}" for name, value in parameters.items())
    if simulated and not wind.calm:
        yield f"wind {math.hypot(*wind.mean):.3g} m/s, gusts {wind.gusts:g} m/s"
    if simulated and (link := worst_link(mission, links)) != Link():
        most = "up to " * bool(links.followers)
        yield f"links {most}{1000 * link.delay:.0f} ms late, with {most}{100 * link.loss:g} % lost"


def _tiles(metrics: Metrics) -> Iterator[tuple[str, str, str]]:
    """The numbers at the top of the page, each as a label, a value and a detail."""
    summary = metrics.summary
    papers = paper_results.is_paper_mission(metrics.recording.mission)
    for role, figures in reversed(summary["roles"].items()):
        if error := figures["global_error_m"]:
            detail = f"global; max {100 * error['max']:.1f}"
            yield f"{role.capitalize()}s' RMSE", f"{100 * error['rmse']:.1f} cm", detail
    if found := summary["prediction"]:
        detail = f"predicted {100 * found['predicted_error_m']:.1f} cm"
        label = "Largest error" + " until one left" * bool(summary["left"])
        yield label, f"{100 * found['measured_error_m']:.1f} cm", detail
    for key in ("left", "joined"):
        if summary[key]:
            yield f"{key.capitalize()} the team", str(len(summary[key])), listed(summary[key], 3)
    if summary["min_separation_m"] is not None:
        detail = f"{' and '.join(summary['closest_pair'])}, {moment(summary['closest_time_s'])}"
        detail += f"\nhardware: {paper_results.LEAST_SEPARATION_M} m" * papers
        yield "Least separation", f"{summary['min_separation_m']:.3f} m", detail
    if summary["min_clearance_m"] is not None:
        yield "Least clearance", f"{summary['min_clearance_m']:.3f} m", "center to obstacle"
    if nearest := nearest_body(summary):
        name, gap = nearest
        yield "Nearest body", f"{gap['min_gap_m']:.2f} m", f"{name}, {moment(gap['time_s'])}"
    if hardest := greatest(summary, "touchdown_m_s"):
        source = "from poses" if metrics.recording.touchdown is None else "true"
        yield "Hardest touchdown", f"{hardest[0]:.2f} m/s", f"{hardest[1]}; {source}"
    if strain := summary["strain"]:
        margin = strain["min_margin"]
        held = "measured" if margin is None else "bound held" if margin >= 0 else "bound not met"
        yield "Least strain", f"{strain['min']:.2f}", held
        detail = "mean" + f"\nhardware: {100 * paper_results.MEAN_RESIDUAL_M:.1f} cm" * papers
        yield "Affine-fit residual", f"{100 * summary['residual_m']['mean']:.1f} cm", detail
    if metrics.recording.mission is None:
        tracking = [drone["tracking"] for drone in summary["drones"].values()]
        lost = sum(body.get("lost_at_s") is not None for body in tracking)
        yield "Bodies lost", str(lost), f"of {len(tracking)}"
        for kind in ("gaps", "jumps"):
            yield f"Tracking {kind}", str(sum(body.get(kind, 0) for body in tracking)), "over all bodies"
