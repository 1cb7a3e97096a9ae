"""The design of a study: which runs it flies. A run depends only on its number, wherever it is flown."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from random import Random
from typing import Any

import numpy as np

from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.mission.values import checked_seed, suggestion
from affine_formation.simulation.faults import parse_fault
from affine_formation.studies import draws
from affine_formation.studies.campaign.fault_draws import draw_faults
from affine_formation.studies.changes import MOST_SWEPT, Change, changed, read_change, read_range, read_sweep
from affine_formation.studies.draws import UniformRange

MOST_RUNS = 1_000_000
"""Every run's figures are held in memory, about a kilobyte each."""
MOST_JUDGED_DRONES = 200
"""A campaign logs every step of a flight, which takes a few megabytes for each drone."""


@dataclass(frozen=True)
class Run:
    """What distinguishes one flight: the values of `--seed`, `--set` and `--fault` that repeat it."""

    seed: int
    changes: tuple[Change, ...]
    faults: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Study:
    """Many flights of one mission: `repeats` of them for each combination of the swept values.

    Every combination gets the same seeds, and so the same draws, which makes them fair to compare.

    Attributes:
        seed: The seed of the first repeat. The others count up from it.
        sweeps: Each swept key, with its values.
        faults: Fault patterns, each of which is injected into every run.
        fault_groups: Keys of `draws.FAULT_GROUPS`.
        campaign: How many faults a campaign draws for each run, or None if the study is not a campaign.
    """

    mission: Mission
    repeats: int
    seed: int = 0
    sweeps: tuple[tuple[str, tuple[str, ...]], ...] = ()
    ranges: tuple[UniformRange, ...] = ()
    faults: tuple[str, ...] = ()
    fault_groups: tuple[str, ...] = ()
    campaign: int | None = None

    @property
    def points(self) -> int:
        """How many combinations of swept values there are."""
        return math.prod(len(values) for _, values in self.sweeps)

    @property
    def size(self) -> int:
        """How many runs there are."""
        return self.points * self.repeats

    def point(self, index: int) -> tuple[Change, ...]:
        """One combination of swept values. The last key changes fastest."""
        places = np.unravel_index(index, [len(values) for _, values in self.sweeps])
        return tuple((key, values[place]) for (key, values), place in zip(self.sweeps, places))

    def run(self, index: int) -> Run:
        """The run of this number, from 0."""
        point, repeat = divmod(index, self.repeats)
        seed = self.seed + repeat
        uniform = Random(f"{seed} faults").random
        # Every swept point gets the same faults, so they must suit a point without the gate too.
        gated = self.mission.safety.pose_gate and "safety.pose_gate" not in dict(self.sweeps)
        grouped = [draws.group_pattern(group, self.mission, uniform, gated) for group in self.fault_groups]
        drawn = draw_faults(self.mission, seed, self.campaign, gated) if self.campaign else []
        given = [draws.draw_fault(pattern, self.mission, uniform) for pattern in (*self.faults, *grouped)]
        changes = *self.point(point), *(each.draw(seed) for each in self.ranges)
        return Run(seed, changes, (*drawn, *given))

    def as_dict(self) -> dict[str, Any]:
        """The design without the mission, ready for JSON."""
        return {
            "repeats": self.repeats,
            "seed": self.seed,
            "swept": {key: list(values) for key, values in self.sweeps},
            "drawn": [asdict(each) for each in self.ranges],
            "faults": list(self.faults),
            "fault_groups": list(self.fault_groups),
            "campaign": self.campaign,
        }


def design_study(
    mission: Mission,
    repeats: int,
    seed: int = 0,
    vary: Sequence[str] = (),
    sweeps: Sequence[str] = (),
    faults: Sequence[str] = (),
    campaign: int | None = None,
) -> Study:
    """Make a study from the options of the command line. A mistake is refused here, before anything flies."""
    study = Study(mission, repeats, checked_seed(seed), tuple(map(read_sweep, sweeps)), faults=tuple(faults))
    if study.points > MOST_SWEPT:
        raise _bad(f"The sweeps give {study.points:,} combinations, but the limit is {MOST_SWEPT:,}.")
    if not 1 <= study.size <= MOST_RUNS:
        raise _bad(f"--runs {repeats} gives {study.size:,} runs, but a study has from 1 to {MOST_RUNS:,}.")
    if campaign is not None and mission.spares:
        raise _bad(
            f"{mission.label} has spares, and --faults would take their ways for broken promises. Use "
            "--vary faults, which counts the contacts."
        )
    if campaign is not None and len(mission.names) > MOST_JUDGED_DRONES:
        raise _bad(
            f"{mission.label} has {len(mission.names):,} drones, but --faults keeps every step of each, and "
            f"takes at most {MOST_JUDGED_DRONES}. Use --vary faults, which counts the contacts."
        )
    words = [word.strip() for text in vary for word in text.split(",")]
    if not words and not sweeps and campaign is None:
        words = [*draws.SHARES, *([] if faults else ["glitches"])]
    own = [_read_varied(word) for word in words if word not in draws.GROUPS]
    keys = [*(key for key, _ in study.sweeps), *(each.key for each in own)]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise _bad(f"{twice[0]} is swept or varied twice. Keep one.")
    grouped = [s for group in draws.SHARES if group in words for s in draws.group_ranges(mission, group)]
    study = replace(
        study,
        ranges=(*(each for each in grouped if each.key not in keys), *own),
        fault_groups=tuple(group for group in draws.FAULT_GROUPS if group in words),
        campaign=campaign,
    )
    _validate(study)
    return study


def _read_varied(text: str) -> UniformRange:
    if "=" not in text:
        raise _bad(f'--vary "{text}": {suggestion(text, draws.GROUPS)} A mission value is KEY=LOW..HIGH.')
    key, span = read_change(text, "--vary")
    ends = read_range(span)
    if ends is None:
        raise _bad(
            f'--vary "{text}": write a range of numbers, as {key}=LOW..HIGH, or list values in --sweep.'
        )
    return UniformRange(key, *ends)


def _validate(study: Study) -> None:
    """Check every swept value, and both ends of every range."""
    for point in range(study.points):
        changed(study.mission, study.point(point))
    for each in study.ranges:
        for end in (each.low, each.high):
            changed(study.mission, [(each.key, repr(end))])
    for uniform in (lambda: 0.0, lambda: math.nextafter(1.0, 0.0)):
        for pattern in study.faults:
            parse_fault(draws.draw_fault(pattern, study.mission, uniform), study.mission)


def _bad(message: str) -> InputError:
    return InputError(message, "bad_option")
