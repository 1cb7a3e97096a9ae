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
"""Seconds after a loss, from which the survivors' errors count."""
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
    return parse_mission(document | {"safety": {"on_loss": "continue", "prove_names": False}} | changes)


@dataclass(frozen=True)
class Survived:
    """One flight, in which the `lost` drones had faults. Every other drone is a survivor.

    Attributes:
        error: The survivors' greatest distance from Q a + d in the phases, apart from the time between
            each fault's beginning and `SETTLING` after its drone has left the team.
        early_error: The same, apart only from the `SETTLING` after each fault's beginning.
        touched: Whether two survivors touched, and `struck` whether a lost drone touched a survivor.
        dodged: Whether any drone gave way to another.
        dropped: The survivors that left the team.
    """

    completed: bool
    error: float
    early_error: float
    touched: bool
    struck: bool
    dodged: bool
    dropped: int


def survived(trace: Trace, lost: list[int], times: list[float]) -> Survived:
    """Measure a flight whose faults began at these times."""
    recording, names = from_trace(trace), trace.mission.names
    survivors = np.setdiff1d(np.arange(len(names)), lost)
    errors = np.nan_to_num(recording.global_error)
    for drone, time in zip(lost, times):
        errors[recording.time >= time, drone] = 0.0
    left_at = [
        next((each.stamp for each in trace.rosters if each.left[drone]), time)
        for drone, time in zip(lost, times)
    ]

    def greatest(ends: list[float]) -> float:
        excused = [
            (start <= recording.time) & (recording.time < end + SETTLING) for start, end in zip(times, ends)
        ]
        return float(errors[~np.any(excused, axis=0)].max())

    faulty = {names[drone] for drone in lost}
    pairs = [len(faulty & set(event.drones)) for event in trace.events if event.code == "collision"]
    left = trace.rosters[-1].left if trace.rosters else np.zeros(len(names), bool)
    return Survived(
        trace.outcome == "completed",
        greatest(left_at),
        greatest(times),
        0 in pairs,
        1 in pairs,
        any(event.code == "gives_way" for event in trace.events),
        int(left[survivors].sum()),
    )
