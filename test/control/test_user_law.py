"""A user's own laws: their parameters, their views, and the centralized baseline beside them."""

import numpy as np
import pytest

from affine_formation import api
from affine_formation.control.user_law import make_law
from affine_formation.errors import InputError
from affine_formation.mission.effects import no_effect_notes
from affine_formation.mission.reader import read_mission_text
from affine_formation.mission.writer import mission_text
from affine_formation.simulation.flight import simulate
from affine_formation.studies.changes import changed, read_change
from affine_formation.verification.check import check
from test.support.brief import brief_mission

LAWS = """
import numpy as np

SEEN = {}

class Any:
    def __init__(self, **given):
        self.given = given
    def step(self, view):
        SEEN[view.name] = view
        if hasattr(view, "target"):
            return view.target + self.given.get("aside", 0), view.target_velocity, view.target_acceleration
        return view.weights @ view.position[1:], view.weights @ view.velocity[1:], np.zeros(3)

class Gain:
    def __init__(self, Kv, kp=0):
        self.gain = Kv
    def step(self, view):
        return view.weights @ view.position[1:], self.gain * view.weights @ view.velocity[1:], np.zeros(3)

class ByName:
    def __init__(self, aside):
        self.aside = aside
    def step(self, view):
        moved = view.weights @ (view.position[1:] - view.initial[1:])
        return view.initial[0] + moved + self.aside[view.name], view.weights @ view.velocity[1:], np.zeros(3)

class Rigid:
    def step(self, view):
        moved = (view.position[1:] - view.initial[1:]).mean(axis=0)
        return view.initial[0] + moved, np.zeros(3), np.zeros(3)
"""


@pytest.fixture(scope="module")
def laws(tmp_path_factory):
    file = tmp_path_factory.mktemp("laws") / "laws.py"
    file.write_text(LAWS)
    return file


def test_parameters_reach_the_class_with_the_types_that_they_look_like_and_survive_saving(laws):
    given = "{Kp: 1e-3, n: 3, on: true, mode: soft, row: [1, 2.5], by: {cf3: 0.5, cf4: 1}}"
    text = mission_text(brief_mission()).replace("law: predictive", f"law: {laws}:Any, parameters: {given}")
    mission = changed(read_mission_text(text), [read_change("control.parameters.by.cf4=2", "--set")])
    saved = read_mission_text(mission_text(mission))
    expected = {
        "Kp": 0.001,
        "n": 3,
        "on": True,
        "mode": "soft",
        "row": [1, 2.5],
        "by": {"cf3": 0.5, "cf4": 2},
    }
    assert repr(make_law(saved.control, leads=False).given) == repr(expected)
    assert hash(saved.control) == hash(mission.control)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"kv": 1}, 'Gain takes no "kv". Did you mean "Kv"'),
        ({"kp": 1}, 'needs the argument "Kv". Give it as control.parameters.Kv'),
        ({"Kv": "0,5"}, "Write decimals with a point"),
        ({"Kv": None}, "control.parameters.Kv is empty"),
        ({"Kv": float("nan")}, "must be a number"),
    ],
)
def test_wrong_parameters_are_refused_by_name(laws, parameters, message):
    with pytest.raises(InputError, match=message):
        check(brief_mission(control={"law": f"{laws}:Gain", "parameters": parameters}))


def test_a_law_imports_the_module_beside_it_and_prints_to_stderr(tmp_path, capsys):
    (tmp_path / "my_laws.py").write_text(LAWS)
    code = "from my_laws import Any\nclass Loud(Any):\n  def step(self, view):\n    print('step')\n"
    (tmp_path / "law.py").write_text(f"{code}    return super().step(view)\nprint('loaded')")
    assert check(brief_mission(control={"law": f"{tmp_path}/law.py:Loud"}), advise=False).verdict == "clear"
    printed = capsys.readouterr()
    assert (printed.out, set(printed.err.split())) == ("", {"loaded", "step"})


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("view.positions", "AttributeError in law.py, line 3"),
        ("[0, 0], [0, 0], [0, 0]", "each with x, y and z"),
    ],
)
def test_a_law_that_fails_is_told_where_and_why(tmp_path, caplog, body, words):
    (tmp_path / "law.py").write_text(f"class Law:\n  def step(self, view):\n    return {body}")
    assert check(brief_mission(control={"law": f"{tmp_path}/law.py:Law"}), advise=False).verdict == "unsafe"
    assert words in caplog.text


def test_a_law_that_exits_or_has_moved_is_refused(tmp_path):
    mission = brief_mission(control={"law": f"{tmp_path}/law.py:Law"})
    with pytest.raises(InputError, match=r"no such file. A run's folder keeps no copy"):
        make_law(mission.control, leads=False)
    (tmp_path / "law.py").write_text("import sys\nsys.exit(3)")
    with pytest.raises(InputError, match=r"SystemExit in law.py, line 2"):
        make_law(mission.control, leads=False)


def test_parameters_of_a_built_in_law_are_said_to_have_no_effect():
    (note,) = no_effect_notes([brief_mission(control={"parameters": {"kp": 1}})])
    assert note.startswith("control.parameters.kp has no effect")


def test_check_linearizes_a_law_with_its_parameters(paper, laws):
    mission = api.load(paper, {"control.law": f"{laws}:Gain"})
    verdicts = [check(api.load(mission, {"control.parameters.Kv": gain}), advise=False) for gain in (1, 2.4)]
    assert [each.verdict for each in verdicts] == ["clear", "unsafe"]
    assert verdicts[1].problems[0].code == "unstable"


def test_each_role_gets_its_own_view_and_the_leaders_fly_their_law(laws):
    law = f"{laws}:Any"
    control = {"law": law, "leader_law": law, "leader_parameters": {"aside": 0.05}}
    mission = brief_mission(control=control, simulation={"links": {"delay": 0.1}})
    trace = simulate(mission)
    seen = make_law(mission.control, leads=True).step.__globals__["SEEN"]
    assert seen["cf4"].neighbors == ("cf2", "cf5")  # Its weight on cf3 is 0.
    assert seen["cf4"].initial == pytest.approx(mission.initial[[4, 1, 5]])
    assert seen["cf4"].age[1:] - seen["cf4"].age[0] == pytest.approx(0.1)
    assert not hasattr(seen["cf4"], "target")
    assert seen["cf1"].target - seen["cf1"].initial == pytest.approx([0.6, 0, 0], abs=1e-4)
    assert trace.position[np.searchsorted(trace.clock, 4), 0, 1] == pytest.approx(0.05, abs=0.02)


def test_a_law_that_reads_names_is_measured_for_each_drone(laws):
    parameters = {"aside": {"cf3": 0, "cf4": 0, "cf5": 0}}
    mission = brief_mission(control={"law": f"{laws}:ByName", "parameters": parameters})
    even = check(mission, advise=False)
    uneven = check(api.load(mission, {"control.parameters.aside.cf5": 0.04}), advise=False)
    growth = uneven.prediction.worst_error - even.prediction.worst_error
    assert even.verdict == "clear"
    assert growth[:3] == pytest.approx(0)
    assert growth[5] > 0.04 > growth[3:5].max() > 0.01


def test_a_law_that_ignores_the_weights_is_not_predicted_as_if_it_used_them(laws):
    verdict = check(brief_mission(control={"law": f"{laws}:Rigid"}), advise=False)
    assert verdict.verdict == "unsafe"
    assert "does not weigh the neighbors of cf" in verdict.problems[0].message


def test_under_centralized_a_follower_flies_as_a_leader_and_is_reported_as_a_follower():
    links = {"links": {"delay": 0.5, "loss": 0.9}}
    mission = brief_mission(control={"law": "centralized"}, lab=links)
    leaders = {
        name: {"position": place[:2], "leader": True} for name, place in zip(mission.names, mission.initial)
    }
    assert np.array_equal(simulate(mission).position, simulate(brief_mission(drones=leaders)).position)
    roles = api.simulate(mission).summary["roles"]
    verdict = check(mission, advise=False)
    assert verdict.verdict == "certified"
    assert 0 < roles["follower"]["global_error_m"]["max"] < verdict.predicted_error_m
    assert verdict.as_dict()["leaders"] == ["cf1", "cf2", "cf6"]
