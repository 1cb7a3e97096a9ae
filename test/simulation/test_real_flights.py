"""The simulated drone, sent the setpoints of real flights, trails them as the real one did."""

import numpy as np
import pytest

from affine_formation.mission.reader import parse_mission
from affine_formation.simulation.world import World

PERIOD = 0.01
JUDGED = slice(500, 1500)
"""From 5 to 15 s, when the real drone flies its trefoil."""


def lag(setpoints, positions):
    """The shift of the setpoints that leaves the least horizontal error, by trying each."""
    rows = np.arange(len(setpoints))[JUDGED]
    errors = [np.mean((setpoints[rows - shift, :2] - positions[rows, :2]) ** 2) for shift in range(150)]
    return PERIOD * int(np.argmin(errors))


def replayed(setpoints, controller):
    """Fly one drone of a widely spaced team along position-only setpoints."""
    x, y = setpoints[0, :2].tolist()
    # The real setpoints were logged on board, after the radio.
    mission = parse_mission(
        {
            "drones": {"flown": [x, y], "left": [x - 10, y], "behind": [x, y - 10]},
            "control": {"onboard": controller},
            "simulation": {"radio_delay": 0},
        }
    )
    world, positions = World(mission, seed=0), []
    for row, setpoint in enumerate(setpoints.tolist()):
        world.advance(row * PERIOD)
        positions.append(world.position[0])
        world.send_setpoint(0, setpoint, [0.0] * 3, [0.0] * 3)
    return np.array(positions)


@pytest.mark.parametrize("controller", ["mellinger", "pid"])
def test_the_lag_behind_position_only_setpoints_is_within_a_fifth_of_the_real_one(shared_data, controller):
    log = np.genfromtxt(shared_data / "flights" / f"{controller}-trefoil-slow.csv", delimiter=",", names=True)
    setpoints = np.column_stack([log[f"sp_ctrltarget_{axis}"] for axis in "xyz"])
    real = lag(setpoints, np.column_stack([log[f"p{axis}"] for axis in "xyz"]))

    simulated = lag(setpoints, replayed(setpoints, controller))

    print(f"{controller}: real {real:.2f} s, simulated {simulated:.2f} s")
    assert real > 0.3
    assert simulated == pytest.approx(real, rel=0.2)
