"""Hold `check`'s verdicts on single losses against simulated ones, in random missions, and time them."""

import argparse
import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from affine_formation.errors import InputError
from affine_formation.mission.layout import team_document
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import parse_mission, with_value
from affine_formation.mission.trajectory import Trajectory
from affine_formation.mission.writer import mission_document
from affine_formation.simulation.faults import parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.verification.rules.judgment import is_certified
from affine_formation.verification.survival import judge_loss, single_losses
from benchmarks.table import publish, table
from test.support.formation_changes import changing_document
from test.support.losses import FLIES_ON, LOSSES, survived
from test.support.random_missions import random_mission

SEEDS, FIRST_SEED = 100, 500_000
_TIMED = ((6, 2), (12, 2), (11, 3), (50, 2), (100, 2))


def drawn(seed: int) -> Mission | None:
    """A random mission that flies on, if it is certified. A third change formation, a third are walled in."""
    try:
        mission = parse_mission(changing_document(seed)) if seed % 3 == 0 else random_mission(seed, 24)
        mission = with_value(with_value(mission, "safety.on_loss", "continue"), "control.law", "predictive")
        if seed % 3 == 1:
            trajectory = Trajectory(mission)
            flown = trajectory.sample(trajectory.probe_times()[0]).targets(mission.initial).reshape(-1, 3)
            gap = np.random.default_rng(seed).uniform(0.13, 0.22)
            low, high = (flown.min(axis=0) - gap) * [1, 1, 0], flown.max(axis=0) + [gap, gap, 1.0]
            arena = {"min": low.tolist(), "max": high.tolist()}
            mission = parse_mission(mission_document(mission) | {"arena": arena})
    except InputError:
        return None
    return mission if is_certified(mission) else None


def flights_of(seed: int) -> Iterator[dict]:
    if (mission := drawn(seed)) is None:
        return
    random, size = np.random.default_rng([seed, 2]), len(mission.names)
    heard = np.unique(mission.graph.neighbors[mission.graph.weights != 0])
    for drone in (int(random.choice(heard if len(heard) else size)), int(random.integers(size))):
        loss = judge_loss(mission, np.arange(size) == drone)
        for kind in LOSSES.values():
            moment = round(mission.takeoff + random.uniform(0.0, Trajectory(mission).duration), 2)
            fault = f"{kind}:{mission.names[drone]}@{moment}"
            trace = simulate(mission, seed, [parse_fault(fault, mission)])
            ended = [event.message for event in trace.events if event.level in ("land", "contact")]
            outcome = vars(survived(trace, [drone], [moment]))
            yield {
                "fault": fault,
                "certified": loss.certified,
                "reason": loss.reason,
                "ended": ended[:2],
            } | outcome


def rows(missions: list[list[dict]]) -> Iterator[list[object]]:
    for label, certified in (("`certified`", True), ("any other", False)):
        own = [flight for flights in missions for flight in flights if flight["certified"] == certified]
        counts = (
            sum(bool(flight[key]) for flight in own) for key in ("completed", "touched", "struck", "dropped")
        )
        yield [label, len(own) // len(LOSSES), len(own), *counts]


def times() -> None:
    lines = []
    for size, dimension in _TIMED:
        mission, start = parse_mission(team_document(size, dimension) | FLIES_ON), time.process_time()
        losses = [loss for loss in single_losses(mission).values() if loss]
        counts = len(losses), sum(loss.certified for loss in losses)
        lines.append([f"{size} in {dimension}-D", *counts, f"{time.process_time() - start:.1f} s"])
    publish("survival times", table(["team", "losses judged", "certified", "processor time"], lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS, help="how many missions are drawn")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the seed of the first")
    parser.add_argument(
        "--keep", type=Path, metavar="FILE", help="append the flights here, and skip those here"
    )
    parser.add_argument("--times", action="store_true", help="only time the verdicts")
    arguments = parser.parse_args()
    if arguments.times:
        return times()
    with tempfile.TemporaryDirectory() as folder, (arguments.keep or Path(folder, "kept")).open("a+") as kept:
        kept.seek(0)
        done = dict(map(json.loads, kept))
        seeds = range(arguments.first, arguments.first + arguments.seeds)
        for seed in seeds:
            if seed not in done:
                done[seed] = list(flights_of(seed))
                print(json.dumps([seed, done[seed]]), file=kept, flush=True)
    missions = [done[seed] for seed in seeds if done[seed]]
    heading = ["verdict on the loss", "losses", "flights", "completed", "survivors touched"]
    heading += ["the lost drone struck one", "a healthy drone left"]
    lines = [f"Of {len(seeds)} missions, {len(missions)} are certified.", "", *table(heading, rows(missions))]
    return publish("survival", lines, write=arguments.first == FIRST_SEED)


if __name__ == "__main__":
    main()
