"""The names of the topics and services that the nodes, the bag writer and the bag reader share.

A name without a leading slash is relative to the team's namespace. The others are the lab's.
"""

from collections.abc import Sequence

NAMESPACE = "/formation"
"""The default namespace of a team."""

MAP_TOPIC, DIRECTIVE_TOPIC, EVENTS_TOPIC = "map", "directive", "events"
ROSTER_TOPIC = "roster"
FLIGHT_TOPIC, RECORDER_TOPIC, GATE_TOPIC, TRUTH_TOPIC = "flight", "recorder", "gate", "truth"
POSES_TOPIC, RAW_POSES_TOPIC = "/poses", "raw_poses"
"""The topic on which the pose gate publishes, and the one that it reads by default."""
TF_TOPIC, STATIC_TF_TOPIC = "/tf", "/tf_static"
TEAMS_TOPIC = "/formation_teams"
"""Each monitor announces its team here, to those in other namespaces."""
LOCKSTEP_TOPIC = LOCKSTEP_SERVICE = "/crazyflie_server/lockstep"

MARKERS_TOPIC, PATH_TOPIC, MODE_TOPIC = "markers", "path", "mode"
MATRIX_TOPICS = ("matrix/row_x", "matrix/row_y", "matrix/row_z")
TRANSLATION_TOPIC, STRAINS_TOPIC = "translation", "principal_strains"
MONITOR_FIGURES = ("least_separation", "least_strain", "strain_floor", "worst_error", "error_bound")
"""The topics on which the monitor publishes what it guards, each as a `std_msgs/Float64`."""

RUN_TOPIC = f"{NAMESPACE}/run"
"""The first message of our bags, never published: JSON with the mission, seed, backend and version."""
SIMULATION_TOPIC = f"{NAMESPACE}/simulation"
"""The true state at each tick, only in the bags of `simulate`. `recording.trace_bag` has its layout."""
RECORDED = "/recorded"
FRAME = "world"
SERVICES = ("go", "hold", "resume", "land", "cut")
SEND_IN_SERVICE = "send_in"
"""The operator's services, each a `std_srvs/Trigger`."""
SERVER_NODE = "crazyflie_server"
SERVER_PARAMETERS = f"/{SERVER_NODE}/get_parameters"
THRUST_LOG, THRUST_VARIABLE, THRUST_RATE = "formation_thrust", "stabilizer.thrust", 10
"""The log topic that the fleet file adds for a drone's thrust command: its name, variable and rate in Hz."""


def absolute(name: str, namespace: str = NAMESPACE) -> str:
    """The full name of a topic or service of the team in `namespace`. Our bags always use the default."""
    return name if name.startswith("/") else f"{namespace}/{name}"


def formation_frame(namespace: str) -> str:
    """The team's frame on `/tf`. It is named after its namespace, as are the frames of its targets."""
    return namespace.lstrip("/")


def desired_topic(drone: str) -> str:
    """A leader's reference, as `trajectory_msgs/MultiDOFJointTrajectory`."""
    return f"{drone}/desired"


def mode_topic(drone: str) -> str:
    """The name of the drone's mode, as `std_msgs/String`."""
    return f"{drone}/mode"


def global_error_topic(drone: str) -> str:
    """The drone's measured position minus its target, as `geometry_msgs/Vector3Stamped`."""
    return f"{drone}/global_error"


def local_error_topic(drone: str) -> str:
    """The drone's measured position minus its own reference, as `geometry_msgs/Vector3Stamped`."""
    return f"{drone}/local_error"


def vectors(drones: Sequence[str]) -> list[str]:
    """All topics of a team that are a `geometry_msgs/Vector3Stamped`."""
    errors = (topic(drone) for drone in drones for topic in (global_error_topic, local_error_topic))
    return [*MATRIX_TOPICS, TRANSLATION_TOPIC, STRAINS_TOPIC, *errors]


def modes(drones: Sequence[str]) -> list[str]:
    """The topics of the team's mode and of each drone's."""
    return [MODE_TOPIC, *map(mode_topic, drones)]


def send_home_service(name: str) -> str:
    """The service that takes one drone out of the team."""
    return f"{name}/send_home"


def pose_topic(drone: str) -> str:
    """The drone's measured pose, as `geometry_msgs/PoseStamped`."""
    return f"{drone}/pose"


def tracked_topic(index: int) -> str:
    """The measured pose of one of the mission's tracked bodies, as `geometry_msgs/PoseStamped`."""
    return f"tracked/body_{index}"


def reference_topic(drone: str) -> str:
    """A leader's reference, as `layouts.pack_reference` lays it out."""
    return f"{drone}/reference"


def step_topic(drone: str) -> str:
    """The drone's status with the inputs of its control step, as `layouts.pack_step` lays them out."""
    return f"{drone}/step"


def estimate_topic(drone: str) -> str:
    """The drone's on-board estimate of its pose, as Crazyswarm2's `geometry_msgs/PoseStamped`."""
    return f"/{drone}/pose"


def estimate_topics(drone: str) -> tuple[str, str]:
    """The topics of the on-board estimate. A server that publishes either may also write it to `/tf`."""
    return estimate_topic(drone), f"/{drone}/odom"


def command_topic(drone: str) -> str:
    """The drone's setpoints, as `crazyflie_interfaces/FullState`. Recorded under `RECORDED`."""
    return f"/{drone}/cmd_full_state"


def attitude_topic(drone: str) -> str:
    """The drone's attitude and thrust setpoints, as `geometry_msgs/Twist`. Recorded under `RECORDED`."""
    return f"/{drone}/cmd_vel_legacy"


def thrust_topic(drone: str) -> str:
    """The drone's `THRUST_VARIABLE` at `THRUST_RATE`, as `crazyflie_interfaces/LogDataGeneric`."""
    return f"/{drone}/{THRUST_LOG}"


def status_topic(drone: str) -> str:
    """The drone's battery and supervisor, as `crazyflie_interfaces/Status`."""
    return f"/{drone}/status"
