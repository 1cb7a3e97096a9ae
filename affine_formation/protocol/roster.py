"""A roster as the JSON of a `std_msgs/String`. Drones go by their names, so that any tool can read it."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from affine_formation.control.roster import Roster
from affine_formation.control.signals import Membership
from affine_formation.control.way import KNOTS, Way
from affine_formation.geometry.graph import MAX_NEIGHBORS, Graph
from affine_formation.mission.model import Mission

ROSTERS_KEPT = 100
"""How many rosters the topic keeps for a subscriber that is late."""


def pack_roster(roster: Roster, names: Sequence[str]) -> str:
    """The serial and the stamp, and each drone's membership, place, and weights in each formation.

    A drone that goes home or comes in also has its `way`: for each knot, the clock, w, and c as x, y and z.
    """
    drones: dict[str, dict[str, Any]] = {}
    for drone, name in enumerate(names):
        place, rows = roster.assignment(drone)
        drones[name] = {
            "membership": Membership(roster.membership[drone]).name.lower(),
            "place": names[place],
            "weights": [{names[other]: weight for other, weight in row.items()} for row in rows],
        }
    for way in roster.ways:
        drones[names[way.drone]]["way"] = {
            "place": names[way.place],
            "knots": np.column_stack([way.times, way.shares, np.reshape(way.offsets, (KNOTS, 3))]).tolist(),
        }
    return json.dumps({"serial": roster.serial, "stamp": roster.stamp, "drones": drones})


def unpack_roster(text: str, mission: Mission) -> Roster | None:
    """The roster in a message, or None if the message is damaged or is about another team."""
    index = {name: drone for drone, name in enumerate(mission.names)}
    try:
        told = json.loads(text)
        drones = [told["drones"][name] for name in mission.names]
        rows = [[drone["weights"][each] for drone in drones] for each in range(len(mission.formations))]
        roster = Roster(
            int(told["serial"]),
            float(told["stamp"]),
            np.array([Membership[drone["membership"].upper()] for drone in drones]),
            np.array([index[drone["place"]] for drone in drones]),
            tuple(_graph(each, index, mission.dimension) for each in rows),
            tuple(_way(k, drone["way"], index) for k, drone in enumerate(drones) if "way" in drone),
        )
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
        return None
    finite = np.isfinite(roster.stamp) and all(np.isfinite(graph.weights).all() for graph in roster.graphs)
    return roster if finite else None


def _way(drone: int, told: dict[str, Any], index: dict[str, int]) -> Way:
    knots = np.array(told["knots"], dtype=float).reshape(KNOTS, 5)
    if not np.isfinite(knots).all() or (np.diff(knots[:, 0]) < 0).any():
        raise ValueError(knots)
    times, shares = knots[:, :2].T.tolist()
    return Way(drone, index[told["place"]], times, shares, knots[:, 2:].ravel().tolist())


def _graph(rows: Sequence[dict[str, float]], index: dict[str, int], dimension: int) -> Graph:
    shape = len(rows), min(max(1, *map(len, rows)), MAX_NEIGHBORS)
    neighbors, weights = np.full(shape, -1), np.zeros(shape)
    for drone, row in enumerate(rows):
        neighbors[drone, : len(row)] = [index[name] for name in row]
        weights[drone, : len(row)] = list(row.values())
    return Graph(neighbors, weights, dimension)
