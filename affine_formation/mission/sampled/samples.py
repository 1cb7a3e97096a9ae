"""Samples of the affine map, from the columns that a CSV file or a function gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.errors import InputError
from affine_formation.geometry.rotation import turn_matrices
from affine_formation.mission import limits
from affine_formation.mission.keys import SHAPE
from affine_formation.mission.sections.matrix import idle_column
from affine_formation.mission.spline import COLUMNS, IDENTITY, matrices
from affine_formation.text import listed

_ANGLES = {"rotation_deg": 360.0, "strain_axis_deg": 180.0}
"""Each angle, and the period after which it gives the same map."""
_STRAINS = ("strain_1", "strain_2", "strain_3")
_ENTRIES, _TRANSLATION = COLUMNS[:9], COLUMNS[9:]
NAMES = (*_TRANSLATION, "rotation_deg", *_STRAINS, "strain_axis_deg", *_ENTRIES)
"""What a sample may give. Whatever it leaves out is as in the initial formation."""

SAMPLING_RATE = 50.0
"""Hz, at which a function or a polynomial is sampled."""
SPARSE = 0.25
"""Seconds between samples, from which each is a knot, and the fit may overshoot them."""
_BLENDS = 33
_WIDEST_TURN = 10.0
"""Degrees. Between samples that are further apart, the angle is interpolated, and not the entries of Q."""
_LONG_GAP = 0.2
"""Seconds. An angle that leaps in less time is no turn to be flown."""


@dataclass(frozen=True, eq=False)
class Gaps:
    """The G gaps between sparse samples, from their `starts` to their `ends`.

    Attributes:
        blends: (B, G, 12) the maps on the way, if each of the user's columns went straight across.
    """

    starts: Floats
    ends: Floats
    blends: Floats


@dataclass(frozen=True, eq=False)
class Samples:
    """The `maps` (T, 12), in the order of `COLUMNS`, at `times` (T,) that rise from 0.

    Attributes:
        first_time: The time of the first sample, as the user wrote it.
        notes: What the user should know of how they were read.
        gaps: Where the user's samples are sparse, if anywhere.
    """

    times: Floats
    maps: Floats
    first_time: float = 0.0
    notes: tuple[str, ...] = ()
    gaps: Gaps | None = None


def sampling_times(duration: float) -> Floats:
    """Even times from 0 to `duration`, at `SAMPLING_RATE` or a little more."""
    return np.linspace(0.0, duration, int(np.ceil(duration * SAMPLING_RATE - 1e-6)) + 1)


def from_columns(
    times: Floats, columns: Mapping[str, Floats], dimension: int, place: Callable[[int], str]
) -> Samples:
    """Check columns (T,) that have some of the `NAMES`. `place` says where a sample stands, by its index."""
    entries = [name for name in columns if name in _ENTRIES]
    if entries and (parts := [name for name in columns if name in (*_ANGLES, *_STRAINS)]):
        raise InputError(
            f"{place(0)}: Q is given twice, by {listed(entries)} and by {listed(parts)}. Keep one of them.",
            "bad_trajectory",
        )
    for name, values in columns.items():
        low, high = _allowed(name, dimension)
        if (wrong := ~((low <= values) & (values <= high))).any():
            row = int(wrong.argmax())
            told = "has no finite value" if np.isnan(values[row]) else f"is {values[row]:g}"
            wanted = "1, as the team is planar" if low == high else f"a number from {low:g} to {high:g}"
            raise InputError(f"{place(row)}: {name} {told}, but must be {wanted}.", "bad_trajectory")
    elapsed = times - times[0]
    columns = {
        **columns,
        **{name: _unwrapped(name, elapsed, columns, place) for name in _ANGLES if name in columns},
    }
    denser, filled = _with_turns_filled_in(elapsed, columns)
    maps = _maps(filled, len(denser))
    if dimension == 2 and (problem := idle_column(matrices(maps))):
        raise InputError(f"{place(0)}: Q {problem} as x and y.", "bad_trajectory")
    return Samples(denser, maps, float(times[0]), gaps=_gaps(elapsed, columns))


def _gaps(times: Floats, columns: Mapping[str, Floats]) -> Gaps | None:
    if not len(rows := np.flatnonzero(np.diff(times) >= SPARSE)):
        return None
    across = {
        name: np.linspace(each[rows], each[rows + 1], _BLENDS).ravel() for name, each in columns.items()
    }
    return Gaps(
        times[rows], times[rows + 1], _maps(across, _BLENDS * len(rows)).reshape(_BLENDS, len(rows), -1)
    )


def _maps(columns: Mapping[str, Floats], count: int) -> Floats:
    maps = np.tile(IDENTITY, (count, 1))
    maps[:, :9] = _composed(columns, count).reshape(-1, 9)
    for index, name in enumerate(COLUMNS):
        maps[:, index] = columns.get(name, maps[:, index])
    # Rounding error in z or in the third row of Q must not make a level flight a solid one.
    return maps.round(12)


def _allowed(name: str, dimension: int) -> tuple[float, float]:
    strain = SHAPE["strain"]
    if name in _STRAINS:
        return (strain.low, strain.high) if name in _STRAINS[:dimension] else (1.0, 1.0)
    most = SHAPE[name].high if name in _ANGLES else strain.high if name in _ENTRIES else limits.COORDINATE
    return -most, most


def _composed(columns: Mapping[str, Floats], count: int) -> Floats:
    """(T, 3, 3) Q = R(rotation) R(strain axis) diag(strain) R(strain axis)ᵀ, with both about the vertical."""
    rotation, axes = (
        turn_matrices(np.radians([0.0, 0.0, 1.0]), columns.get(name, np.zeros(count))) for name in _ANGLES
    )
    strains = np.column_stack([columns.get(name, np.ones(count)) for name in _STRAINS])
    matrix: Floats = rotation @ (axes * strains[:, None]) @ axes.swapaxes(1, 2)
    return matrix


def _unwrapped(
    name: str, times: Floats, columns: Mapping[str, Floats], place: Callable[[int], str]
) -> Floats:
    """An angle counts as written, unless it would then turn by its whole period in a second: it has wrapped.

    A slower leap of over half a period, against the turn on each side of it, may be either, and is refused.
    """
    angles, period = columns[name], _ANGLES[name]
    steps = np.diff(angles)
    steps -= period * np.round(steps / period) * (abs(steps) > period * np.diff(times))
    leaps = abs(steps) > period / 2
    beside = np.pad(np.sign(steps) * ~leaps, 1)
    doubtful = leaps & ((beside[:-2] + beside[2:]) * steps < 0)
    if np.ptp(angles) <= period and doubtful.any():
        row = int(doubtful.argmax()) + 1
        raise InputError(
            f"{place(row)}: {name} goes from {angles[row - 1]:g} to {angles[row]:g}, so it has "
            f"wrapped, or turns back by {abs(steps[row - 1]):g}°. If it has wrapped, count on with "
            f"{angles[row] - period * np.sign(steps[row - 1]):g}. If it turns back, add a sample halfway.",
            "bad_trajectory",
        )
    unwrapped: Floats = angles[0] + np.append(0.0, np.cumsum(steps))
    return unwrapped


def _with_turns_filled_in(
    times: Floats, columns: Mapping[str, Floats]
) -> tuple[Floats, Mapping[str, Floats]]:
    """Add samples where an angle turns far between two, since a blend of their Q would shrink the team."""
    gaps, widest = np.diff(times), np.zeros(len(times) - 1)
    for name in _ANGLES.keys() & columns.keys():
        widest = np.maximum(widest, abs(np.diff(columns[name])))
    # Two samples get a third, since any parabola through them would have no jerk.
    wide = np.flatnonzero(((widest > _WIDEST_TURN) & (gaps > _LONG_GAP)) | (len(times) == 2))
    if not len(wide):
        return times, columns
    from scipy.interpolate import CubicSpline

    counts = np.ceil(np.minimum(widest / _WIDEST_TURN, gaps * SAMPLING_RATE)).astype(int).clip(2)
    added = [np.linspace(times[row], times[row + 1], counts[row], endpoint=False) for row in wide]
    denser = np.union1d(times, np.concatenate(added))
    return denser, {name: CubicSpline(times, values)(denser) for name, values in columns.items()}
