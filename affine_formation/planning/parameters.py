"""A shape as a vector of twelve numbers, and a chain of such vectors as phases that flow."""

from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.rotation import Angles
from affine_formation.mission.model import Mission, Phase, Shape
from affine_formation.mission.settings import Triple
from affine_formation.mission.trajectory import Trajectory, quintic

TRANSLATION, STRAIN, AXIS, ROTATION = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 12)
"""The parts of a vector. Angles are roll, pitch and yaw, in radians."""

HEIGHT, ROLL, PITCH, YAW = 2, 9, 10, 11
SIZE = 12

BEATS_PER_PHASE = 3
"""A new phase starts on every beat, so this many run at once. With two, the speed would ripple by 12 %."""


def to_vector(shape: Shape) -> Floats:
    """(12,) the numbers of a shape."""
    angles = [
        a if isinstance(a, tuple) else (0.0, 0.0, a) for a in (shape.strain_axis_deg, shape.rotation_deg)
    ]
    return np.concatenate([shape.translation, shape.strain, np.radians(angles).ravel()])


def to_shape(vector: Floats, digits: int = 12) -> Shape:
    """The shape of a vector, with meters and strains rounded to `digits`, and degrees to two fewer."""

    def triple(values: Floats, places: int) -> Triple:
        x, y, z = (round(value, places) + 0.0 for value in values.tolist())
        return x, y, z

    def angles(values: Floats) -> Angles:
        roll, pitch, yaw = triple(np.degrees(values), digits - 2)
        return (roll, pitch, yaw) if roll or pitch else yaw

    return Shape(
        triple(vector[STRAIN], digits),
        angles(vector[AXIS]),
        angles(vector[ROTATION]),
        triple(vector[TRANSLATION], digits),
    )


def matrices(vectors: Floats) -> Floats:
    """Q (..., 3, 3) of vectors (..., 12)."""
    axes = _rotations(vectors[..., AXIS])
    stretch = (axes * vectors[..., None, STRAIN]) @ np.swapaxes(axes, -1, -2)
    matrix: Floats = _rotations(vectors[..., ROTATION]) @ stretch
    return matrix


def flowing(shapes: list[Shape], beat: float) -> list[Phase]:
    """Unnamed phases through the shapes: one starts on every beat."""
    duration, overlap = round(BEATS_PER_PHASE * beat, 9), round((BEATS_PER_PHASE - 1) * beat, 9)
    return [Phase("", duration, shape, overlap if index else 0.0) for index, shape in enumerate(shapes)]


def chain(mission: Mission, shapes: list[Shape]) -> Trajectory:
    """The motion from the first shape through the others, with a beat of 1 s; it starts at time 1."""
    return Trajectory(replace(mission, phases=(Phase("", 1.0, shapes[0]), *flowing(shapes[1:], 1.0))))


def beat_count(count: int) -> int:
    """How many beats a chain of `count` shapes lasts."""
    return count - 2 + BEATS_PER_PHASE


def beat_grid(count: int, per_beat: int) -> Floats:
    """Even instants, in beats, from the start of a chain of `count` shapes to its end."""
    return np.arange(beat_count(count) * per_beat + 1) / per_beat


def blending(count: int, beats: Floats) -> Floats:
    """(T, count): the share of each of a chain's vectors in the map, `beats` (T,) after its start."""
    done = np.array([quintic(beats - index, BEATS_PER_PHASE)[0] for index in range(count - 1)])
    shares: Floats = -np.diff(done, axis=0, prepend=1.0, append=0.0).T
    return shares


def _rotations(angles: Floats) -> Floats:
    """Rz(yaw) Ry(pitch) Rx(roll), (..., 3, 3), for many angles (..., 3) at once."""
    (cr, cp, cy), (sr, sp, sy) = np.moveaxis(np.cos(angles), -1, 0), np.moveaxis(np.sin(angles), -1, 0)
    entries = [
        *(cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        *(sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        *(-sp, cp * sr, cp * cr),
    ]
    return np.stack(entries, axis=-1).reshape(*angles.shape[:-1], 3, 3)
