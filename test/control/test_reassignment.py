"""A follower that is given other neighbors while the team moves."""

from dataclasses import replace

import numpy as np

from affine_formation.control.reassignment import FADE_TIME, reassign
from affine_formation.control.signals import DroneFault, Mode, PositionSample


def test_new_neighbors_take_over_with_no_leap_while_the_team_moves(make_bench):
    bench = make_bench("cf3").flying()
    state, places, began = bench.drone_state, bench.mission.initial, bench.now
    # The leaders, which it will follow, are 4 cm off their targets.
    leaders = bench.mission.graph.leaders.tolist()
    errors = np.outer(bench.mission.graph.is_leader, [0, 0.04, 0])

    def moved():
        elapsed = bench.now - began
        return np.array([0.3 * (elapsed - 1 + np.exp(-elapsed)), 0, 0])

    def move(inputs):
        for slot, drone in enumerate(bench.control.neighbors):
            off = errors[drone] if bench.control.neighbors == leaders else 0.0
            inputs.neighbors[slot] = PositionSample(bench.now, (places[drone] + moved() + off).tolist())

    bench.places[:] = np.where(bench.mission.graph.is_leader[:, None], places, bench.places)
    bench.run(4.0, Mode.FLY, move)
    weights = np.linalg.solve(np.vstack([places[leaders, :2].T, np.ones(3)]), [*places[bench.drone, :2], 1])
    old = state.parameters
    new = replace(old, neighbors=leaders + old.neighbors[3:], weights=weights.tolist() + old.weights[3:])
    reassign(state.handover, old, new)
    references = [list(state.reference.position)]
    for _ in range(round(1.2 * FADE_TIME / old.period)):
        references.append(list(bench.run(old.period, Mode.FLY, move).drone_state.reference.position))
    assert state.status.fault == DroneFault.NONE
    assert abs(np.diff(references, 2, axis=0)).max() / old.period**2 < 0.1
    expected = places[bench.drone] + moved() + [0.3 * old.sensor_delay, 0.04, 0]
    np.testing.assert_allclose(references[-1], expected, atol=5e-4)


def test_a_new_neighbor_without_a_pose_counts_as_lost(make_bench):
    bench = make_bench("cf3").flying()
    state = bench.drone_state
    reassign(state.handover, state.parameters, replace(state.parameters))

    def spoil(inputs):
        inputs.neighbors[0].position[0] = np.nan

    bench.run(0.5, Mode.FLY, spoil)
    assert (state.status.fault, state.status.neighbor) == (DroneFault.NEIGHBOR_LOST, 0)
    assert np.ptp([setpoint.position for setpoint in bench.sent[-30:]], axis=0).max() < 0.01
