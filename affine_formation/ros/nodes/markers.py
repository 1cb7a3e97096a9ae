"""The markers for RViz and Foxglove: drones, graph, leading simplex, targets, obstacles and arena."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from affine_formation.arrays import Floats
from affine_formation.control.roster import Roster, first_roster
from affine_formation.control.roster_view import roles_of, view_of
from affine_formation.geometry.obstacles import ENDLESS, Obstacle
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.portable import NEVER
from affine_formation.protocol import layouts, topics
from affine_formation.ros.nodes.base import PeriodicNode
from affine_formation.ros.nodes.roster_feed import RosterFeed
from affine_formation.ros.process.options import LARGE_TEAM
from affine_formation.ros.transport.endpoints import PolledNode, reliable
from affine_formation.ros.transport.messages import set_xyz

PERIOD, LARGE_TEAM_PERIOD = 0.1, 0.2
_LINE = 0.01
_CIRCLE_POINTS = 24
_LEADER, _FOLLOWER, _LOST = (0.9, 0.4, 0.0, 1.0), (0.0, 0.45, 0.7, 1.0), (0.85, 0.0, 0.0, 0.6)
_GRAPH, _TARGET, _ROOM, _TEXT = (0.6, 0.6, 0.6, 0.8), (0.0, 0.7, 0.45, 0.8), (0.8, 0.8, 0.8, 1.0), (1.0,) * 4
_ROLES = {"leader": _LEADER, "follower": _FOLLOWER}
_BODY = (0.95, 0.7, 0.25, 0.5)


class MarkersNode(PeriodicNode):
    """Publishes the markers, but builds none while their topic has no subscriber."""

    def __init__(self, node: PolledNode, mission: Mission, _options: object = None) -> None:
        super().__init__(node, PERIOD if len(mission.names) <= LARGE_TEAM else LARGE_TEAM_PERIOD)
        self._scene, self._trajectory = Scene(mission), Trajectory(mission)
        self._rosters, self._formation = RosterFeed(self, mission), 0
        self._markers = self.publisher(MarkerArray, topics.MARKERS_TOPIC, reliable())
        self._maps = self.floats_subscription(topics.MAP_TOPIC)
        self._poses = [self.pose_subscription(name) for name in mission.names]
        self._mission = mission
        self._targets = mission.initial
        self._positions = mission.marks.copy()
        self._seen = np.full(len(mission.names), NEVER)
        self._bodies = [self.tracked_subscription(index) for index in range(len(mission.tracked))]
        self._places: dict[int, Sequence[float]] = {}
        self._steering = self.steering_subscription() if mission.steering else None
        self._summary = ""

    def step(self, now: float) -> None:
        """Publish the whole scene, so that a viewer can join at any time."""
        if not self._markers.get_subscription_count():
            return
        for drone, subscription in enumerate(self._poses):
            if (pose := subscription.latest()) and np.isfinite(pose).all():
                self._seen[drone], self._positions[drone] = pose[0], pose[1:]
        self._rosters.read()
        if data := self._maps.latest():
            state = layouts.unpack_map(data)
            clock = np.array([state.clock])
            self._formation = int(self._trajectory.changes.ended(clock)[0])
            self._targets = (
                self._trajectory.places(clock)[0] @ np.reshape(state.matrix, (3, 3)).T + state.offset
            )
        tracked = np.abs(now - self._seen) <= self._mission.safety.pose_timeout
        self._scene.follow(self._rosters.roster, self._formation)
        array = self._scene.draw(self._positions, tracked.tolist(), self._targets)
        if self._steering:
            for index, subscription in enumerate(self._bodies):
                if (pose := subscription.latest()) and np.isfinite(pose).all():
                    self._places[index] = pose[1:]
            self._summary = status.summary if (status := self._steering.latest()) else self._summary
            array.markers += self._scene.draw_steering(self._places, self._summary, self._targets)
        self._markers.publish(array)


class Scene:
    """A mission's markers. Each kind has a namespace, which a viewer can switch off."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._labels = [
            Marker(ns="names", id=number, type=Marker.TEXT_VIEW_FACING, text=name, color=_color(_TEXT))
            for number, name in enumerate(mission.names)
        ]
        for label in self._labels:
            label.header.frame_id, label.scale.z = topics.FRAME, 1.5 * mission.radius
        self._shown: tuple[int, int] | None = None
        self.follow(first_roster(mission), 0)
        arena = mission.arena
        ceiling = arena.high[2] if arena.high[2] < ENDLESS else 2 * mission.initial[:, 2].max()
        outlines = [end for item in mission.obstacles for end in _outline(item, arena.low[2], ceiling)]
        self._room = [_marker("obstacles", Marker.LINE_LIST, _ROOM, 2 * _LINE, outlines)] if outlines else []
        if np.abs([arena.low, arena.high]).max() < ENDLESS:
            corners = np.array(list(product(*zip(arena.low, arena.high))))
            edges = [pair for pair in combinations(corners, 2) if np.count_nonzero(pair[0] - pair[1]) == 1]
            self._room.append(_marker("arena", Marker.LINE_LIST, _GRAPH, _LINE, np.concatenate(edges)))

    def follow(self, roster: Roster, formation: int) -> None:
        """Take the graph of a roster in one formation. A drone that is not in it says why beside its name."""
        if self._shown == (roster.serial, formation):
            return
        self._shown, view = (roster.serial, formation), view_of(self._mission, roster, formation)
        self._roles, self._links = roles_of(self._mission, roster, formation), view.edges[:, ::-1]
        sides = (edge for face in view.faces for edge in zip(face, face[1:] + face[:1]))
        self._rim = np.array(sorted({tuple(sorted(edge)) for edge in sides}), dtype=int)
        for label, name, role in zip(self._labels, self._mission.names, self._roles):
            label.text = name if role in _ROLES else f"{name} ({role})"

    def draw(self, positions: Floats, tracked: list[bool], targets: Floats) -> Any:
        """Make a `MarkerArray` from positions and targets (N, 3). A drone that is not tracked is red."""
        mission = self._mission
        colors = [
            _color(_ROLES.get(role, _GRAPH) if seen else _LOST) for role, seen in zip(self._roles, tracked)
        ]
        markers = []
        for number, radius in enumerate(np.unique(mission.radii).tolist()):
            alike = np.flatnonzero(mission.radii == radius)
            markers.append(_marker("drones", Marker.SPHERE_LIST, _FOLLOWER, 2 * radius, positions[alike]))
            markers[-1].id, markers[-1].colors = number, [colors[drone] for drone in alike]
        markers += [
            _marker(
                "targets", Marker.SPHERE_LIST, _TARGET, mission.radius / 2, targets[: len(mission.team.names)]
            ),
            _marker("leaders", Marker.LINE_LIST, _LEADER, _LINE, positions[np.ravel(self._rim)]),
        ]
        links = positions[self._links.ravel()]
        markers.append(_marker("graph", Marker.LINE_LIST, _GRAPH, _LINE / 2, links))
        # A viewer would keep the links of the formation before.
        markers[-1].action = Marker.ADD if len(self._links) else Marker.DELETE
        for label, position in zip(self._labels, positions + np.array([0, 0, 2.5 * mission.radius])):
            set_xyz(label.pose.position, position)
        return MarkerArray(markers=markers + self._labels + self._room)

    def draw_steering(
        self, places: Mapping[int, Sequence[float]], summary: str, targets: Floats
    ) -> list[Any]:
        """Make markers for the tracked bodies at their `places`, and for a sentence above the team."""
        mission, floor = self._mission, float(self._mission.arena.low[2])
        text = _marker("steering", Marker.TEXT_VIEW_FACING, _TEXT, 2 * mission.radius, ())
        text.text, text.action = summary, Marker.ADD if summary else Marker.DELETE
        set_xyz(text.pose.position, (*targets[:, :2].mean(axis=0), targets[:, 2].max() + 6 * mission.radius))
        markers = [text]
        for index, (x, y, z) in places.items():
            markers.append(_marker("tracked", Marker.CYLINDER, _BODY, 2 * mission.tracked[index].radius, ()))
            markers[-1].id, markers[-1].scale.z = index, max(z - floor, 1.0)
            set_xyz(markers[-1].pose.position, (x, y, floor + markers[-1].scale.z / 2))
        return markers


def _color(values: tuple[float, ...]) -> Any:
    return ColorRGBA(**dict(zip("rgba", values)))


def _marker(name: str, kind: int, color: tuple[float, ...], size: float, points: Iterable[Floats]) -> Any:
    marker = Marker(ns=name, type=kind, color=_color(color))
    marker.header.frame_id = topics.FRAME
    set_xyz(marker.scale, (size, 0, 0) if kind == Marker.LINE_LIST else (size,) * 3)
    marker.points = [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in points]
    return marker


def _outline(obstacle: Obstacle, floor: float, ceiling: float) -> Iterator[Floats]:
    """Yield both ends of each edge of an obstacle. An endless one is drawn from the floor to the ceiling."""
    bottom = obstacle.bottom if obstacle.bottom > -ENDLESS else floor
    top = obstacle.top if obstacle.top < ENDLESS else ceiling
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS, endpoint=False)
    for ring in obstacle.rings:
        if len(ring) == 1:
            ring = ring + obstacle.radius * np.column_stack([np.cos(angles), np.sin(angles)])
        for here, there in zip(ring, np.roll(ring, -1, axis=0)):
            lower, upper = [(*here, bottom), (*there, bottom)], [(*here, top), (*there, top)]
            ends = [*lower, *upper, lower[0], upper[0]]
            yield from (np.array(ends) - obstacle.pivot) @ obstacle.rotation.T + obstacle.pivot
