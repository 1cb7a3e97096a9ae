"""The flight in standard messages with named fields, for `ros2 topic echo`, plots and 3-D viewers."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Transform, TransformStamped, Twist, Vector3Stamped
from nav_msgs.msg import Path
from scipy.spatial.transform import Rotation
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from affine_formation.arrays import Floats
from affine_formation.control.signals import MODE_NAMES, MapState, Mode, Motion
from affine_formation.geometry.affine import apply_map, principal_strains
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.protocol import layouts, steering, topics
from affine_formation.ros.nodes.base import PeriodicNode
from affine_formation.ros.nodes.roster_feed import RosterFeed
from affine_formation.ros.process.options import LARGE_TEAM, FlightOptions
from affine_formation.ros.transport.endpoints import PolledNode, latched, reliable
from affine_formation.ros.transport.messages import ros_time, set_xyz

PERIOD, LARGE_TEAM_PERIOD = 0.04, 0.2
"""Seconds between two messages on each topic. A team of more than `LARGE_TEAM` drones gets the longer."""

PHASE = 0.01
"""Seconds by which this node steps after the flight's nodes, so that it reads their new output."""

_PATH_POINTS = 200
_DEPTH = 10


class TelemetryNode(PeriodicNode):
    """Republishes what the flight's nodes send each other as arrays. No drone depends on it."""

    phase = PHASE

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions) -> None:
        names = mission.names
        super().__init__(node, PERIOD if len(names) <= LARGE_TEAM else LARGE_TEAM_PERIOD)
        self._mission, self._targets = mission, mission.initial
        self._trajectory = Trajectory(mission)
        self._rosters = RosterFeed(self, mission)
        self._maps = self.floats_subscription(topics.MAP_TOPIC)
        self._team_commands = self.floats_subscription(topics.DIRECTIVE_TOPIC)
        self._poses = [self.pose_subscription(name) for name in names]
        self._steps = [self.floats_subscription(topics.step_topic(name)) for name in names]
        leaders = [names[leader] for leader in mission.ever_leading]
        self._references = {name: self.floats_subscription(topics.reference_topic(name)) for name in leaders}
        self._desired = {
            name: self.publisher(MultiDOFJointTrajectory, topics.desired_topic(name), reliable(_DEPTH))
            for name in leaders
        }
        self._vectors = {
            topic: self.publisher(Vector3Stamped, topic, reliable(_DEPTH)) for topic in topics.vectors(names)
        }
        self._modes = {topic: self.publisher(String, topic, latched(_DEPTH)) for topic in topics.modes(names)}
        self._told: dict[str, int] = {}
        self._vector = Vector3Stamped()
        self._vector.header.frame_id = topics.FRAME
        self._tf = self.publisher(TFMessage, topics.TF_TOPIC, reliable(100))
        frame = topics.formation_frame(options.namespace)
        children = [frame, *(f"{frame}/{name}/target" for name in names)]
        self._frames = TFMessage(transforms=[TransformStamped(child_frame_id=child) for child in children])
        self._path = self.publisher(Path, topics.PATH_TOPIC, latched())
        self._path.publish(planned_path(mission))
        self._plans = self.floats_subscription(steering.PLAN_TOPIC, latched()) if mission.steering else None
        self._steering = self.steering_subscription() if mission.steering else None
        self._plan: Sequence[float] = ()
        self._drawn: int | None = None

    def step(self, now: float) -> None:  # noqa: ARG002 - each message keeps its own stamp
        """Publish what is new since the last step."""
        if data := self._team_commands.latest():
            self._tell_mode(topics.MODE_TOPIC, int(data[1]))
        self._draw_plan()
        self._rosters.read()
        in_team = self._rosters.roster.in_team
        for name, subscription in self._references.items():
            if data := subscription.latest():
                self._desired[name].publish(_desired(name, layouts.unpack_motion(data)))
        state = layouts.unpack_map(data) if (data := self._maps.latest()) else None
        if state and not math.isfinite(sum(state.matrix) + sum(state.offset)):
            state = None
        if state:
            self._publish_map(state)
        for drone, name in enumerate(self._mission.names):
            pose, step = self._poses[drone].latest(), self._steps[drone].latest()
            if not step:
                continue
            status = layouts.unpack_status(step)
            self._tell_mode(topics.mode_topic(name), status.mode)
            if pose and Mode.WAIT < status.mode < Mode.DONE:
                self._publish(
                    topics.local_error_topic(name), pose[0], np.subtract(pose[1:], status.reference)
                )
            if pose and state and in_team[drone] and status.mode in (Mode.FLY, Mode.HOLD):
                self._publish(topics.global_error_topic(name), pose[0], pose[1:] - self._targets[drone])

    def _draw_plan(self) -> None:
        """Once a steered team takes commands, its path is that of the plan which it follows, if any."""
        if not (self._plans and self._steering and (status := self._steering.latest())):
            return
        self._plan = self._plans.latest() or self._plan
        number = status.plan if self._plan and self._plan[1] == status.plan else 0
        if number != self._drawn and (status.accepting or self._drawn):
            self._drawn = number
            _, _, matrices, offsets = steering.unpack_plan(self._plan if number else (0, 0))
            kept = np.unique(np.linspace(0, len(offsets) - 1, _PATH_POINTS * bool(number)).astype(int))
            self._path.publish(_path(matrices[kept], matrices[kept] @ self._mission.pivot + offsets[kept]))

    def _publish_map(self, state: MapState) -> None:
        matrix, offset = np.reshape(state.matrix, (3, 3)), np.array(state.offset)
        roster, places = self._rosters.roster, self._trajectory.places(np.array([state.clock]))[0]
        # A spare that holds no place has its target above its mark.
        placed = roster.places[:, None] < len(self._mission.team.names)
        self._targets = np.where(placed, apply_map(matrix, offset, places[roster.places]), places)
        for topic, row in zip(topics.MATRIX_TOPICS, matrix):
            self._publish(topic, state.stamp, row)
        self._publish(topics.TRANSLATION_TOPIC, state.stamp, offset)
        strains = [*principal_strains(matrix, self._mission.dimension), 1.0]
        self._publish(topics.STRAINS_TOPIC, state.stamp, strains[:3])
        stamp = ros_time(state.stamp)
        for frame, origin in zip(self._frames.transforms, (offset, *self._targets)):
            frame.header.stamp, frame.header.frame_id = stamp, topics.FRAME
            set_xyz(frame.transform.translation, origin)
        _set_rotation(self._frames.transforms[0].transform.rotation, matrix)
        self._tf.publish(self._frames)

    def _publish(self, topic: str, stamp: float, values: Sequence[float] | Floats) -> None:
        self._vector.header.stamp = ros_time(stamp)
        set_xyz(self._vector.vector, values)
        self._vectors[topic].publish(self._vector)

    def _tell_mode(self, topic: str, mode: int) -> None:
        if self._told.get(topic) != mode and 0 <= mode < len(MODE_NAMES):
            self._told[topic] = mode
            self._modes[topic].publish(String(data=MODE_NAMES[mode]))


def planned_path(mission: Mission) -> Any:
    """The path of the team's centroid through the mission's phases, with the formation's rotation."""
    mission = mission.team
    trajectory = Trajectory(mission)
    # A trajectory may go round many times, so it gets a point for each tenth of a second.
    points = max(_PATH_POINTS, int(10 * trajectory.duration) if mission.trajectory else 0)
    samples = trajectory.sample(np.linspace(0.0, trajectory.duration, points))
    return _path(samples.matrix[0], samples.targets(mission.initial).mean(axis=1))


def _path(matrices: Floats, centers: Floats) -> Any:
    path = Path()
    path.header.frame_id = topics.FRAME
    for matrix, center in zip(matrices, centers):
        pose = PoseStamped(header=path.header)
        set_xyz(pose.pose.position, center)
        _set_rotation(pose.pose.orientation, matrix)
        path.poses.append(pose)
    return path


def _set_rotation(quaternion: Any, matrix: Floats) -> None:
    """Fill in a `Quaternion` with R of the polar decomposition Q = R U, or the rotation nearest to it."""
    left, _, right = np.linalg.svd(matrix)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = (
        Rotation.from_matrix(left @ right).as_quat().tolist()
    )


def _desired(name: str, reference: Motion) -> Any:
    transform, velocity, acceleration = Transform(), Twist(), Twist()
    set_xyz(transform.translation, reference.position)
    set_xyz(velocity.linear, reference.velocity)
    set_xyz(acceleration.linear, reference.acceleration)
    point = MultiDOFJointTrajectoryPoint(
        transforms=[transform], velocities=[velocity], accelerations=[acceleration]
    )
    message = MultiDOFJointTrajectory(joint_names=[name], points=[point])
    message.header.stamp, message.header.frame_id = ros_time(reference.stamp), topics.FRAME
    return message
