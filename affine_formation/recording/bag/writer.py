"""Write a rosbag2: one MCAP file with its message definitions, and `metadata.yaml`."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import yaml
from mcap.writer import CompressionType, Writer

from affine_formation import __version__
from affine_formation.control.laws import LAW_REVISION
from affine_formation.mission.model import Mission
from affine_formation.mission.writer import mission_text
from affine_formation.protocol import cdr, topics

_FILE = "recording_0.mcap"
_QOS = {"offered_qos_profiles": ""}
_METADATA_VERSION = 5
"""The newest version of `metadata.yaml` that Humble reads. Later releases read it too."""


class BagWriter:
    """Writes serialized messages, each topic under `/recorded`, so that playing the bag moves nothing.

    The file has no chunks, like rosbag2's `fastwrite` preset: all that was flushed survives a kill.

    Attributes:
        definitions: The definition of each type that `protocol.cdr` lacks. Add one before its first message.
    """

    def __init__(
        self,
        folder: Path,
        mission: Mission,
        seed: int | None = None,
        backend: str = "",
        touchdown: Mapping[str, float] | None = None,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._run = {
            "mission": mission_text(mission),
            "seed": seed,
            "backend": backend,
            "version": __version__,
            "law_revision": LAW_REVISION,
            **({} if touchdown is None else {"touchdown_m_s": dict(touchdown)}),
        }
        self._stream = (folder / _FILE).open("xb")
        self._writer = Writer(self._stream, compression=CompressionType.NONE, use_chunking=False)
        self._writer.start(profile="ros2", library=f"affine_formation {__version__}")
        self.definitions: dict[str, str] = {}
        self._schemas: dict[str, int] = {}
        self._channels: dict[tuple[str, str], int] = {}
        self._counts: Counter[int] = Counter()
        self._first = self._last = 0

    def write(self, topic: str, kind: str, data: bytes, time_ns: int) -> None:
        """Add one message: its live topic, its type, its bytes and its time of receipt."""
        if not self._counts:
            self._first = self._last = time_ns
            self._add(topics.RUN_TOPIC, cdr.STRING, cdr.encode_string(json.dumps(self._run)), time_ns)
        self._add(topic, kind, data, time_ns)

    def flush(self) -> None:
        """Hand all that was written to the operating system. Raises `OSError` when the disk is full."""
        self._stream.flush()

    def close(self) -> None:
        """Finish the file, and write `metadata.yaml`."""
        if self._stream.closed:
            return
        with self._stream:
            self._writer.finish()  # type: ignore[no-untyped-call, unused-ignore]
        text = yaml.safe_dump({"rosbag2_bagfile_information": self._metadata()}, sort_keys=False)
        (self._folder / "metadata.yaml").write_text(text, encoding="utf-8")

    def _add(self, topic: str, kind: str, data: bytes, time_ns: int) -> None:
        topic = topics.RECORDED + topics.absolute(topic).removeprefix(topics.RECORDED)
        channel = self._channels.get((topic, kind))
        if channel is None:
            if kind not in self._schemas:
                text = (self.definitions.get(kind) or cdr.definition(kind)).encode()
                self._schemas[kind] = self._writer.register_schema(kind, "ros2msg", text)
            channel = self._writer.register_channel(topic, "cdr", self._schemas[kind], _QOS)
            self._channels[topic, kind] = channel
        self._writer.add_message(channel, time_ns, data, time_ns)
        self._counts[channel] += 1
        self._first, self._last = min(self._first, time_ns), max(self._last, time_ns)

    def _metadata(self) -> dict[str, object]:
        def extent() -> dict[str, object]:
            return {
                "starting_time": {"nanoseconds_since_epoch": self._first},
                "duration": {"nanoseconds": self._last - self._first},
                "message_count": self._counts.total(),
            }

        counted = [
            {
                "topic_metadata": {"name": topic, "type": kind, "serialization_format": "cdr", **_QOS},
                "message_count": self._counts[channel],
            }
            for (topic, kind), channel in self._channels.items()
        ]
        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": counted,
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [_FILE],
            "files": [{"path": _FILE, **extent()}],
        }
