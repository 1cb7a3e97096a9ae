"""Lose drones from teams that fly on: one in each of many flights, 30 % of fifty, and a leader's process."""

import argparse
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

import numpy as np

from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.simulation.faults import parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.verification.survival import single_losses
from benchmarks.table import cm, publish, table
from test.support.losses import LOSSES, disc, shipped, survived

FLIGHTS, SERIES = 1000, 10
FIRST_SEED = 300_000
"""Nothing was tuned on the seeds from here on."""
BOUND = 0.05
TEAMS: dict[str, Callable[[], Mission]] = {
    "6, `paper`": partial(shipped, "paper"),
    "12, a disc": partial(disc, 12),
    "50, a disc": partial(disc, 50),
    "11 in 3-D, `window-planned`": partial(shipped, "window-planned"),
}
_SERIES = "series"
_LOST, _LEADERS_LOST, _APART = 15, 5, 4.0


@cache
def team(label: str) -> Mission:
    return disc(50, seconds=(_LOST + 1) * _APART) if label == _SERIES else TEAMS[label]()


def fly(mission: Mission, seed: int, lost: list[int], times: list[float]) -> dict:
    """Fly with a random kind of loss for each of these drones."""
    kinds = np.random.default_rng([seed, 1]).choice(list(LOSSES), len(lost)).tolist()
    texts = [f"{LOSSES[kind]}:{mission.names[i]}@{at:.2f}" for kind, i, at in zip(kinds, lost, times)]
    trace = simulate(mission, seed, [parse_fault(text, mission) for text in texts])
    ended = [event.code for event in trace.events if event.level in ("land", "contact")]
    drawn = {"seed": seed, "faults": texts, "kind": kinds[0], "drone": mission.names[lost[0]]}
    return drawn | asdict(survived(trace, lost, times)) | {"ended": ended[:1]}


def one_flight(label: str, seed: int) -> dict:
    """A flight of a team with one loss, or of the series with fifteen, of which five or more are leaders."""
    mission, random = team(label), np.random.default_rng(seed)
    size = len(mission.names)
    if label == _SERIES:
        leaders = random.permutation(mission.graph.leaders)[:_LEADERS_LOST]
        others = random.permutation(np.setdiff1d(np.arange(size), leaders))[: _LOST - len(leaders)]
        times = mission.takeoff + _APART * (np.arange(_LOST) + random.uniform(0.0, 0.5, _LOST))
        return fly(mission, seed, random.permutation([*leaders, *others]).tolist(), times.round(2).tolist())
    moment = mission.takeoff + random.uniform(0.0, Trajectory(mission).duration)
    return fly(mission, seed, [int(random.integers(size))], [round(moment, 2)])


def measure(file: Path, wanted: list[tuple[str, int]], seconds: float) -> list[dict]:
    """Fly what `file` does not hold yet, for this long at most, and return all that it then holds."""
    flights = [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []
    done, deadline = {(each["team"], each["seed"]) for each in flights}, time.monotonic() + seconds
    with file.open("a") as out:
        for label, seed in wanted:
            if (label, seed) not in done and time.monotonic() < deadline:
                flights.append({"team": label} | one_flight(label, seed))
                print(json.dumps(flights[-1]), file=out, flush=True)
    return flights


def row(label: str, flights: list[dict]) -> list[object]:
    def count(test: Callable[[dict], object]) -> int:
        return sum(bool(test(flight)) for flight in flights)

    errors = [flight["error"] for flight in flights if flight["completed"]] or [np.nan]
    good, early = (
        count(lambda flight, key=key: flight["completed"] and flight[key] <= BOUND)
        for key in ("error", "early_error")
    )
    return [
        label,
        len(flights),
        count(lambda flight: flight["completed"]),
        f"{good} ({good / len(flights):.1%})".replace("%", " %"),
        early,
        count(lambda flight: flight["completed"] and flight["error"] > BOUND and not flight["dodged"]),
        f"{cm(float(np.median(errors)))}, {cm(max(errors))}",
        *(count(lambda flight, key=key: flight[key]) for key in ("touched", "struck", "dropped")),
    ]


def rows(flights: list[dict]) -> Iterator[list[object]]:
    """A row for each team, with those losses apart that `check` does not certify; then one for each kind."""
    certified = []
    for label in TEAMS:
        own = [flight for flight in flights if flight["team"] == label]
        survives = single_losses(team(label), unlimited=True) if own else {}
        promised = [flight for flight in own if survives[flight["drone"]].certified]
        certified += promised
        if promised:
            yield row(label, promised)
        if rest := [flight for flight in own if flight not in promised]:
            yield row(f"{label}, loss not certified", rest)
    for kind in LOSSES:
        if own := [flight for flight in certified if flight["kind"] == kind]:
            yield row(f"all teams, {kind}", own)
    if series := [flight for flight in flights if flight["team"] == _SERIES]:
        yield row(f"50 lose {_LOST}", series)


def nodes() -> None:
    """Kill a leader's process in a flight by phases, and in a steered one."""
    from test.support.killed_leader import fly_with_a_killed_leader

    lines = []
    for label, steered in (("by its phases", False), ("by `cmd_vel`", True)):
        with tempfile.TemporaryDirectory() as folder:
            flight = fly_with_a_killed_leader(Path(folder), steered)
        summary, replayed = flight["summary"], flight["replay"]
        figures = [
            summary["outcome"],
            ", ".join(summary["left"]),
            len(summary["contacts"]),
            cm(flight["error"]),
        ]
        lines.append([label, *figures, f"{1000 * replayed['max_setpoint_difference_m']:.3f} mm"])
    heading = ["flown", "outcome", "left", "contacts", "largest error", "replay differs by"]
    publish("killed leader", table(heading, lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=FLIGHTS, help="flights of each team")
    parser.add_argument("--series", type=int, default=SERIES, help="flights in which fifty drones lose 30 %%")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the seed of the first flight")
    parser.add_argument("--keep", type=Path, metavar="FILE", help="keep the flights here, to resume")
    parser.add_argument("--seconds", type=float, default=np.inf, help="stop after this long; needs --keep")
    parser.add_argument("--nodes", action="store_true", help="only fly the two flights of ROS nodes")
    arguments = parser.parse_args()
    if arguments.nodes:
        return nodes()
    wanted = [(_SERIES, arguments.first + index) for index in range(arguments.series)]
    wanted += [(label, arguments.first + index) for index in range(arguments.flights) for label in TEAMS]
    with tempfile.TemporaryDirectory() as folder:
        flights = measure(arguments.keep or Path(folder, "flights.jsonl"), wanted, arguments.seconds)
    if len(flights) < len(wanted):
        return print(f"{len(flights)} of {len(wanted)} flights are done. Run the same command again.")
    heading = [
        "team",
        "flights",
        "completed",
        "and within 5 cm",
        "the same, from the fault",
        "beyond 5 cm without a dodge",
        "error: median, largest",
    ]
    heading += ["survivors touched", "a lost drone struck one", "a healthy drone left"]
    whole = (arguments.flights, arguments.series, arguments.first) == (FLIGHTS, SERIES, FIRST_SEED)
    return publish("losses", table(heading, rows(flights)), write=whole)


if __name__ == "__main__":
    main()
