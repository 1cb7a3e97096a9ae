"""The links on which a follower hears its neighbors, for `simulate` and for the nodes of a simulated flight.

In each control period a link is given the neighbor's latest pose. It loses that message with the chance
`loss`, and otherwise hands it over `delay` periods later. The pose keeps its stamp, so the follower knows
its age. Neither a drone's own pose nor the monitor's poses take this way.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from affine_formation.arrays import Floats, Indices
from affine_formation.control.signals import PositionSample
from affine_formation.mission.links import link_from, links_of
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import Link
from affine_formation.portable import NEVER, portable_inline
from affine_formation.simulation.chance import Chance, draw, seeded

_LINKS_STREAM = 4  # Keeps the losses independent of everything else that the seed decides.


@dataclass(slots=True)
class LinkState:
    """A link from the drone `source`, and the latest pose that has been `received` on it.

    Its messages wait in a ring of `delay` + 1 rows of a queue, from the row `first` on.
    """

    source: int = 0
    delay: int = 0
    loss: float = 0.0
    first: int = 0
    chance: Chance = field(default_factory=Chance)
    received: PositionSample = field(default_factory=PositionSample)


class Network(NamedTuple):
    """The links of N drones. A row of the `queue` is a stamp, x, y and z.

    The links of drone i are those from `first`[i] up to `first`[i + 1]. Ideal links are left out.
    """

    first: Indices
    links: list[LinkState]
    queue: Floats


@portable_inline
def pass_link(link: LinkState, queue: Floats, pose: PositionSample, tick: int) -> None:
    """Send the `pose` of this tick, and receive what is due."""
    if draw(link.chance) >= link.loss:
        row = link.first + (tick + link.delay) % (link.delay + 1)
        queue[row, 0] = pose.stamp
        for axis in range(3):
            queue[row, 1 + axis] = pose.position[axis]
    row = link.first + tick % (link.delay + 1)
    if queue[row, 0] > link.received.stamp:
        link.received.stamp = float(queue[row, 0])
        for axis in range(3):
            link.received.position[axis] = float(queue[row, 1 + axis])


def make_network(mission: Mission, seed: int, drones: Iterable[int]) -> Network:
    """The links on which these drones hear their neighbors, in any formation and after any loss."""
    links, states, first, rows = mission.simulation.links, [], [0], 0
    for drone in drones:
        heard: dict[int, Link] = {}
        for team in () if links.ideal else mission.in_formation:
            heard.update(zip(team.control_graph.neighbors_of(drone), links_of(team, links, drone)))
        if mission.safety.flies_on and not links.ideal:
            others = (other for other in range(len(mission.names)) if other != drone)
            heard.update({other: link_from(mission, links, drone, other) for other in others})
        for source, link in heard.items():
            chance = seeded(np.random.default_rng([seed, _LINKS_STREAM, drone, source]))
            states.append(
                LinkState(source, round(link.delay * mission.control.rate), link.loss, rows, chance)
            )
            rows += states[-1].delay + 1
        first.append(len(states))
    # The compiled engine cannot take an empty list.
    return Network(np.array(first), states or [LinkState()], np.full((rows, 4), NEVER))


class DroneLinks:
    """The links of one drone, as its node runs them."""

    def __init__(self, mission: Mission, seed: int, drone: int) -> None:
        first, links, self._queue = make_network(mission, seed, [drone])
        self._links, self._rate = links[: first[1]], mission.control.rate

    def pass_on(self, poses: Mapping[int, PositionSample], now: float) -> dict[int, PositionSample]:
        """Send the neighbors' latest `poses`, by drone, and return the latest that have been received."""
        links = [link for link in self._links if link.source in poses]
        for link in links:
            pass_link(link, self._queue, poses[link.source], round(now * self._rate))
        return {link.source: link.received for link in links}
