"""The CSV export of Vicon Tracker, and the segments in that of Nexus.

A section is its title, the frame rate, the names, `Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ,…`, and the units.
"""

import re

from affine_formation.mission.formats.table import Row, TextTable
from affine_formation.recording.csv_formats.mocap_export import frame_rate, no_bodies, read_frames
from affine_formation.recording.poses.conventions import UNITS
from affine_formation.recording.poses.stream import Capture

_QUANTITY = re.compile(r"^Global (Angle|Position|Translation)\s*(\(.*?\)\s*)?", re.IGNORECASE)
"""What Tracker writes before `<object>:<segment>`."""


def read_vicon(table: TextTable) -> Capture | None:
    """The translation of each object; None if the file is no such export."""
    rows = table.head
    starts = [k for k, row in enumerate(rows) if [c.lower() for c in row.cells[:2]] == ["frame", "sub frame"]]
    if not starts:
        return None
    index = next((k for k in starts if _translations(rows[k])), starts[0])
    if index < 2 or index + 1 == len(rows):
        raise table.error(rows[index].line, "lacks the rate and the names above it, or the units below it.")
    rate, names, header, units = rows[index - 2 : index + 2]
    bodies = []
    for place in _translations(header):
        name = next(filter(None, reversed(names.cells[: place + 1])), "")
        if units.cell(place).lower() not in UNITS:
            raise table.error(
                units.line, f"the unit of TX is {units.cell(place)[:40]!a}, and not mm, cm or m."
            )
        bodies.append((_QUANTITY.sub("", name), place, units.cell(place).lower()))
    if sum(cell.upper() in ("TX", "TY", "TZ") for cell in header.cells) != 3 * len(bodies):
        raise table.error(
            header.line, "lacks one of an object's columns TX, TY and TZ, or has them out of order."
        )
    if not bodies:
        title = rows[index - 3].cells[0][:40].lower() if index > 2 else "other data"
        raise no_bodies(table, "Vicon", title, "Export the objects, which have the columns TX, TY and TZ.")
    below_units = Row(header.line, units.last_line, header.cells)
    return read_frames(
        table, below_units, bodies, (0, frame_rate(table, rate, rate.cells[0])), "Vicon Tracker"
    )


def _translations(header: Row) -> list[int]:
    cells = [cell.upper() for cell in header.cells]
    return [place for place in range(len(cells)) if cells[place : place + 3] == ["TX", "TY", "TZ"]]
