"""The drones' places over the mission's clock, for the reference generator and the monitor.

In a change of formation every place moves in a straight line, a_i = a_i,old + β(s) (a_i,new - a_i,old), where
s is the elapsed fraction of the phase, and β(s) = 10s³ - 15s⁴ + 6s⁵.
"""

from typing import NamedTuple

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.portable import portable

HANDOVER_MARGIN = 1.0
"""Seconds on the clock for which a drone is sent its target before it begins to lead, and after it ceases."""


class FormationTable(NamedTuple):
    """The K changes of formation of N drones.

    Attributes:
        starts: (K,) when each change starts on the mission's clock, and `ends` when it ends.
        places: (K + 1, N, 3) the places before the first change, and after each.
        leads: (K + 1, N) whether each drone leads then. The old leaders lead throughout a change.
    """

    starts: Floats
    ends: Floats
    places: Floats
    leads: Flags


def formation_table(mission: Mission) -> FormationTable:
    """Tabulate a mission's formations."""
    changes = Trajectory(mission).changes
    leads = np.array([graph.is_leader for graph in mission.control_graphs])
    return FormationTable(changes.starts, changes.ends, changes.places, leads)


@portable
def formation_at(table: FormationTable, clock: float) -> int:
    """The number of changes that have ended."""
    formation = 0
    while formation < len(table.ends) and clock >= table.ends[formation]:
        formation += 1
    return formation


@portable
def movement(table: FormationTable, drone: int, axis: int, clock: float) -> tuple[float, float, float]:
    """How far a change under way has moved one coordinate of a place, with two derivatives by the clock."""
    formation = formation_at(table, clock)
    if formation == len(table.ends) or not clock > table.starts[formation]:
        return 0.0, 0.0, 0.0
    duration = float(table.ends[formation] - table.starts[formation])
    s = float(clock - table.starts[formation]) / duration
    way = float(table.places[formation + 1, drone, axis] - table.places[formation, drone, axis])
    return (
        way * s * s * s * (10.0 - 15.0 * s + 6.0 * s * s),
        way * 30.0 * s * s * (1.0 - s) * (1.0 - s) / duration,
        way * 60.0 * s * (1.0 - s) * (1.0 - 2.0 * s) / (duration * duration),
    )


@portable
def needs_target(table: FormationTable, drone: int, clock: float) -> bool:
    """Whether a drone leads at some time within `HANDOVER_MARGIN` of this."""
    first, last = formation_at(table, clock - HANDOVER_MARGIN), formation_at(table, clock + HANDOVER_MARGIN)
    for formation in range(first, last + 1):
        if table.leads[formation, drone]:
            return True
    return False
