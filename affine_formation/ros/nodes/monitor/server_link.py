"""The monitor's calls to the server: arming, rescues, each drone's controller, and liveness probes."""

from dataclasses import dataclass
from typing import Any

from crazyflie_interfaces.srv import Arm, Land, NotifySetpointsStop
from geometry_msgs.msg import Twist
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import GetParameters
from rclpy.duration import Duration
from std_srvs.srv import Empty

from affine_formation.control.signals import Mode
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import CONTROLLERS
from affine_formation.monitor.rules.drone import SERVER_TIMEOUT
from affine_formation.portable import NEVER
from affine_formation.protocol import topics
from affine_formation.ros.transport.clocks import EPSILON
from affine_formation.ros.transport.endpoints import PolledNode, reliable
from affine_formation.ros.transport.messages import encode_attitude

PROBE_INTERVAL = 0.1
"""Seconds between liveness probes. DDS itself would take 20 s to notice that the server was killed."""

UNANSWERED = round(SERVER_TIMEOUT / PROBE_INTERVAL)
"""After this many unanswered probes in a row, the server has failed."""

SURVEY_INTERVAL = 1.0
"""Seconds after which a drone's controller is asked for again, before the go."""

SURVEY_BATCH = 4
"""How many drones are asked about at once. A client keeps only ten replies."""

RESCUE_INTERVAL = 0.3
"""Seconds between repeats of a rescue. One stray setpoint cancels it, and 0.5 s later the drone would drift.

A network that heals can deliver such a setpoint seconds late. A drone that is landing ignores the repeats.
"""

LAST_REPEAT = 0.5
"""Seconds before a rescue ends. A later `land` might find the drone on the floor, and start its motors."""


MIRRORS_BOOT = "firmware_params.query_all_values_on_connect"
"""With this set, the cpp server's parameters hold the values from before it applied the fleet file."""


def controller_parameter(drone: str) -> str:
    """The server's parameter that mirrors a drone's `stabilizer.controller`."""
    return f"{drone}.params.stabilizer.controller"


@dataclass
class _Rescue:
    """A landing by the server: its height, its end, when its present round began, and the steps in that."""

    floor: float
    end: float
    round: float
    steps: int = 0


class ServerLink:
    """The clients of the server's services. No call waits, because a reply to a command confirms nothing.

    Attributes:
        controllers: Each drone's on-board controller, or None where the server has not reported it.
        open_probes: The sequence numbers of the liveness probes that have no answer yet, oldest first.
    """

    def __init__(self, node: PolledNode, mission: Mission, backend: str) -> None:
        names = mission.names
        self.controllers: list[str | None] = [None] * len(names)
        self.open_probes: list[int] = []
        self._node, self._mission = node, mission
        self._backend = backend
        self._cut_all = node.client(Empty, "/all/emergency")
        self._cut = [node.client(Empty, f"/{name}/emergency") for name in names]
        self._arm = [node.client(Arm, f"/{name}/arm") for name in names]
        self._land = [node.client(Land, f"/{name}/land") for name in names]
        self._notify = [
            node.client(NotifySetpointsStop, f"/{name}/notify_setpoints_stop", repeated=True)
            for name in names
        ]
        self._attitudes = [node.publisher(Twist, topics.attitude_topic(name), reliable()) for name in names]
        self._parameters = node.client(GetParameters, topics.SERVER_PARAMETERS)
        self._asked_about: dict[int, int] = {}
        self._asked_at = [NEVER] * len(names)
        self._untold = set(range(len(names)) if backend != "sim" else ())
        self._probed = NEVER
        self._unanswered = 0
        self._answered = False
        self._rescues: dict[int, _Rescue] = {}

    @property
    def present(self) -> bool:
        """Whether the server is up: `all/emergency` is the last service that it offers."""
        return self._cut_all.ready and not self.silent

    @property
    def silent(self) -> bool:
        """Whether a server that used to answer has stopped."""
        return self._answered and self._unanswered > UNANSWERED

    @property
    def surveyed(self) -> bool:
        """Whether the server has been asked for the controllers, and has answered or never will."""
        if self._answered:
            return not self._untold
        return self._unanswered > UNANSWERED and not self._parameters.ready

    def serves(self, drone: int) -> bool:
        """Whether the server has this drone."""
        return self._node.remembered(
            ("serves", drone), lambda: self._land[drone].ready and self._notify[drone].ready
        )

    def arm(self, drone: int, on: bool) -> None:
        """Arm or disarm."""
        self._arm[drone].call(arm=on)

    def cut(self, drone: int) -> None:
        """Stop a drone's motors until it is rebooted."""
        self._rescues.pop(drone, None)
        self._cut[drone].call()

    def release(self, drone: int) -> None:
        """Stop the motors of a drone that has landed, and leave it free to fly again."""
        self._notify[drone].call()

    def descend(self, drone: int, thrust: float) -> None:
        """Send a level attitude to a blind drone whose node has failed, in place of the server's landing."""
        self._rescues.pop(drone, None)
        self._attitudes[drone].publish(encode_attitude(0.0, 0.0, thrust))

    def cut_all(self) -> None:
        """Stop the motors of every drone that the server has, by broadcast."""
        self._rescues.clear()
        self._cut_all.call()

    def rescue(self, drone: int, floor: float, now: float, duration: float) -> None:
        """Land a drone whose node has failed, at the height `floor`, within `duration` seconds."""
        self._rescues[drone] = _Rescue(floor, now + duration, now)

    def step(self, now: float, mode: int) -> None:
        """Continue the rescues and the liveness probes."""
        for drone, rescue in self._rescues.items():
            self._advance(drone, rescue, now)
        for number, reply in self._parameters.replies():
            if number in self._asked_about:
                drone = self._asked_about.pop(number)
                self.controllers[drone] = self._controller(reply.values)
                self._untold.discard(drone)
            else:
                self._answered, self._unanswered = True, 0
                self.open_probes = [later for later in self.open_probes if later > number]
        if now - self._probed >= PROBE_INTERVAL - EPSILON and self._cut_all.ready and mode != Mode.DONE:
            self._probed = now
            self._unanswered += 1
            if mode == Mode.WAIT and self._parameters.ready:
                self._survey(now)
            number = self._parameters.call(names=["use_sim_time"])
            self.open_probes += [number] if self._answered else []

    def _advance(self, drone: int, rescue: _Rescue, now: float) -> None:
        """Send `land` before the notify, to keep the thrust up, and twice more in case the two cross."""
        if now - rescue.round >= RESCUE_INTERVAL and rescue.end - now > LAST_REPEAT:
            rescue.round, rescue.steps = now, 0
        if rescue.steps == 1:
            self._notify[drone].call()
        if rescue.steps <= 2:
            duration = Duration(nanoseconds=round(max(rescue.end - now, LAST_REPEAT) * 1e9)).to_msg()
            self._land[drone].call(height=float(rescue.floor), duration=duration)
        rescue.steps += 1

    def _survey(self, now: float) -> None:
        due = [
            drone
            for drone, asked in enumerate(self._asked_at)
            if drone in self._untold or (self.controllers[drone] and now - asked >= SURVEY_INTERVAL)
        ]
        for drone in sorted(due, key=self._asked_at.__getitem__)[:SURVEY_BATCH]:
            # Each request names one drone, because one unset parameter empties the whole reply.
            names = [controller_parameter(self._mission.names[drone]), MIRRORS_BOOT]
            self._asked_about[self._parameters.call(names=names)] = drone
            self._asked_at[drone] = now

    def _controller(self, values: list[Any]) -> str | None:
        if len(values) != 2 or values[0].type != ParameterType.PARAMETER_INTEGER:
            return None
        number = max(int(values[0].integer_value), 1)  # at 0 the firmware chooses, and chooses PID
        if number == 1 and values[1].bool_value and self._backend == "cpp":
            return None
        return CONTROLLERS[number - 1] if number <= len(CONTROLLERS) else f"number {number}"
