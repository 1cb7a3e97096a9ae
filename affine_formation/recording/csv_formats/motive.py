"""The CSV export of OptiTrack Motive; see https://docs.optitrack.com/motive/data-export/data-export-csv.

A line of settings is followed by rows that give each column's type, name, ID, quantity and axis.
"""

from affine_formation.mission.formats.table import Row, TextTable
from affine_formation.recording.csv_formats.mocap_export import no_bodies, read_frames
from affine_formation.recording.poses.stream import Capture
from affine_formation.text import listed

_UNITS = {"meters": "m", "centimeters": "cm", "millimeters": "mm"}
_TYPES = {"rigid body", "rigid body marker", "marker", "bone", "bone marker"}


def read_motive(table: TextTable) -> Capture | None:
    """The position of each rigid body; None if the file is no such export."""
    rows = [Row(row.line, row.last_line, [cell.lower() for cell in row.cells]) for row in table.head]
    index = next((k for k, row in enumerate(rows) if row.cell(0) == "frame" and row.cell(1)[:4] == "time"), 0)
    first = next((k for k, row in enumerate(rows[:index]) if _TYPES.intersection(row.cells[2:])), index)
    if index - first < 3:
        return None
    types, names, quantities, axes = rows[first], table.head[first + 1], rows[index - 1], rows[index]
    unit = None
    for row in rows[:first]:
        if "length units" in row.cells:
            stated = row.cell(row.cells.index("length units") + 1)
            if stated not in _UNITS:
                raise table.error(
                    row.line, f"the length unit is {stated[:40]!a}. Export in {listed(_UNITS)}."
                )
            unit = _UNITS[stated]
    bodies = [
        (names.cell(place), place, unit)
        for place in range(2, len(axes.cells))
        if (types.cell(place), quantities.cell(place)) == ("rigid body", "position")
        and axes.cells[place : place + 3] == ["x", "y", "z"]
    ]
    if list(zip(types.cells, quantities.cells)).count(("rigid body", "position")) != 3 * len(bodies):
        raise table.error(
            axes.line, "lacks one of a rigid body's columns X, Y and Z, or has them out of order."
        )
    if not bodies:
        holds = f"columns of the type {listed(sorted(_TYPES.intersection(types.cells)))}"
        raise no_bodies(table, "Motive", holds, "Export it again with the rigid bodies switched on.")
    width = max(len(types.cells), len(axes.cells))
    header = table.head[index]._replace(cells=[table.head[index].cell(place) for place in range(width)])
    return read_frames(table, header, bodies, (1, 1.0), "OptiTrack Motive", up="y")
