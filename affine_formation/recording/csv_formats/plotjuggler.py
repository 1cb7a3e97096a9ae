"""The CSV export of PlotJuggler: a column for each field of each topic, and about one message to a row.

A column is named such as `/cf1/pose/pose/position/x` or `/tf/<parent>/<child>/translation/x`. Older releases
call the time `__time`, and export no text such as a body's name.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.formats.table import TextTable
from affine_formation.recording.bag.streams import tell_apart
from affine_formation.recording.csv_formats.paper_log import TIME
from affine_formation.recording.poses.frames import is_reference
from affine_formation.recording.poses.stream import Capture, Role, Stream
from affine_formation.text import listed

_LINK = re.compile(r"(.*?/tf(?:_static)?)/+(.+?)(?:/transform)?/translation/x")
_IN_ARRAY = re.compile(r"((.+)/((?:poses|rigidbodies)(?:\[\d+\]|\.\d+)))/pose/position/x")
_SINGLE = re.compile(
    r"(.+?)/(?:(?:pose/)?position/x|(?:transform/)?translation/x|point/x|x_trans|(?<=cmd_position/)x)"
)
_SETPOINTS = ("/cmd_full_state", "/cmd_position")


@dataclass(frozen=True)
class _Series:
    """The columns of one position, by their names. `body` stands in where the column `name` is absent."""

    topic: str
    body: str
    role: Role
    numbers: tuple[str, ...]
    header: str
    name: str = ""
    frame: str = ""


def read_plotjuggler(table: TextTable) -> Capture | None:
    """Every position in the file; None if it is no such export."""
    for header in table.head:
        clocks = [place for place, cell in enumerate(header.cells) if TIME.fullmatch(cell)]
        if clocks and any(cell.count("/") > 1 for cell in header.cells):
            break
    else:
        return None
    places = {cell.removeprefix("'"): place for place, cell in enumerate(header.cells)}
    series = list(_find_series(places))
    for each in series:
        if lacking := [name for name in each.numbers[:3] if name not in places]:
            raise table.error(header.line, f"lacks the column {lacking[0]}. Export all three axes.")
    stamps = (f"{each.header}/stamp{part}" for each in series for part in ("", "/sec", "/nanosec"))
    numbers = [
        *{name: None for name in (*(n for each in series for n in each.numbers), *stamps) if name in places}
    ]
    labels = (name for each in series for name in (each.name, f"{each.header}/frame_id"))
    texts = [*{name: None for name in labels if name in places and name}]
    found = table.read(
        header, [clocks[0], *map(places.__getitem__, numbers)], [places[name] for name in texts]
    )
    values, words = dict(zip(numbers, found.numbers.T[1:])), dict(zip(texts, found.texts))
    time = table.seconds(found.numbers[:, 0], found.lines, [~np.isnan(values[s.numbers[0]]) for s in series])

    pieces = defaultdict(list)
    for each in series:
        rows = np.column_stack([values.get(name, np.full(len(time), np.nan)) for name in each.numbers])
        rows = np.column_stack([time, _stamps(values, each.header, len(time)), rows])
        bodies, frames = words.get(each.name), words.get(f"{each.header}/frame_id")
        for row in np.flatnonzero(~np.isnan(rows[:, 2:5]).all(axis=1)).tolist():
            body, frame = bodies[row] if bodies else each.body, frames[row] if frames else each.frame
            pieces[each.topic, each.role, not each.body, body, frame].append(rows[row])
    streams = list(_streams(pieces, {each.topic for each in series if each.numbers[0].endswith("x_trans")}))
    read = tuple(f"{topic}/" for topic in {each.topic for each in series})
    others = {
        name.partition("/header/")[0].rpartition("/")[0]: None for name in places if not name.startswith(read)
    }
    unread = dict.fromkeys(filter(None, others), "columns that hold no position")
    notes = list(table.notes)
    nameless = [each for each in series if each.body and each.name and each.name not in words]
    for topic in dict.fromkeys(each.topic for each in nameless):
        filled = {np.isnan(values[each.numbers[0]]).tobytes() for each in nameless if each.topic == topic}
        if len(filled) == 1:
            notes.append(
                f"The file lacks the names of the bodies on {topic}, so each goes by its place there."
            )
        else:
            # A body that is left out of a message moves those after it into other columns.
            streams = [stream for stream in streams if stream.topic != topic]
            unread[f"{topic} (bodies without names, whose number changes)"] = "columns that mix bodies up"
    held = listed([*sorted({each.topic for each in streams}), *unread], 12)
    inventory = f"It is an export of PlotJuggler, with columns under {held}."
    return Capture(
        table.path, "PlotJuggler export", streams, float(time.max()), unread, inventory, tuple(notes)
    )


def _find_series(columns: Collection[str]) -> Iterator[_Series]:
    links = [match for match in map(_LINK.fullmatch, columns) if match]
    for column in columns:
        stem = column.removesuffix("x_trans") if column.endswith("x_trans") else column[:-1]
        xyz = tuple(stem + axis + "_trans" * column.endswith("x_trans") for axis in "xyz")
        if xyz[0] != column:
            continue
        if match := _LINK.fullmatch(column):
            turn = (f"{stem.removesuffix('translation/')}rotation/{axis}" for axis in "xyzw")
            role = Role.STATIC_TRANSFORM if match[1].endswith("_static") else Role.TRANSFORM
            parent, child = _split_frames(match[2], [link[2] for link in links])
            yield _Series(match[1], child, role, (*xyz, *turn), f"{match[1]}/{match[2]}/header", frame=parent)
        elif match := _IN_ARRAY.fullmatch(column):
            field = "name" if match[3].startswith("poses") else "rigid_body_name"
            yield _Series(match[2], match[3], Role.POSE, xyz, f"{match[2]}/header", f"{match[1]}/{field}")
        elif match := _SINGLE.fullmatch(column):
            topic = match[1]
            # An `Odometry` has its position one level deeper than a `PoseStamped`.
            outer = topic.removesuffix("/pose")
            topic = (
                outer
                if any(name.startswith((f"{outer}/header/", f"{outer}/twist/")) for name in columns)
                else topic
            )
            role = Role.SETPOINT if topic.endswith(_SETPOINTS) else Role.POSE
            yield _Series(topic, "", role, xyz, f"{topic}/header", f"{topic}/child_frame_id")


def _split_frames(path: str, paths: list[str]) -> tuple[str, str]:
    """The parent and the child in `<parent>/<child>`, where either may have slashes of its own."""
    parts = [part for part in path.split("/") if part]
    splits = [("/".join(parts[:cut]), "/".join(parts[cut:])) for cut in range(1, len(parts))]

    def merit(split: tuple[str, str]) -> tuple[bool, bool]:
        is_a_child = any(other.endswith(f"/{split[0]}") for other in paths)
        return is_reference(split[0].rpartition("/")[2]), is_a_child

    return max(splits, key=merit, default=("", path))


def _stamps(values: dict[str, Floats], header: str, count: int) -> Floats:
    if f"{header}/stamp/sec" in values and f"{header}/stamp/nanosec" in values:
        return values[f"{header}/stamp/sec"] + 1e-9 * values[f"{header}/stamp/nanosec"]
    return values.get(f"{header}/stamp", np.zeros(count))


def _streams(
    pieces: dict[tuple[str, Role, bool, str, str], list[Floats]], vicon: set[str]
) -> Iterator[Stream]:
    single = defaultdict(list)
    for (topic, role, alone, body, frame), rows in pieces.items():
        table = np.array(rows)
        table = table[np.argsort(table[:, 0], kind="stable")]
        stream = Stream(
            topic, body.lstrip("/"), table[:, 0], table[:, 2:5], role, table[:, 1], frame.lstrip("/")
        )
        if role in (Role.TRANSFORM, Role.STATIC_TRANSFORM):
            yield replace(stream, rotation=table[:, 5:])
        elif alone:
            single[topic].append(replace(stream, unit="mm") if topic in vicon else stream)
        else:
            yield stream
    for streams in single.values():
        yield from tell_apart(streams)
