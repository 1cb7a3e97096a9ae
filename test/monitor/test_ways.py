"""The ways of a relief, judged by the target that the reference generator gives, in steps of 10 ms."""

import numpy as np
import pytest

from affine_formation.control.signals import Motion
from affine_formation.control.way import Way, bend_target
from affine_formation.geometry.obstacles import clearance
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.relief.schedule import RESERVE, BatteryGauge, next_relief
from affine_formation.monitor.relief.trips import TripPlanner
from affine_formation.monitor.relief.ways import Traffic
from test.support.relief import PLANAR, SOLID, team_with_spares

ELLIPSOID = np.array([0.12, 0.12, 0.3])


def flown(way, clock, targets):
    points = []
    for time, target in zip(clock.tolist(), targets[:, way.place].tolist()):
        motion = Motion(position=target)
        bend_target(motion, way, time, 1.0, 0.0)
        points.append(motion.position)
    return np.array(points)


def everyone(mission):
    size, marks = len(mission.names), mission.with_spares.marks
    return Traffic(list(range(size)), [], {k: marks[k].tolist() for k in range(size, len(marks))})


def test_the_derivatives_of_a_way_are_those_of_its_position_while_the_clock_slows_down():
    random = np.random.default_rng(0)
    way = Way(0, 0, [1.0, 3.0, 3.0, 6.0, 8.0], [1.0, 1.0, 1.0, 0.0, 0.0], random.normal(size=15).tolist())
    way.offsets[6:9] = way.offsets[3:6]

    def at(time):
        sine, cosine = np.sin([time, 2 * time, 0.3]), np.cos([time, 2 * time, 0.3])
        motion = Motion(0.0, list(sine), list(cosine * [1, 2, 0]), list(-sine * [1, 4, 0]))
        bend_target(motion, way, time - 0.01 * time**2, 1 - 0.02 * time, -0.02)
        return np.array([motion.position, motion.velocity, motion.acceleration])

    for time in random.uniform(0, 10, 50):
        assert (at(time + 1e-6) - at(time - 1e-6))[:2] / 2e-6 == pytest.approx(at(time)[1:], abs=1e-5)


@pytest.mark.parametrize(("places", "drone"), [(PLANAR, 3), (SOLID, 4)])
def test_both_ways_keep_out_of_every_downwash_and_off_a_pillar(places, drone):
    pillar = {"name": "pillar", "cylinder": {"center": [-1.1, -0.6], "radius": 0.15}}
    mission = team_with_spares(places, 2, obstacles=[pillar])
    home, coming = TripPlanner(mission).relieve(drone, [len(places), len(places) + 1], 3.0, everyone(mission))
    clock = np.arange(3.0, coming.end + 5, 0.01)
    targets = Trajectory(mission).sample(clock).targets(mission.initial)
    out, back = flown(home.way, clock, targets), flown(coming.way, clock, targets)
    assert out[0] == pytest.approx(targets[0, drone])
    assert back[-1] == pytest.approx(targets[-1, drone])
    assert [out[-1, :2], back[0, :2]] == [pytest.approx(home.spot[:2]), pytest.approx(coming.spot[:2])]
    others = np.delete(targets, drone, axis=1)
    for path, rest in ((out, np.hstack([others, back[:, None]])), (back, others)):
        assert np.linalg.norm((path[:, None] - rest) / ELLIPSOID, axis=-1).min() > 2
        assert clearance(path, mission.obstacles).min() > mission.radius + mission.safety.margin
    later = Trajectory(mission).sample(np.arange(home.start, 60, 0.05)).targets(mission.initial)
    assert np.linalg.norm(later[..., :2] - home.spot[:2], axis=-1).min() > 2 * ELLIPSOID[0]


def test_an_enclosed_drone_under_a_low_ceiling_has_no_way():
    ring = [[0.3 * np.cos(angle), 0.3 * np.sin(angle)] for angle in np.arange(8) * np.pi / 4]
    high, low = (
        team_with_spares(
            [*ring, [0, 0]], 1, arena={"min": [-3, -3, 0], "max": [3, 3, top]}, phases=[{"duration": 12}]
        )
        for top in (2.0, 1.2)
    )
    assert TripPlanner(high).home(8, 0.0, everyone(high))
    assert TripPlanner(low).home(8, 0.0, everyone(low)) is None


def test_equal_batteries_are_relieved_so_early_that_the_last_keeps_its_reserve():
    mission, left = team_with_spares(PLANAR, 1), dict.fromkeys(range(6), 300.0)
    assert next_relief(mission, left, 1000.0, 25.0) == (0, 300.0 - RESERVE - 6 * 25.0)
    assert next_relief(mission, left | {4: 60.0}, 1000.0, 25.0) == (4, 60.0 - RESERVE - 25.0)
    assert next_relief(mission, left, 200.0, 25.0) is None


def test_the_gauge_believes_a_weak_battery_but_not_a_dip():
    mission = team_with_spares(PLANAR, 1)
    weak, dipping = BatteryGauge(mission, 0), BatteryGauge(mission, 0)
    for second in range(12):
        weak.read(second, 3.2)
        dipping.read(second, 2.9 if second > 8 else 3.6)
    assert weak.left(12.0) == pytest.approx(0.1 / 0.55 * 420)
    assert dipping.left(12.0) == dipping.full - 12.0
