"""The options of a flight, and the refusal of those that cannot be flown."""

import json
import re
import time
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import with_value
from affine_formation.protocol import topics
from affine_formation.text import listed

BACKENDS = ("embedded", "sim", "cpp", "cflib")

ESTIMATES = topics.estimate_topic("{name}")
"""The source of poses under Lighthouse and Loco."""

LARGE_TEAM = 12
"""For a team of more drones than this, the nodes save processor time wherever no law depends on it."""

_ROS_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*_?")
_ROS_TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)


@dataclass(frozen=True)
class FlightOptions:
    """How a mission is flown. `parameters.PARAMETERS` describes the options that are ROS parameters.

    Attributes:
        namespace: The team's namespace, with its leading slash.
        own_server: We started the server, and it ends with this flight. If it is Crazyswarm2, its fleet file
            was found to agree with the mission.
        wall_clock: Run the embedded server in real time, however busy the machine is.
        drones_per_process: Default: `process_list` chooses.
        folder: Where the recorder writes; empty for no recording.
        verdict: The verdict of `check`. If it is empty, `settle_options` runs the check.
        allow_unsafe: Fly a mission that is unsafe. See `require_own_simulator`.
        epoch: The flight's time minus the main computer's monotonic time. It also identifies the flight. A
            process without one joins the flight that the monitor announces.
        gate_input: Once the options are settled, there is a gate if and only if this is not empty.
        console: The `HOST:PORT` of the console in the browser; empty for none.
    """

    backend: str = "embedded"
    poses: str = ""
    own_server: bool = False
    auto_go: bool = False
    wall_clock: bool = False
    speed: float = 1.0
    seed: int = 0
    faults: tuple[str, ...] = ()
    drones_per_process: int = 0
    folder: str = ""
    verdict: str = ""
    epoch: float | None = None
    gate_input: str = ""
    namespace: str = topics.NAMESPACE
    bodies: tuple[str, ...] = ()
    world_frame: str = ""
    other_teams: tuple[str, ...] = ()
    console: str = ""
    missions: tuple[str, ...] = ()
    allow_unsafe: bool = False

    @property
    def real(self) -> bool:
        """Whether real drones may be listening. Every other flight belongs in an isolated environment."""
        return self.backend in ("cpp", "cflib")

    @property
    def own_simulator(self) -> bool:
        """Whether the server is a simulator that we started. Of a running one, `backend` is only a claim."""
        return self.own_server and not self.real

    @property
    def simulated_time(self) -> bool:
        """Whether time comes from `/clock`."""
        return not self.real and not self.wall_clock

    @property
    def pose_source(self) -> str:
        """The topic from which poses are read: `poses`, or the backend's default."""
        return self.poses or (topics.TF_TOPIC if self.backend == "sim" else topics.POSES_TOPIC)

    @property
    def onboard(self) -> bool:
        """Whether the poses are the drones' own estimates. That is known once the options are settled."""
        return self.poses == ESTIMATES

    @property
    def mission_names(self) -> list[str]:
        """The name by which each of `missions` is run: its file's, with only letters, digits and `_`."""
        return [re.sub(r"[^A-Za-z0-9]+", "_", PurePath(file).stem).strip("_") for file in self.missions]

    def body_of(self, drone: str) -> str:
        """The name that motion capture has for a drone."""
        return dict(pair.split("=", 1) for pair in self.bodies).get(drone, drone)


def options_from_json(text: str) -> FlightOptions:
    """Read options that were written as the JSON of their `asdict`."""
    fields: dict[str, Any] = json.loads(text)
    fields |= {name: tuple(value) for name, value in fields.items() if isinstance(value, list)}
    return FlightOptions(**fields)


def own_epoch() -> float:
    """The date minus this computer's monotonic time, in seconds."""
    return time.time() - time.monotonic()


def team_namespace(name: str) -> str:
    """Return a team's namespace with its leading slash, or refuse it."""
    namespace = "/" + name.strip("/")
    if namespace == "/":
        raise InputError(
            "The root will not do as a team's namespace: there a drone's `pose` is Crazyswarm2's."
        )
    if not _ROS_TOPIC.fullmatch(namespace):
        raise InputError(
            f"{name!r} cannot be a team's namespace. Use letters, digits and underscores, as in /team_a."
        )
    return namespace


def for_backend(mission: Mission, backend: str) -> Mission:
    """The mission as this backend flies it. Crazyswarm2's simulator has no drag to feed forward."""
    if backend != "sim":
        return mission
    return with_value(mission, f"{mission.description.section}.vehicle.drag", [0.0, 0.0, 0.0])


def why_ungated(mission: Mission, options: FlightOptions) -> str:
    """Return a warning that says why this flight has no pose gate, or an empty string if it has one."""
    if mission.lab.onboard:
        why = f"under {mission.lab.positioning}, no poses are sent to them"
    elif not mission.safety.pose_gate:
        why = "it is switched off"
    elif options.backend == "sim":
        why = "Crazyswarm2's simulator takes no poses"
    elif options.pose_source != topics.POSES_TOPIC:
        # A drone whose poses were withheld would be blind, and none of our nodes would know.
        why = f"it serves /poses only, and this flight reads {options.pose_source}"
    elif options.real and not (options.own_server or options.gate_input):
        why = "the tracker is yours. Remap its `poses`, and name that topic as gate_input (--gate-input)"
    else:
        return ""
    return f"No pose gate keeps wrong poses from the drones: {why}."


def settle_inputs(mission: Mission, options: FlightOptions) -> FlightOptions:
    """Refuse options that cannot be flown, and fill in the gate's input."""
    options = replace(options, namespace=team_namespace(options.namespace))
    _check_backend(options)
    require_own_simulator(options)
    _check_names(mission)
    _check_steering(mission, options)
    if mission.lab.onboard:
        _check_onboard(mission, options)
        options = replace(options, poses=ESTIMATES)
    else:
        _check_poses(mission, options)
    if mission.control.own_laws:
        from affine_formation.control.user_law import load_laws

        load_laws(mission.control)
    if options.faults:
        _check_faults(mission, options)
    raw_poses = options.gate_input or topics.absolute(topics.RAW_POSES_TOPIC, options.namespace)
    return replace(options, gate_input="" if why_ungated(mission, options) else raw_poses)


def settle_options(mission: Mission, options: FlightOptions) -> FlightOptions:
    """Refuse what cannot be flown, and fill in the verdict, the epoch and the gate's input."""
    options = settle_inputs(mission, options)
    if not options.verdict:
        from affine_formation.verification.check import check

        verdict = check(mission, advise=False)
        if verdict.verdict == "unsafe" and not options.allow_unsafe:
            reasons = "\n".join(problem.message for problem in verdict.problems)
            anyway = " With --allow-unsafe, simulated drones fly it anyway." * options.own_simulator
            raise InputError(
                f"{mission.label} is unsafe, and will not be flown.\n{reasons}\n"
                f"`affine-formation check` says what to change.{anyway}",
                "unsafe",
            )
        options = replace(options, verdict=verdict.verdict)
    return replace(options, epoch=options.epoch or own_epoch())


def require_own_simulator(options: FlightOptions) -> None:
    """Refuse an unsafe mission, and the mere permission for one, wherever a real drone could be listening.

    Every process asks this again, because a launch file can give its nodes another backend than it checked.
    """
    if (options.allow_unsafe or options.verdict == "unsafe") and not options.own_simulator:
        why = (
            f"the backend {options.backend} has real drones"
            if options.real
            else "a running server may have real drones"
        )
        raise InputError(
            f"an unsafe mission flies only in a simulator that the same command starts, and {why}. Leave "
            "out --allow-unsafe, or use the backend embedded or sim without --attach.",
            "not_simulated",
        )


def _check_backend(options: FlightOptions) -> None:
    if options.backend not in BACKENDS:
        raise InputError(f"there is no backend {options.backend!r}. Choose from {', '.join(BACKENDS)}.")
    if options.real and options.auto_go:
        raise InputError("real drones take off only on the operator's go. Leave out the automatic go.")
    if options.backend != "embedded" and (options.faults or options.wall_clock or options.speed != 1):
        raise InputError("faults, speed and the wall clock are for the embedded backend only.")
    if not options.speed > 0:
        raise InputError(f"the speed is {options.speed}, and must be above 0.")
    if options.drones_per_process < 0 or options.seed < 0:
        raise InputError("neither the seed nor the number of drones per process can be negative.")


def _check_names(mission: Mission) -> None:
    for name, leads in zip(mission.names, mission.graph.is_leader):
        if not _ROS_NAME.fullmatch(name):
            raise InputError(
                f"{mission.label}: ROS cannot name a topic after the drone {name!r}. Start the name with a "
                "letter, and use only letters, digits and single underscores."
            )
        if leads and name == "trajectory":
            raise InputError(
                f"{mission.label}: the node leader_trajectory exists already. Rename that drone."
            )


def _check_steering(mission: Mission, options: FlightOptions) -> None:
    if options.missions and not mission.steering:
        raise InputError(
            f"only a steered team can fly further missions. Add `steering: {{}}` to {mission.label}."
        )
    for file, name in zip(options.missions, options.mission_names):
        if not _ROS_NAME.fullmatch(name) or options.mission_names.count(name) > 1:
            raise InputError(
                f"missions: {file} cannot have the service run/{name}. Give each file a name of its own that "
                "starts with a letter."
            )
    in_topics = "{name}" in options.pose_source or options.pose_source == topics.TF_TOPIC
    for body in mission.tracked:
        if body.tracked in map(options.body_of, mission.names):
            raise InputError(f"bodies: {body.tracked!r} is a tracked obstacle, and cannot also be a drone.")
        if in_topics and not _ROS_NAME.fullmatch(body.tracked):
            raise InputError(
                f"{mission.label}: {options.pose_source} cannot carry the tracked body {body.tracked!r}. "
                "Start its name with a letter, and use only letters, digits and single underscores."
            )


def _check_onboard(mission: Mission, options: FlightOptions) -> None:
    positioning = f"{mission.label} has the positioning {mission.lab.positioning}"
    if options.backend == "sim":
        raise InputError(
            f"{positioning}, and Crazyswarm2's simulator logs no estimates. Use the backend embedded."
        )
    if options.poses not in ("", ESTIMATES) or options.bodies or options.world_frame or options.gate_input:
        raise InputError(
            f"{positioning}, so its poses are the drones' own estimates. Leave out poses, bodies, "
            "world_frame and gate_input."
        )


def _check_poses(mission: Mission, options: FlightOptions) -> None:
    source = options.pose_source
    for pair in options.bodies:
        drone, _, body = pair.partition("=")
        if drone not in mission.names or not body:
            raise InputError(
                f"bodies: {pair!r} must be DRONE=BODY, where the drone is one of {listed(mission.names)}."
            )
    if options.bodies and (options.backend == "embedded" or source == topics.POSES_TOPIC):
        raise InputError(
            "bodies: on /poses and in our simulator, each body has its drone's name. Leave it out."
        )
    if len(set(map(options.body_of, mission.names))) < len(mission.names):
        raise InputError(f"bodies: {', '.join(options.bodies)} gives two drones the same body.")
    if options.world_frame and source != topics.TF_TOPIC:
        raise InputError(f"world_frame is for poses on /tf, and this flight reads {source}. Leave it out.")
    per_drone, common = "{name}" in source, source in (topics.POSES_TOPIC, topics.TF_TOPIC)
    named = [source.replace("{name}", options.body_of(name)) for name in mission.names]
    of_one_drone = not per_drone and not set(source.split("/")).isdisjoint(mission.names)
    if of_one_drone or not all(map(_ROS_TOPIC.fullmatch, named)):
        raise InputError(
            f"{source!r} is no pose source. Use /poses, /tf, /rigid_bodies, or a topic like "
            "/vrpn_mocap/{name}/pose."
        )
    if options.backend == "embedded" and not (per_drone or common):
        raise InputError(
            f"our simulator does not publish {source}. Use /poses, /tf, or a topic with {{name}}."
        )
    if source in ("/{name}/pose", "/{name}/odom", f"{options.namespace}/{{name}}/pose"):
        raise InputError(
            f"{source} is not motion capture, but an estimate. Name your bridge's own topic, or set "
            "`lab.positioning`."
        )
    if topic := options.gate_input:
        if topic == topics.POSES_TOPIC or not _ROS_TOPIC.fullmatch(topic):
            raise InputError(
                f"the pose gate cannot read {topic!r}. It publishes /poses, and reads a topic such as "
                f"{topics.absolute(topics.RAW_POSES_TOPIC)}."
            )
        if why := why_ungated(mission, options):
            raise InputError(f"{why} Leave out the gate's input, {topic}.")


def _check_faults(mission: Mission, options: FlightOptions) -> None:
    from affine_formation.simulation.faults import FAULT_KINDS, parse_fault

    for fault in options.faults:
        if not FAULT_KINDS[parse_fault(fault, mission).kind].physical:
            raise InputError(
                f'The fault "{fault}" strikes a process or stands for the operator, and here those are '
                "real. Signal the process or press the key yourself, or rehearse it with `simulate`.",
                "bad_fault",
            )
