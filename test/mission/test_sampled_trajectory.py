import math
import re

import numpy as np
import pytest

from affine_formation.errors import InputError
from affine_formation.mission.reader import (
    parse_mission,
    read_mission_text,
    read_recorded_mission,
    with_value,
)
from affine_formation.mission.sampled.description import trajectory_figures, trajectory_notes
from affine_formation.mission.trajectory import Trajectory
from affine_formation.mission.writer import mission_text

PLANAR = {"a": [0, 0], "b": [1, 0], "c": [0.5, 1.5]}
SOLID = {"a": [0, 0, 1], "b": [1, 0, 1], "c": [0.5, 1.5, 1], "d": [0.5, 0.5, 2]}
TIME = np.arange(501) / 50


@pytest.fixture
def flying(tmp_path):
    """The mission of a file with this text or these columns."""

    def load(content, drones=PLANAR, name="path.csv", **keys):
        if isinstance(content, dict):
            rows = np.column_stack(list(content.values())).tolist()
            content = "\n".join(",".join(map(str, row)) for row in [content, *rows])
        (tmp_path / name.partition(":")[0]).write_text(content, encoding="utf-8")
        return parse_mission({"drones": drones, "trajectory": {"file": name, **keys}}, tmp_path / "m.yaml")

    return load


def targets(mission, times, order=0):
    """The targets at the samples' own times."""
    figures = trajectory_figures(mission)
    clock = figures["ease_in_s"] + np.asarray(times) * figures["timescale"]
    return Trajectory(mission).sample(clock).targets(mission.initial, order)


def planar_targets(mission, x=0.0, y=0.0, degrees=0.0, strain=1.0):
    """An independent oracle, in complex numbers."""
    points = mission.initial[:, 0] + 1j * mission.initial[:, 1]
    factor, shift = strain * np.exp(1j * np.radians(degrees)), x + 1j * np.asarray(y)
    moved = (
        np.reshape(factor, (-1, 1)) * (points - points.mean()) + points.mean() + np.reshape(shift, (-1, 1))
    )
    return np.dstack([moved.real, moved.imag, np.full(moved.shape, 0.75)])


def distance(one, other):
    return np.linalg.norm(one - other, axis=-1).max()


@pytest.mark.parametrize("seed", range(6))
def test_any_smooth_samples_are_flown_from_rest_to_rest_without_a_jolt_and_as_near_as_is_said(flying, seed):
    random = np.random.default_rng(seed)
    x, y, turn, breath = np.sin(random.uniform(0.2, 1, (4, 1)) * TIME + random.uniform(0, 6, (4, 1)))
    degrees, strain = 180 + 60 * turn, 1 + 0.2 * breath
    wrapped = (degrees + 180) % 360 - 180
    columns = {
        "time": TIME + 7,
        "x": x,
        "y": y,
        "rotation_deg": wrapped,
        "strain_1": strain,
        "strain_2": strain,
    }
    mission = flying(columns, timescale=1 + seed / 4)
    departure = distance(targets(mission, TIME), planar_targets(mission, x, y, degrees, strain))
    assert departure == pytest.approx(mission.trajectory.departure, abs=2e-6)
    assert departure <= 0.001
    assert mission.level

    trajectory = Trajectory(mission)
    times = np.concatenate(
        [np.linspace(-1, trajectory.duration + 1, 300), trajectory.starts, trajectory.ends]
    )
    before, now, after = (trajectory.sample(times + shift) for shift in (-1e-6, 0, 1e-6))
    for order in (0, 1):
        slope = (after.targets(mission.initial, order) - before.targets(mission.initial, order)) / 2e-6
        assert distance(slope, now.targets(mission.initial, order + 1)) < 1e-4
    assert distance(now.targets(mission.initial)[0], mission.initial) < 1e-12
    assert distance(now.targets(mission.initial)[-1], targets(mission, TIME[-1:])[0]) < 1e-9
    # Half a turn on the way in is flown as a turn, and not through the middle.
    assert np.linalg.det(now.matrix[0]).min() > 0.4


def test_samples_that_start_and_end_at_rest_keep_their_own_clock(flying):
    mission = flying({"time": TIME, "x": np.sin(np.pi * TIME / 10) ** 4})
    assert [(phase.name, phase.duration) for phase in mission.phases] == [("trajectory", 10)]
    assert not targets(mission, [1e-9, 10 - 1e-9], 1).round(6).any()


@pytest.mark.parametrize(
    "spoil", [lambda x: x.round(3), lambda x: x + np.random.default_rng(1).normal(0, 0.002, 501)]
)
def test_noise_and_rounding_stay_out_of_the_acceleration(flying, spoil):
    mission = flying({"time": TIME, "x": spoil(np.sin(TIME / 2)), "y": spoil(np.cos(TIME / 2))})
    assert np.linalg.norm(targets(mission, TIME, 2), axis=-1) == pytest.approx(0.25, abs=0.1)


def test_sparse_samples_are_passed_and_a_turn_between_them_is_flown_as_written(flying):
    mission = flying("time,x,rotation_deg\n0,0,0\n10,1,270\n25,0,360")
    expected = planar_targets(mission, np.array([0, 1, 0]), 0.0, np.array([0, 270, 360]))
    assert distance(targets(mission, [0, 10, 25]), expected) < 0.001
    matrix = Trajectory(mission).sample(trajectory_figures(mission)["ease_in_s"] + TIME).matrix[0]
    assert np.linalg.det(matrix) == pytest.approx(1, abs=0.005)
    assert np.unwrap(np.arctan2(matrix[:, 1, 0], matrix[:, 0, 0]))[-1] == pytest.approx(1.5 * np.pi, abs=0.01)


@pytest.mark.parametrize("relative", [False, True])
def test_the_notes_say_how_far_the_path_swings_past_sparse_samples_and_how_far_easing_goes(flying, relative):
    mission = flying("time,x,y\n100,2,0\n103,3,0\n113,3,0\n116,3,1", relative=relative)
    notes, start = " ".join(trajectory_notes(mission)), [2 - 2 * relative, 0, 0.75]
    held = targets(mission, 3 + TIME)[:, 0] - start - [1, 0, 0]
    swing = float(re.search(r"between 103 and 113 s, and a smooth path swings (\S+) m", notes)[1])
    assert swing == pytest.approx(distance(held, 0), abs=0.02)
    past = targets(mission, np.linspace(16, 16 + trajectory_figures(mission)["ease_out_s"], 200))[:, 0]
    assert f"Braking takes it up to {distance(past, past[0]):.2f} m" in notes
    if relative:
        before = targets(mission, np.linspace(-trajectory_figures(mission)["ease_in_s"], 0, 200))[:, 0]
        assert f"Its run-up takes it up to {distance(before, before[0]):.2f} m" in notes


@pytest.mark.parametrize("seed", range(8))
def test_a_smooth_motion_with_four_samples_a_period_is_not_refused(flying, seed):
    angles = np.arange(9) * np.pi / 2 + np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, 1))
    mission = flying(
        {"time": 3.0 * np.arange(9), "x": np.sin(angles[0]), "rotation_deg": 40 * np.sin(angles[1])}
    )
    assert mission.trajectory.departure < 0.001


def test_an_optimizers_rates_are_passed_over_with_a_note(flying):
    mission = flying("time,x,x_dot,rotation_deg,rotation_rate\n0,0,0,0,0\n5,1,0,10,0")
    assert mission.phases == flying("time,x,rotation_deg\n0,0,0\n5,1,10").phases
    assert "not read: 'x_dot' and 'rotation_rate'" in trajectory_notes(mission)[-1]


def test_a_short_polynomial_file_is_not_taken_for_utf_16(flying):
    header = "duration," + ",".join(f"{axis}^{k}" for axis in ("x", "y", "z", "yaw") for k in range(8))
    assert flying(f"{header},\n" + ("5.0" + ",0.0" * 32 + "\n") * 2).trajectory.spline.duration == 10


def test_a_function_imports_the_module_beside_it_and_not_another_folders(tmp_path):
    for reach in (1, 2):
        (folder := tmp_path / str(reach)).mkdir()
        (folder / "my_constants.py").write_text(f"REACH = {reach}")
        (folder / "p.py").write_text(
            "from my_constants import REACH\ndef path(t): return {'x': [REACH * t / 5]}"
        )
        document = {"drones": PLANAR, "trajectory": {"file": "p.py:path", "duration": 5}}
        assert targets(parse_mission(document, folder / "m.yaml"), [5])[0, 0, 0] == pytest.approx(reach)


def test_two_samples_are_one_move_from_rest_to_rest(flying):
    mission = flying("time,x\n0,0\n10,1")
    assert targets(mission, [2.5])[0, 0, 0] == pytest.approx(0.103515625)


def test_entries_of_q_that_are_left_out_are_those_of_the_identity(flying):
    mission = flying({"time": TIME, "q13": TIME / 20, "z": np.sin(TIME / 4)}, SOLID)
    expected = mission.initial + np.outer(mission.initial[:, 2] - 1.25, [0.25, 0, 0]) + [0, 0, math.sin(1.25)]
    assert distance(targets(mission, [5])[0], expected) < 0.001


def test_a_climb_or_a_tilt_counts_even_if_the_team_ends_level(flying):
    bump = 0.3 * np.sin(np.pi * TIME / 10) ** 4
    climbing, tilting = flying({"time": TIME, "z": bump}), flying({"time": TIME, "q31": bump})
    assert (climbing.level, climbing.heights_differ, tilting.heights_differ) == (False, False, True)


def test_crazyswarms_polynomials_are_the_translation(flying):
    header = ",".join(["Duration", *(f"{axis}^{k}" for axis in ("x", "y", "z", "yaw") for k in range(8))])
    rows = np.zeros((2, 33))
    rows[0, [0, 4, 17, 25]] = 2, 0.01, 1, 0.5  # x = 0.01 t³, in two pieces.
    rows[1, [0, 1, 2, 3, 4, 17]] = 3, 0.08, 0.12, 0.06, 0.01, 1
    text = "\n".join([f"# {header},", *(",".join(map(str, row)) + "," for row in rows)])
    times = np.linspace(0, 5, 11)
    for relative in (False, True):
        mission = flying(text, relative=relative)
        expected = planar_targets(mission, 0.01 * times**3) + [0, 0, 1 - relative]
        assert distance(targets(mission, times), expected) < 0.001
    assert "The yaw in path.csv is not flown" in trajectory_notes(mission)[-1]


@pytest.mark.parametrize("result", ["{'x': t / 10, 'q12': t / 20}", "[[1, t / 20], [0, 1]], (t / 10, 0)"])
def test_a_function_gives_what_its_samples_would(flying, result, capsys):
    code = f"DURATION = 10\ndef path(t):\n    print(t)\n    return {result}\n"
    sampled = flying({"time": TIME, "x": TIME / 10, "q12": TIME / 20})
    assert distance(targets(flying(code, name="p.py:path"), TIME), targets(sampled, TIME)) < 1e-6
    assert flying(code, name="p.py:path", duration=4).trajectory.spline.duration == 4
    assert not capsys.readouterr().out


def test_a_spreadsheets_copy_is_read_like_the_clean_file(flying):
    clean = flying("time,x,rotation_deg\n0,0,0\n4,0.5,5\n8,1.25,0\n")
    saved = "\ufeffMy path;;;\r\nX [m];Time (s);Rotation (deg);note\r\n"
    saved += "0;0;0;a\r\n\r\n0,5;4;5;\r\n0,5;4;5;\r\n1,25;8;0;b"
    assert flying(saved).phases == clean.phases


def test_the_saved_mission_needs_no_file_and_a_change_keeps_the_fit(flying, tmp_path):
    code = "import math\ndef path(t):\n    return {'x': math.sin(t / 3), 'rotation_deg': 100 + 5 * t}\n"
    mission = flying(code, name="p.py:path", duration=10, timescale=1.5)
    assert 'trajectory: {file: "p.py:path", duration: 10.0, timescale: 1.5}' in mission_text(
        mission, tmp_path
    )
    slower = with_value(mission, "trajectory.timescale", 3)
    assert with_value(slower, "trajectory.duration", 5).phases[1].duration == 15
    (tmp_path / "p.py").unlink()
    assert [phase.duration / 2 for phase in slower.phases] == [phase.duration for phase in mission.phases]
    assert with_value(mission, "takeoff", 7).phases == mission.phases
    saved = read_recorded_mission(mission_text(mission))
    assert saved.phases == mission.phases
    assert mission_text(saved) == mission_text(mission)
    with pytest.raises(InputError, match="keeps only their fit"):
        with_value(saved, "trajectory.tolerance", 0.01)


def test_a_recording_cannot_have_code_run(tmp_path):
    (tmp_path / "p.py").write_text("raise SystemExit('it ran')")
    text = f"drones: {PLANAR}\nTrajectory: {tmp_path}/p.py:path"
    with pytest.raises(InputError, match="may not name a file"):
        read_recorded_mission(text)
    with pytest.raises(InputError, match="it ran"):
        read_mission_text(text)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("", {}, "path.csv is not a trajectory. It is empty"),
        ("time,x\n0,0", {}, "line 2: is the only sample"),
        ("time,x\n0,0\n2,1\n1,2", {}, "line 4: time goes from 2 to 1"),
        ("time,x\n0,0\n1,\n2,1", {}, "line 3: has no x"),
        ("time,x,y\n0,0,0\n1,1,1\n2,1", {}, "line 4: has 2 cells"),
        ("time,x (mm)\n0,0\n5,100", {}, "x is in 'mm'"),
        ("time,x,rotation\n0,0,0\n5,1,1", {}, 'Did you mean "rotation_deg"'),
        ("time,x,psi\n0,0,0\n5,1,1", {}, "unknown column 'psi'"),
        ("time,x,ref_y\n0,0,0\n5,1,1", {}, "unknown column 'ref_y'"),
        ("time,x,y_dot\n0,0,0\n5,1,1", {}, "unknown column 'y_dot'"),
        ("time,x,\n0,0,0\n5,1,1", {}, "column 3 has numbers, but no name"),
        ("duration,x^0,x1\n5,0,0.1", {}, "unknown column 'x1'"),
        ("PK", {"name": "path.xlsx"}, "is not text. Save it as CSV"),
        ("time,x,y\n0,0,0\n1,0.3,0\n2,0.3,0\n20,0.3,0\n21,0.3,0.3", {}, "between 2 and 20 s, .* swings 8"),
        ("time,rotation_deg\n0,0\n2,40\n30,40\n32,80", {}, "between 2 and 30 s"),
        ("time,rotation_deg\n0,140\n1,160\n2,-180\n3,-160", {}, "line 4: .* count on with 180"),
        ("time,q13\n0,0\n5,1", {}, "no homogeneous matrix"),
        (
            "import numpy\ndef path(t): return {'x': numpy.exp(1j * t)}",
            {"name": "p.py:path", "duration": 2},
            "Return a",
        ),
        ("time,x\n0,0\n30000,1", {}, "Give time in seconds"),
        ("time,q12,strain_1\n0,0,1\n5,1,1", {}, "Q is given twice"),
        ("time,strain_1\n0,1\n5,-1", {}, "line 3: strain_1 is -1"),
        ("time,strain_3\n0,1\n5,2", {}, "the team is planar"),
        ("time,q11\n0,1\n5,-1", {}, "mirrors the team"),
        ("time,q11,q22\n0,1,1\n5,-1.7,-1.7", {}, "flattens the team"),
        ({"time": TIME, "x": 0.3 * (TIME > 4)}, {}, "jumps or turns too sharply at 4"),
        ({"time": TIME, "x": abs(TIME - 4)}, {"tolerance": 0.0001}, "raise trajectory.tolerance"),
        ({"time": TIME, "x": TIME}, {"ease_in": 0}, "not at rest there"),
        ({"time": TIME, "strain_1": 1 + TIME / 2}, {"ease_in": 30}, "Shorten trajectory.ease_in"),
        ({"time": TIME, "x": abs(TIME - 4) / 4}, {"timescale": 0.1}, "timescale of at least"),
        ("time,x\n0,0\n5,1", {"duration": 3}, "is for a function"),
        ("def path(t): return {'x': t}", {"name": "p.py:path"}, "has no duration"),
        ("def path(t): return {'x': t}", {"name": "p.py"}, "names no function"),
        ("def path(t): return {'x': t}", {"name": "p.py:paths"}, 'Did you mean "path"'),
        (
            "def path(t): return {'x': 1 / (t - 1)}",
            {"name": "p.py:path", "duration": 2},
            "at 1 s: it raised ZeroDivisionError in p.py, line 1",
        ),
        ("def path(t): return t, t, t", {"name": "p.py:path", "duration": 2}, "Return a dictionary"),
        ("def path(t): return {'x': 1e999 * t}", {"name": "p.py:path", "duration": 2}, "no finite value"),
    ],
)
def test_what_cannot_be_flown_is_refused_with_its_place_and_a_way_out(flying, content, keys, words):
    with pytest.raises(InputError, match=words):
        flying(content, **keys)
