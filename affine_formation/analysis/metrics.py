"""The metrics of a recording for its report: the summary, and the figures that take longer to compute."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from affine_formation.analysis.contacts import contact_text
from affine_formation.analysis.deformation import Deformation, measure_deformation
from affine_formation.analysis.lag import lags
from affine_formation.analysis.omissions import omission_notes
from affine_formation.analysis.predicted_error import PredictedError, compare_with_prediction
from affine_formation.analysis.setpoint_error import add_setpoint_errors
from affine_formation.analysis.summary import ErrorTable, summarize
from affine_formation.arrays import Floats
from affine_formation.mission.sampled.description import trajectory_figures, trajectory_notes
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.events import Event
from affine_formation.recording.recording import ABORTING_LEVELS, Recording
from affine_formation.recording.tracks import judge_tracking
from affine_formation.text import listed


@dataclass(frozen=True)
class PhaseSpan:
    """When a phase that the recording holds began and ended, in the recording's time."""

    index: int
    name: str
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Metrics:
    """A recording, its full summary, and the time series from which that was computed."""

    recording: Recording
    summary: dict[str, Any]
    phases: tuple[PhaseSpan, ...]
    deformation: Deformation | None
    predicted: PredictedError | None = None


def compute_metrics(recording: Recording) -> Metrics:
    """The summary, extended by phases, lags, tracking, strains, the residual, step times and provenance."""
    summary = summarize(recording)
    deformation, predicted = measure_deformation(recording), compare_with_prediction(recording)
    drones = list(summary["drones"].values())
    behind = lags(recording, recording.target), lags(recording, recording.reference)
    for drone, behind_target, behind_reference in zip(drones, *behind):
        drone.update(global_lag_s=behind_target, local_lag_s=behind_reference, tracking=None)
    blind = {}
    for drone, name, track in zip(drones, recording.names, recording.tracks):
        tracking = judge_tracking(name, track, recording.time[-1])
        drone["tracking"] = tracking.figures
        if tracking.blind_from is not None:
            blind[name] = tracking.blind_from
    if blind and len(drones) > 1 and recording.backend != "simulate":
        summary["notes"].append(
            f"Motion capture loses {listed(blind)}, first at {min(blind.values()):.1f} s. Separation and "
            "clearance count only the recorded poses, and may really have been less."
        )

    spans, summary["phases"] = [], []
    if recording.mission and recording.clock is not None:
        trajectory, names = Trajectory(recording.mission), [phase.name for phase in recording.mission.phases]
        running = np.where(recording.in_phases, trajectory.phase_at(recording.clock), -1)
        if recording.mission.steering:
            running[recording.clock > trajectory.duration] = len(names)
        for index in np.unique(running[running >= 0]).tolist():
            during = running == index
            start, end = recording.time[during][[0, -1]].tolist()
            spans.append(PhaseSpan(index, [*names, "steering"][index], start, end))
            errors = ErrorTable(recording, during)
            roles = {role: errors.figures(members) for role, members in recording.roles.items()}
            summary["phases"].append({"name": spans[-1].name, "start_s": start, "end_s": end, "roles": roles})
    planned = None if recording.own_trajectory else recording.mission
    summary["notes"] += trajectory_notes(planned)
    summary.update(
        trajectory=trajectory_figures(planned),
        first_problem=next(iter(_problems(summary)), None),
        strain=_strain_figures(deformation),
        prediction=predicted.summary if predicted else None,
        residual_m=_spread(deformation.residual) if deformation else None,
        step_time_s=None if recording.step_time is None else _spread(recording.step_time),
        law=recording.mission.control.label if recording.mission and recording.backend else None,
        backend=recording.backend,
        seed=recording.seed,
        version=recording.version,
        pose_source=recording.pose_source and recording.pose_source.as_dict(),
    )
    add_setpoint_errors(recording, summary)
    summary["notes"] += omission_notes(recording, summary)
    return Metrics(recording, summary, tuple(spans), deformation, predicted)


def headlines(summary: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """The labeled events at the top of a report: the first problem, the cause of an abort, and contacts."""
    aborting = [event for event in _problems(summary) if event["level"] in ABORTING_LEVELS]
    contacts = {event["code"]: event for event in reversed(aborting) if event["level"] == "contact"}
    labeled = [("First problem", summary["first_problem"])]
    labeled += [("What ended the flight", event) for event in aborting[:1] if event in summary["events"]]
    labeled += [("Contact", event) for event in sorted(contacts.values(), key=lambda event: event["time_s"])]
    told = [event for _, event in labeled]
    return [(label, event) for k, (label, event) in enumerate(labeled) if event and event not in told[:k]]


def _problems(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """The events above `info`, and an event for each contact that only the poses show."""
    problems = [event for event in summary["events"] if event["level"] != "info"]
    if not any(event["level"] == "contact" for event in problems):
        for contact in summary["contacts"]:
            code = "collision" if contact["obstacle"] is None else "wall_collision"
            code = "body_collision" if contact["obstacle"] in summary.get("tracked_bodies", ()) else code
            event = Event(contact["time_s"], code, contact["drones"], contact_text(contact), "contact")
            problems.append(event.as_dict())
    return sorted(problems, key=lambda event: event["time_s"])


def _spread(values: Floats) -> dict[str, float]:
    return {"mean": float(np.nanmean(values)), "max": float(np.nanmax(values))}


def _strain_figures(deformation: Deformation | None) -> dict[str, float | None] | None:
    if deformation is None:
        return None
    strains, margin = deformation.strains, None
    if deformation.commanded is not None and deformation.required is not None:
        margin = float(np.nanmin(deformation.commanded[:, -1] - deformation.required))
    return {"min": float(np.nanmin(strains)), "max": float(np.nanmax(strains)), "min_margin": margin}
