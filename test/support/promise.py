"""Fly a mission without a fault, and hold its true paths against what `check` has promised."""

from typing import Any

import numpy as np

from affine_formation.control.signals import Mode
from affine_formation.geometry.obstacles import clearance
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory


def worst_errors(trace: Any) -> np.ndarray:
    """(N,) each drone's greatest true distance from its target during the phases."""
    trajectory = Trajectory(trace.mission)
    flying = (trace.team_mode == Mode.FLY) & (trace.clock <= trajectory.duration)
    targets = trajectory.sample(trace.clock[flying]).targets(trace.mission.initial)
    return np.linalg.norm(trace.position[flying] - targets, axis=-1).max(axis=0, initial=0.0)


def broken_promises(mission: Mission, figures: dict[str, Any], seed: int) -> dict[str, str]:
    """What went wrong, by the promise's name. `figures` are those that `check --json` prints.

    Separation and clearance count from the hop to the end of the landing.
    """
    from affine_formation.simulation.flight import simulate

    trace, broken = simulate(mission, seed), {}
    aloft = (trace.position[-1, :, 2] - mission.marks[:, 2]).max()
    if trace.outcome != "completed" or aloft > 1e-9 or trace.running.any():
        causes = [event for event in trace.events if event.level in ("hold", "land", "contact")]
        broken["completed"] = f"{causes[0].time_s} s: {causes[0].message}" if causes else f"{aloft:.3f} m up"
    if contacts := [event.message for event in trace.events if event.level == "contact"]:
        broken["contact"] = contacts[0]
    for name, error in zip(mission.names, worst_errors(trace), strict=True):
        if not error <= (predicted := figures["drones"][name]["predicted_error_m"]):
            broken["error"] = f"{name}: {error:.4f} m, predicted {predicted:.4f} m"
    least = {"separation": trace.separation}
    if mission.obstacles:
        least["clearance"] = clearance(trace.position, mission.obstacles).min(axis=1)
    for promise, flown in least.items():
        if not flown.min() >= (predicted := figures[f"min_{promise}_m"]):
            when = trace.time[flown.argmin()]
            broken[promise] = f"{flown.min():.4f} m at {when:.1f} s, predicted {predicted:.4f} m"
    return broken
