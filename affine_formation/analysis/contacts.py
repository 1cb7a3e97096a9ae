"""When drones touched each other, an obstacle, a tracked body or the arena's edge, in any recording."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.geometry.obstacles import clearance
from affine_formation.mission.model import Mission
from affine_formation.recording.recording import Recording
from affine_formation.recording.tracks import credible

ARENA = "arena"
"""The `obstacle` of a contact with a side or the ceiling of the arena."""
_SIMULATED = ("simulate", "embedded")
"""The backends whose simulator announces each contact. Their poses, which may be wrong, are not searched."""
_APART_AGAIN = 0.5
"""Seconds without touching, after which the next touch is another contact."""
_MOST_CONTACTS = 1000

Contact = tuple[float, tuple[str, ...], str | None]


def find_contacts(recording: Recording) -> list[dict[str, Any]]:
    """Each contact's `time_s`, `drones` and `obstacle`, in order. Between two drones the obstacle is None."""
    found = _told(recording) if recording.backend in _SIMULATED else _measured(recording)
    found = chain(found, _with_bodies(recording))
    return [
        {"time_s": time, "drones": list(drones), "obstacle": obstacle}
        for time, drones, obstacle in sorted(found, key=lambda contact: contact[:2])[:_MOST_CONTACTS]
    ]


def contact_text(contact: dict[str, Any]) -> str:
    """One contact as a sentence."""
    if contact["obstacle"] is None:
        return f"{' and '.join(contact['drones'])} touch."
    touched = "the arena's edge" if contact["obstacle"] == ARENA else contact["obstacle"]
    return f"{contact['drones'][0]} touches {touched}."


def _told(recording: Recording) -> Iterator[Contact]:
    """The contacts that a simulator announced. A hard touchdown is left out: `touchdown_m_s` covers it."""
    obstacles = [obstacle.name for obstacle in recording.mission.obstacles] if recording.mission else []
    for event in recording.events:
        if event.is_contact and event.code not in ("crash", "body_collision") and event.drones:
            said = event.message.removeprefix(event.drones[0])
            touched = max((name for name in obstacles if f" {name}" in said), key=len, default=ARENA)
            yield event.time_s, event.drones, touched if len(event.drones) == 1 else None


def _measured(recording: Recording) -> Iterator[Contact]:
    """The contacts that the poses show. Without a mission, every body has a Crazyflie's radius."""
    mission, time, names = recording.mission, recording.time, recording.names
    radii = mission.radii if mission else np.full(len(names), Mission.radius)
    sound = np.column_stack([credible(path) for path in recording.position.transpose(1, 0, 2)])
    position = np.where(sound[..., None], recording.position, np.nan)
    near = np.flatnonzero(recording.separation[0] < 2 * radii.max())
    for first in range(len(names) - 1 if len(near) else 0):
        offsets = position[near, first + 1 :] - position[near, first : first + 1]
        touching = np.linalg.norm(offsets, axis=-1) < radii[first] + radii[first + 1 :]
        for when, other in _beginnings(time[near], touching):
            yield when, (names[first], names[first + 1 + other]), None
    if mission is not None:
        walls = np.minimum(mission.arena.distance(position), clearance(position, mission.obstacles))
        for when, drone in _beginnings(time, walls < radii):
            place = position[np.searchsorted(time, when), drone]
            gaps = {obstacle.name: float(obstacle.distance(place)) for obstacle in mission.obstacles}
            gaps[ARENA] = float(mission.arena.distance(place))
            yield when, (names[drone],), min(gaps, key=gaps.__getitem__)


def _with_bodies(recording: Recording) -> Iterator[Contact]:
    """The contacts of flying drones with tracked bodies."""
    if recording.mission and (found := recording.body_gaps):
        for when, body in _beginnings(recording.time, found.gap < 0):
            drone = found.drone[np.searchsorted(recording.time, when), body]
            yield when, (recording.names[drone],), recording.mission.tracked[body].name


def _beginnings(time: Floats, touching: Flags) -> Iterator[tuple[float, int]]:
    """The time and the column at which each spell of `touching` (T, K) begins."""
    for column in np.flatnonzero(touching.any(axis=0)).tolist():
        times = time[touching[:, column]]
        for when in times[np.diff(times, prepend=-np.inf) > _APART_AGAIN].tolist():
            yield when, column
