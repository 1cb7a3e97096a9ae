import pytest

from affine_formation.mission.reader import with_value
from affine_formation.verification.check import check
from test.support.relief import PLANAR, team_with_spares

SQUARE = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]
BRIEF = [{"duration": 6, "translation": [0.5, 0.0]}]
LONG = {"phases": [{"duration": 190, "translation": [0.5, 0.0]}], "lab": {"vehicle": {"flight_time": 220}}}


def codes(mission):
    verdict = check(mission, advise=False)
    return verdict.verdict, [reason.code for reason in verdict.reasons]


def test_spares_that_only_stand_by_are_certified_unless_they_are_unlike_the_team():
    mission = team_with_spares(PLANAR, 2, phases=BRIEF)
    assert codes(mission) == ("certified", [])
    assert codes(with_value(mission, "drones.cf8.onboard", "pid")) == ("clear", ["unmodeled"])


@pytest.mark.parametrize("mark", [[-1.5, 0.25], [1.6, 0.0]])
def test_a_spare_needs_room_to_take_off_and_may_not_stand_where_the_team_lands(mark):
    mission = with_value(team_with_spares(PLANAR, 2, phases=BRIEF), "drones.cf8.mark", mark)
    assert codes(mission) == ("unsafe", ["spare_mark"])


def test_a_flight_beyond_the_batteries_is_clear_with_enough_spares_and_never_certified():
    assert codes(team_with_spares(SQUARE, 0, **LONG)) == ("unsafe", ["battery"])
    short = check(team_with_spares(SQUARE, 3, **LONG), advise=False)
    assert "need 4 spares" in short.problems[0].message
    verdict = check(team_with_spares(SQUARE, 4, **LONG), advise=False)
    assert (verdict.verdict, [each.code for each in verdict.reasons]) == ("clear", ["relief"])
    reliefs = verdict.as_dict()["relief"]["reliefs"]
    assert sorted(each["drone"] for each in reliefs) == ["cf1", "cf2", "cf3", "cf4"]
    assert all(one["joins_s"] <= other["leaves_s"] for one, other in zip(reliefs, reliefs[1:]))


def test_a_team_of_three_cannot_spare_a_drone():
    assert codes(team_with_spares(SQUARE[:3], 3, **LONG)) == ("unsafe", ["relief"] * 3)
