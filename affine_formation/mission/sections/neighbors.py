"""The words and the refusals that both kinds of graph share."""

from collections.abc import Callable

from affine_formation.arrays import Indices
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.simplex import FLAT, thickness
from affine_formation.mission.model import Mission
from affine_formation.mission.values import Place, Section, suggestion
from affine_formation.text import listed

SIMPLEX = {2: "triangle", 3: "tetrahedron"}
FLAT_WORDS = {2: "on one line (collinear)", 3: "in one plane"}


def names_of(team: Mission, indices: Indices | list[int]) -> str:
    """These drones, as in a sentence."""
    return listed(team.names[index] for index in indices)


def drone_indices(
    name: str, given: list[str], index_of: dict[str, int], disabled: Callable[[], set[str]], place: Place
) -> list[int]:
    """The indices of the drones that `name` follows. Each must be in the team."""
    for other in given:
        if other not in index_of and other in disabled():
            raise place.error(
                f'{name} follows "{other}", which is disabled or a spare. Enable it, name another neighbor, '
                "or leave out `neighbors` to have them chosen.",
                "unknown_neighbor",
            )
        if other not in index_of:
            raise place.error(
                f'{name} follows "{other}", which is not in the team. {suggestion(other, index_of)}',
                "unknown_neighbor",
            )
    return [index_of[other] for other in given]


def refuse_flat_leaders(team: Mission, sections: list[Section], leaders: Indices) -> None:
    """Refuse leaders that are too few, or too flat, to fix an affine map."""
    simplex = SIMPLEX[team.dimension]
    place = sections[leaders[0] if len(leaders) else 0].place
    if len(leaders) <= team.dimension:
        otherwise = ", or leave out `leader` and `neighbors` to have them chosen" * (not team.control.stress)
        raise place.error(
            f"the team needs {team.dimension + 1} leaders on a {simplex}, but has {len(leaders)}. "
            f"Mark more with `leader: true`{otherwise}.",
            "too_few_leaders",
        )
    if thickness(team.initial[leaders, : team.dimension]) < FLAT:
        around = "" if team.control.graph == "general" else " around the followers"
        raise place.error(
            f"the leaders {names_of(team, leaders)} are {FLAT_WORDS[team.dimension]}. They must span a "
            f"{simplex}{around}: move one, or choose other leaders.",
            "collinear_leaders",
        )


def refuse_unreachable(team: Mission, sections: list[Section], graph: Graph) -> None:
    """Refuse followers to which no chain of links leads from a leader."""
    if len(lost := graph.unreachable()):
        place = sections[lost[0]].at("neighbors")
        raise place.error(
            f"no leader reaches {names_of(team, lost)}: they follow only each other, and a neighbor of "
            "weight zero does not count. Give one of them a neighbor that leads to a leader.",
            "unreachable",
        )
