"""The intervals that a study's figures and tables share, and how they are drawn and described."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.reporting.figures.charts import plain
from affine_formation.reporting.figures.style import is_narrow
from affine_formation.studies.report.selection import FAILURES
from affine_formation.studies.statistics import CONFIDENCE, PERCENTILES, RESULT_NAMES, rate_interval

RANKS = [PERCENTILES[name] for name in ("median", "p5", "p95")]
FAILED_RUN: dict[str, Any] = {"marker": "x", "linestyle": "none", "markersize": 3.5, "mew": 0.6}

SPREAD = (
    f"the median of the completed runs, with the interval from their {RANKS[1]}th to their "
    f"{RANKS[2]}th percentile"
)
RATE = (
    "A run fails if it is aborted or has a contact. The rate of failures has its exact "
    f"{100 * CONFIDENCE:g} % confidence interval (Clopper–Pearson)."
)
CROSSES = "A cross is a failed run, with the result of the part that it flew."

_MOST_CROSSES = 200


def spread(meters: Floats, failed: Flags) -> Floats:
    """The median of the completed runs and the ends of their interval, in centimeters. NaN without any."""
    known = meters[~failed & np.isfinite(meters)]
    return np.percentile(100 * known, RANKS) if len(known) else np.full(3, np.nan)


def rate(failures: int, runs: int) -> Floats:
    """The share of failed runs, and the ends of its interval, in percent."""
    return np.array([100 * share for share in (failures / runs, *rate_interval(failures, runs))])


def crosses(meters: Floats, failed: Flags) -> Floats:
    """The results of the failed runs in centimeters. Of very many, an even sample with both extremes."""
    known: Floats = np.sort(100 * meters[failed & np.isfinite(meters)])
    return known.take(np.linspace(0, len(known) - 1, min(len(known), _MOST_CROSSES)).round().astype(int))


def result_label(result: str) -> str:
    """A result's name with its unit, for an axis."""
    return "failed runs (%)" if result == FAILURES else f"{RESULT_NAMES[result]} (cm)"


def key_label(name: str, unit: str, longest: int = 44) -> str:
    """A key's name with its unit, for an axis or a legend."""
    return plain(name, longest) + f" ({unit})" * bool(unit)


def panel_grid(count: int) -> tuple[int, int]:
    """The rows and columns for panels that share their horizontal axis."""
    columns = 1 if is_narrow() else 2 if count == 4 else min(count, 3)
    return -(-count // columns), columns


def letter_panels(panels: Sequence[Any]) -> None:
    """Begin the titles with (a), (b) and so on, for a paper's text to refer to."""
    for letter, axes in zip("abcdefghijklmnopqrstuvwxyz", panels if len(panels) > 1 else ()):
        title = "".join(axes.get_title(side) for side in ("left", "center", "right"))
        axes.set_title(f"({letter}) {title}".strip(), pad=3)
