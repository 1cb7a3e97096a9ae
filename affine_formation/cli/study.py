"""`affine-formation simulate --runs N`: the options, the progress and the printed findings of a study."""

from __future__ import annotations

import argparse
import shlex
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from affine_formation.cli.figure_options import add_figure_options, figure_style, given_figure_options
from affine_formation.cli.output import print_json
from affine_formation.errors import InputError
from affine_formation.folders import PAGE_FILE, RUNS_FILE, expanded
from affine_formation.mission.effects import no_effect_notes
from affine_formation.reporting.terminal import as_printable
from affine_formation.studies.changes import Change, changed
from affine_formation.text import printable

if TYPE_CHECKING:
    from affine_formation.mission.model import Mission
    from affine_formation.studies.batch import RunResult
    from affine_formation.studies.design import Study

_MOST_JOBS = 1024
_LOG_PERIOD = 10.0
"""Seconds between the lines of progress, where there is no terminal for a bar."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of a study."""
    group = parser.add_argument_group(
        "many runs", "An interrupted study goes on when its command is repeated."
    )
    group.add_argument("--runs", type=int, metavar="N", help="fly N times, or N times for each swept value")
    group.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="WHAT",
        help="what differs between runs, beside the seed: vehicles, delays, glitches (one brief fault), "
        "faults (one of any kind), KEY=LOW..HIGH, or seeds for nothing else. May be repeated. "
        "The default is vehicles,delays,glitches; in a sweep, seeds",
    )
    group.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="KEY=A,B,C",
        help="fly each of these mission values, or KEY=LOW..HIGH:COUNT. Several sweeps make a grid",
    )
    group.add_argument(
        "--faults",
        choices=("none", "one", "two"),
        help="run a fault campaign: give each flight this many faults of any kind and size, beside any "
        "--fault, and judge every drone by the failsafes' promises. Exits with 1 only for a broken promise",
    )
    where = group.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="processes to use; by default one for each core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="fly on this Dask cluster instead")
    add_figure_options(parser, "the figures of many runs, with -o")


def is_asked_for(arguments: argparse.Namespace) -> bool:
    """Whether the options describe a study. Refuses those that mean nothing for a single flight."""
    if arguments.runs is not None or arguments.sweep:
        return True
    for name in ("vary", "faults", "jobs", "scheduler"):
        if getattr(arguments, name) not in (None, []):
            raise InputError(f"--{name} is for many runs. Add --runs N.", "bad_option")
    if given := given_figure_options(arguments):
        raise InputError(
            f"{given[0]} is for many runs. For the figures of one flight, write it with -o DIR, and give "
            "--width and --style to `affine-formation report DIR`.",
            "bad_option",
        )
    return False


def run(arguments: argparse.Namespace, mission: Mission, changes: Sequence[Change]) -> int:
    """Fly the study of a mission that has had `changes` made to it.

    Returns 1 if any run failed; in a campaign, where landings are expected, if a promise was broken.
    """
    from affine_formation.studies.campaign.fault_draws import FAULT_COUNTS
    from affine_formation.studies.design import design_study
    from affine_formation.studies.statistics import summarize_study
    from affine_formation.studies.study import fly_study, save_study
    from affine_formation.studies.terminal import print_campaign, print_study

    if arguments.jobs is not None and not 1 <= arguments.jobs <= _MOST_JOBS:
        raise InputError(f"--jobs is {arguments.jobs}, but must be from 1 to {_MOST_JOBS}.", "bad_option")
    if arguments.scheduler is not None and not arguments.scheduler.strip():
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints.", "bad_option")
    repeats = 1 if arguments.runs is None else arguments.runs
    campaign = FAULT_COUNTS.get(arguments.faults)
    study = design_study(
        mission, repeats, arguments.seed, arguments.vary, arguments.sweep, arguments.fault, campaign
    )
    folder = None if arguments.output is None else expanded(arguments.output)
    draw = _prepare_report(arguments, study, folder)
    with _interrupted_once(), _progress(study.size) as progress:
        outcomes = fly_study(study, folder, arguments.jobs, arguments.scheduler, progress)
    summary = summarize_study(study, outcomes)
    keys = [*dict(changes), *dict(study.sweeps), *(each.key for each in study.ranges)]
    points = (changed(mission, study.point(point)) for point in range(study.points))
    summary["notes"] = no_effect_notes(points, keys, flown=True)
    tallies = [part for row in summary.get("promises", {}).values() for part in (row, row["apart"])]
    for flight in (summary["worst"], *(example for tally in tallies for example in tally["examples"])):
        flight["command"] = _repeating_command(arguments.mission, changes, flight)
    if folder is not None:
        save_study(study, outcomes, summary, folder)
    files = draw()
    if arguments.json:
        print_json(summary)
    else:
        show = print_study if campaign is None else print_campaign
        for note in summary["notes"]:
            print(f"Note: {printable(note)}")
        show(as_printable(summary), as_printable(files))
    return int(bool(summary["failures" if campaign is None else "broken"]))


def _prepare_report(
    arguments: argparse.Namespace, study: Study, folder: Path | None
) -> Callable[[], list[str]]:
    """Check the options of the figures before anything flies.

    Returns the function that writes the report once the study is saved, and says where the files are.
    """
    given = given_figure_options(arguments)
    if folder is None:
        if given:
            raise InputError(f"{given[0]} is for the figures, which need a folder. Add -o DIR.", "bad_option")
        return lambda: ["Add -o DIR for figures and tables."]
    from affine_formation.studies.batch import measured_figures
    from affine_formation.studies.report import write_study_report
    from affine_formation.studies.report.selection import select
    from affine_formation.studies.stored import load_study

    style, page = figure_style(arguments), folder / PAGE_FILE
    selection = select(
        study.as_dict(), measured_figures(study), arguments.plot, arguments.against, arguments.label
    )

    def write() -> list[str]:
        notes = list(style.notes)
        if not page.exists():
            write_study_report(load_study(folder), selection, style, folder)
        elif given:
            again = shlex.join(["affine-formation", "report", str(folder)])
            notes = [
                f"The figures were there already, and are kept. Give {given[0]} to `{again}` for new ones."
            ]
        for note in notes:
            print(f"Note: {printable(note)}", file=sys.stderr)
        return [f"Every run is in {folder / RUNS_FILE}, and the figures and tables are on {page}."]

    return write


def _repeating_command(mission: str, changes: Sequence[Change], run: dict[str, Any]) -> str:
    words = ["affine-formation", "simulate", f"./{mission}" if mission.startswith("-") else mission]
    words += ["--seed", str(run["seed"])]
    for key, value in [*changes, *run["values"].items()]:
        words += ["--set", f"{key}={value}"]
    for fault in run["faults"]:
        words += ["--fault", fault]
    return shlex.join(words)


@contextmanager
def _interrupted_once() -> Iterator[None]:
    """Ignore a second Ctrl-C, which would interrupt the workers' shutdown and end in a traceback."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = signal.getsignal(signal.SIGINT)
    if before is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def _progress(total: int) -> Iterator[Callable[[list[RunResult]], None]]:
    """Show progress on standard error: a bar on a terminal, and otherwise a line every few seconds."""
    from rich import progress
    from rich.console import Console

    from affine_formation.studies.campaign.promises import broken_in

    def counts_against(outcome: RunResult) -> bool:
        return outcome.failed if outcome.verdicts is None else bool(broken_in(outcome.verdicts))

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    console = Console(stderr=True)
    bar = progress.Progress(*columns, "{task.description}", console=console, transient=True)
    task, done, failed, logged = None, 0, 0, time.monotonic()

    def advance(outcomes: list[RunResult]) -> None:
        nonlocal task, done, failed, logged
        done, failed = done + len(outcomes), failed + sum(map(counts_against, outcomes))
        if task is None:
            task = bar.add_task("", total=total, completed=done)
            if done:
                print(f"{done} of {total} runs were done before.", file=sys.stderr)
            if console.is_terminal:
                bar.start()
        bar.update(task, completed=done, description=f"{failed} failed")
        if not console.is_terminal and time.monotonic() - logged > _LOG_PERIOD:
            logged = time.monotonic()
            print(f"{done} of {total} runs, {failed} failed", file=sys.stderr, flush=True)

    try:
        try:
            yield advance
        finally:
            if console.is_terminal:
                bar.stop()
    except KeyboardInterrupt:
        print(f"{done} of {total} runs are kept. Repeat the command to go on.", file=sys.stderr)
        raise
