"""The linear model against closed forms, dense algebra and the simulator."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.interpolate import interp1d

from affine_formation.control.parameters import drone_parameters
from affine_formation.geometry.obstacles import Arena
from affine_formation.mission.layout import team_document
from affine_formation.mission.model import Phase, Shape
from affine_formation.mission.reader import parse_mission, with_value
from affine_formation.simulation.flight import simulate
from affine_formation.verification.check import check
from affine_formation.verification.model.graph_response import GraphResponse
from affine_formation.verification.model.laplace import LaplaceGrid
from affine_formation.verification.model.linearize import hover_mission
from affine_formation.verification.model.prediction import predict
from affine_formation.verification.model.team_loop import team_loop
from benchmarks.verdict import at_the_brink, run_trial
from test.support.random_missions import cyclic_lattice, random_mission


def assert_flies_within_its_spread(mission):
    prediction, trace = predict(mission), simulate(mission)
    phases, running = prediction.nominal.phases, np.flatnonzero(np.diff(trace.clock) > 0)
    flown = interp1d(trace.clock[running], trace.position[running], axis=0)(prediction.time[phases])
    miss, spread = flown - prediction.position[phases], prediction.spread[phases]
    assert (np.linalg.norm(miss[..., :2], axis=-1) <= spread[..., 0]).all()
    assert (abs(miss[..., 2]) <= spread[..., 1]).all()
    return spread


def test_the_transform_gives_the_closed_form_of_a_first_order_lag():
    time = np.arange(400) * 0.02
    grid = LaplaceGrid.covering(len(time), 0.02)
    signal = (time**3 * np.exp(-3 * time))[:, None, None]
    lagged = grid.invert(grid.transform(signal) / (grid.frequencies[:, None] + 3), len(time))
    assert lagged[:, 0, 0] == pytest.approx(time**4 / 4 * np.exp(-3 * time), abs=1e-5)


@pytest.mark.parametrize(
    "team", [lambda: cyclic_lattice(5), cyclic_lattice, lambda: parse_mission(team_document(40, 3))]
)
def test_the_graph_is_solved_as_a_dense_matrix_would_solve_it(team):
    graph, random = team().graph, np.random.default_rng(0)
    size = len(graph.weights)
    gain, source = np.exp(1j * random.uniform(0, 6, (size, 4))), random.normal(size=(size, 4, 2))
    found = GraphResponse(graph).solve(gain, source)
    for index in range(4):
        system = np.eye(size) - gain[:, index, None] * graph.averaging_matrix().toarray()
        assert found[:, index] == pytest.approx(np.linalg.solve(system, source[:, index]))


@pytest.mark.parametrize("seed", range(12))
def test_each_drone_is_measured_with_the_gains_that_it_flies(seed):
    mission = random_mission(seed, largest=14)
    team = team_loop(mission)
    # These tell where a drone is, or what it does outside the law.
    apart = {"initial", "weights", "takeoff", "landing", "radius", "erratic_speed", "peak_acceleration"}
    apart |= {"lowest_floor", "jump_limit", "jump_rate", "neighbors"}
    for drone, kind in enumerate(team.kind_of):
        flown, measured = (
            asdict(drone_parameters(mission, drone)),
            asdict(drone_parameters(*hover_mission(*team.kinds[kind]))),
        )
        differ = {key for key in flown if flown[key] != measured[key] and not key.endswith("_time")}
        assert differ <= apart


def test_position_only_controllers_trail_by_half_a_second_for_each_hop(paper):
    slow = replace(paper, phases=(Phase("travel", 100.0, Shape(translation=(5.0, 0.0, 0.0))),))
    prediction = predict(with_value(slow, "control.onboard", "pid"))
    seconds = -prediction.lag[..., 0].min(axis=0) / (1.875 * 5 / 100)
    # The paper's followers are two hops from the leaders, on average.
    assert seconds == pytest.approx(np.where(paper.graph.is_leader, 0.5, 1.5), rel=0.05)


@pytest.mark.parametrize(
    ("law", "onboard"), [("paper", "mellinger"), ("predictive", "mellinger"), ("predictive", "pid")]
)
def test_the_predicted_paths_are_the_simulated_ones_within_the_spread(paper, law, onboard):
    mission = with_value(with_value(paper, "control.law", law), "control.onboard", onboard)
    assert assert_flies_within_its_spread(mission)[..., 0].max() < (0.05 if onboard == "pid" else 0.04)


def test_the_prediction_holds_where_the_firmwares_integral_reaches_its_limit(paper):
    run = Phase("run", 40.0, Shape(translation=(25.0, 0.0, 0.0)))
    open_room = replace(paper, phases=(run,), obstacles=(), arena=Arena())
    trial = run_trial(with_value(open_room, "safety.max_error", 1.0), 0)
    assert trial.completed
    assert (trial.predicted >= trial.simulated).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"drones.cf1.onboard": "indi", "phases.2.translation": [0.0, 0.0, 0.1]},
        {"simulation.vehicle.mass": 0.036, "simulation.noise": 0.0},
    ],
    ids=["a neighbor trails its take-off", "the firmware's integral lifts on top of the trim"],
)
def test_what_is_left_of_the_take_off_stays_within_the_spread(paper, changes):
    mission = replace(paper, phases=(Phase("wait", 8.0, Shape()), Phase("then", 5.0, Shape())))
    for key, value in {"control.law": "predictive", **changes}.items():
        mission = with_value(mission, key, value)
    assert_flies_within_its_spread(mission)


@pytest.mark.parametrize("pose_rate", [25, 75, 240])
def test_the_spread_holds_at_any_pose_rate_for_drones_that_differ(pose_rate):
    soft = {"mellinger": {"kp": [0.3, 0.3, 1.0], "attitude_kd": [24000, 24000, 12000]}}
    lab = {"pose_rate": pose_rate, "drones": {"cf1": {"mass": 0.038, "motor_lag": 0.05}, "cf5": soft}}
    phases = [{"duration": 4.0, "translation": [1.5, 0.0]}, {"duration": 3.0}]
    assert_flies_within_its_spread(parse_mission(team_document(6) | {"phases": phases, "lab": lab}))


@pytest.mark.parametrize("sensor_delay", [0.002, 0.006, 0.01])
def test_the_spread_holds_in_a_brisk_move_however_old_a_pose_is_when_it_is_read(sensor_delay):
    lab = {"sensor_delay": sensor_delay, "vehicle": {"imbalance": 0.0}}
    phases = [{"duration": 4.0, "translation": [1.7, 0.0]}, {"duration": 3.0}]
    assert_flies_within_its_spread(parse_mission(team_document(6) | {"phases": phases, "simulation": lab}))


@pytest.mark.parametrize("law", ["predictive", "paper"])
def test_the_spread_holds_where_the_law_takes_over_from_a_take_off_that_moved_sideways(law):
    mission = parse_mission(team_document(6) | {"phases": [{"duration": 4.0}], "control": {"law": law}})
    aside = replace(mission, marks=mission.marks * [1.5, 1.5, 1.0] + [0.4, 0.0, 0.0])
    assert assert_flies_within_its_spread(aside)[..., 0].max() < 0.03


def test_the_spread_holds_for_a_drone_that_waits_on_the_floor_for_its_integral():
    low = {"altitude": 0.2, "control": {"onboard": "indi"}, "phases": [{"duration": 4.0}]}
    assert_flies_within_its_spread(parse_mission(team_document(4) | low))


def test_a_move_is_refused_if_the_laws_feedback_takes_its_setpoints_to_the_limit():
    phases = [{"duration": 0.8, "translation": [0.2, 0.0]}, {"duration": 2.0}]
    mission = parse_mission(team_document(3) | {"phases": phases})
    assert predict(mission).nominal.acceleration.max() < 0.75 * mission.safety.max_acceleration
    trial = run_trial(mission, 0)
    assert trial.codes == ("acceleration",)
    assert trial.excess > 0.003

    free = with_value(mission, "safety.max_acceleration", 10.0)
    trial = run_trial(free, 0)
    assert (trial.predicted >= trial.simulated).all()
    sent = simulate(free, detail=True).setpoints["acceleration"]
    assert predict(free).acceleration.max() == pytest.approx(np.linalg.norm(sent, axis=-1).max(), rel=0.05)


def test_the_noise_amplification_is_what_a_hovering_team_shows():
    document = team_document(45) | {"phases": [{"name": "hover", "duration": 60.0}]}
    mission = parse_mission(document | {"simulation": {"noise": 0.002}})
    trace = simulate(mission)
    noise_spread = trace.position[(trace.clock > 10) & (trace.clock < 60)].std(axis=0).max()
    assert predict(mission).noise_amplification == pytest.approx(noise_spread / 0.002, rel=0.25)


def test_the_papers_mission_is_certified_under_the_predictive_law(paper):
    verdict = check(with_value(paper, "control.law", "predictive"), advise=False)
    assert verdict.verdict == "certified"
    assert verdict.predicted_error_m <= 0.02


def test_a_cyclic_lattice_with_feed_forward_is_refused_and_does_fail():
    lattice = cyclic_lattice()
    # Drag damps the swing, so it takes a while to grow.
    trial = run_trial(
        replace(lattice, phases=(*lattice.phases, replace(lattice.phases[0], duration=90.0))), 0
    )
    assert trial.codes == ("unstable",)
    assert not trial.completed


@pytest.mark.parametrize("key", ["radio_delay", "sensor_delay"])
def test_a_loop_is_refused_before_delay_makes_it_unstable(paper, key):
    predictive = with_value(paper, "control.law", "predictive")
    states = []
    for delay in np.arange(0.02, 0.3, 0.01):
        failure = predict(with_value(predictive, f"simulation.{key}", delay)).failure
        states.append(failure.code if failure else "stable")
        if states[-1] == "unstable":
            break
    assert list(dict.fromkeys(states)) == ["stable", "nearly_unstable", "unstable"]
    assert not run_trial(with_value(predictive, f"simulation.{key}", min(delay + 0.05, 0.3)), 0).completed


def test_gains_that_make_a_drones_own_loop_unstable_are_refused(paper):
    trial = run_trial(with_value(paper, "control.gains.leader_kp", [50, 50, 4]), 0)
    assert trial.codes == ("unstable",)
    assert not trial.completed


def test_random_missions_that_pass_fly_within_their_prediction():
    trials = [run_trial(random_mission(seed, largest=14), seed) for seed in range(9000, 9030)]
    passed = [trial for trial in trials if trial.verdict != "unsafe"]
    assert 10 <= len(passed) <= 27
    for trial in passed:
        assert trial.completed, trial.mission.name
        assert (trial.predicted >= trial.simulated).all(), trial.mission.name
        assert trial.excess <= 0, trial.mission.name
    assert np.median([trial.predicted.max() / trial.simulated.max() for trial in passed]) < 2


@pytest.mark.parametrize(
    "seed", [2005, 2170, 4012], ids=["seems erratic", "seems to close", "seems to trail"]
)
def test_late_and_noisy_poses_do_not_end_the_quickest_flight_that_passes(seed):
    mission = random_mission(seed, largest=14)
    # The team spreads again at the end, so that the pace decides the verdict, and not the landing.
    spread = Phase("spread", 8.0, Shape(translation=mission.phases[-1].shape.translation))
    trial = run_trial(at_the_brink(replace(mission, phases=(*mission.phases, spread)), seed), seed)
    assert trial.verdict != "unsafe"
    assert trial.completed


def test_the_bound_holds_where_a_cycle_amplifies_what_is_left_of_the_take_off():
    assert run_trial(at_the_brink(random_mission(3131, largest=14), 3131), 3131).excess <= 0
