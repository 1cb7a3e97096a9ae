"""Each way in which a mission fails, what is said of it, and whether the advice holds."""

from dataclasses import replace

import numpy as np
import pytest

from affine_formation.errors import InputError
from affine_formation.mission.layout import team_document
from affine_formation.mission.reader import parse_mission, read_mission_text, with_value
from affine_formation.mission.trajectory import Trajectory
from affine_formation.mission.writer import mission_document, mission_text
from affine_formation.simulation.flight import simulate
from affine_formation.verification.advice.fastest_timing import fastest_timing
from affine_formation.verification.check import check
from test.support.random_missions import cyclic_lattice


@pytest.fixture(scope="module")
def predictive(paper):
    return with_value(paper, "control.law", "predictive")


def changed(mission, changes):
    """What a user gets who types these changes into the file."""
    document = mission_document(mission)
    for key, value in changes.items():
        *steps, last = key.split(".")
        parent = document
        for step in steps:
            parent = parent[int(step) - 1] if isinstance(parent, list) else parent.setdefault(step, {})
        parent[last] = value
        if value is None:
            del parent[last]
    return parse_mission(document)


def problem(verdict, code):
    return next(each for each in verdict.problems if each.code == code)


def stacked(height, **others):
    """A solid team in which `upper` hovers straight above `lower`."""
    corners = {"a": [-1.5, -1.0, 0.8], "b": [1.5, -1.0, 0.8], "c": [0.0, 1.5, 0.8], "d": [0.0, 0.5, 2.6]}
    pair = {
        "lower": {"position": [0.0, -0.2, 1.0], "mark": [-0.5, -0.2]},
        "upper": {"position": [0.0, -0.2, 1.0 + height], "mark": [0.5, -0.2]},
    }
    phases = [{"name": "hover", "duration": 5.0}]
    return parse_mission({"drones": corners | pair, "takeoff": 8, "phases": phases, **others})


FAULTS = {
    "strain": {"phases.1.strain": [0.3, 0.3]},
    "separation": {"phases.1.strain": [0.33, 0.33], "safety.min_strain": 0.1},
    "speed": {"safety.max_speed": 0.3, "takeoff": 10, "landing": 10, "phases.2.duration": 10},
    "acceleration": {"phases.3.duration": 0.7, "safety.max_speed": 5},
    "arena": {"arena.max": [2.9, 2.5, 2.0]},
    "obstacle": {"phases.1.strain": [0.9, 0.9]},
    "tracking_error": {"control.law": "paper", "safety.max_error": 0.08},
    "onboard_speed": {"control.onboard": "pid", "phases.2.duration": 3.5},
    "unstable": {"control.gains.observer": 2},
    "closing": {"control.law": "paper", "phases.1.duration": 1.6, "phases.1.strain": [0.45, 0.45]},
    "certificate_required": {"control.law": "paper", "safety.require_certificate": True},
}


@pytest.mark.parametrize("code", FAULTS)
def test_each_fault_is_named_and_its_remedies_pass_when_typed_into_the_file(predictive, code):
    mission = changed(predictive, FAULTS[code])
    verdict = check(mission)
    assert verdict.verdict == "unsafe"
    found = problem(verdict, code)
    assert found.drones
    assert all(name in found.message for name in found.drones)
    assert verdict.remedies
    for remedy in verdict.remedies:
        assert check(changed(mission, remedy.changes), advise=False).verdict == remedy.verdict != "unsafe"
    assert simulate(verdict.remedies[0].mission).outcome == "completed"


@pytest.mark.parametrize("code", ["strain", "obstacle", "tracking_error", "closing"])
def test_what_the_monitor_is_said_to_stop_it_does_stop(predictive, code):
    trace = simulate(changed(predictive, FAULTS[code]))
    assert any(event.level in ("hold", "land") for event in trace.events)


@pytest.mark.parametrize(("timeout", "code"), [(0.06, "pose_timeout"), (0.07, "dropouts")])
def test_poses_that_drop_out_for_longer_than_the_time_out_are_foreseen(predictive, timeout, code):
    mission = changed(predictive, {"simulation.dropout": 0.4, "safety.pose_timeout": timeout})
    assert problem(check(mission, advise=False), code)
    assert simulate(mission).outcome == "aborted"


def test_the_papers_own_flight_is_clear_but_not_certified(paper):
    verdict = check(paper)
    assert (verdict.verdict, verdict.problems) == ("clear", ())
    assert [warning.code for warning in verdict.warnings] == ["strain_bound"]
    assert verdict.min_strain < verdict.required_strain_relative < verdict.required_strain
    assert [(remedy.code, remedy.verdict) for remedy in verdict.remedies] == [("law", "certified")]


def test_a_strain_that_is_too_small_names_the_pair_the_phase_and_the_moment(predictive):
    mission = changed(predictive, {"phases.3.strain": [0.25, 1.0]})
    found = problem(check(mission, advise=False), "separation")
    assert found.drones == ("cf3", "cf4")
    times = np.append(np.linspace(0, 25, 2501), found.time_s)
    pair = [mission.names.index(name) for name in found.drones]
    gaps = np.linalg.norm(
        np.diff(Trajectory(mission).sample(times).targets(mission.initial[pair]), axis=1), axis=2
    )
    assert gaps[-1] < gaps.min() + 0.015
    assert '"deform"' in found.message


def test_a_thin_post_is_hit_even_if_no_sample_falls_on_it(predictive):
    # cf1 flies along y = 0, at its fastest half-way.
    post = {"name": "post", "cylinder": {"center": [-2.013, 0.09], "radius": 0.001}}
    travel = {"name": "travel", "duration": 8, "translation": [-4.0, 0.0]}
    mission = changed(predictive, {"obstacles": [post], "phases": [travel], "arena": None})
    found = problem(check(mission, advise=False), "obstacle")
    assert (found.obstacle, found.drones) == ("post", ("cf1",))
    assert found.time_s == pytest.approx(4, abs=0.2)


def test_a_shelf_over_a_mark_is_hit_in_the_take_off(predictive):
    shelf = {"name": "shelf", "box": {"min": [-0.2, -0.2, 0.3], "max": [0.2, 0.2, 0.4]}}
    found = problem(check(changed(predictive, {"obstacles": [shelf]}), advise=False), "obstacle")
    assert found.time_s < 0
    assert "take-off" in found.message


def test_a_table_too_wide_to_step_off_is_hit_in_the_landing(predictive):
    table = {"name": "table", "box": {"min": [2.0, -3.0, 0.0], "max": [8.0, 4.0, 0.3]}}
    travel = {"name": "travel", "duration": 15, "translation": [4.5, 0.0]}
    mission = changed(predictive, {"obstacles": [table], "phases": [travel], "arena": None})
    assert "landing" in problem(check(mission, advise=False), "obstacle").message


def test_a_hasty_take_off_is_refused_and_mended(predictive):
    verdict = check(replace(predictive, takeoff=1.0))
    assert problem(verdict, "speed").time_s < 0
    assert verdict.remedies[0].code == "takeoff"


@pytest.mark.parametrize(
    ("translation", "code", "words"),
    [([33.0, 0.0], "setpoint_range", "wrap"), ([0.0, 0.0, -0.7], "arena", "the floor")],
)
def test_a_team_without_an_arena_still_has_bounds(predictive, translation, code, words):
    travel = {"name": "travel", "duration": 90, "translation": translation}
    mission = changed(predictive, {"obstacles": None, "phases": [travel], "arena": None})
    assert words in problem(check(mission, advise=False), code).message


def test_a_cyclic_graph_that_is_unstable_is_mended_by_the_automatic_one():
    mission = cyclic_lattice(6)
    remedy = next(remedy for remedy in check(mission).remedies if remedy.code == "graph")
    assert check(changed(mission, remedy.changes), advise=False).verdict == remedy.verdict == "certified"


def test_drones_stacked_too_closely_are_refused_by_name_and_the_lower_one_is_pushed_down():
    close, far = stacked(0.3), stacked(0.85)
    found = problem(check(close, advise=False), "downwash")
    assert found.drones == ("upper", "lower")
    assert "upper is 0.30 m above lower" in found.message
    assert check(far, advise=False).verdict != "unsafe"

    def dip(mission):
        trace = simulate(mission)
        over = (trace.time > 6) & (trace.time < 13) & (trace.reference[:, 4, 2] > 0.99)
        return trace.outcome, (trace.reference[over, 4, 2] - trace.position[over, 4, 2]).max()

    assert dip(close)[0] == "aborted"
    # With the monitor blind to the wash, the flight goes on into it.
    assert dip(stacked(0.3, safety={"keep_out": [0.065] * 3}))[1] > 0.03
    assert dip(far) == ("completed", pytest.approx(0, abs=0.01))


def test_the_fastest_timing_is_certified_flies_and_has_no_phase_to_spare(predictive):
    fastest = check(predictive).fastest.mission
    assert Trajectory(fastest).duration < 0.85 * Trajectory(predictive).duration
    assert check(read_mission_text(mission_text(fastest)), advise=False).verdict == "certified"
    assert simulate(fastest).outcome == "completed"
    for number, phase in enumerate(fastest.phases, start=1):
        quicker = with_value(fastest, f"phases.{number}.duration", 0.9 * phase.duration)
        assert check(quicker, advise=False).verdict != "certified"


def test_retiming_slows_what_is_too_fast_and_keeps_waits_and_the_path(predictive):
    phases = [
        {"name": "out", "duration": 1.0, "translation": [-0.5, 0.5]},
        {"name": "turn", "duration": 0.6, "overlap": 0.3, "rotation_deg": 20},
        {"name": "wait", "duration": 7.0},
    ]
    mission = changed(predictive, {"phases": phases})
    out, turn, wait = fastest_timing(mission).phases
    assert out.duration > 1.5
    assert np.array([turn.duration, turn.overlap]) / out.duration == pytest.approx([0.6, 0.3], abs=0.01)
    assert wait.duration == 7.0


def test_no_timing_mends_a_strain_below_the_bound(predictive):
    assert fastest_timing(changed(predictive, {"phases.1.strain": [0.37, 0.37]})) is None


LAW = """
class Law:
    def step(self, view):
        position, velocity = view.weights @ view.position[1:], view.weights @ view.velocity[1:]
        return {}
"""


@pytest.mark.parametrize(
    ("answer", "verdict", "code"),
    [
        ("position, velocity, [0, 0, 0]", "clear", "own_law"),
        ("position, 2.4 * velocity, [0, 0, 0]", "unsafe", "unstable"),
        ("view.position[0], [0, 0, 0], [0, 0, 0]", "unsafe", None),
        ("position + 0.1, velocity, [0, 0, 0]", "unsafe", "separation"),
        ("1 / 0", "unsafe", "law_failed"),
    ],
)
def test_a_users_law_is_measured_but_never_certified(paper, tmp_path, answer, verdict, code):
    (tmp_path / "law.py").write_text(LAW.format(answer))
    found = check(with_value(paper, "control.law", f"{tmp_path / 'law.py'}:Law"), advise=False)
    assert found.verdict == verdict
    assert code is None or code in [each.code for each in found.problems or found.warnings]


def test_a_mission_too_large_to_sample_is_refused_at_once():
    phases = [{"name": "twitch", "duration": 0.2, "rotation_deg": 0.01}, {"name": "wait", "duration": 3000}]
    with pytest.raises(InputError, match="Lengthen the shortest phase"):
        check(parse_mission(team_document(100) | {"phases": phases}))


def test_a_mark_tolerance_within_the_noise_is_refused_and_the_advised_one_gets_a_go(predictive):
    mission = changed(predictive, {"simulation.noise": 0.003, "safety.mark_tolerance": 0.005})
    assert "off_mark" in [event.code for event in simulate(mission).events]
    advised = problem(check(mission, advise=False), "mark_tolerance").message.split("it to ")[1].split()[0]
    mission = with_value(mission, "safety.mark_tolerance", advised)
    assert "mark_tolerance" not in [each.code for each in check(mission, advise=False).problems]
    assert "off_mark" not in [event.code for event in simulate(mission).events]


def test_the_remedy_for_an_arena_without_a_ceiling_gives_it_none(predictive):
    mission = changed(predictive, {"arena.max": [2.9, 2.5]})
    remedy = next(remedy for remedy in check(mission).remedies if remedy.code == "arena")
    assert len(remedy.changes["arena.max"]) == 2
    assert check(changed(mission, remedy.changes), advise=False).verdict == remedy.verdict


def test_where_no_remedy_is_found_a_note_says_what_to_try(paper):
    verdict = check(changed(paper, {"simulation.sensor_delay": 0.1, "simulation.radio_delay": 0.15}))
    assert not verdict.remedies
    assert "Shorter delays" in verdict.cautions[0]


@pytest.mark.parametrize(("turn", "noted"), [(360, False), (20, True)])
def test_a_goal_that_the_phases_do_not_reach_is_noted(turn, noted):
    document = team_document(4) | {"phases": [{"duration": 5, "translation": [0.5, 0]}]}
    mission = parse_mission(document | {"goal": {"translation": [0.5, 0], "rotation_deg": turn}})
    assert any("goal" in caution for caution in check(mission).cautions) == noted


def test_an_overloaded_radio_is_noted(paper):
    uris = tuple(f"radio://0/80/2M/E7E7E7E70{number}" for number in range(6))
    assert any("Radio 0 would carry 6 drones" in note for note in check(replace(paper, uris=uris)).cautions)
