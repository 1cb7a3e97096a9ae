"""The delay and the loss of each link from a neighbor to a follower."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from affine_formation.mission.model import Mission
from affine_formation.mission.settings import Link, Links
from affine_formation.mission.values import suggestion
from affine_formation.text import listed

_ROUNDING = 1e-6  # Control periods.


def links_of(mission: Mission, links: Links, drone: int) -> list[Link]:
    """The links from a drone's neighbors, in the order of its row of the graph.

    A pose is read at the first step after it has arrived, so each delay is rounded up to whole periods.
    """
    return [link_from(mission, links, drone, other) for other in mission.control_graph.neighbors_of(drone)]


def link_from(mission: Mission, links: Links, drone: int, source: int) -> Link:
    """The link on which a drone hears another, or would if it followed that one."""
    stated = links.followers.get(mission.names[drone], {}).get(mission.names[source], {})
    periods = math.ceil(stated.get("delay", links.delay) * mission.control.rate - _ROUNDING)
    return Link(periods / mission.control.rate, stated.get("loss", links.loss))


def worst_link(mission: Mission, links: Links, drone: int | None = None) -> Link:
    """The longest delay and the greatest loss among the links of one drone, or of the whole team."""
    if links.ideal:
        return Link()
    drones = range(len(mission.names)) if drone is None else [drone]
    teams = mission.in_formation
    return worst_of([link for team in teams for each in drones for link in links_of(team, links, each)])


def team_links(mission: Mission) -> tuple[tuple[Link, ...], ...]:
    """The `links_of` each drone, as the lab describes them; empty if all are ideal."""
    links = mission.lab.links
    return tuple(
        tuple(links_of(mission, links, drone)) for drone in range(0 if links.ideal else len(mission.names))
    )


def worst_of(links: Sequence[Link]) -> Link:
    """The longest delay of these links, with their greatest loss."""
    return Link(
        max((link.delay for link in links), default=0.0), max((link.loss for link in links), default=0.0)
    )


def absent_links(mission: Mission, section: str, values: Mapping[str, Any]) -> Iterator[str]:
    """A message for each link that the `values` of this section describe, and that the team does not have."""
    for follower, neighbors in values.get("links", {}).get("followers", {}).items():
        key = f"{section}.links.followers.{follower}"
        if follower not in mission.names:
            yield f'{key}: "{follower}" is not in the team. {suggestion(follower, mission.names)}'
            continue
        rows = [each.graph.neighbors_of(mission.names.index(follower)) for each in mission.formations]
        heard = list(dict.fromkeys(mission.names[other] for row in rows for other in row))
        for neighbor in neighbors:
            if neighbor not in heard:
                follows = f"It follows {listed(heard, 24)}." if heard else "It is a leader."
                yield f'{key}.{neighbor} is no link: {follower} does not follow "{neighbor}". {follows}'


def link_notes(mission: Mission) -> list[str]:
    """The `absent_links` of a file. They are no mistake, because one lab may serve many missions."""
    description = mission.description
    sections = {description.section: description.told, "simulation": description.simulation}
    return [note for section, values in sections.items() for note in absent_links(mission, section, values)]
