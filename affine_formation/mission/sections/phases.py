"""Read the phases and the goal. A key that a phase omits keeps its value from the phase before."""

from affine_formation.geometry.rotation import Angles
from affine_formation.mission import limits
from affine_formation.mission.keys import SHAPE
from affine_formation.mission.model import Phase, Shape
from affine_formation.mission.sections.matrix import with_matrix
from affine_formation.mission.values import Section


def read_phases(top: Section, dimension: int) -> tuple[Phase, ...]:
    """Read the phases, for a team of 2 or 3 dimensions."""
    phases: list[Phase] = []
    for number, section in enumerate(top.get("phases", ()), start=1):
        name = section.get("name") or f"phase {number}"
        duration, overlap = section["duration"], section.get("overlap", 0.0)
        if overlap and not phases:
            raise section.at("overlap").error(f'"{name}" is the first phase, so it has nothing to overlap.')
        if phases and overlap > (longest := min(duration, phases[-1].duration)):
            raise section.at("overlap").error(
                f'"{name}" overlaps by {overlap:g} s, which is longer than it or the phase before it lasts. '
                f"Use at most {longest:g} s."
            )
        before = phases[-1].shape if phases else Shape()
        shape = with_matrix(_shape(section, before, dimension), section, before, dimension)
        phases.append(Phase(name, duration, shape, overlap))
    total = sum(phase.duration - phase.overlap for phase in phases)
    if total > limits.DURATION:
        raise top.at("phases").error(
            f"the phases last {total:g} s; the limit is {limits.DURATION:g} s.", "limit"
        )
    return tuple(phases)


def read_goal(top: Section, dimension: int) -> tuple[Shape, ...]:
    """The waypoints for the planner."""
    shapes = [Shape()]
    for section in top.get("goal", ()):
        shapes.append(_shape(section, shapes[-1], dimension))
    return tuple(shapes[1:])


def read_angles(section: Section, key: str, otherwise: Angles) -> Angles:
    """Read a key that holds one angle, or roll, pitch and yaw. Returns `otherwise` if it is absent."""
    if key not in section:
        return otherwise
    angles: Angles = section[key][0] if len(section[key]) == 1 else section[key]
    return angles


def _shape(section: Section, before: Shape, dimension: int) -> Shape:
    strain = section.get("strain", ())
    if len(strain) == 1:
        strain *= dimension
    stated = {key: len(strain if key == "strain" else section[key]) for key in SHAPE if key in section}
    strain += before.strain[len(strain) :]
    axis = read_angles(section, "strain_axis_deg", before.strain_axis_deg)
    if dimension == 2 and strain[2] != 1:
        raise section.at("strain").error(
            f"{section.place.path} has a third strain, but the team is planar. Give two strains, or give the "
            "drones different heights."
        )
    if dimension == 2 and isinstance(axis, tuple):
        if any(axis[:2]):
            raise section.at("strain_axis_deg").error(
                f"{section.place.path} tilts the strain axes, but the team is planar. Give one angle, and "
                "tilt the team with rotation_deg."
            )
        axis = axis[2]
    translation = section.get("translation", ())
    return Shape(
        strain,
        axis,
        read_angles(section, "rotation_deg", before.rotation_deg),
        translation + before.translation[len(translation) :],
        tuple(stated.items()),
    )
