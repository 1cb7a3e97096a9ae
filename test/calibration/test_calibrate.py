import contextlib
import io
import json

import numpy as np
import pytest
from PIL import Image

from affine_formation import api
from affine_formation.calibration.lab_file import lab_section
from affine_formation.calibration.lab_fit import fit_lab
from affine_formation.calibration.response import Unknown
from affine_formation.calibration.streams import read_streams
from affine_formation.cli.main import main
from affine_formation.errors import InputError
from affine_formation.mission.reader import parse_mission
from affine_formation.mission.writer import mission_document
from affine_formation.recording.reading import open_recording
from benchmarks.real_flights import held_out
from test.support.hidden_labs import calibration_mission, heavier_lab, in_lab, record, total_delay
from test.support.real_flights import read_real_flight


@pytest.fixture(scope="module")
def result(flown):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["calibrate", str(flown.bag), "-o", str(flown.bag.parent / "lab.yaml"), "--json"]) == 0
    return json.loads(printed.getvalue())


@pytest.fixture(scope="module")
def stream(flown):
    return read_streams(flown.bag, *open_recording(flown.bag, None))[0][0]


def write_log(path, time, actual, desired=None):
    kinds = ("act",) if desired is None else ("act", "des")
    header = ",".join(["time", *(f"one_{axis}_{kind}" for kind in kinds for axis in "xyz")])
    columns = [time, actual] if desired is None else [time, actual, desired]
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return str(path)


def test_the_calibration_flight_is_short_and_stays_by_its_marks_in_a_lab_that_it_does_not_know(flown):
    trace = flown.trace
    assert trace.outcome == "completed"
    assert np.ptp(trace.time) < 60
    assert abs(trace.position[..., :2] - flown.mission.marks[:, :2]).max() < 0.2


def test_it_finds_the_hidden_values_within_their_stated_uncertainty(flown, result):
    hidden, found = flown.hidden, result["estimates"]
    pairs = [(found["total_delay"], total_delay(hidden), 0.005), (found["jitter"], hidden["jitter"], 0.002)]
    pairs += [(found["noise"], hidden["noise"], 0.2 * hidden["noise"]), (found["dropout"], 0.05, 0.015)]
    for name, true in hidden["drones"].items():
        pairs += [(result["drones"][name]["mass"], true["mass"], 0.03 * true["mass"])]
        pairs += [(result["drones"][name]["motor_lag"], true["motor_lag"], 0.008)]
    for estimate, true, tolerance in pairs:
        assert estimate["measured"]
        assert estimate["value"] == pytest.approx(true, abs=tolerance)
        assert estimate["deviation"] < tolerance


def test_the_file_is_the_printed_lab_and_keeps_what_was_not_measured(result, paper):
    from_file, from_json = (api.load(paper, {"lab": lab}) for lab in (result["file"], result["lab"]))
    assert (from_file.lab, from_file.vehicles) == (from_json.lab, from_json.vehicles)
    assert from_file.lab.calibrated
    assert {vehicle.flight_time for vehicle in from_file.vehicles} == {300}
    assert np.asarray(Image.open(result["figure"])).std() > 0


def test_the_hidden_sensor_delay_is_within_the_stated_range(flown, result):
    lab = result["lab"]
    assert abs(lab["sensor_delay"] - flown.hidden["sensor_delay"]) <= lab["sensor_delay_uncertainty"]
    assert "No flight tells the cameras' delay from the radio's" in " ".join(result["notes"])


def test_afterwards_a_mission_flies_tighter_and_within_its_prediction(flown, result):
    mission = api.load("doorway-planned")
    before, after = (in_lab(mission, lab, flown.hidden) for lab in ({}, result["lab"]))
    worst = [
        api.simulate(each).summary["roles"]["follower"]["global_error_m"]["max"] for each in (before, after)
    ]
    # The law feeds drag forward in any lab, so a calibration has little left to gain.
    assert worst[1] < min(worst[0], 0.013, api.check(after).predicted_error_m)


def test_someone_elses_bag_gives_the_same_delay_and_a_known_sensor_delay_splits_it(
    flown, stream, ros, tmp_path
):
    def full_state(position, velocity, acceleration):
        velocity, acceleration, zero = (
            ros.make("geometry_msgs/Vector3", *v) for v in (velocity, acceleration, [0] * 3)
        )
        twist = ros.make("geometry_msgs/Twist", velocity, zero)
        return ros.make(
            "crazyflie_interfaces/FullState", ros.header(), ros.pose(position), twist, acceleration
        )

    # Half a millimeter outward makes the radio's rounding give the same setpoints again.
    sent = stream.setpoints + 0.0005 * np.sign(stream.setpoints)
    messages = [(t + 9, "/cf1/cmd_full_state", full_state(*each)) for t, each in zip(stream.sent, sent)]
    poses = zip(stream.poses.time, stream.poses.position)
    messages += [(t + 9, "/poses", ros.named_poses({"cf1": place})) for t, place in poses]
    fit = fit_lab(ros.bag(tmp_path / "bag", sorted(messages, key=lambda message: message[0])))

    assert fit.estimate(Unknown.TOTAL_DELAY).value == pytest.approx(total_delay(flown.hidden), abs=0.005)
    assert "No mission describes cf1" in " ".join(fit.notes)
    lab, _ = lab_section(fit, sensor_delay=0.002)
    assert (lab["sensor_delay"], lab["sensor_delay_uncertainty"]) == (0.002, 0)
    sums = lab["sensor_delay"] + lab["jitter"] / 2 + lab["radio_delay"]
    assert sums == pytest.approx(fit.estimate(Unknown.TOTAL_DELAY).value, abs=1e-4)
    with pytest.raises(InputError, match="leaves at most"):
        lab_section(fit, sensor_delay=0.2)


def test_a_hover_says_what_it_does_not_show_and_does_not_count_as_calibrated(tmp_path, capsys):
    time, place = np.arange(800) / 100, np.tile([0.0, 0.0, 1.0], (800, 1))
    seen = place - [0, 0, 0.03] + np.random.default_rng(0).normal(0, 0.0005, place.shape)
    assert (
        main(["calibrate", write_log(tmp_path / "a.csv", time, seen, place), "-o", str(tmp_path / "lab")])
        == 0
    )
    assert "shows too little of the total delay" in capsys.readouterr().out
    team = mission_document(api.load("paper")) | {"lab": str(tmp_path / "lab")}
    assert not parse_mission(team).lab.calibrated


def test_a_flight_that_the_model_does_not_explain_gives_a_figure_and_no_lab(tmp_path, capsys):
    time = np.arange(800) / 100
    sent = np.column_stack([0.3 * np.sin(time), 0 * time, 1 + 0 * time])
    seen = np.column_stack([0 * time, 0.3 * np.sin(2 * time), 1 + 0 * time])
    assert (
        main(["calibrate", write_log(tmp_path / "a.csv", time, seen, sent), "-o", str(tmp_path / "b.yaml")])
        == 1
    )
    assert "does not account for the flight of one" in capsys.readouterr().out
    assert [path.name for path in sorted(tmp_path.iterdir())] == ["a.csv", "b.png"]


@pytest.mark.parametrize(
    ("rows", "rate", "height", "sent", "code"),
    [
        (800, 100, 1.0, False, "no_setpoints"),
        (300, 100, 1.0, True, "too_short"),
        (800, 100, 0.03, True, "too_short"),
        (200, 10, 1.0, True, "too_slow"),
    ],
)
def test_a_recording_that_cannot_show_the_lab_is_refused(rows, rate, height, sent, code, tmp_path, capsys):
    place = np.tile([0.5, 0.5, height], (rows, 1))
    log = write_log(tmp_path / "a.csv", np.arange(rows) / rate, place, place if sent else None)
    assert main(["calibrate", log, "-o", str(tmp_path / "new" / "lab.yaml"), "--json"]) == 2
    assert json.loads(capsys.readouterr().out)["problems"][0]["code"] == code
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(("existing", "flags"), [("lab.yaml", []), ("lab.png", []), ("log.csv", ["--force"])])
def test_nothing_is_overwritten_unasked_and_the_recording_never(existing, flags, tmp_path, capsys):
    (tmp_path / existing).write_text("mine")
    output = tmp_path / (existing if flags else "lab.yaml")
    assert main(["calibrate", str(tmp_path / "log.csv"), "-o", str(output), "--json", *flags]) == 2
    assert json.loads(capsys.readouterr().out)["problems"][0]["code"] == "exists"
    assert (tmp_path / existing).read_text() == "mine"


def test_init_writes_a_calibration_flight_for_a_fleet_in_which_every_drone_leads(config, tmp_path, capsys):
    path = str(tmp_path / "calibration.yaml")
    assert (
        main(["init", "--calibration", "--fleet", str(config / "crazyflies.yaml"), "-o", path, "--json"]) == 0
    )
    printed, mission = json.loads(capsys.readouterr().out), api.load(path)
    assert printed["verdict"] == "certified"
    assert (len(mission.graph.followers), mission.goal) == (0, ())
    assert mission.control.gains.acceleration_feedback == 0


def test_half_of_a_real_flight_predicts_the_other_half_twice_as_well_as_the_default_lab(shared_data):
    flight = read_real_flight(shared_data / "flights", "mellinger")
    default, calibrated, _ = held_out(flight, *flight.halves())
    assert calibrated < default / 2


def test_a_team_too_heavy_for_its_hop_is_told_why_and_flies_with_that_advice(tmp_path):
    flight, hidden = calibration_mission(3), {"vehicle": {"mass": 0.042}}
    record(in_lab(flight, {}, hidden), 0, tmp_path / "refused")
    with pytest.raises(InputError, match=r"rose only .* add 0\.005 kg to its mass"):
        fit_lab(tmp_path / "refused")
    assert api.simulate(in_lab(flight, heavier_lab(flight), hidden)).summary["outcome"] == "completed"


def test_a_flight_on_lighthouse_is_refused(tmp_path):
    record(api.load("doorway-lighthouse"), 0, tmp_path / "bag")
    with pytest.raises(InputError, match="Calibration needs motion capture"):
        fit_lab(tmp_path / "bag")
