"""Decode a bag into tables of numbers, topic by topic."""

from __future__ import annotations

import struct
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.protocol import cdr, steering, topics
from affine_formation.recording.bag.reader import is_ros1, read_messages, storage_files
from affine_formation.recording.bag.storage import current_type
from affine_formation.recording.bag.streams import DECODERS, StreamCollector
from affine_formation.recording.poses.stream import Capture, Stream
from affine_formation.text import listed

_OWN_DECODERS: dict[str, Callable[[bytes], Sequence[float]]] = {
    cdr.FLOATS: cdr.decode_floats,
    cdr.POSE: cdr.decode_pose,
    cdr.FULL_STATE: cdr.decode_pose,
    cdr.STATUS: cdr.decode_status,
    cdr.LOG_DATA: cdr.decode_log_data,
    cdr.TWIST: cdr.decode_twist,
}
_OWN_TEXTS = (
    topics.RUN_TOPIC,
    *map(topics.absolute, (topics.EVENTS_TOPIC, topics.ROSTER_TOPIC, steering.STATUS_TOPIC)),
)
_CLOCK_TOPIC = "/clock"
_TOPICS_LISTED = 6


class TopicTable(NamedTuple):
    """A topic's K messages: when each was `received` (K,), and the `values` (K, L) that its decoder gave."""

    received: Floats
    values: Floats

    @property
    def stamp(self) -> Floats:
        """(K,) the stamps, which every decoder of a stamped type gives first."""
        return self.values[:, 0]

    @property
    def position(self) -> Floats:
        """(K, 3) the positions, if the messages are poses."""
        return self.values[:, 1:4]


@dataclass(frozen=True, eq=False)
class BagContents:
    """What a bag holds. Topics go by their live names; times of receipt are seconds since its first message.

    Attributes:
        counts: The number of messages on each topic, under its stored name, whether understood or not.
        tables: The messages of each of our own topics, and of `/clock`.
        texts: The strings on our own topics.
        streams: The positions on all other topics.
        end: When the last message was received.
        whole: Whether every file of the bag is complete and undamaged.
    """

    path: Path
    format: str
    counts: Counter[str]
    types: dict[str, str]
    tables: dict[str, TopicTable]
    texts: dict[str, list[str]]
    streams: list[Stream]
    end: float
    whole: bool
    notes: tuple[str, ...]

    def inventory(self) -> str:
        """A sentence that says what the bag holds, by type."""
        if not self.counts:
            return " ".join(["It holds no messages.", *self.notes])
        by_type = defaultdict(list)
        for topic, count in sorted(self.counts.items()):
            by_type[self.types[live_name(topic)] or "no type"].append(f"{topic} ({count})")
        found = "; ".join(f"{kind} on {listed(names, _TOPICS_LISTED)}" for kind, names in by_type.items())
        holds = f"It holds {self.counts.total()} messages over {self.end:.6g} s: {found}."
        return " ".join([holds, *self.notes])

    def capture(self) -> Capture:
        """The bag as any other file of poses."""
        read = {stream.topic for stream in self.streams} | {_CLOCK_TOPIC}
        unread = {
            topic: f"of the type {kind}" for topic, kind in sorted(self.types.items()) if topic not in read
        }
        ticks = self.tables.get(_CLOCK_TOPIC)
        clock = None if ticks is None else (ticks.received, ticks.stamp)
        return Capture(
            self.path, self.format, self.streams, self.end, unread, self.inventory(), self.notes, clock
        )


def live_name(stored: str) -> str:
    """The name under which a topic of a bag was published."""
    return stored.removeprefix(topics.RECORDED) if stored.startswith(f"{topics.RECORDED}/") else stored


def read_contents(path: Path, as_own: bool = True) -> BagContents:
    """Decode every message that a report can use, and count the rest.

    With `as_own`, the topics under `/recorded` are read as those of our nodes, and else as anyone's.
    """
    notes: list[str] = []
    counts: Counter[str] = Counter()
    types: dict[str, str] = {}
    texts: dict[str, list[str]] = {}
    received: defaultdict[str, list[int]] = defaultdict(list)
    values: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
    collector = StreamCollector()

    def add_row(topic: str, kind: str, time_ns: int, data: bytes) -> None:
        row = _OWN_DECODERS.get(kind, cdr.decode_clock)(data)
        if len(row) * len(received[topic]) != len(values[topic]) or not row:
            raise ValueError("empty, or not as long as the topic's other messages")
        values[topic].extend(row)
        received[topic].append(time_ns)

    def add_text(topic: str, _kind: str, _time_ns: int, data: bytes) -> None:
        text = cdr.decode_string(data)
        texts.setdefault(topic, []).append(text)

    @cache
    def route(stored: str, written: str) -> tuple[str, str, Callable[[str, str, int, bytes], None] | None]:
        topic, kind = live_name(stored), current_type(written)
        if types.setdefault(topic, written) != written:
            return topic, kind, None
        if kind == cdr.STRING:
            return topic, kind, add_text if topic in _OWN_TEXTS else None
        if as_own and topic != stored:
            # Of the poses and arrays, only those of the team's own topics are needed.
            ours = kind not in (cdr.FLOATS, cdr.POSE) or topic.startswith(f"{topics.NAMESPACE}/")
            return topic, kind, add_row if kind in _OWN_DECODERS and ours else None
        if (topic, kind) == (_CLOCK_TOPIC, cdr.CLOCK):
            return topic, kind, add_row
        return topic, kind, collector.add if kind in DECODERS else None

    first = last = garbled = 0
    for stored, written, time_ns, data in read_messages(path, notes, {*DECODERS, cdr.CLOCK}):
        first = time_ns if time_ns < first or not counts else first
        last = time_ns if time_ns > last or not counts else last
        counts[stored] += 1
        topic, kind, add = route(stored, written)
        try:
            if add is not None:
                add(topic, kind, time_ns, data)
        except (ValueError, struct.error):
            garbled += 1
    whole, (files, _, others) = not notes, storage_files(path)
    if others:
        notes.append(
            f"The folder also holds {listed(others)}, which metadata.yaml does not list. That is not read."
        )
    if garbled:
        notes.append(f"{garbled} messages do not decode as their type, and are left out.")
    commands = (topic for topic in counts if topic.rpartition("/")[2].startswith("cmd_"))
    ros1 = is_ros1(files[0])
    if live := sorted(topic for topic in commands if not topic.startswith(f"{topics.RECORDED}/")):
        play = "rosbag play" if ros1 else "ros2 bag play"
        notes.append(
            f"This bag holds commands under their live names ({listed(live, 3)}). `{play}` would send "
            "them to any drone that is on; `report` and `replay` send nothing."
        )
    tables = {}
    for topic, times in received.items():
        if times:
            seconds = np.array([(time_ns - first) * 1e-9 for time_ns in times])
            tables[topic] = TopicTable(seconds, np.asarray(values[topic]).reshape(len(times), -1))
    streams, end = list(collector.streams(first)), (last - first) * 1e-9
    kind = "ROS 1 bag" if ros1 else "ROS 2 bag"
    return BagContents(path, kind, counts, types, tables, texts, streams, end, whole, tuple(notes))
