"""Fly the paper's mission under both laws, in several labs, and write the errors into docs/results.md."""

from affine_formation import check, load, simulate
from benchmarks.table import cm, publish, table

SEEDS = range(20)
TWICE_AS_FAST = {"phases.1.duration": 2.5, "phases.2.duration": 7.5, "phases.3.duration": 2.5}
CASES = {
    "the default lab": {},
    "no air drag": {"simulation.vehicle.drag": [0.0, 0.0, 0.0]},
    "no air drag, but the law is told of the default": {
        "lab": {},
        "simulation.vehicle.drag": [0.0, 0.0, 0.0],
    },
    "twice as fast": TWICE_AS_FAST,
    "twice as fast, with half the drag that the law is told": {
        **TWICE_AS_FAST,
        "lab": {},
        "simulation.vehicle.drag": [0.00675, 0.00675, 0.0084],
    },
    "100 ms of delay, half in the poses and half in the radio": {
        "simulation.sensor_delay": 0.05,
        "simulation.radio_delay": 0.05,
    },
    "100 ms of delay in the radio": {"simulation.radio_delay": 0.1},
    "40 ms more delay than the law is told": {"simulation.unknown_delay": 0.04},
    "2 mm of noise, 20 ms of jitter, a fifth of the poses lost": {
        "simulation.noise": 0.002,
        "simulation.jitter": 0.02,
        "simulation.dropout": 0.2,
    },
    "PID on board": {"control.onboard": "pid"},
}


def cells(changes: dict[str, object]) -> list[str]:
    """The followers' RMS and largest global error, each in the worst of the seeds, and the verdict."""
    mission = load("paper", changes)
    summaries = [simulate(mission, seed).summary for seed in SEEDS]
    errors = [summary["roles"]["follower"]["global_error_m"] for summary in summaries]
    rmse, largest = (max(error[figure] for error in errors) for figure in ("rmse", "max"))
    aborted = sum(summary["outcome"] != "completed" for summary in summaries)
    return [cm(rmse), cm(largest), f"`{check(mission).verdict}`", f"{aborted} of {len(SEEDS)}"]


def main() -> None:
    rows = [
        [case if law == "predictive" else "", f"`{law}`", *cells({**changes, "control.law": law})]
        for case, changes in CASES.items()
        for law in ("predictive", "paper")
    ]
    publish("laws", table(["conditions", "law", "RMS error", "largest error", "verdict", "aborted"], rows))


if __name__ == "__main__":
    main()
