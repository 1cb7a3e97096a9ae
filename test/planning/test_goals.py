"""Ways to a goal in flight, measured with Shapely and by finite differences."""

import math

import numpy as np
import pytest
import shapely

from affine_formation.errors import InputError
from affine_formation.geometry.rotation import rotation_matrix
from affine_formation.mission.reader import parse_mission
from affine_formation.planning.goals import Goal, GoalPlanner, NoWayError
from affine_formation.steering.control import SteeringControl
from affine_formation.steering.safety_filter import Room
from test.support import passages
from test.support.steered import TEAMS

CLEARANCE, MIN_STRAIN, REST = 0.12, 0.5, (np.eye(3), np.zeros(3))


def steered(room, **steering):
    mission = parse_mission({key: room[key] for key in room if key != "goal"} | {"steering": steering})
    return mission, GoalPlanner(
        mission, Room(CLEARANCE, MIN_STRAIN, mission.initial[mission.graph.leaders, :2])
    )


def to(x, y, z=math.nan, heading=math.nan):
    return Goal(np.array([x, y, z]), np.eye(3), heading)


def targets(mission, way):
    return mission.initial @ way.matrices.swapaxes(1, 2) + way.offsets[:, None]


@pytest.mark.parametrize("seed", range(3))
def test_from_any_shape_a_way_passes_a_doorway_within_every_limit_and_ends_at_the_goal(seed):
    mission, planner = steered(passages.straight_gap(0.95))
    rng = np.random.default_rng(seed)
    left, right, heading = rng.uniform(-180, 180, 3)
    matrix = rotation_matrix(left) @ np.diag([*rng.uniform(MIN_STRAIN, 1.0, 2), 1.0]) @ rotation_matrix(right)
    offset = mission.pivot - matrix @ mission.pivot + [0.3, rng.uniform(-0.5, 1.0), 0.0]
    way = planner.plan(matrix, offset, to(5.5, 0.2, heading=math.radians(heading)))
    flown = targets(mission, way)
    assert flown[0] == pytest.approx(mission.initial @ matrix.T + offset)
    assert way.matrices[-1] == pytest.approx(rotation_matrix(heading), abs=1e-6)
    assert flown[-1, mission.graph.leaders].mean(axis=0) == pytest.approx([5.5, 0.2, 0.75], abs=1e-6)
    hulls = shapely.convex_hull(shapely.linestrings(flown[..., :2]))
    for wall in mission.obstacles:
        assert shapely.distance(hulls, shapely.Polygon(wall.rings[0])).min() >= CLEARANCE
    assert np.linalg.svd(way.matrices[:, :2, :2], compute_uv=False).min() >= MIN_STRAIN
    for order, limit in ((1, 0.5), (2, 0.5)):
        assert np.linalg.norm(np.diff(flown, order, axis=0), axis=-1).max() / 0.1**order <= limit


def test_in_the_open_the_way_is_straight_and_nearly_as_fast_as_allowed():
    mission, planner = steered(passages.straight_gap(0.95))
    way = planner.plan(*REST, to(0.5, 1.8, 1.0))
    assert way.matrices == pytest.approx(np.broadcast_to(np.eye(3), way.matrices.shape))
    assert np.cross(way.offsets, [0.0, 1.3, 0.25]) == pytest.approx(0.0, abs=1e-9)
    assert way.times[-1] < math.hypot(1.3, 0.25) / 0.45 + 2.0
    assert planner.plan(*REST, to(*mission.pivot)).offsets == pytest.approx(0.0, abs=1e-9)


def test_a_team_that_is_pressed_against_a_wall_finds_its_way_and_one_that_may_not_turn_does_not():
    _, planner = steered(passages.straight_gap(1.2), max_turn_rate_deg=0)
    way = planner.plan(np.eye(3), np.array([2.9 - CLEARANCE - 1.0, -1.0, 0.0]), to(5.5, 0.5, heading=1.0))
    assert way.matrices[:, 0, 1] == pytest.approx(way.matrices[:, 1, 0])


@pytest.mark.parametrize(
    ("width", "goal", "words"),
    [
        (0.5, to(5.5, 0.5), r'gap, at "south wall" and "north wall", is 0.50 m across. The team needs 0.7'),
        (1.0, to(3.0, -0.5), 'would overlap "south wall"'),
        (1.0, to(20.0, 0.0), "outside the arena"),
        (1.0, to(0.5, 0.5, 1.8), "steering allows 0.40 to 1.50 m"),
        (1.0, to(math.nan, 0.0), "finite place"),
        (1.0, to(1e300, 0.0), "finite place"),
    ],
)
def test_with_no_way_there_it_says_why(width, goal, words):
    with pytest.raises(NoWayError, match=words):
        steered(passages.straight_gap(width))[1].plan(*REST, goal)


def test_a_way_leads_under_an_obstacle_but_never_over_one():
    room = passages.straight_gap(3.0)
    beam = passages.box("beam", [2.9, -1.5, 0.75], [3.1, 3.0, 2.0])
    way = steered(room | {"obstacles": [beam]})[1].plan(*REST, to(5.5, 0.5))
    assert 0.4 - 0.04 <= 0.75 + way.offsets[:, 2].min() <= 0.75 - CLEARANCE
    bench = passages.box("bench", [2.9, -1.5, 0.0], [3.1, 3.0, 0.2])
    with pytest.raises(NoWayError, match="flies over no obstacle"):
        steered(room | {"obstacles": [bench]}, max_climb_rate=0)[1].plan(*REST, to(5.5, 0.5))


def test_another_missions_phases_follow_the_way_back_to_the_marks():
    room = passages.straight_gap(0.95)
    mission, planner = steered(room)
    other = parse_mission(room | {"phases": [{"duration": 4, "translation": [0.0, 0.8]}]})
    back = planner.plan(np.eye(3), np.array([1.0, 0.0, 0.0]), to(*mission.pivot))
    way = back.then(planner.phases_of(other))
    assert np.diff(way.times) == pytest.approx(0.1)
    later = way.offsets[len(back.times) - 1 :]
    assert later[[0, 20, -1], :2] == pytest.approx(np.array([[0.0, 0.0], [0.0, 0.4], [0.0, 0.8]]), abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"altitude": 1.0}, "other drones or positions"),
        ({"phases": []}, "no phases"),
        ({"phases": [{"duration": 9, "rotation_deg": [10, 0, 0]}]}, "tilts the team"),
        ({"phases": [{"duration": 3, "translation": [1, 0]}]}, r"max_speed of 0.625, and .* allows 0.5"),
        ({"phases": [{"duration": 9, "strain": [0.45, 1]}]}, "min_strain of 0.45"),
        ({"phases": [{"duration": 30, "translation": [4, 0]}]}, 'within 0.000 m of ".* wall"'),
    ],
)
def test_phases_that_steering_could_not_fly_are_refused(changes, words):
    room = passages.straight_gap(0.95)
    with pytest.raises(InputError, match=words):
        steered(room)[1].phases_of(parse_mission(room | changes))


def test_a_goal_without_a_height_is_reached_from_just_below_the_ceiling():
    room = passages.straight_gap(0.95) | {"obstacles": [], "arena": {"min": [-2, -2], "max": [6, 4, 1.3]}}
    mission = steered(room)[0]
    needs = SteeringControl(mission).room_for
    way = GoalPlanner(mission, needs).plan(np.eye(3), np.array([0, 0, needs.top - 0.75]), to(3, 0.5))
    assert targets(mission, way)[..., 2] == pytest.approx(needs.top)


def test_a_solid_team_that_grows_near_the_floor_rises_as_far_as_it_must():
    mission, planner = steered({"drones": TEAMS["tetrahedron"]})
    way = planner.plan(np.diag([1, 1, 0.6]), np.array([0, 0, 0.04]), to(2, 0.5))
    assert targets(mission, way)[-1, :, 2].min() == pytest.approx(0.4)
