"""The rosters that the monitor publishes, as any other node reads them."""

from std_msgs.msg import String

from affine_formation.control.roster import Roster, first_roster
from affine_formation.mission.model import Mission
from affine_formation.protocol import cdr, topics
from affine_formation.protocol.roster import unpack_roster
from affine_formation.ros.transport.endpoints import PolledNode, latched


class RosterFeed:
    """Keeps the newest `roster`. A team that lands at its first loss has only the mission's own."""

    def __init__(self, node: PolledNode, mission: Mission) -> None:
        self._mission, self.roster = mission, first_roster(mission)
        self._texts = None
        if mission.safety.flies_on:
            self._texts = node.subscription(String, topics.ROSTER_TOPIC, latched(), cdr.decode_string)

    def read(self) -> Roster | None:
        """Return the roster that has come since the last call, if one has."""
        text = self._texts.latest() if self._texts else None
        roster = unpack_roster(text, self._mission) if text else None
        self.roster = roster or self.roster
        return roster
