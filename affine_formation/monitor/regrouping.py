"""Issue a new roster whenever the monitor's step has changed who is in the team.

This is the one part of the monitor that is not portable, because it searches for a graph. It runs between two
steps, on the monitor's own records or on the simulator's compiled ones.
"""

from dataclasses import fields
from itertools import product

import numpy as np

from affine_formation.arrays import Flags, Indices
from affine_formation.control.roster import Roster, first_roster
from affine_formation.control.signals import Membership, Mode
from affine_formation.control.way import Way
from affine_formation.geometry.affine import fitting_weights
from affine_formation.geometry.graph import Graph
from affine_formation.mission.model import Mission
from affine_formation.mission.survivors import Survivors, close_graph
from affine_formation.monitor.alerts import Alert, AlertKind
from affine_formation.monitor.formation_bound import tolerance_table
from affine_formation.monitor.state import Monitor

CANNOT_FLY_ON = "cannot_fly_on"
"""The code of the event that lands a team which is not certified without the drones that have left."""
_RETRY = 0.5  # Seconds until the monitor tries again to bypass a drone without which there was no graph.


class Regrouping:
    """Keeps the graph of a flight closed.

    Attributes:
        survivors: The team without the drones that have left, in places. It has a `failure` if there is none.
        roster: The latest roster.
        ways: Those that the next roster is to hold.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission, self._team = mission, mission.team
        self.survivors = close_graph(self._team, np.zeros(len(self._team.names), bool))
        self.roster = first_roster(mission)
        self.ways: tuple[Way, ...] = ()
        self._approved = {_key(self.survivors)} if mission.spares else set()
        if mission.safety.flies_on:
            # The search imports SciPy as it first runs, for which a step in flight has no time.
            close_graph(self._team, np.arange(len(self._team.names)) == self._team.graph.leaders[0])

    def update(self, monitor: Monitor) -> bool:
        """Make the next `roster`, and fit the monitor to it. Returns whether `survivors` needs a verdict."""
        monitor.state.regroup = False
        empty = self.holders(monitor, Membership.MEMBER, Membership.BYPASSED) < 0
        changed = bool((empty != self.survivors.absent).any())
        if changed:
            self.survivors = close_graph(self._team, empty, self.survivors)
            if self.survivors.failure:
                # No map can be fitted to these drones. The team lands for that, and not for a false strain.
                monitor.state.raised[AlertKind.MEASURED_STRAIN] = monitor.state.raised[AlertKind.MIRRORED] = 1
            # A place that a spare may take again keeps its share of the bounds.
            elif not self._mission.spares:
                self._rebound(monitor, self.survivors.alone)
        flying = self._without_bypassed(monitor)
        holders = self.holders(monitor, Membership.MEMBER)
        self.roster = Roster(
            self.roster.serial + 1,
            float(monitor.state.stamp),
            np.array([int(drone.membership) for drone in monitor.drones]),
            np.array([int(drone.place) for drone in monitor.drones]),
            tuple(_among_drones(graph, holders, len(monitor.drones)) for graph in flying.control_graphs),
            self.ways,
        )
        self._refit(monitor, self.roster)
        return changed and monitor.state.mode < Mode.LAND and not self.is_approved(self.survivors)

    def approve(self, survivors: Survivors) -> None:
        """Note that these survivors are certified for the rest of the mission, and need no other verdict."""
        self._approved.add(_key(survivors))

    def is_approved(self, survivors: Survivors) -> bool:
        """Whether `approve` was given the same places with the same graphs."""
        return not survivors.failure and _key(survivors) in self._approved

    def refusal(self, empty: Flags, reason: str) -> str:
        """The message of the event `CANNOT_FLY_ON`, for a team in which these places are empty."""
        return f"The team cannot fly on without {', '.join(self.names(empty))}, and lands. {reason}"

    def names(self, places: Flags) -> tuple[str, ...]:
        """The names of these places."""
        return tuple(self._team.names[place] for place in np.flatnonzero(places))

    def holders(self, monitor: Monitor, *counted: int) -> Indices:
        """(P,) the drone in each place whose membership is one of `counted`, or -1."""
        holders = np.full(len(self._team.names), -1)
        for drone in monitor.drones:
            if drone.membership in counted:
                holders[drone.place] = drone.index
        return holders

    def _without_bypassed(self, monitor: Monitor) -> Survivors:
        """The team that flies now. While there is none, the drones bypassed last are members again."""
        while ((absent := self.holders(monitor, Membership.MEMBER) < 0) != self.survivors.absent).any():
            flying = close_graph(self._team, absent, self.survivors)
            if not flying.failure:
                return flying
            bypassed = [drone for drone in monitor.drones if drone.membership == Membership.BYPASSED]
            last = max(drone.bypassed for drone in bypassed)
            for drone in (drone for drone in bypassed if drone.bypassed == last):
                drone.membership, drone.needed_until = Membership.MEMBER, monitor.state.stamp + _RETRY
                _withdraw_bypass(monitor, drone.index)
        return self.survivors

    def _rebound(self, monitor: Monitor, survivors: Mission) -> None:
        """Make the monitor's strain floors and error bounds those of the survivors."""
        monitor.tolerances[:] = tolerance_table(self._team, survivors)
        monitor.formations.strain_floors[:] = [team.strain_floor for team in survivors.in_formation]

    def _refit(self, monitor: Monitor, roster: Roster) -> None:
        """Make the monitor's fit of Q, and its idea of who follows whom, those of the members."""
        known, members = monitor.formations, roster.membership == Membership.MEMBER
        for formation, graph in enumerate(roster.graphs):
            known.neighbors[formation] = -1
            known.neighbors[formation, :, : graph.neighbors.shape[1]] = graph.neighbors
            if not self.survivors.failure:
                places = self._team.formations[formation].places[roster.places[members]]
                known.fittings[formation] = 0.0
                known.fittings[formation, members] = fitting_weights(places, self._team.dimension)
        # With changes of formation, the next step takes the rows of the present one.
        monitor.limits.strain_floor = float(known.strain_floors[0])
        for drone, fitting, neighbors in zip(
            monitor.drones, known.fittings[0].tolist(), known.neighbors[0].tolist()
        ):
            drone.fitting[:], drone.neighbors[:] = fitting, neighbors


def _withdraw_bypass(monitor: Monitor, drone: int) -> None:
    """Take back this step's alert that a drone is bypassed, which nobody has been told of yet."""
    state, alerts = monitor.state, monitor.alerts
    for index in range(state.alert_count):
        alert = alerts[index]
        if (alert.stamp, alert.kind, alert.drone) == (state.stamp, AlertKind.BYPASSED, drone):
            state.alert_count -= 1
            for later, each in product(range(index, state.alert_count), fields(Alert)):
                setattr(alerts[later], each.name, getattr(alerts[later + 1], each.name))
            return


def _key(survivors: Survivors) -> bytes:
    links = (part.tobytes() for graph in survivors.graphs for part in (graph.neighbors, graph.weights))
    return b"".join([survivors.absent.tobytes(), *links])


def _among_drones(graph: Graph, holders: Indices, size: int) -> Graph:
    """A graph among places, as one among the drones that hold them."""
    shape, held = (size, graph.neighbors.shape[1]), holders >= 0
    neighbors, weights = np.full(shape, -1), np.zeros(shape)
    rows = np.where(graph.neighbors >= 0, holders[graph.neighbors], -1)
    # Without a graph, a drone that heard an empty place has nobody to follow while the team lands.
    held &= ((rows >= 0) == (graph.neighbors >= 0)).all(axis=1)
    neighbors[holders[held]], weights[holders[held]] = rows[held], graph.weights[held]
    return Graph(neighbors, weights, graph.dimension)
