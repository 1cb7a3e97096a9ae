"""Fly changes of formation: the shipped `ring`, with and without interruptions, and random ones."""

import argparse
from collections import Counter

import numpy as np
import yaml

from affine_formation.analysis.summary import summarize
from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import parse_mission, shipped_missions
from affine_formation.mission.trajectory import Trajectory
from affine_formation.recording.recording import from_trace
from affine_formation.simulation.faults import parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.verification.check import check
from benchmarks.table import cm, publish, table
from test.support.formation_changes import changing_document
from test.support.promise import broken_promises

SEEDS, MISSIONS = 100, 80
_INTERRUPTED_SHARE = 0.2  # Of the seeds, with which each interruption is flown.
_INTERRUPTIONS = {"none": "", "a hold": "hold", "an abort": "land", "the monitor dies": "monitor"}
_INTERRUPTIONS["the trajectory node dies"] = "trajectory"


def ring_rows(mission: Mission, graph: str, all_seeds: int) -> list[list[object]]:
    """A row for each interruption. It comes at a random moment of the change, or in the second after it."""
    verdict, changes = check(mission, advise=False), Trajectory(mission).changes
    rows: list[list[object]] = []
    for label, kind in _INTERRUPTIONS.items():
        seeds = max(round(_INTERRUPTED_SHARE * all_seeds), 1) if kind else all_seeds
        moments = np.random.default_rng(0).uniform(changes.starts[0], changes.ends[0] + 1, seeds)
        faults = [
            [parse_fault(f"{kind}@{mission.takeoff + at:.2f}", mission)] if kind else [] for at in moments
        ]
        flights = [summarize(from_trace(simulate(mission, seed, faults[seed]))) for seed in range(seeds)]
        drones = [drone for flight in flights for drone in flight["drones"].values()]
        error = max(drone["global_error_m"]["max"] for drone in drones if drone["global_error_m"])
        separation = min(flight["min_separation_m"] for flight in flights)
        rows.append(
            [
                "" if kind else f"{graph}: `{verdict.verdict}`",
                label,
                f"{sum(flight['outcome'] == 'completed' for flight in flights)} of {seeds}",
                sum(bool(flight["contacts"]) for flight in flights),
                cm(separation) + ("" if kind else f" ({cm(verdict.min_separation_m)})"),
                cm(error) + ("" if kind else f" ({cm(verdict.predicted_error_m)})"),
            ]
        )
    return rows


def random_rows(seeds: range) -> list[list[object]]:
    """Check each random mission, and fly it unless it is unsafe."""
    verdicts, broken = Counter[str](), Counter[str]()
    for seed in seeds:
        try:
            mission = parse_mission(changing_document(seed))
        except InputError:
            verdicts["refused"] += 1
            continue
        figures = check(mission, advise=False).as_dict()
        verdicts[figures["verdict"]] += 1
        found = {} if figures["verdict"] == "unsafe" else broken_promises(mission, figures, seed)
        broken.update(found.keys())
        if found:
            print(seed, figures["verdict"], found, flush=True)
    return [
        ["missions", len(seeds)],
        *([f"`{verdict}`", verdicts[verdict]] for verdict in ("certified", "clear", "unsafe")),
        ["refused by the reader", verdicts["refused"]],
        ["flown, and did not complete on the floor", broken["completed"]],
        ["flown, and had a contact", broken["contact"]],
        ["flown, and strayed beyond a drone's predicted error", broken["error"]],
        ["flown, and came closer than the predicted separation", broken["separation"]],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS, help="uninterrupted flights of `ring`")
    parser.add_argument("--missions", type=int, default=MISSIONS, help="random missions")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first random mission")
    arguments = parser.parse_args()
    if arguments.seeds:
        document = yaml.safe_load(shipped_missions()["ring"].read_text("utf-8"))
        rows = ring_rows(parse_mission(document), "three lead the ring", arguments.seeds)
        rows += ring_rows(parse_mission(document | {"control": {}}), "all lead the ring", arguments.seeds)
        heading = [
            "graph",
            "interruption",
            "completed",
            "with a contact",
            "least separation",
            "largest error",
        ]
        publish("ring", table(heading, rows), write=arguments.seeds == SEEDS)
    if seeds := range(arguments.first, arguments.first + arguments.missions):
        publish("formations", table(["what", "missions"], random_rows(seeds)), write=seeds == range(MISSIONS))


if __name__ == "__main__":
    main()
