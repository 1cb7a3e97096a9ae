"""Our records as other people's message types."""

import json
import struct
from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Duration, Time
from crazyflie_interfaces.msg import FullState
from rclpy.serialization import deserialize_message

from affine_formation.analysis.messages import (
    SETPOINT_FRAME,
    SETPOINT_LAYOUT,
    decode_string,
    encode_full_state,
    encode_string,
)
from affine_formation.control.signals import Motion
from affine_formation.safety.events import Event

EVENTS_KEPT = 500
"""Events that a late subscriber still gets: far more than one flight has."""

# What is sent at every tick is packed by hand: rclpy takes five times as long to convert a message.
_CDR = b"\0\1\0\0"
_LEVEL = (0.0, 0.0, 0.0, 1.0)


def ros_time(seconds: float) -> Any:
    """A `builtin_interfaces/Time`."""
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def ros_duration(seconds: float) -> Any:
    """A `builtin_interfaces/Duration`."""
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Duration(sec=whole, nanosec=nanoseconds)


def set_xyz(target: Any, values: Any) -> None:
    """Fill in a `Point` or a `Vector3`."""
    target.x, target.y, target.z = map(float, values)


def get_xyz(source: Any) -> tuple[float, float, float]:
    """Read a `Point` or a `Vector3`."""
    return source.x, source.y, source.z


def encode_setpoint(setpoint: Motion) -> bytes:
    """A `FullState`."""
    return encode_full_state(setpoint.stamp, (*setpoint.position, *setpoint.velocity, *setpoint.acceleration))


def decode_setpoint(data: bytes) -> tuple[Sequence[float], Sequence[float], Sequence[float]]:
    """Position, velocity and acceleration of anybody's `FullState`."""
    if data[:2] != _CDR[:2] or data[16:23] != SETPOINT_FRAME:
        sent = deserialize_message(data, FullState)
        return get_xyz(sent.pose.position), get_xyz(sent.twist.linear), get_xyz(sent.acc)
    values = SETPOINT_LAYOUT.unpack_from(data, len(_CDR))
    return values[4:7], values[11:14], values[17:20]


def encode_bodies(bodies: Sequence[tuple[str, Sequence[float]]]) -> bytes:
    """A `NamedPoseArray` of names and positions, with a zero stamp."""
    data = struct.pack("<8xI8sI", len(b"mocap\0"), b"mocap", len(bodies))
    for name, position in bodies:
        text = name.encode() + b"\0"
        data += struct.pack(f"<I{len(text)}s{-(4 + len(text)) % 8}x7d", len(text), text, *position, *_LEVEL)
    return _CDR + data


def encode_event(event: Event) -> bytes:
    """A `String` of JSON."""
    return encode_string(json.dumps(event.as_dict()))


def decode_event(data: bytes) -> Event:
    """The reverse of `encode_event`."""
    fields = json.loads(decode_string(data))
    return Event(**{**fields, "drones": tuple(fields["drones"])})
