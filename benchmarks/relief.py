"""Fly beyond the batteries with spares, and interrupt reliefs at random moments."""

import argparse
from collections import Counter

import numpy as np
import yaml

from affine_formation.analysis.summary import summarize
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import parse_mission, shipped_missions
from affine_formation.recording.recording import from_trace
from affine_formation.simulation.faults import parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.verification.check import check
from benchmarks.table import cm, publish, table
from test.support.relief import PLANAR, SOLID, team_with_spares

SEEDS, INTERRUPTED = 3, 6
SPARES = 24
_INTERRUPTIONS = {
    "none": "",
    "a hold": "hold",
    "an abort": "land",
    "the monitor dies": "monitor",
    "the trajectory node dies": "trajectory",
    "the spare's node dies": "kill:{spare}",
    "the leaving drone's node dies": "kill:{drone}",
}


def long_mission(spares: int = SPARES) -> Mission:
    """The phases of the shipped mission `relief` three times over, which take 20 minutes."""
    document = yaml.safe_load(shipped_missions()["relief"].read_text("utf-8"))
    drones = {name: drone for name, drone in document["drones"].items() if not drone.get("spare")}
    for k in range(spares):
        drones[f"cf{k + 7}"] = {"mark": [-1.2 - 0.5 * (k // 8), -0.75 + 0.5 * (k % 8)], "spare": True}
    arena = {"min": [-3.2, -1.3, 0.0], "max": document["arena"]["max"]}
    return parse_mission(document | {"drones": drones, "phases": 3 * document["phases"], "arena": arena})


def long_row(mission: Mission, seed: int) -> list[object]:
    """One flight. A drone's time in the air is measured from its true height."""
    recording = from_trace(simulate(mission, seed))
    summary, step = summarize(recording), float(np.median(np.diff(recording.time)))
    errors = recording.global_error
    assert errors is not None
    whole = np.isfinite(errors[recording.in_phases]).sum(axis=1) == len(mission.names)
    edges = np.flatnonzero(np.diff(whole, prepend=True, append=True))
    return [
        seed,
        summary["outcome"],
        len(summary["joined"]),
        sum(event["level"] != "info" for event in summary["events"]),
        len(summary["contacts"]),
        cm(np.nanmax(errors)),
        cm(summary["min_separation_m"]),
        f"{step * (recording.position[..., 2] > 0.01).sum(axis=0).max():.0f} s",
        f"{whole.mean():.0%}",
        f"{step * np.diff(edges)[::2].max():.0f} s",
    ]


def interrupted_rows(label: str, places: list[list[float]], flights: int) -> list[list[object]]:
    """A row for each interruption. Each flight relieves the next drone in turn."""
    mission, rows = team_with_spares(places, 1, phases=[{"duration": 45, "rotation_deg": 180}]), []
    spare, random = mission.spares[0].name, np.random.default_rng(0)
    for name, pattern in _INTERRUPTIONS.items():
        counts: Counter[str] = Counter()
        for seed in range(flights):
            drone = mission.names[seed % len(places)]
            faults = [f"send_home:{drone}@9", "send_in@9"]
            faults += [f"{pattern.format(drone=drone, spare=spare)}@{random.uniform(12, 27):.2f}"] * bool(
                pattern
            )
            summary = summarize(
                from_trace(simulate(mission, seed, [parse_fault(each, mission) for each in faults]))
            )
            counts["completed"] += summary["outcome"] == "completed"
            counts["joined"] += len(summary["joined"])
            counts["contact"] += bool(summary["contacts"])
        rows.append(
            [label * (not pattern), name, flights, counts["completed"], counts["joined"], counts["contact"]]
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS, help="flights of 20 minutes")
    parser.add_argument("--interrupted", type=int, default=INTERRUPTED, help="flights for each interruption")
    arguments = parser.parse_args()
    if arguments.seeds:
        mission = long_mission()
        verdict = check(mission, advise=False)
        assert verdict.relief
        heading = ["seed", "outcome", "reliefs", "warnings", "contacts", "largest error", "least separation"]
        heading += ["longest flight of a drone", "time with all six in place", "longest empty place"]
        lines = [
            f"`check` says `{verdict.verdict}`, and asks for {verdict.relief['spares_needed']} spares.",
            "",
        ]
        lines += table(heading, [long_row(mission, seed) for seed in range(arguments.seeds)])
        publish("relief", lines, write=arguments.seeds == SEEDS)
    if flights := arguments.interrupted:
        rows = interrupted_rows("six in a plane", PLANAR, flights) + interrupted_rows(
            "six in 3-D", SOLID, flights
        )
        heading = ["team", "interruption", "flights", "completed", "the spare joined", "with a contact"]
        publish("interrupted reliefs", table(heading, rows), write=flights == INTERRUPTED)


if __name__ == "__main__":
    main()
