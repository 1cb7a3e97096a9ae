"""The data model of a mission. It is validated once, when its file is read, and trusted afterwards."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.obstacles import Arena, Obstacle
from affine_formation.geometry.rotation import Angles
from affine_formation.geometry.separation import closest_pairs, spacings_by_radius
from affine_formation.mission.battery import BatteryLimits, battery_limits
from affine_formation.mission.lab import LabDescription
from affine_formation.mission.settings import (
    ControlSettings,
    LabSettings,
    SafetySettings,
    SimulationSettings,
    Triple,
    Vehicle,
)
from affine_formation.mission.spline import Spline
from affine_formation.mission.steering import SteeringSettings, TrackedBody

UNNAMED = "mission"
"""The name of a mission that has neither a `name` nor a file."""

HOVER_HEIGHT = 0.4
"""Meters above the floor to which a spare takes off, and from which a drone that has gone home lands."""

Matrix = tuple[Triple, Triple, Triple]
"""A matrix by its rows."""
NO_SHEAR: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def as_matrix(values: Floats) -> Matrix:
    """An array (3, 3) in a form that can be hashed and compared."""
    first, second, third = map(tuple, values.tolist())
    return first, second, third


@dataclass(frozen=True)
class Shape:
    """The parameters of one affine map, measured from the initial formation and not from the phase before.

    The map is p = Q (a - c) + c + translation, in meters, where c is the leaders' centroid and
    Q = R(rotation) S R(strain axis) diag(strain) R(strain axis)ᵀ. In a planar team the third strain is 1, and
    the strain axis is a single angle.

    Attributes:
        shear: S. It is a shear, unless a phase gave Q itself: then it is whatever makes up that Q.
        matrix: The Q that this phase gave, if any.
        stated: The keys that the file gave, each with its number of values. The others were inherited.
    """

    strain: Triple = (1.0, 1.0, 1.0)
    strain_axis_deg: Angles = 0.0
    rotation_deg: Angles = 0.0
    translation: Triple = (0.0, 0.0, 0.0)
    stated: tuple[tuple[str, int], ...] = field(default=(), compare=False, repr=False)
    shear: Matrix = NO_SHEAR
    matrix: Matrix | None = field(default=None, compare=False)

    @property
    def tilts(self) -> bool:
        """Whether the map has a roll or a pitch, which tilts a planar team."""
        rolls = isinstance(self.rotation_deg, tuple) and any(self.rotation_deg[:2])
        return rolls or any(self.shear[2][:2])


@dataclass(frozen=True, eq=False)
class Formation:
    """The places a_i (N, 3) to which the map is applied, and the graph that holds the team in them."""

    places: Floats
    graph: Graph

    def __eq__(self, other: object) -> bool:
        """Whether the places and the links are the same."""
        return (
            isinstance(other, Formation)
            and np.array_equal(self.places, other.places)
            and np.array_equal(self.graph.neighbors, other.graph.neighbors)
        )

    def __hash__(self) -> int:
        """Hash the places."""
        return hash(tuple(self.places.ravel().tolist()))


@dataclass(frozen=True, eq=False)
class SampledTrajectory:
    """A mission's `trajectory`, from which its phases follow.

    Attributes:
        spline: The fit to the samples, over their own time.
        source: The file or function that gave them.
        departure: The most meters by which the fit puts any drone's target off a sample's.
        timescale: The factor on every duration, also on `ease_in` and `ease_out`.
        ease_in: The seconds before the first sample, or None to have them chosen; likewise `ease_out`.
        sampling: The mission's keys that say how to get the samples; empty if it kept only the fit.
        notes: What the user should know of how the samples were read.
    """

    spline: Spline
    source: str
    departure: float
    timescale: float = 1.0
    ease_in: float | None = None
    ease_out: float | None = None
    sampling: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Phase:
    """A change of the map that ends in `shape`.

    Attributes:
        overlap: Seconds by which it starts before the previous phase ends, so that the team does not stop
            between them. It is at most the duration of either phase.
        spline: The map throughout the phase, in place of a blend. Its time is stretched to `duration`.
        trajectory: The mission's `trajectory`, in the phase that flies its samples.
        formation: The formation to which the team changes in this phase, if it does.
    """

    name: str
    duration: float
    shape: Shape
    overlap: float = 0.0
    spline: Spline | None = None
    trajectory: SampledTrajectory | None = field(default=None, compare=False)
    formation: Formation | None = None

    @property
    def tilts(self) -> bool:
        """Whether it tilts a planar team, on the way or at its end."""
        return self.shape.tilts or bool(self.spline and {"q31", "q32"} & set(self.spline.used))

    @property
    def shortest_piece(self) -> float:
        """The least seconds of flight between two knots of its spline, or else its duration."""
        return self.duration * (self.spline.shortest_piece / self.spline.duration if self.spline else 1.0)

    @property
    def climbs(self) -> bool:
        """Whether it takes the leaders' centroid off its initial height, on the way or at its end."""
        return bool(self.shape.translation[2] or (self.spline and "z" in self.spline.used))


@dataclass(frozen=True)
class Spare:
    """A drone that stands by on its `mark`. The other fields are its entries of the `Mission`'s tuples."""

    name: str
    mark: Triple
    controller: str
    uri: str = ""
    computer: str = ""
    heading: float = 0.0


@dataclass(frozen=True, eq=False)
class Mission:
    """Everything about one flight of N drones. Lengths are in meters, and times in seconds.

    Attributes:
        names: The drones, in the order of every array.
        initial: (N, 3) the initial positions a_i, in the air. A planar team's heights all equal `altitude`.
        marks: (N, 3) where the drones stand before take-off.
        radius: The radius of a drone that has none of its own. `radii` has each drone's.
        graph: Whom each follower follows, and with what weights.
        controllers: Each drone's on-board controller, one of `settings.CONTROLLERS`.
        uris: Each drone's radio address, or "" if it is unknown.
        computers: The computer that runs each drone's node, "" being the main one; empty if all are on it.
        headings: Each drone's heading in the air, in degrees from +x; empty if all are 0.
        goal: Waypoints for the planner, the last being the end; empty if there is none.
        lab: What the stack is told of the lab, and `vehicles` what it is told of each drone.
        simulation: What the simulator does, and `simulated_vehicles` what each of its drones is.
        description: What the file states of those four, from which they follow.
        untimed: Which of `takeoff` and `landing` the file leaves out, so that they follow from the heights.
        notes: What was chosen for the user while reading, and why.
        source: The file that it was read from, if any.
        fleet: The Crazyswarm2 fleet file that it names, if any.
        other_uris: The name and address of each drone that the fleet file enables, and the team leaves out.
        steering: The stated limits of steering, or None if the team lands after its phases.
        tracked: The obstacles that move. They are not among `obstacles`.
        spares: The drones that stand by. They are among `names` only in `with_spares`.
        without_spares: In `with_spares`, the mission from which that was made.
    """

    name: str
    names: tuple[str, ...]
    initial: Floats
    marks: Floats
    graph: Graph
    controllers: tuple[str, ...]
    uris: tuple[str, ...]
    altitude: float = 0.75
    radius: float = 0.065
    takeoff: float = 5.0
    landing: float = 5.0
    phases: tuple[Phase, ...] = ()
    goal: tuple[Shape, ...] = ()
    arena: Arena = field(default_factory=Arena)
    obstacles: tuple[Obstacle, ...] = ()
    control: ControlSettings = field(default_factory=ControlSettings)
    safety: SafetySettings = field(default_factory=SafetySettings)
    simulation: SimulationSettings = field(default_factory=SimulationSettings)
    notes: tuple[str, ...] = ()
    source: Path | None = None
    fleet: Path | None = None
    computers: tuple[str, ...] = ()
    headings: tuple[float, ...] = ()
    lab: LabSettings = field(default_factory=LabSettings)
    vehicles: tuple[Vehicle, ...] = ()
    simulated_vehicles: tuple[Vehicle, ...] = ()
    description: LabDescription = field(default_factory=LabDescription)
    untimed: tuple[str, ...] = ()
    other_uris: tuple[tuple[str, str], ...] = ()
    steering: SteeringSettings | None = None
    tracked: tuple[TrackedBody, ...] = ()
    spares: tuple[Spare, ...] = ()
    without_spares: "Mission | None" = None

    @property
    def team(self) -> "Mission":
        """The mission with one drone for each place of the formation, as it is read, checked and planned."""
        return self.without_spares or self

    @property
    def with_spares(self) -> "Mission":
        """The mission as it is flown and recorded: the spares follow the team in `names` and every array.

        A spare has no neighbors, and its `initial` is above its mark. That is no place of the formation, so
        whatever is about the formation must be asked of `team`.
        """
        return self._with_spares if self.spares and not self.without_spares else self

    @cached_property
    def _with_spares(self) -> "Mission":
        spares, size = self.spares, len(self.names)
        names, marks = (*self.names, *(each.name for each in spares)), [each.mark for each in spares]
        above, rows = np.add(marks, [0.0, 0.0, HOVER_HEIGHT]), ((0, len(spares)), (0, 0))

        def widened(formation: Formation) -> Formation:
            graph = formation.graph
            links = np.pad(graph.neighbors, rows, constant_values=-1), np.pad(graph.weights, rows)
            return Formation(np.vstack([formation.places, above]), Graph(*links, graph.dimension))

        first = widened(self.formations[0])
        computers = (*(self.computers or ("",) * size), *(each.computer for each in spares))
        headings = (*(self.headings or (0.0,) * size), *(each.heading for each in spares))
        return replace(
            self,
            names=names,
            initial=first.places,
            graph=first.graph,
            marks=np.vstack([self.marks, marks]),
            uris=(*self.uris, *(each.uri for each in spares)),
            computers=computers if any(computers) else (),
            headings=headings if any(headings) else (),
            phases=tuple(
                replace(phase, formation=widened(phase.formation)) if phase.formation else phase
                for phase in self.phases
            ),
            without_spares=self,
            **self.description.settings(names, (*self.controllers, *(each.controller for each in spares))),
        )

    @property
    def dimension(self) -> int:
        """2 for a planar team, 3 for a solid one."""
        return self.graph.dimension

    @property
    def control_graph(self) -> Graph:
        """The graph as the laws use it. Under `centralized` each drone gets its target, as a leader does."""
        return _without_links(self.graph) if self.control.law == "centralized" else self.graph

    @property
    def control_graphs(self) -> tuple[Graph, ...]:
        """The `control_graph` of each formation."""
        return tuple(team.control_graph for team in self.in_formation)

    @cached_property
    def formations(self) -> tuple[Formation, ...]:
        """The initial formation, and then each that a phase names."""
        later = (phase.formation for phase in self.phases if phase.formation)
        return Formation(self.initial, self.graph), *later

    @property
    def in_formation(self) -> tuple["Mission", ...]:
        """For each formation, the mission as if it began in that: for its graph and spacing, not its path."""
        return self, *self._in_later_formations

    @cached_property
    def _in_later_formations(self) -> tuple["Mission", ...]:
        if self.without_spares:
            return tuple(each.with_spares for each in self.team.in_formation[1:])
        phases = tuple(replace(phase, formation=None) if phase.formation else phase for phase in self.phases)
        later = self.formations[1:]
        return tuple(replace(self, initial=each.places, graph=each.graph, phases=phases) for each in later)

    @cached_property
    def ever_leading(self) -> Indices:
        """The drones that are sent a target in any formation, ascending."""
        return np.flatnonzero(np.any([graph.is_leader for graph in self.control_graphs], axis=0))

    @cached_property
    def outermost(self) -> Indices:
        """Drones that include the farthest and the fastest. In a change of formation, that may be any."""
        return np.arange(len(self.names)) if len(self.formations) > 1 else self.graph.outermost

    @property
    def trajectory(self) -> SampledTrajectory | None:
        """What the phases follow from, if the file gave a `trajectory` in their place."""
        return next((phase.trajectory for phase in self.phases if phase.trajectory), None)

    @cached_property
    def pivot(self) -> Floats:
        """(3,) the leaders' centroid, about which the map turns and stretches."""
        centroid: Floats = self.initial[self.team.graph.leaders].mean(axis=0)
        return centroid

    @cached_property
    def min_spacing(self) -> float:
        """d_min: the least distance between two initial positions."""
        return float(closest_pairs(self.team.initial[None])[0][0])

    @cached_property
    def heights_differ(self) -> bool:
        """Whether one drone ever flies higher than another, so that downwash matters."""
        return self.dimension == 3 or any(phase.tilts for phase in self.phases)

    @cached_property
    def level(self) -> bool:
        """Whether the whole flight stays at one altitude. Followers then hold that altitude directly."""
        if self.steering and self.steering.max_climb_rate != 0:
            return False
        return not self.heights_differ and not any(phase.climbs for phase in self.phases)

    @cached_property
    def keep_out(self) -> Floats:
        """(3,) radii E of the keep-out ellipsoid of a drone of `radius`. Two overlap if ‖Δr / E‖ < 2."""
        if self.heights_differ:
            return np.array([max(radius, self.radius) for radius in self.safety.keep_out])
        return np.full(3, self.radius)

    @cached_property
    def radii(self) -> Floats:
        """(N,) each drone's radius."""
        return self._radii(self.vehicles)

    @cached_property
    def simulated_radii(self) -> Floats:
        """(N,) the radius with which each drone touches things in the simulator."""
        return self._radii(self.simulated_vehicles)

    def _radii(self, vehicles: tuple[Vehicle, ...]) -> Floats:
        radii = [max(self.radius, vehicle.radius or 0.0) for vehicle in vehicles]
        own = self.description.drones
        return np.array([own.get(name, {}).get("radius", radius) for name, radius in zip(self.names, radii)])

    @cached_property
    def clear_radii(self) -> Floats:
        """(N,) how far each drone may reach from its measured position: its radius and the lab's bias."""
        return self.radii + self.lab.bias

    @cached_property
    def keep_out_radii(self) -> Floats:
        """(N,) the horizontal radius of each drone's keep-out shape. An ellipsoid grows with its drone."""
        if not self.heights_differ:
            return self.clear_radii
        radii: Floats = self.keep_out[0] * np.maximum(self.radii / self.radius, 1.0)
        return radii + self.lab.bias * max(self.keep_out[0] / self.keep_out[2], 1.0)

    @cached_property
    def batteries(self) -> tuple[BatteryLimits, ...]:
        """Each drone's cells, and the voltages at which it may take off and must land."""
        hardware = map(self.description.hardware, self.names)
        return tuple(battery_limits(self.safety, *each) for each in zip(self.vehicles, hardware))

    @cached_property
    def turning(self) -> Flags:
        """(N,) whether each drone ever faces another way than +x."""
        headings = np.array(self.headings or [0.0] * len(self.names))
        turning: Flags = (headings % 360 != 0) | (self.control.heading == "formation")
        return turning

    @cached_property
    def strain_floor(self) -> float:
        """The strain below which the monitor lands the team: by default max (r_i + r_j + margin) / d_ij."""
        if self.safety.min_strain is not None:
            return self.safety.min_strain
        radii, spacings = spacings_by_radius(self.team.initial, self.team.clear_radii)
        return float(((2 * radii + self.safety.margin) / spacings).max())

    @property
    def mark_tolerance(self) -> float:
        """How far from its mark a drone may be measured before the take-off."""
        return self.safety.mark_tolerance + self.lab.bias

    @property
    def label(self) -> str:
        """What messages call this mission: its file's name, or else its own."""
        return self.source.name if self.source else self.name


@lru_cache(maxsize=8)
def _without_links(graph: Graph) -> Graph:
    return Graph(np.full_like(graph.neighbors, -1), np.zeros_like(graph.weights), graph.dimension)
