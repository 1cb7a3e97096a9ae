"""Fly the seven-agent example, and test what `check` says of random general graphs.

Each random mission that `check` does not call unsafe is flown once, and held to its predicted figures.
Results go into a journal, from which an interrupted run goes on. Without `--graphs` and `--first`, the
figures are written into docs/results.md.
"""

import argparse
import json
from collections import Counter
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import load_mission, parse_mission
from affine_formation.simulation.flight import simulate
from affine_formation.verification.advice.other_graphs import general_graphs
from affine_formation.verification.check import check
from benchmarks.table import cm, publish, table
from test.support.general_graphs import KINDS, general_document
from test.support.promise import broken_promises, worst_errors

GRAPHS, FIRST_SEED, EXAMPLE_SEEDS = 200, 5000, 100

Entry = dict[str, Any]


def greatest_errors(mission: Mission, seed: int) -> np.ndarray:
    """(N,) each drone's greatest distance from its target in one flight; infinite if that is cut short."""
    errors = worst_errors(trace := simulate(mission, seed))
    return errors if trace.outcome == "completed" else errors + np.inf


def example_lines() -> list[str]:
    mission, rows = load_mission("seven-agents"), []
    found = replace(mission, graph=next(general_graphs(mission)).mission.graph)
    for weights, each in (("from the stress matrix", mission), ("found for the same links", found)):
        verdict, graph = check(each, advise=False), each.graph
        errors = np.max([greatest_errors(each, seed) for seed in range(EXAMPLE_SEEDS)], axis=0)
        spectrum = f"{graph.spectral_radius():.2f}", f"{graph.error_gains().max():.1f}"
        flown = (cm(errors[drones].max()) for drones in (graph.leaders, graph.followers))
        rows.append([weights, *spectrum, f"`{verdict.verdict}`", cm(verdict.predicted_error_m), *flown])
    heading = ["weights", "spectral radius", "error gain", "verdict", "predicted", "leaders", "followers"]
    return table(heading, rows)


def run_seed(seed: int) -> Entry:
    try:
        mission = parse_mission(general_document(seed))
    except InputError as error:
        return {"seed": seed, "verdict": "refused", "codes": [error.code]}
    verdict, graph = check(mission, advise=False), mission.graph
    entry = {
        "seed": seed,
        "verdict": verdict.verdict,
        "codes": sorted({reason.code for reason in verdict.reasons}),
        "signed": graph.signed,
        "radius": graph.spectral_radius(),
        "gain": float(graph.error_gains().max()),
    }
    if verdict.verdict != "unsafe":
        entry["broken"] = broken_promises(mission, verdict.as_dict(), seed)
        entry["share"] = float((greatest_errors(mission, seed) / verdict.prediction.worst_error).max())
    return entry


def result_lines(entries: list[Entry]) -> list[str]:
    columns = [[each for each in entries if KINDS[each["seed"] % len(KINDS)] == kind] for kind in KINDS]
    rows: dict[str, list[object]] = {}
    for column in (*columns, entries):
        verdicts = Counter(entry["verdict"] for entry in column)
        flown = [entry for entry in column if "broken" in entry]
        figures = {
            "graphs": len(column) - verdicts["refused"],
            **{f"`{verdict}`": verdicts[verdict] for verdict in ("unsafe", "clear", "certified")},
            "flown, with negative weights": sum(entry["signed"] for entry in flown),
            "flown, with cycles": sum(entry["radius"] > 0 for entry in flown),
            "flown, and broke a promise": sum(bool(entry["broken"]) for entry in flown),
            "greatest error, of its prediction": f"{max((e['share'] for e in flown), default=0):.0%}",
            "also drawn, and refused when read": verdicts["refused"],
        }
        for name, figure in figures.items():
            rows.setdefault(name, []).append(figure)
    return table(["", *KINDS, "all"], ([name, *figures] for name, figures in rows.items()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", type=int, default=GRAPHS)
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the first seed")
    parser.add_argument(
        "--journal", type=Path, default=Path("runs/general_graphs.jsonl"), help="delete it to start anew"
    )
    arguments = parser.parse_args()
    arguments.journal.parent.mkdir(parents=True, exist_ok=True)
    lines = arguments.journal.read_text().splitlines() if arguments.journal.exists() else []
    # A run that was killed may have left half a line.
    done = {entry["seed"]: entry for entry in (json.loads(line) for line in lines if line.endswith("true}"))}
    entries: list[Entry] = []
    with arguments.journal.open("a") as journal:
        for seed in count(arguments.first):
            if sum(entry["verdict"] != "refused" for entry in entries) >= arguments.graphs:
                break
            if seed not in done:
                done[seed] = run_seed(seed) | {"end": True}
                print("\n" + json.dumps(done[seed]), end="", file=journal, flush=True)
            entries.append(done[seed])
            if done[seed].get("broken"):
                print(done[seed], flush=True)
    write = (arguments.graphs, arguments.first) == (GRAPHS, FIRST_SEED)
    publish("general graphs", result_lines(entries), write)
    print(
        "Not certified for:", dict(Counter(code for each in entries for code in each["codes"]).most_common())
    )
    if write:
        publish("seven agents", example_lines())
    return int(any(entry.get("broken") for entry in entries))


if __name__ == "__main__":
    raise SystemExit(main())
