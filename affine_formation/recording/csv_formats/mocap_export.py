"""What the exports of motion-capture programs share: a row for each frame, three columns for each body."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from affine_formation.errors import InputError
from affine_formation.mission.formats.table import Row, TextTable, number
from affine_formation.recording.poses.stream import Capture, Stream


def read_frames(
    table: TextTable,
    header: Row,
    bodies: Sequence[tuple[str, int, str | None]],
    clock: tuple[int | None, float],
    program: str,
    up: str = "z",
) -> Capture:
    """Read `bodies`, each a name, the column of its x, and its unit if that is known.

    `clock` is the column that counts the time, or None for the rows themselves, and its counts per second.
    """
    column, rate = clock
    places = [place + axis for _, place, _ in bodies for axis in range(3)]
    found = table.read(header, [*places, column or 0], sections=True)
    counts = np.arange(len(found.lines)) if column is None else found.numbers[:, -1]
    time = table.seconds(counts / rate, found.lines)
    streams, seen = [], Counter[str]()
    for index, (name, _, unit) in enumerate(bodies):
        # Two bodies of one name stay two bodies.
        seen[name] += 1
        name = name if seen[name] == 1 and name else f"{name}#{seen[name]}"
        streams.append(Stream("", name, time, found.numbers[:, 3 * index : 3 * index + 3], unit=unit))
    return Capture(
        table.path, f"{program} export", streams, float(time.max()), notes=tuple(table.notes), up=up
    )


def frame_rate(table: TextTable, row: Row, cell: str) -> float:
    """The frames per second in a cell of the file's head."""
    rate = number(cell)
    if rate is None or not 0 < rate < np.inf:
        raise table.error(row.line, f"the frame rate is {cell[:40]!a}. It must be a number above 0.")
    return rate


def no_bodies(table: TextTable, program: str, holds: str, way_out: str) -> InputError:
    """The refusal of an export that has other things than rigid bodies."""
    told = f"{table.path.name} is an export of {program} with {holds}, and no positions of rigid bodies."
    return InputError(f"{told} {way_out}", "no_poses")
