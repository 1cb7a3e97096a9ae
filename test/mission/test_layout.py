import numpy as np
import pytest
from scipy.spatial import cKDTree

from affine_formation.mission.layout import team_document, team_positions
from affine_formation.mission.reader import parse_mission


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_team_of_any_size_has_the_fewest_leaders_and_marks_a_spacing_apart(dimension):
    for count in [*range(dimension + 1, 40), 100]:
        mission = parse_mission(team_document(count, dimension, spacing=0.6))
        assert (len(mission.names), mission.dimension) == (count, dimension)
        assert mission.graph.leaders.tolist() == list(range(dimension + 1))
        assert cKDTree(mission.marks).query(mission.marks, k=2)[0][:, 1].min() >= 0.6 - 1e-9


def test_ten_thousand_drones_stay_within_the_range_of_a_setpoint():
    positions = team_positions(10_000)
    assert len(np.unique(positions, axis=0)) == 10_000
    assert np.abs(positions).max() < 30
