"""The CSV log of the paper's authors: `time`, `<drone>_<x|y|z>_act`, and perhaps `<drone>_<x|y|z>_des`."""

import re

import numpy as np

from affine_formation.mission.formats.table import TextTable
from affine_formation.recording.poses.stream import Capture, Role, Stream

EXPECTED = "A log has the columns time, cf1_x_act, cf1_y_act, cf1_z_act, and so on for each drone."

_UNIT = r"(?:[ _]?[(\[]?(?:{})[)\]]?)?"
TIME = re.compile("(?:#\\s*)?(?:__)?time" + _UNIT.format("s|sec"), re.IGNORECASE)
_COLUMN = re.compile("(.+)[_ -]([xyz])[_ -](act|des)" + _UNIT.format("m"), re.IGNORECASE)

_FULL_ROWS = 0.9
"""If a smaller share of the rows has every drone, each row is a message, and an empty cell is no gap."""


def read_paper_log(table: TextTable) -> Capture | None:
    """The log's positions and references; None if the file has no such header."""
    for header in table.head:
        if any(map(TIME.fullmatch, header.cells)) and any(map(_COLUMN.fullmatch, header.cells)):
            break
    else:
        return None
    places = [place for place, cell in enumerate(header.cells) if TIME.fullmatch(cell)]
    if len(places) > 1:
        raise table.error(header.line, "has two time columns. Keep one.")
    columns: dict[tuple[str, str, str], int] = {}
    for place, cell in enumerate(header.cells):
        if match := _COLUMN.fullmatch(cell):
            key = match[1].removeprefix("'"), match[2].lower(), match[3].lower()
            if key in columns:
                raise table.error(header.line, f'has the column "{cell}" twice. Keep one.')
            columns[key] = len(places)
            places.append(place)
    for drone, _, kind in columns:
        for wanted in ((drone, axis, need) for need in ("act", kind) for axis in "xyz"):
            if wanted not in columns:
                raise table.error(header.line, f"lacks the column {'_'.join(wanted)}. {EXPECTED}")

    found = table.read(header, places)
    paths = {
        (drone, kind): found.numbers[:, [columns[drone, axis, kind] for axis in "xyz"]]
        for drone, _, kind in columns
    }
    filled = {key: ~np.isnan(path).all(axis=1) for key, path in paths.items()}
    measured = [rows for (_, kind), rows in filled.items() if kind == "act"]
    time = table.seconds(found.numbers[:, 0], found.lines, measured)
    full = np.all(measured, axis=0).mean() >= _FULL_ROWS and len(np.unique(time)) == len(time)
    streams = []
    for (drone, kind), path in paths.items():
        rows = slice(None) if full and kind == "act" else filled[drone, kind]
        streams.append(
            Stream("", drone, time[rows], path[rows], Role.POSE if kind == "act" else Role.REFERENCE)
        )
    return Capture(table.path, "CSV log", streams, float(time.max()), notes=tuple(table.notes))
