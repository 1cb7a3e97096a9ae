"""The statistics of a study: percentiles, failure rates with their intervals, and the worst run."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from affine_formation.studies.batch import FIGURES, RunResult
from affine_formation.studies.campaign.promises import add_up
from affine_formation.studies.design import Study

CONFIDENCE = 0.95
PERCENTILES = {"min": 0, "p5": 5, "median": 50, "p95": 95, "max": 100}
RESULT_NAMES = {
    "max_error_m": "largest error",
    "follower_rmse_m": "followers' RMSE",
    "leader_rmse_m": "leaders' RMSE",
    "min_separation_m": "least separation",
    "min_clearance_m": "least clearance",
}


def summarize_study(study: Study, results: Sequence[RunResult]) -> dict[str, Any]:
    """The study's summary, ready for JSON. `results` holds every run, in order."""
    by_fault: dict[str, list[RunResult]] = defaultdict(list)
    for result in results if study.fault_groups or study.campaign == 1 else ():
        fault = study.run(result.run).faults[0 if study.campaign else -1]
        by_fault[fault.partition("@")[0].partition(":")[0]].append(result)
    worst = asdict(max(results, key=_severity))
    del worst["verdicts"]

    def describe(index: int) -> dict[str, Any]:
        run = study.run(index)
        return {"run": index, "seed": run.seed, "values": dict(run.changes), "faults": list(run.faults)}

    summary = {
        "name": study.mission.name,
        "design": study.as_dict(),
        **_figures(results),
        "sweep": [
            {"values": dict(study.point(point)), **_figures(results[start : start + study.repeats])}
            for point, start in enumerate(range(0, study.size, study.repeats) if study.sweeps else ())
        ],
        "by_fault": {kind: _figures(by_fault[kind]) for kind in sorted(by_fault)},
        "worst": {**worst, **describe(worst["run"])},
    }
    if study.campaign is not None:
        rows = add_up({result.run: result.verdicts or {} for result in results}, describe)
        summary |= {"promises": rows, "broken": [code for code, row in rows.items() if row["broken"]]}
    return summary


def rate_interval(count: int, runs: int) -> list[float]:
    """The exact (Clopper-Pearson) confidence interval of a rate of `count` events in `runs` trials.

    For X ~ Binomial(runs, p), its ends are the p at which P(X ≥ count) and P(X ≤ count) each equal
    (1 - CONFIDENCE) / 2. They are quantiles of the beta distribution, and hold even at a count of 0.
    """
    from scipy.special import betaincinv

    tail = (1 - CONFIDENCE) / 2
    return [
        float(betaincinv(count, runs - count + 1, tail)) if count else 0.0,
        float(betaincinv(count + 1, runs - count, 1 - tail)) if count < runs else 1.0,
    ]


def _figures(results: Sequence[RunResult]) -> dict[str, Any]:
    runs = len(results)
    failures, contacts = sum(each.failed for each in results), sum(each.contact for each in results)
    figures: dict[str, Any] = {"runs": runs}
    for name, count in (("failure", failures), ("contact", contacts)):
        figures |= {
            f"{name}s": count,
            f"{name}_rate": count / runs,
            f"{name}_rate_interval": rate_interval(count, runs),
        }
    figures["causes"] = dict(Counter(result.cause for result in results if result.failed).most_common())
    figures["spread"] = {name: _percentiles([getattr(each, name) for each in results]) for name in FIGURES}
    return figures


def _percentiles(values: list[float | None]) -> dict[str, float] | None:
    known = [value for value in values if value is not None and math.isfinite(value)]
    return {name: float(np.percentile(known, rank)) for name, rank in PERCENTILES.items()} if known else None


def _severity(result: RunResult) -> tuple[bool, bool, float]:
    """Rank a run: a contact is worst, then an abort, each by least separation; the rest by largest error."""
    if result.failed or result.max_error_m is None:
        return result.contact, result.failed, -(result.min_separation_m or 0.0)
    return False, False, result.max_error_m
