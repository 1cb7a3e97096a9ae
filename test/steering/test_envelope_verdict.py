import pytest

from affine_formation import InputError, check, load
from affine_formation.verification.rules.judgment import judge
from test.support.steered import PAPER, doorway


def test_the_least_strain_is_the_declared_one_or_else_the_one_that_the_bound_needs():
    verdict = check(doorway(1.0, 0.0, min_strain=0.4))
    figures = verdict.as_dict()["steering"]
    assert verdict.verdict == "certified"
    assert 0.5 < figures["min_strain"] == verdict.required_strain < 0.6
    assert figures["thinnest_speed_m_s"] < figures["speed_m_s"] == 0.5
    assert verdict.predicted_error_m == figures["predicted_error_m"] > verdict.prediction.worst_error.max()
    assert judge(doorway(1.0, 0.0, min_strain=0.8)).min_strain == 0.8


@pytest.mark.parametrize(
    ("changes", "verdict", "code"),
    [
        ({"steering": {"min_strain": 0.2}}, "unsafe", "steering_strain"),
        ({"steering": {"max_speed": 3, "max_acceleration": 5}}, "unsafe", "speed"),
        ({"obstacles": [{"cylinder": {"center": [0.5, 0.2], "radius": 0.02}}]}, "unsafe", "steering_start"),
        ({"arena": {"min": [-0.125, -2], "max": [5, 5]}}, "clear", "steering_start_bound"),
        ({"phases": [{"duration": 9, "strain": 0.5}]}, "clear", "steering_strain_bound"),
        ({"obstacles": [{"tracked": "cap"}]}, "clear", "tracked_body"),
        ({"lab": {"vehicle": {"flight_time": 15}}}, "unsafe", "battery"),
    ],
)
def test_an_envelope_that_cannot_be_promised_is_not_certified(changes, verdict, code):
    judged = judge(load({"drones": PAPER, "steering": {}, "safety": {"prove_names": False}} | changes))
    assert judged.verdict == verdict
    assert code in [problem.code for problem in judged.reasons]


def test_an_envelope_in_which_a_stop_takes_too_long_is_refused_with_the_way_out():
    mission = load({"drones": PAPER, "steering": {"max_speed": 1.2, "max_acceleration": 0.05}})
    with pytest.raises(InputError, match=r"24 s to stop from 1\.2 m/s; the limit is 20 s\. Raise steering"):
        check(mission)
