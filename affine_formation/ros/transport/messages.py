"""Conversions between our records and the message types of ROS and Crazyswarm2."""

import json
import math
from typing import Any

from builtin_interfaces.msg import Time

from affine_formation.control.signals import Motion
from affine_formation.monitor.events import Event
from affine_formation.protocol import cdr
from affine_formation.protocol.steering import SteeringStatus

EVENTS_KEPT = 500
"""How many events a late subscriber still gets. One flight has far fewer."""

# Both real servers negate `linear.x`. cflib then negates it again, and the cpp library does not.
_PITCH_SIGNS = {"embedded": 1.0, "sim": 1.0, "cpp": 1.0, "cflib": -1.0}


def ros_time(seconds: float) -> Any:
    """Convert seconds to a `builtin_interfaces/Time`."""
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def set_xyz(target: Any, values: Any) -> None:
    """Fill in a `Point` or a `Vector3`."""
    target.x, target.y, target.z = map(float, values)


def get_xyz(source: Any) -> tuple[float, float, float]:
    """Read a `Point` or a `Vector3`."""
    return source.x, source.y, source.z


def get_yaw(turn: Any) -> float:
    """Return the heading of a `Quaternion` in radians from +x, or NaN if the quaternion is NaN."""
    x, y, z, w = turn.x, turn.y, turn.z, turn.w
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def encode_setpoint(setpoint: Motion, yaw: float = 0.0, yaw_rate: float = 0.0) -> bytes:
    """Serialize a setpoint as a `FullState`."""
    motion = *setpoint.position, *setpoint.velocity, *setpoint.acceleration
    return cdr.encode_full_state(setpoint.stamp, motion, yaw, yaw_rate)


def encode_attitude(roll: float, pitch: float, thrust: float, backend: str | None = None) -> bytes:
    """Serialize a `Twist` for `cmd_vel_legacy`, with no yaw rate. Crazyswarm2's simulator ignores it.

    Args:
        roll: Radians about the drone's x axis, right-handed: a positive one accelerates it toward -y.
        pitch: Radians about its y axis, right-handed: a positive one accelerates it toward +x.
        thrust: In the firmware's units, as on `topics.thrust_topic`. The servers clip it to 0 to 60,000.
        backend: The two real servers read the pitch with opposite signs, so any pitch but zero needs this.
    """
    if pitch and backend is None:
        raise ValueError("the sign of a pitch differs between the servers: name the backend")
    forward = _PITCH_SIGNS[backend or "embedded"] * math.degrees(pitch)
    return cdr.encode_twist((forward, math.degrees(roll), thrust, 0.0, 0.0, 0.0))


def decode_attitude(data: bytes, backend: str = "embedded") -> tuple[float, float, float]:
    """Return the roll, pitch and thrust as that backend reads them. This reverses `encode_attitude`."""
    forward, roll, thrust, *_ = cdr.decode_twist(data)
    return math.radians(roll), _PITCH_SIGNS[backend] * math.radians(forward), thrust


def encode_json(value: Any) -> bytes:
    """Serialize a value as JSON in a `String`."""
    return cdr.encode_string(json.dumps(value))


def decode_json(data: bytes) -> Any:
    """The reverse of `encode_json`."""
    return json.loads(cdr.decode_string(data))


def decode_steering(data: bytes) -> SteeringStatus:
    """Read the status of a steered team."""
    return SteeringStatus(**decode_json(data))


def encode_event(event: Event) -> bytes:
    """Serialize an event as JSON in a `String`."""
    return encode_json(event.as_dict())


def decode_event(data: bytes) -> Event:
    """The reverse of `encode_event`."""
    fields = decode_json(data)
    return Event(**{**fields, "drones": tuple(fields["drones"])})
