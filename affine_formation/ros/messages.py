"""Our records as other people's message types."""

import json
from typing import Any

from builtin_interfaces.msg import Duration, Time
from crazyflie_interfaces.msg import FullState

from affine_formation.analysis.messages import decode_string, encode_string
from affine_formation.control.signals import Motion
from affine_formation.safety.events import Event

EVENTS_KEPT = 500
"""Events that a late subscriber still gets: far more than one flight has."""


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


def full_state(setpoint: Motion, message: Any = None) -> Any:
    """What crazyflie_py's `cmdFullState` sends for this setpoint at zero yaw. It can reuse a `message`."""
    if message is None:
        message = FullState()
    message.header.frame_id = "/world"
    message.header.stamp = ros_time(setpoint.stamp)
    set_xyz(message.pose.position, setpoint.position)
    set_xyz(message.twist.linear, setpoint.velocity)
    set_xyz(message.acc, setpoint.acceleration)
    return message


def encode_event(event: Event) -> bytes:
    """A `String` of JSON."""
    return encode_string(json.dumps(event.as_dict()))


def decode_event(data: bytes) -> Event:
    """The reverse of `encode_event`."""
    fields = json.loads(decode_string(data))
    return Event(**{**fields, "drones": tuple(fields["drones"])})
