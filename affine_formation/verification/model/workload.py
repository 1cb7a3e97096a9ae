"""How finely a flight is sampled, and how much work its prediction takes. That work is bounded.

Work is counted in samples, so that a verdict is the same on any computer. A sample is one drone at one
instant, and takes a few microseconds and about 600 bytes.
"""

from affine_formation.control.flight_modes.stop_timing import SETTLE_TIME, stop_timing_of
from affine_formation.control.flight_modes.takeoff_landing import landing_time
from affine_formation.control.parameters import drone_parameters
from affine_formation.errors import InputError
from affine_formation.mission.durations import RISE_SHARE, final_targets
from affine_formation.mission.links import team_links
from affine_formation.mission.model import Mission, Shape
from affine_formation.mission.trajectory import Trajectory
from affine_formation.verification.model.graph_response import source_groups
from affine_formation.verification.model.kalman_filter import is_jittered
from affine_formation.verification.model.linearize import LoopSettings, response_ticks
from affine_formation.verification.model.seats import seats_of

_COARSE_STEP = 0.05
_FINE_STEP = _COARSE_STEP / 8
_LONGEST_STRIDE = 0.03
"""The most meters between samples. Bounding the path between them costs about 1 mm of clearance."""
_SAMPLES_PER_MOVE = 20
_PIECES_PER_MOVE = 4
"""The shortest move of a fitted spline spans more of its pieces than this."""
_MANY_SAMPLES = 7e5
"""Beyond this the step grows, which can only understate the clearance."""
_MOST_SAMPLES = 1e6
_USUAL_INSTANTS = 1000
"""A team of any size may take this many instants, up to `_MOST_OF_ANY_TEAM` samples."""
_MOST_OF_ANY_TEAM = 2e7
_MOST_LOOP_WORK = 2e6
_MOST_TRACED = 4e7
"""Samples times the `source_groups` of a graph with negative weights."""

# The cost of the other steps, in samples.
_PER_LOOP = 6.0  # For each instant and each kind of drone,
_PER_LOOP_TICK = 0.005  # and for each tick that its law remembers.
_PER_KIND, _PER_KIND_TICK = 1e4, 60.0  # To linearize one kind of drone, and to test its stability.
_PER_PREDICTION, _PER_PHASE, _PER_DRONE, _PER_SIDESTEP = 3e3, 300.0, 200.0, 400.0
_PER_JITTER = 3e4
_PER_GROUP = 0.4  # For each sample, and each further group whose errors are traced through the graph.
_PER_OBSTACLE, _PER_CORNER = 20.0, 20.0


def sampling_step(mission: Mission, limited: bool = True) -> float:
    """The step in seconds: the coarse step times a power of two, so that responses can be cached.

    Raises `InputError` if the flight needs more work than `check` takes. A flight of fixed length, such as
    the planner's own trial, need not be `limited` in its samples.
    """
    shapes = [Shape(), *(phase.shape for phase in mission.phases)]
    moves = [phase.duration for phase, before in zip(mission.phases, shapes) if phase.shape != before]
    moves += [phase.duration for phase in mission.phases if phase.formation]
    moves += [
        min(each.duration, _PIECES_PER_MOVE * each.shortest_piece) for each in mission.phases if each.spline
    ]
    shortest = min([*moves, RISE_SHARE * mission.takeoff, mission.landing])
    longest = max(shortest / _SAMPLES_PER_MOVE, _FINE_STEP)
    speed = min(stop_timing_of(mission).speed, mission.safety.max_speed)
    step = _COARSE_STEP
    while step > _FINE_STEP and (step > longest or step * speed > _LONGEST_STRIDE):
        step /= 2
    duration, size = _duration(mission), len(mission.names)
    load, usual = _width(mission) * duration, min(_USUAL_INSTANTS * size, _MOST_OF_ANY_TEAM)
    while load / step > max(_MANY_SAMPLES, usual) and 2 * step <= longest:
        step *= 2
    if limited and load / step > (most := max(_MOST_SAMPLES, usual)):
        way_out = "Lengthen the shortest phase, take-off or landing"
        if mission.trajectory:
            way_out = "Raise trajectory.tolerance, so that the fit rounds off its sharpest corners"
        raise InputError(
            f"{mission.label}: {size:,} drones over {duration:,.0f} s, with a move as short as "
            f"{shortest:.2g} s, need {load / step:.1e} samples; check takes {most:.0e}. "
            f"{way_out}, or split the mission.",
            "limit",
        )
    if limited and (groups := _groups(mission)) > 1 and groups * load / step > _MOST_TRACED:
        raise InputError(
            f"{mission.label}: under these negative weights, the errors of {groups:,} groups of drones must "
            f"be traced apart, and check takes {int(_MOST_TRACED * step / load):,} for this flight. Let "
            "more drones follow the leaders directly, or shorten the mission.",
            "limit",
        )
    if loop_work(mission) > _MOST_LOOP_WORK:
        raise InputError(
            f"{mission.label}: the team has {_kinds(mission):,} kinds of drone, and check takes "
            f"{int(_kinds(mission) * _MOST_LOOP_WORK / loop_work(mission))} with these settings. Describe "
            "drones that are alike as one vehicle.",
            "limit",
        )
    return step


def prediction_work(mission: Mission) -> float:
    """The work of judging a mission whose loops have been linearized already."""
    size, corners = len(mission.names), sum(len(ring) for each in mission.obstacles for ring in each.rings)
    instants = _duration(mission) / sampling_step(mission)
    fixed = _PER_PREDICTION + _PER_PHASE * len(mission.phases) + _PER_DRONE * size
    room = _PER_OBSTACLE * len(mission.obstacles) + _PER_CORNER * corners
    sidesteps = _PER_SIDESTEP * size if stop_timing_of(mission).sidestep_time else 0.0
    traced = _PER_GROUP * size * len(mission.formations) * (_groups(mission) - 1)
    return instants * (_width(mission) + traced) + fixed + room + sidesteps


def loop_work(mission: Mission) -> float:
    """The work of linearizing a mission's drones. Missions with the same team and settings share it."""
    each = _PER_KIND + _PER_KIND_TICK * _ticks(mission)
    return _kinds(mission) * _variants(mission) * each + _PER_JITTER * is_jittered(mission.lab)


def _duration(mission: Mission) -> float:
    # A drone that ends below its mark has as far to go as one above it.
    height = float(abs(final_targets(mission) - mission.marks)[:, 2].max())
    landing = landing_time(drone_parameters(mission, 0), height)
    return mission.takeoff + Trajectory(mission).duration + SETTLE_TIME + landing


def _width(mission: Mission) -> float:
    """The samples that one instant costs. Each formation's graph is predicted throughout."""
    loops = _kinds(mission) * (_PER_LOOP + _PER_LOOP_TICK * _ticks(mission))
    drones = len(mission.names) * len(mission.formations)
    return drones * (1 + _variants(mission)) / 2 + loops * _variants(mission)


def _groups(mission: Mission) -> int:
    return max(len(source_groups(graph)) for graph in mission.control_graphs)


def _kinds(mission: Mission) -> int:
    roles = (graph.is_leader.tolist() for graph in mission.control_graphs)
    kinds = {kind for leads in roles for kind in zip(mission.controllers, mission.vehicles, leads)}
    rows = team_links(mission) if mission.lab.links.followers else ()
    links = {(*kind, link) for *kind, row in zip(mission.controllers, mission.vehicles, rows) for link in row}
    return len(kinds) + len(links) + sum(seat is not None for seat in seats_of(mission))


def _variants(mission: Mission) -> int:
    """Repeated poses are predicted for up to two more timings."""
    return min(round(mission.lab.pose_copies), 3)


def _ticks(mission: Mission) -> int:
    return response_ticks(LoopSettings.of(mission))
