"""The 6DOF export of Qualisys Track Manager, as TSV.

Lines such as `FREQUENCY` and `BODY_NAMES` come first. Column headings, and the columns of the frame and the
time, are optional. Each body has 16 columns that begin with X, Y and Z in millimeters, and then an empty one.
"""

from itertools import product

from affine_formation.mission.formats.table import Row, TextTable, number
from affine_formation.recording.csv_formats.mocap_export import frame_rate, no_bodies, read_frames
from affine_formation.recording.poses.stream import Capture

_BODY_WIDTH = 16


def read_qualisys(table: TextTable) -> Capture | None:
    """The position of each body; None if the file is no such export."""
    keys = {row.cells[0].upper(): row for row in table.head}
    if not {"FREQUENCY", "DATA_INCLUDED"} <= keys.keys():
        return None
    if "BODY_NAMES" not in keys:
        holds = f"{keys['DATA_INCLUDED'].cell(1)[:40]} data"
        raise no_bodies(table, "Qualisys", holds, "Export the 6D data, whose file ends in _6D.tsv.")
    names = [name for name in keys["BODY_NAMES"].cells[1:] if name]
    below = [row for row in table.head if row.line > keys["BODY_NAMES"].line]
    first = next((row for row in below if _is_data(row)), None)
    if first is None or not names:
        raise table.error(keys["BODY_NAMES"].line, "has no names, or no rows of numbers below it.")
    # A frame's number is whole, and a coordinate is written with decimals.
    starts = (2, 0) if first.cells[0].isdigit() else (0, 2)
    layout = next((each for each in product(starts, (17, 16)) if _fits(first, len(names), *each)), None)
    if layout is None:
        told = f"has {len(first.cells)} cells, which is not {_BODY_WIDTH} for each of {len(names)} bodies."
        raise table.error(first.line, f"{told} Export it again with the default columns.")
    start, stride = layout
    bodies = [(name, start + stride * index, "mm") for index, name in enumerate(names)]
    rate = keys["FREQUENCY"]
    clock = (1, 1.0) if start else (None, frame_rate(table, rate, rate.cell(1)))
    headings = [f"column {place + 1}" for place in range(bodies[-1][1] + _BODY_WIDTH)]
    return read_frames(table, Row(first.line, first.line - 1, headings), bodies, clock, "Qualisys")


def _is_data(row: Row) -> bool:
    """Whether a row is mostly numbers, and so neither a line of the header nor the columns' headings."""
    filled = [cell for cell in row.cells if cell]
    return len(row.cells) >= _BODY_WIDTH and 2 * sum(number(cell) is not None for cell in filled) > len(
        filled
    )


def _fits(row: Row, count: int, start: int, stride: int) -> bool:
    """Whether a row has `count` bodies, the first in the column `start` and each `stride` after the last."""
    end = start + stride * (count - 1) + _BODY_WIDTH
    between = row.cells[start + _BODY_WIDTH : end : stride] if stride > _BODY_WIDTH else []
    return end <= len(row.cells) and not any([*between, *row.cells[end:]])
