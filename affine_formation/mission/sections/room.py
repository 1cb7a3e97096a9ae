"""Read the arena and the obstacles."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.obstacles import ENDLESS, Arena, Obstacle, box_outline, crossing_edges
from affine_formation.geometry.rotation import rotation_matrix
from affine_formation.mission import limits
from affine_formation.mission.formats.occupancy import read_occupancy_map
from affine_formation.mission.sections.phases import read_angles
from affine_formation.mission.steering import TRACKED_KEYS
from affine_formation.mission.values import Place, Section, resolve_path
from affine_formation.text import listed

_KINDS = ("box", "cylinder", "polygon", "map")

_ON_OUTLINE = 1e-4
"""Meters by which a hole may cross its outline, to allow for the rounding of coordinates in a file."""


def read_arena(top: Section) -> Arena:
    """The arena; without one, an endless floor at height 0."""
    if not top.get("arena"):
        return Arena()
    return Arena(*_corners(top["arena"], bottom=0.0))


def read_obstacles(top: Section, source: Path | None) -> tuple[Obstacle, ...]:
    """The obstacles. A map gives one for each connected occupied area."""
    obstacles: list[Obstacle] = []
    corners = 0
    for number, section in enumerate(top.get("obstacles", ()), start=1):
        if "tracked" in section:
            continue
        for obstacle in _prisms(section, section.get("name") or f"obstacle {number}", source):
            corners += sum(map(len, obstacle.rings))
            obstacles.append(obstacle)
        if corners > limits.CORNERS or len(obstacles) > limits.OBSTACLES:
            raise section.place.error(
                f"there are {len(obstacles):,} obstacles with {corners:,} corners; the limits are "
                f"{limits.OBSTACLES:,} and {limits.CORNERS:,}. Crop or clean the map, or merge obstacles.",
                "limit",
            )
    return tuple(obstacles)


def _corners(section: Section, bottom: float) -> tuple[Floats, Floats]:
    low, high = np.array([*section["min"], bottom][:3]), np.array([*section["max"], ENDLESS][:3])
    for axis, start, end in zip("xyz", low, high, strict=True):
        if start >= end:
            raise section.place.error(
                f"{section.place.path} has min {axis} = {start:g} and max {axis} = {end:g}. "
                "The minimum must be the smaller."
            )
    return low, high


def _prisms(section: Section, name: str, source: Path | None) -> list[Obstacle]:
    if moving := [key for key in TRACKED_KEYS if key in section]:
        raise section.at(moving[0]).error(
            f'"{name}" has {listed(moving)}, but is not tracked. Give `tracked` its name in motion capture, '
            "or check the indentation.",
            "bad_obstacle",
        )
    kinds = [kind for kind in _KINDS if kind in section]
    if len(kinds) != 1:
        raise section.place.error(
            f'"{name}" has {listed(kinds) or "no shape"}. Give it one of {", ".join(_KINDS)}.', "bad_obstacle"
        )
    shape = section[kinds[0]]
    if "box" in section:
        low, high = _corners(shape, bottom=-ENDLESS)
        for key, corner in (("bottom", "min"), ("top", "max")):
            if key in section and len(shape[corner]) == 3:
                raise section.at(key).error(f'"{name}" gives its {key} twice: here, and in {corner}.')
        prisms = [Obstacle(name, (box_outline(low, high),), bottom=float(low[2]), top=float(high[2]))]
    elif "cylinder" in section:
        prisms = [Obstacle(name, (np.array([shape["center"]]),), shape["radius"])]
    elif "polygon" in section:
        rings = tuple(_ring(ring, name, shape.place) for ring in (shape["points"], *shape.get("holes", ())))
        _refuse_stray_holes(rings, name, shape.at("holes"))
        prisms = [Obstacle(name, rings)]
    else:
        areas = read_occupancy_map(resolve_path(shape["file"], source), shape.get("unknown") != "free")
        prisms = [
            Obstacle(f"{name} near ({x:.1f}, {y:.1f})", rings)
            for rings in areas
            for x, y in [rings[0].mean(axis=0)]
        ]
    return _placed(prisms, section, name) if prisms else []


def _ring(points: list[tuple[float, float]], name: str, place: Place) -> Floats:
    ring = np.array([point for index, point in enumerate(points) if point != points[index - 1]])
    if len(ring) < 3:
        raise place.error(f'the outline of "{name}" needs at least three different corners.', "bad_obstacle")
    if crossing_edges(ring):
        raise place.error(
            f'the outline of "{name}" crosses itself or has no area. List its corners in order around it.',
            "bad_obstacle",
        )
    return ring


def _refuse_stray_holes(rings: tuple[Floats, ...], name: str, place: Place) -> None:
    if len(rings) == 1:
        return
    corners = np.pad(np.concatenate(rings[1:]), ((0, 0), (0, 1)))
    if Obstacle(name, rings[:1]).distance(corners).max() > _ON_OUTLINE:
        raise place.error(f'a hole of "{name}" reaches outside its outline.', "bad_obstacle")


def _placed(prisms: list[Obstacle], section: Section, name: str) -> list[Obstacle]:
    """Apply the section's `bottom`, `top` and `rotation_deg` to upright prisms."""
    bottom, top = section.get("bottom", prisms[0].bottom), section.get("top", prisms[0].top)
    if bottom >= top:
        raise section.place.error(f'"{name}" has its bottom at {bottom:g} m, not below its top at {top:g} m.')
    prisms = [replace(prism, bottom=bottom, top=top) for prism in prisms]
    angles = read_angles(section, "rotation_deg", 0.0)
    if not np.any(angles):
        return prisms
    corners = np.concatenate([prism.rings[0] for prism in prisms])
    heights = [height for height in (bottom, top) if abs(height) < ENDLESS] or [0.0]
    middle = (*(corners.min(axis=0) + corners.max(axis=0)) / 2, np.mean(heights))
    pivot = np.array(section.get("pivot", middle))
    return [replace(prism, rotation=rotation_matrix(angles), pivot=pivot) for prism in prisms]
