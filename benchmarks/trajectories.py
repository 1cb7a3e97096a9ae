"""Fly the shipped circle, figure-eight and shear, and write their errors into docs/results.md."""

import numpy as np

from affine_formation import check, load, simulate
from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.mission.trajectory import Trajectory
from benchmarks.table import cm, publish, table

SEEDS = range(20)
CASES = {
    "`figure-eight`": ("figure-eight", {}),
    "`figure-eight`, twice as fast": ("figure-eight", {"trajectory.timescale": 0.5}),
    "`circle`": ("circle", {}),
    "`shear`": ("shear", {}),
}


def cells(name: str, changes: dict[str, object]) -> list[str]:
    """A mission's size and speed, its verdict, and its followers' errors in the worst of the seeds."""
    mission = load(name, changes)
    trajectory, verdict = Trajectory(mission), check(mission)
    centroid = trajectory.sample(trajectory.probe_times()[0]).targets(mission.pivot[None])[:, 0]
    summaries = [simulate(mission, seed).summary for seed in SEEDS]
    errors = [summary["roles"]["follower"]["global_error_m"] for summary in summaries]
    return [
        "{:.1f} by {:.1f} m".format(*np.ptp(centroid, axis=0)),
        f"{trajectory.duration:.0f} s",
        f"{stop_timing_of(mission).speed:.2f} m/s",
        f"{1000 * mission.trajectory.departure:.2f} mm" if mission.trajectory else "",
        f"`{verdict.verdict}`",
        cm(verdict.predicted_error_m),
        *(cm(max(error[figure] for error in errors)) for figure in ("rmse", "max")),
        f"{sum(summary['outcome'] != 'completed' for summary in summaries)} of {len(SEEDS)}",
    ]


def main() -> None:
    headings = ["mission", "the centroid's path", "duration", "fastest drone", "fit", "verdict", "predicted"]
    rows = [[label, *cells(*case)] for label, case in CASES.items()]
    publish("trajectories", table([*headings, "RMS error", "largest error", "aborted"], rows))


if __name__ == "__main__":
    main()
