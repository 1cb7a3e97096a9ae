"""Read the `steering` section, and the obstacles that are tracked bodies."""

import math
from dataclasses import replace
from itertools import pairwise

from affine_formation.geometry.affine import principal_strains
from affine_formation.mission.envelope import envelope_of, tilt_of
from affine_formation.mission.model import Mission
from affine_formation.mission.steering import TRACKED_KEYS, SteeringSettings, TrackedBody
from affine_formation.mission.values import Section
from affine_formation.text import listed

_MOST_BODIES = 16
_ROUNDING = 1e-6
_PATH_SLACK = 1.01  # The factor by which a path may be too fast, since its rows are rounded.


def with_steering(mission: Mission, top: Section) -> Mission:
    """The mission with its `steering` and its `tracked` bodies. An empty section counts."""
    sections = [section for section in top.get("obstacles", ()) if "tracked" in section]
    if "steering" not in top.lines:
        if sections:
            raise sections[0].place.error(
                f'"{sections[0]["tracked"]}" is a tracked body, to which only a steered team gives way. '
                "Add `steering: {}` to the mission.",
                "bad_obstacle",
            )
        return mission
    if len(sections) > _MOST_BODIES:
        raise top.at("obstacles").error(
            f"there are {len(sections)} tracked bodies; the limit is {_MOST_BODIES}.", "limit"
        )
    bodies: list[TrackedBody] = []
    for section in sections:
        bodies.append(_body(section, mission, bodies))
    settings = SteeringSettings(**top.get("steering", {}))
    if (settings.preferred_body_distance or math.inf) < settings.body_distance:
        raise top.at("steering").error(
            f"steering.preferred_body_distance is {settings.preferred_body_distance:g} m, below "
            f"steering.body_distance, {settings.body_distance:g} m. Raise it."
        )
    steered = replace(mission, steering=settings, tracked=tuple(bodies))
    _refuse_start_outside(steered, top)
    return steered


def _body(section: Section, mission: Mission, earlier: list[TrackedBody]) -> TrackedBody:
    tracked = section["tracked"]
    if others := [key for key in section if key != "name" and key not in TRACKED_KEYS]:
        raise section.at(others[0]).error(
            f'"{tracked}" is a tracked body, which is an upright cylinder of `radius`. Remove '
            f"{listed(others)}.",
            "bad_obstacle",
        )
    if not tracked or tracked in (*mission.names, *(body.tracked for body in earlier)):
        raise section.at("tracked").error(
            f'"{tracked}" is empty, a drone of the team, or tracked twice. Give the name that the body has '
            "in motion capture, once.",
            "bad_obstacle",
        )
    if mission.lab.onboard:
        raise section.at("tracked").error(
            f'"{tracked}" is a tracked body, but {mission.lab.positioning} positioning sees only the drones. '
            "It needs motion capture.",
            "bad_obstacle",
        )
    sizes = {key: section[key] for key in ("radius", "max_speed") if key in section}
    body = TrackedBody(section.get("name") or tracked, tracked, path=tuple(section.get("path", ())), **sizes)
    for (start, *origin), (end, *goal) in pairwise(body.path):
        if end <= start:
            raise section.at("path").error(
                f'the path of "{body.name}" goes from {start:g} s to {end:g} s. Its times must increase.'
            )
        if (speed := math.dist(origin, goal) / (end - start)) > _PATH_SLACK * body.max_speed:
            raise section.at("path").error(
                f'the path of "{body.name}" moves at {speed:.2f} m/s from {start:g} s on, but its max_speed '
                f"is {body.max_speed:g} m/s. Raise that, or give it more time."
            )
    return body


def _refuse_start_outside(mission: Mission, top: Section) -> None:
    """Steering starts where the phases end, which must be level and within the envelope."""
    envelope, place, floor = envelope_of(mission), top.at("steering"), mission.arena.low[2]
    if changing := [phase.name for phase in mission.phases if phase.formation]:
        raise place.error(
            f'phase "{changing[0]}" changes the formation, and only the initial formation can be steered. '
            "Start in the formation that you want to steer, or remove `steering`."
        )
    if tilt_of(envelope.matrix, mission.dimension) > _ROUNDING or envelope.matrix[2, 2] <= 0:
        raise place.error(
            "the phases leave the team tilted, and a steered team is level. Level it in a phase."
        )
    strains = principal_strains(envelope.matrix, mission.dimension)
    heights = mission.initial @ envelope.matrix[2] + envelope.offset[2] - floor
    for key, sign, limit, value in (
        ("min_strain", -1, envelope.min_strain, strains.min()),
        ("max_strain", 1, envelope.max_strain, strains.max()),
        ("min_height", -1, envelope.lowest - floor, heights.min()),
        ("max_height", 1, envelope.highest - floor, heights.max()),
    ):
        if sign * (value - limit) > _ROUNDING:
            raise place.error(
                f"steering.{key} is {limit:g}, but steering starts at a {key[4:]} of {value:.3g}. "
                f"{'Raise' if sign > 0 else 'Lower'} it that far, or end the phases within it."
            )
