"""Fly a study from start to end, or from where it was interrupted, and write its files."""

import csv
import io
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from affine_formation.folders import MISSION_FILE, RUNS_FILE, SUMMARY_FILE
from affine_formation.mission.writer import mission_text
from affine_formation.studies.batch import FIGURES, RunResult, code_digest
from affine_formation.studies.campaign.promises import broken_in
from affine_formation.studies.checkpoint import open_checkpoint
from affine_formation.studies.design import Study
from affine_formation.studies.workers import fly_locally, fly_on_cluster
from affine_formation.text import csv_cell


def fly_study(
    study: Study,
    folder: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[list[RunResult]], None] = lambda _: None,
) -> list[RunResult]:
    """Return every run's result, in order. `progress` gets the runs already done, and then each new batch."""
    code = code_digest(study)
    with open_checkpoint(study, code, folder) as checkpoint:

        def keep(results: list[RunResult]) -> None:
            checkpoint.add(results)
            progress(results)

        progress(list(checkpoint.results.values()))
        left = [run for run in range(study.size) if run not in checkpoint.results]
        if scheduler is not None and left:
            fly_on_cluster(study, left, code, keep, scheduler)
        else:
            fly_locally(study, left, keep, jobs)
        return [checkpoint.results[run] for run in range(study.size)]


def save_study(study: Study, results: Sequence[RunResult], summary: dict[str, Any], folder: Path) -> None:
    """Write those of the study's files that do not exist yet. Each is written atomically."""
    texts = {
        MISSION_FILE: mission_text(study.mission),
        RUNS_FILE: _table(study, results),
        SUMMARY_FILE: json.dumps(summary, indent=2) + "\n",
    }
    for name, text in texts.items():
        if not (folder / name).exists():
            part = folder / f".{name}.part"
            part.write_text(text, encoding="utf-8")
            part.rename(folder / name)


def _table(study: Study, results: Sequence[RunResult]) -> str:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    keys = [csv_cell(key) for key, _ in study.run(0).changes]
    judged = study.campaign is not None
    headings = ["run", "seed", *keys, "faults", "failed", "contact", "cause", *FIGURES]
    table.writerow(headings + ["broken"] * judged)
    for result in results:
        run = study.run(result.run)
        given = [*(_value_cell(value) for _, value in run.changes), csv_cell(" ".join(run.faults))]
        ending = [int(result.failed), int(result.contact), result.cause]
        figures = [getattr(result, name) for name in FIGURES]
        broken = [" ".join(broken_in(result.verdicts or {}))] * judged
        table.writerow([result.run, run.seed, *given, *ending, *figures, *broken])
    return text.getvalue()


def _value_cell(text: str) -> str:
    """A CSV cell for a mission value. A negative number is not escaped as a formula would be."""
    try:
        float(text)
    except ValueError:
        return csv_cell(text)
    return text
