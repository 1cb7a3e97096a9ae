"""Find when a mission started, in a recording that does not say so."""

from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.recording.recording import Recording

MISFIT = 0.3
"""A leader's distance from its target is capped at this many meters: beyond, it is flying something else."""

_INSTANTS = 200
_TABLE_STEP = 0.02
_FINEST = 1e-3


def with_mission(recording: Recording, mission: Mission) -> Recording:
    """Add the mission, its clock and the references. The bodies must be the mission's, in its order."""
    leaders = mission.team.graph.leaders
    # The leaders' commands date the mission exactly. Their measured paths would add their lag.
    told = [
        path[:, leaders]
        for path in (recording.reference, recording.setpoint)
        if path is not None and np.isfinite(path[:, leaders]).any()
    ]
    trajectory = Trajectory(mission)
    start, misfit = _find_start(recording.time, (*told, recording.position[:, leaders])[0], mission)
    clock = recording.time - start
    if trajectory.duration:
        clock = np.where((clock >= 0) & (clock <= trajectory.duration), clock, np.nan)
    basis = "commands" if told else "paths, which hides the lag that they share"
    notes = [f"The mission's first phase starts at {start:.2f} s, judging by the leaders' {basis}."]
    if misfit >= MISFIT:
        notes[0] = (
            f"The leaders are mostly over {MISFIT} m from their targets, whenever {mission.label} is taken "
            "to start. This looks like another mission, or another origin; its errors mean little."
        )
    flown = replace(recording, mission=mission, clock=clock, notes=(*recording.notes, *notes))
    if recording.reference is not None or flown.target is None:
        return flown
    return replace(flown, reference=_references(flown.position, flown.target, clock, mission))


def _find_start(time: Floats, leaders: Floats, mission: Mission) -> tuple[float, float]:
    """When the first phase starts, and the leaders' median distance from their targets in the phases.

    The start t₀ minimizes the mean of min(‖r_i(t) - p_i(t - t₀)‖, MISFIT) over the leaders and the phases.
    """
    trajectory = Trajectory(mission)
    steps = min(int(trajectory.duration / _TABLE_STEP), 100 * _INSTANTS) + 2
    clocks = np.linspace(0.0, trajectory.duration, steps)
    table = (
        trajectory.sample(clocks).targets(mission.initial, 0, mission.team.graph.leaders).reshape(steps, -1).T
    )
    seen = np.flatnonzero(np.isfinite(leaders).any(axis=(1, 2)))
    if not len(seen) or not trajectory.duration:
        return float(time[0]), 0.0

    def distances(start: float, instants: Floats) -> Floats:
        targets = np.stack([np.interp(time[instants] - start, clocks, row) for row in table], axis=1)
        found: Floats = np.linalg.norm(leaders[instants] - targets.reshape(len(instants), -1, 3), axis=-1)
        return found

    def within(start: float) -> Floats:
        """A sample of the instants in the phases. What was flown before and after does not count."""
        first, last = np.searchsorted(time[seen], [start, start + trajectory.duration])
        return seen[first : last : max((last - first) // _INSTANTS, 1)]

    def misfit(start: float, instants: Floats) -> float:
        return float(np.nanmean(np.minimum(distances(start, instants), MISFIT)))

    def seconds_explained(start: float) -> float:
        instants = within(start)
        if not len(instants):
            return 0.0
        return float(np.ptp(time[instants]) * (1 - misfit(start, instants) / MISFIT))

    low, high = time[seen[0]] - trajectory.duration, time[seen[-1]]
    count = int(np.clip(20 * (high - low) / trajectory.duration, _INSTANTS, 10 * _INSTANTS))
    start = float(max(np.linspace(low, high, count), key=seconds_explained))
    instants = within(start)
    if not len(instants):
        return start, np.inf
    # The coarse search favors starts that cover more of the recording. Fixed instants remove that bias.
    reach = trajectory.duration / 2
    while reach > _FINEST:
        start = float(min(start + np.linspace(-reach, reach, 41), key=lambda at: misfit(at, instants)))
        reach /= 10
    return start, float(np.nanmedian(distances(start, instants)))


def _references(position: Floats, target: Floats, clock: Floats, mission: Mission) -> Floats:
    """(T, N, 3) during the phases: a leader's target, and a follower's weighted sum of its neighbors.

    That sum is Σ w_j r_j = p_i + Σ w_j e_j. The second form includes the offset in a change of formation.
    """
    errors, ended = position - target, Trajectory(mission).changes.ended(clock)
    reference = target.copy()
    averaged = slice(2 if mission.level else 3)
    for number, graph in enumerate(mission.control_graphs):
        during = ended == number
        flown = errors[during]
        for drone in graph.followers:
            used = graph.weights[drone] != 0
            neighbors = flown[:, graph.neighbors[drone, used], averaged]
            reference[during, drone, averaged] += np.einsum(
                "tjk,j->tk", neighbors, graph.weights[drone, used]
            )
    reference[np.isnan(target + reference).any(axis=-1)] = np.nan
    return reference
