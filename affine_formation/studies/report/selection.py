"""What a study's figures and tables show, and under which names: `--plot`, `--against` and `--label`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from affine_formation.errors import InputError
from affine_formation.mission.reader import usual_key
from affine_formation.mission.values import suggestion
from affine_formation.reporting.labels import read_labels
from affine_formation.studies.naming import as_numbers, key_names, key_unit, value_names
from affine_formation.studies.statistics import RESULT_NAMES
from affine_formation.studies.stored import StoredStudy

FAILURES = "failures"
_USUAL = ("follower_rmse_m", "leader_rmse_m", "min_separation_m")


@dataclass(frozen=True)
class SweptKey:
    """A swept key as it is shown. `numbers` is None if its `values` are text."""

    key: str
    name: str
    unit: str
    values: list[str]
    numbers: list[float] | None

    @property
    def order(self) -> list[int]:
        """The places of its values: numbers from the least up, and text as it was given."""
        return sorted(range(len(self.values)), key=lambda place: self.numbers[place] if self.numbers else 0)


@dataclass(frozen=True)
class Selection:
    """What to show of a study.

    Attributes:
        asked: The columns of `runs.csv` that the user named, and perhaps `FAILURES`.
        swept: The swept keys, in the study's order.
        drawn: The name and the unit of each key that the runs draw from a range.
        against: The swept key that the user chose for the horizontal axis.
    """

    asked: list[str]
    swept: list[SweptKey]
    drawn: dict[str, tuple[str, str]]
    against: str | None

    def results(self, study: StoredStudy) -> list[str]:
        """The results that have a value in some run, and then `FAILURES`, which no choice can hide."""
        wanted = [name for name in self.asked or _USUAL if name != FAILURES]
        known = [name for name in wanted if np.isfinite(study.columns[name]).any()]
        return known + [FAILURES] * bool(FAILURES in self.asked or study.failed.any() or not known)


def select(
    design: Mapping[str, Any],
    measured: Sequence[str],
    plots: Sequence[str] = (),
    against: str | None = None,
    labels: Sequence[str] = (),
) -> Selection:
    """Check the options against a study's design, and the results that its runs have `measured`."""
    swept: Mapping[str, list[str]] = design["swept"]
    keys = [*swept, *(each["key"] for each in design["drawn"])]
    texts = [value for values in swept.values() if as_numbers(values) is None for value in values]
    given = read_labels(labels, [*keys, *texts], usual_key)
    names = {
        key: (given[key], "") if key in given else (name, key_unit(key))
        for key, name in zip(keys, key_names(keys))
    }
    if against is not None and (against := usual_key(against)) not in swept:
        hint = suggestion(against, swept) or "Leave the option out."
        raise InputError(f'--against "{against}": that key is not swept. {hint}', "bad_option")
    return Selection(
        list(dict.fromkeys(_result(word.strip(), measured) for text in plots for word in text.split(","))),
        [
            SweptKey(key, *names[key], list(map(given.get, values, value_names(values))), as_numbers(values))
            for key, values in swept.items()
        ],
        {key: names[key] for key in keys if key not in swept},
        against,
    )


def _result(word: str, measured: Sequence[str]) -> str:
    known = {name.removesuffix("_m"): name for name in (*RESULT_NAMES, FAILURES)}
    name = known.get(word.removesuffix("_m"))
    if name is None:
        raise InputError(f'--plot "{word}" is no result of a study. {suggestion(word, known)}', "bad_option")
    if name != FAILURES and name not in measured:
        offered = suggestion("", [each.removesuffix("_m") for each in (*measured, FAILURES)])
        raise InputError(
            f'--plot "{word}": the runs of this study do not measure it. {offered}', "bad_option"
        )
    return name
