"""The summary that `simulate`, `fly`, `report` and `replay` share."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.analysis.contacts import find_contacts
from affine_formation.analysis.touchdown import peak_heights, touchdown_speeds
from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.folders import SUMMARY_FILE, write_new
from affine_formation.geometry.obstacles import clearance
from affine_formation.recording.recording import Recording
from affine_formation.text import listed

Figures = dict[str, dict[str, float] | None]
"""`global_error_m` and `local_error_m`, each with `mean`, `rmse` and `max`."""


def summarize(recording: Recording) -> dict[str, Any]:
    """The outcome, distances, contacts, events, errors and touchdowns, for JSON. Unknown values are None."""
    time, names = recording.time, recording.names
    end = max([time[-1], *(event.time_s for event in recording.events)])
    distance, pairs = recording.separation
    closest = int(np.nanargmin(distance)) if np.isfinite(distance).any() else None
    errors = ErrorTable(recording, recording.in_phases)
    role_of = {index: role for role, members in recording.roles.items() for index in members.tolist()}
    speeds, peaks = touchdown_speeds(recording), peak_heights(recording)
    notes = list(recording.notes)
    if unknown := [name for name, speed in zip(names, speeds) if speed is None]:
        who = "any body" if len(unknown) == len(names) else listed(unknown)
        notes.append(f"The recording does not show {who} reach the floor, so its touchdown speed is unknown.")
    return {
        "name": recording.name,
        "outcome": recording.outcome,
        "duration_s": max(float(end - max(time[0], 0.0)), 0.0),
        "min_separation_m": None if closest is None else float(distance[closest]),
        "closest_pair": None if closest is None else [names[index] for index in pairs[closest]],
        "closest_time_s": None if closest is None else float(time[closest]),
        "min_clearance_m": _least_clearance(recording),
        "tracked_bodies": _tracked_bodies(recording),
        "final_translation": _final_translation(recording),
        "left": _left(recording),
        "joined": _joined(recording),
        "contacts": find_contacts(recording),
        "events": [event.as_dict() for event in recording.events],
        "drones": {
            name: {
                "role": role_of.get(i),
                **errors.figures(i),
                "touchdown_m_s": speeds[i],
                "peak_height_m": peaks[i],
            }
            for i, name in enumerate(names)
        },
        "roles": {
            role: errors.figures(recording.roles.get(role))
            for role in dict.fromkeys(("leader", "follower", *recording.roles))
        },
        "notes": notes,
    }


def greatest(summary: dict[str, Any], key: str) -> tuple[float, str] | None:
    """The greatest of one of the drones' figures, and whose it is. An older summary may lack the figure."""
    known = [(drone[key], name) for name, drone in summary["drones"].items() if drone.get(key) is not None]
    return max(known, key=lambda pair: pair[0], default=None)


def nearest_body(summary: dict[str, Any]) -> tuple[str, dict[str, Any]] | None:
    """The name and the figures of the tracked body that came nearest. An older summary has none."""
    seen = [(name, figures) for name, figures in summary.get("tracked_bodies", {}).items() if figures]
    return min(seen, key=lambda pair: pair[1]["min_gap_m"], default=None)


def time_origin(summary: dict[str, Any]) -> str:
    """The moment from which a summary's times count, in words."""
    codes = {event["code"] for event in summary["events"]}
    if "go" in codes:
        return "the start of the take-off"
    return "the abort, which came in the hop" if "identifying" in codes else "the start of the recording"


def largest_error(drone: dict[str, Any]) -> float:
    """The largest global error in a drone's part of a summary, or else its largest local error, or 0."""
    return float((drone["global_error_m"] or drone["local_error_m"] or {}).get("max", 0))


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    """Write `summary.json`, which must not exist yet."""
    folder.mkdir(parents=True, exist_ok=True)
    write_new(folder / SUMMARY_FILE, json.dumps(summary, indent=2) + "\n")


class ErrorTable:
    """The global and local errors over some instants (T,), summed once for any group of drones to use."""

    def __init__(self, recording: Recording, instants: Flags) -> None:
        errors = {"global_error_m": recording.global_error, "local_error_m": recording.local_error}
        self._sums = {
            key: None if error is None else _add_up(error[instants]) for key, error in errors.items()
        }

    def figures(self, drones: int | Indices | None) -> Figures:
        """The figures of one drone, or of several pooled."""
        figures: Figures = dict.fromkeys(self._sums)
        for key, sums in self._sums.items():
            if sums is not None and drones is not None:
                count, total, squares, largest = sums[:, np.atleast_1d(drones)]
                if count.any():
                    figures[key] = {
                        "mean": float(total.sum() / count.sum()),
                        "rmse": float(np.sqrt(squares.sum() / count.sum())),
                        "max": float(largest.max()),
                    }
        return figures


def _add_up(error: Floats) -> Floats:
    """(4, N): the count, sum, sum of squares and greatest of errors (T, N), gaps left out."""
    seen = np.isfinite(error)
    error = np.where(seen, error, 0.0)
    return np.stack(
        [seen.sum(axis=0), error.sum(axis=0), (error**2).sum(axis=0), error.max(axis=0, initial=0)]
    )


def _left(recording: Recording) -> list[str]:
    """The drones that left a team that flew on, in the order in which they did."""
    gone = (recording.names[drone] for roster in recording.rosters for drone in np.flatnonzero(roster.left))
    return list(dict.fromkeys(gone))


def _joined(recording: Recording) -> list[str]:
    """The spares that joined the team, in the order in which they did."""
    size = len(recording.mission.team.names) if recording.mission else 0
    spares = (size + k for roster in recording.rosters for k in np.flatnonzero(roster.in_team[size:]))
    return [recording.names[spare] for spare in dict.fromkeys(spares)]


def _least_clearance(recording: Recording) -> float | None:
    """The least distance from any drone's center to an obstacle."""
    if recording.mission is None or not recording.mission.obstacles:
        return None
    seen = recording.position[np.isfinite(recording.position[..., 0])]
    return float(clearance(seen, recording.mission.obstacles).min()) if len(seen) else None


def _tracked_bodies(recording: Recording) -> dict[str, dict[str, Any] | None]:
    """Each tracked body's least gap to a flying drone, by its name. It is None if that was never seen."""
    tracked, found = recording.mission.tracked if recording.mission else (), recording.body_gaps
    nearest: dict[str, dict[str, Any] | None] = dict.fromkeys(body.name for body in tracked)
    for body, gap, drone in zip(tracked, found.gap.T, found.drone.T) if found else ():
        if np.isfinite(gap).any():
            instant = int(np.nanargmin(gap))
            nearest[body.name] = {
                "min_gap_m": float(gap[instant]),
                "time_s": float(recording.time[instant]),
                "drone": recording.names[drone[instant]],
            }
    return nearest


def _final_translation(recording: Recording) -> list[float] | None:
    """How far the map had shifted the leaders' centroid when the landing began."""
    if recording.mission is None or recording.clock is None or not recording.in_phases.any():
        return None
    pivot, last = recording.mission.pivot, recording.clock[recording.in_phases][-1:]
    maps = recording.maps_at(recording.mission, last)
    shift: list[float] = (maps.matrix[0, 0] @ pivot + maps.offset[0, 0] - pivot).tolist()
    return shift
