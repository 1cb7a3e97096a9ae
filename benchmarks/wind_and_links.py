"""Test what `certified` promises in wind, and with late and lossy links.

Each random mission is checked, and flown with several seeds if it is certified. Without `--missions` and
`--first`, the figures are written into docs/results.md.
"""

import argparse
from collections import Counter
from typing import Any

import numpy as np

from affine_formation.simulation.flight import simulate
from affine_formation.verification.check import check
from benchmarks.table import publish, table
from test.support.promise import broken_promises, worst_errors
from test.support.windy_missions import SURROUNDINGS, windy_mission

MISSIONS, FIRST_SEED, FLIGHTS = 120, 3000, 5


def run_seed(seed: int) -> dict[str, Any]:
    mission = windy_mission(seed)
    verdict = check(mission, advise=False)
    codes = sorted({problem.code for problem in verdict.problems or verdict.warnings})
    entry = {"seed": seed, "verdict": verdict.verdict, "codes": codes}
    if verdict.verdict != "certified":
        return entry
    figures, seeds = verdict.as_dict(), range(seed, seed + FLIGHTS)
    errors = np.max([worst_errors(simulate(mission, each)) for each in seeds], axis=0)
    return entry | {
        "error": float(errors.max()),
        "share": float((errors / verdict.prediction.worst_error).max()),
        "broken": [broken for each in seeds if (broken := broken_promises(mission, figures, each))],
    }


def column(entries: list[dict[str, Any]]) -> list[Any]:
    verdicts = Counter(entry["verdict"] for entry in entries)
    flown = [entry for entry in entries if "share" in entry]
    shares = [entry["share"] for entry in flown] or [np.nan]
    return [
        len(entries),
        verdicts["certified"],
        FLIGHTS * len(flown),
        sum(len(entry["broken"]) for entry in flown),
        f"{100 * max((entry['error'] for entry in flown), default=np.nan):.1f} cm",
        f"{np.median(shares):.0%}",
        f"{max(shares):.0%}",
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=int, default=MISSIONS)
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the first seed")
    arguments = parser.parse_args()
    seeds, entries = range(arguments.first, arguments.first + arguments.missions), []
    for seed in seeds:
        entries.append(run_seed(seed))
        print(entries[-1], flush=True)
    kinds = len(SURROUNDINGS)
    columns = [column([each for each in entries if each["seed"] % kinds == kind]) for kind in range(kinds)]
    labels = ["missions", "`certified`", "flights of those", "flights that broke a promise", "greatest error"]
    labels += ["greatest error over its prediction, median of the missions", "the same, greatest"]
    lines = table(["what", *SURROUNDINGS], list(map(list, zip(labels, *columns, strict=True))))
    publish("wind-and-links", lines, write=seeds == range(FIRST_SEED, FIRST_SEED + MISSIONS))
    return int(any(entry.get("broken") for entry in entries))


if __name__ == "__main__":
    raise SystemExit(main())
