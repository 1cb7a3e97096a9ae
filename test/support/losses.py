"""Teams that fly on after a loss, and what is measured of such a flight."""

from dataclasses import dataclass

import numpy as np
import yaml

from affine_formation.mission.model import Mission
from affine_formation.mission.reader import parse_mission, shipped_missions
from affine_formation.recording.recording import from_trace
from affine_formation.simulation.trace import Trace

LOSSES = {"battery": "battery", "node": "kill", "radio": "radio", "tracking": "loss", "fall": "fall"}
"""The fault that stands for each kind of loss."""
SETTLING = 2.0
"""Seconds after a fault begins, from which the survivors' errors count."""
FLIES_ON = {"safety": {"on_loss": "continue"}}


def shipped(name: str, **changes: object) -> Mission:
    """A shipped mission under the predictive law, with `on_loss: continue`."""
    document = yaml.safe_load(shipped_missions()[name].read_text("utf-8"))
    control = document.get("control", {}) | {"law": "predictive"}
    return parse_mission(document | {"control": control} | FLIES_ON | changes)


def disc(size: int, seconds: float = 24.0, **changes: object) -> Mission:
    """A sunflower of drones about 0.7 m apart, with the automatic graph. It shrinks, moves and turns."""
    turns = np.arange(size) * np.pi * (3 - np.sqrt(5))
    places = 0.45 * np.sqrt(np.arange(size) + 0.5) * np.array([np.cos(turns), np.sin(turns)])
    phases = [
        {"name": "shrink", "duration": seconds / 4, "strain": [0.8, 0.8]},
        {
            "name": "move",
            "duration": seconds / 2,
            "translation": [seconds / 12, 0.0],
            "rotation_deg": seconds,
        },
        {"name": "stretch", "duration": seconds / 4, "strain": [1.0, 0.7], "strain_axis_deg": 20},
    ]
    drones = {f"cf{index + 1}": place for index, place in enumerate(places.T.round(3).tolist())}
    document = {"format": 1, "name": f"disc of {size}", "drones": drones, "phases": phases}
    return parse_mission(document | FLIES_ON | changes)


@dataclass(frozen=True)
class Survived:
    """One flight, in which the `lost` drones had faults. Every other drone is a survivor.

    Attributes:
        error: The survivors' greatest distance from Q a + d in the phases, from `SETTLING` after the first
            fault on, and apart from the same time after each later one.
        peak: The same, at any time of the phases.
        touched: Whether two survivors touched, and `struck` whether a lost drone touched a survivor.
        dropped: The survivors that left the team.
    """

    completed: bool
    error: float
    peak: float
    touched: bool
    struck: bool
    dropped: int


def survived(trace: Trace, lost: list[int], times: list[float]) -> Survived:
    """Measure a flight whose faults began at these times."""
    recording, names = from_trace(trace), trace.mission.names
    survivors = np.setdiff1d(np.arange(len(names)), lost)
    errors = np.nan_to_num(recording.global_error)
    for drone, time in zip(lost, times):
        errors[recording.time >= time, drone] = 0.0
    settled = recording.time >= min(times)
    for time in times:
        settled &= (recording.time < time) | (recording.time >= time + SETTLING)
    faulty = {names[drone] for drone in lost}
    pairs = [len(faulty & set(event.drones)) for event in trace.events if event.code == "collision"]
    left = trace.rosters[-1].left if trace.rosters else np.zeros(len(names), bool)
    return Survived(
        trace.outcome == "completed",
        float(errors[settled].max(initial=0.0)),
        float(errors.max()),
        0 in pairs,
        1 in pairs,
        int(left[survivors].sum()),
    )
