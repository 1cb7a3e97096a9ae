"""The rosters of a simulated flight, which are issued and judged between the compiled ticks."""

import sys
from collections.abc import Sequence
from typing import Any

from affine_formation.control.parameters import rostered_parameters
from affine_formation.control.reference_generator import follow_roster
from affine_formation.control.roster import Roster, is_reassigned
from affine_formation.control.signals import FlightState
from affine_formation.mission.model import Mission
from affine_formation.monitor.alerts import Response
from affine_formation.monitor.events import Event
from affine_formation.monitor.regrouping import CANNOT_FLY_ON, Regrouping
from affine_formation.simulation.engine.records import compiled
from affine_formation.simulation.faults import FAULT_KINDS, Fault
from affine_formation.simulation.relief import SimulatedRelief
from affine_formation.verification.survival import objection


class SimulatedRoster:
    """Does what the nodes do with a roster. The verdict on the survivors takes no simulated time.

    Attributes:
        rosters: All that were issued, on the lab's clock.
        events: Those of each relief, and why the team could not fly on, if so.
        ticks: The most control ticks between two calls of `act`.
    """

    def __init__(self, mission: Mission, faults: Sequence[Fault] = ()) -> None:
        self._mission, self.regrouping = mission, Regrouping(mission)
        self.rosters: list[Roster] = []
        self.events: list[Event] = []
        relieves = mission.spares or any(FAULT_KINDS[fault.kind].relief for fault in faults)
        self._relief = SimulatedRelief(mission, self.regrouping, faults) if relieves else None
        self.ticks = self._relief.ticks if self._relief else sys.maxsize

    def act(self, loop: Any) -> None:
        """Issue the next roster if one is due, and hand it to the reference generator and the drones."""
        state, regrouping = loop.monitor.state, self.regrouping
        self.events += self._relief.act(loop) if self._relief else []
        if not state.regroup:
            return
        before, unjudged, roster = regrouping.roster, regrouping.update(loop.monitor), regrouping.roster
        follow_roster(loop.leader_targets, loop.formations, roster)
        for drone, drone_state in enumerate(loop.drone_states):
            flies = drone_state.status.state <= FlightState.FOLLOWING
            if flies and is_reassigned(self._mission, drone, before, roster):
                schedule = compiled(rostered_parameters(self._mission, drone, roster))
                loop.schedules[drone] = schedule[1:]
                drone_state.parameters = schedule[drone_state.parameters.formation]
                drone_state.handover.pending = True
        self.rosters.append(roster)
        empty = regrouping.survivors.absent
        if unjudged and (reason := objection(regrouping.survivors, float(state.map.clock))):
            state.response = Response.LAND
            # As in the monitor's node, the event belongs to the next step, which acts on it.
            time = round(float(state.stamp - state.go_time) + 1 / self._mission.control.rate, 6)
            message = regrouping.refusal(empty, reason)
            self.events.append(Event(time, CANNOT_FLY_ON, regrouping.names(empty), message, "land"))
