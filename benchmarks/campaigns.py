"""Run the fault campaigns of three shipped missions and a default study, and write them into docs/results.md.

Every figure comes from the `summary.json` of an ordinary `affine-formation simulate --runs` command.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.table import cm, publish, table

MISSIONS = ("paper", "doorway-planned", "window-planned")
FIRST_SEEDS = {"one": 300_000, "two": 400_000, "none": 300_000}
"""By the value of `--faults`. The failsafes were not tuned on these seeds."""
FLIGHTS = 1000
STUDY_RUNS = 500
FAILURES = {
    "rise": "A drone rose more than 0.3 m too high.",
    "impact": "A drone landed faster than 1.5 m/s, and faster than if its motors had been cut.",
    "descent": "After poses were lost, a drone did not reach the floor softly and within 1 m.",
    "glitch": "A brief jump or NaN ended the flight, or caused a contact.",
    "swap": "A swap of two names caused a contact.",
    "healthy_contact": "A healthy drone touched the room or another healthy drone.",
    "healthy_touchdown": "A healthy drone landed faster than 1 m/s.",
    "setpoints": "A drone was sent a setpoint beyond a limit.",
    "airborne": "A drone was left in the air, or with its motors on.",
    "locked": "A drone was left with its motors locked.",
    "false_abort": "A flight was aborted without a fault.",
    "drift": "After poses were lost, a drone came down more than 1 m away.",
    "blind_descent": "A blind drone did not reach the floor softly and within 1 m.",
    "blind_contact": "A blind drone touched something.",
    "faulty_contact": "A faulty drone touched something.",
    "struck": "A faulty drone struck a healthy one.",
    "on_obstacle": "A drone came to rest on an obstacle.",
}
"""What counts as a failure in each row of a campaign, by the row's code."""


def summary_of(folder: Path, *options: object) -> dict:
    """Run `simulate` into this folder, unless the folder already holds a finished summary."""
    file = folder / "summary.json"
    if not file.exists():
        command = [sys.executable, "-m", "affine_formation", "simulate", *map(str, options), "-o", folder]
        # The exit code 1 means a broken promise or a failed run, which is a result.
        if subprocess.run(command, check=False).returncode not in (0, 1) or not file.exists():
            sys.exit(f"`simulate` wrote no {file}.")
    return json.loads(file.read_text("utf-8"))


def tally_cell(tally: dict, unit: str | None, broken: bool = False) -> str:
    """Such as `2 of 5,800 (1.62 m/s)`: the cases that failed, the cases covered, and the worst value."""
    if not tally["of"]:
        return "no case"
    text = f"{tally['count']:,} of {tally['of']:,}"
    if tally["worst"] is not None and unit:
        text += f" ({round(tally['worst'], 2) + 0.0:.2f} {unit})"
    return f"**{text}**" if broken else text


def campaign_lines(summaries: list[dict]) -> list[str]:
    """Three tables with a column for each mission: the promises, the other counts, and the cases apart."""
    promises, others, apart = [], [], []
    for code, first in summaries[0]["promises"].items():
        rows, unit = [summary["promises"][code] for summary in summaries], first["unit"]
        label = f"`{code}`: {FAILURES.get(code, first['about'])}"
        if any(row["of"] for row in rows):
            cells = [tally_cell(row, unit, row["broken"]) for row in rows]
            (others if first["allowed_rate"] is None else promises).append([label, *cells])
        if first["allowed_rate"] is not None and any(row["apart"]["of"] for row in rows):
            apart.append([f"`{code}`", *(tally_cell(row["apart"], unit) for row in rows)])
    ended = [f"{summary['failures']:,} of {summary['runs']:,}" for summary in summaries]
    others.append(["A flight was aborted, or had a contact.", *ended])
    lines = []
    for heading, rows in (
        ("promise, and its failure", promises),
        ("also counted", others),
        ("counted apart", apart),
    ):
        if rows:
            lines += [*table([heading, *(f"`{name}`" for name in MISSIONS)], rows), ""]
    return [*lines, *broken_lines(summaries)]


def broken_lines(summaries: list[dict]) -> list[str]:
    """For each broken promise, the command that repeats its worst flight."""
    commands = [
        f"{summary['promises'][code]['examples'][0]['command']}  # {code}"
        for summary in summaries
        for code in summary["broken"]
    ]
    if not commands:
        return ["No promise was broken."]
    return ["These commands repeat the worst flight of each broken promise.", "", "```sh", *commands, "```"]


def study_lines(summary: dict) -> list[str]:
    labels = {
        "max_error_m": "largest error of any drone",
        "follower_rmse_m": "RMS error of the followers",
        "leader_rmse_m": "RMS error of the leaders",
        "min_separation_m": "least distance between two centers",
        "min_clearance_m": "least distance from a center to an obstacle",
    }
    rows = [[label, *map(cm, summary["spread"][key].values())] for key, label in labels.items()]
    low, high = (100 * end for end in summary["failure_rate_interval"])
    return [
        (
            f"Of the {summary['runs']} runs, {summary['failures']} failed and {summary['contacts']} had a "
            f"contact. The 95 % confidence interval of the failure rate is {low:.2g} to {high:.2g} %."
        ),
        "",
        *table(["figure of a run", "least", "5th percentile", "median", "95th percentile", "greatest"], rows),
    ]


def measure(folder: Path) -> None:
    for faults, seed in FIRST_SEEDS.items():
        options = ("--law", "predictive", "--runs", FLIGHTS, "--faults", faults, "--seed", seed)
        summaries = [summary_of(folder / f"{name}-{faults}", name, *options) for name in MISSIONS]
        publish(f"campaign {faults}", campaign_lines(summaries))
    publish("study", study_lines(summary_of(folder / "study", "paper", "--runs", STUDY_RUNS)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep the runs here, and reuse those that are here already"
    )
    with tempfile.TemporaryDirectory() as temporary:
        measure(parser.parse_args().keep or Path(temporary))
