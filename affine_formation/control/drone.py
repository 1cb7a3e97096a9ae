"""One drone's control, as its node, a replay or an interpreted simulation runs it."""

from affine_formation.control.parameters import drone_parameters, later_parameters, rostered_parameters
from affine_formation.control.reassignment import reassign
from affine_formation.control.room import pack_room
from affine_formation.control.roster import Roster, first_roster, is_reassigned
from affine_formation.control.signals import FlightState
from affine_formation.control.state import DroneState
from affine_formation.control.step import compute_desired, follow_schedule, issue_setpoint
from affine_formation.control.user_law import OwnLaws
from affine_formation.mission.model import Mission


class DroneControl:
    """Fill `drone_state.inputs`, call `step`, then send its `action` and publish its `status`."""

    def __init__(self, mission: Mission, drone: int) -> None:
        self.drone_state = DroneState(parameters=drone_parameters(mission, drone))
        self._mission, self._drone, self._roster = mission, drone, first_roster(mission)
        self._room = pack_room(mission)
        self._schedule = later_parameters(mission, drone)
        self._own_laws = OwnLaws(mission, drone) if mission.control.own_laws else None

    @property
    def neighbors(self) -> list[int]:
        """The drones whose poses the next step needs, in the order of `inputs.neighbors`."""
        parameters = self.drone_state.parameters
        return parameters.neighbors[: parameters.neighbor_count]

    def assign(self, roster: Roster) -> None:
        """Take the place and the neighbors that a roster gives, if they are new and still of use."""
        state, before, self._roster = self.drone_state, self._roster, roster
        flies = state.status.state <= FlightState.FOLLOWING
        if flies and is_reassigned(self._mission, self._drone, before, roster):
            schedule = rostered_parameters(self._mission, self._drone, roster)
            reassign(state.handover, state.parameters, schedule[state.parameters.formation])
            self._schedule = schedule[1:]

    def step(self, now: float) -> None:
        """Run one control period. The same inputs at the same times give the same outputs."""
        compute_desired(self.drone_state, self._room, now)
        if self._own_laws and self.drone_state.status.state == FlightState.FOLLOWING:
            self._own_laws.consult(self.drone_state, now)
        issue_setpoint(self.drone_state, self._room, now)
        follow_schedule(self.drone_state, self._schedule)
