import csv
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from affine_formation.analysis.replay.differences import replay
from affine_formation.mission.reader import parse_mission, with_value
from affine_formation.mission.writer import mission_text
from affine_formation.protocol import topics
from affine_formation.recording.bag.reader import read_messages
from affine_formation.recording.bag.writer import BagWriter
from affine_formation.recording.reading import load_recording

LAW = """
class Aside:
    def step(self, view):
        return view.weights @ view.position[1:] + [0.02, 0, 0], view.weights @ view.velocity[1:], [0, 0, 0]
"""


@pytest.mark.parametrize(
    "faults",
    [
        (),
        ("hold@3=0.5", "nan:a@2.5"),
        ("swap:a,d@3",),
        ("gate@3",),
        ("freeze:a@3", "jump:d@2.5"),
        ("kill:d@3",),
        ("monitor@3",),
        ("battery:b@0.5",),
        ("land@3",),
        ("interrupt@3",),
    ],
    ids=" ".join,
)
def test_our_own_recording_replays_to_the_same_setpoints_and_events(fly, faults):
    trace, bag = fly(*faults)
    result = replay(bag)
    assert result.summary["events"] == [event.as_dict() for event in trace.events]
    assert result.summary["outcome"] == trace.outcome
    assert result.summary["replay"]["events_match"]
    for commands, logged in zip(result.commands.values(), trace.setpoints.T):
        sent = logged[np.diff(logged["stamp"], prepend=logged["stamp"][0]) > 0]
        expected = np.hstack([sent["position"], sent["velocity"], sent["acceleration"]])
        np.testing.assert_allclose(
            commands["setpoint"][np.isfinite(commands["setpoint"][:, 0])], expected, atol=1e-6
        )


@pytest.mark.parametrize(("law", "noted"), [("predictive", True), ("paper", False)])
def test_a_recording_from_before_the_law_changed_says_so(fly, brief, tmp_path, law, noted):
    flown = with_value(brief, "control.law", law)
    bag = fly(mission=flown)[1]
    assert "law differs" not in " ".join(replay(bag).summary["notes"])
    (stored,) = bag.glob("*.mcap")
    # A key of the same length that no reader knows leaves the rest of the file in place.
    (tmp_path / "old.mcap").write_bytes(stored.read_bytes().replace(b"law_revision", b"not_recorded"))
    assert ("law differs" in " ".join(replay(tmp_path / "old.mcap").summary["notes"])) == noted


def test_a_tighter_limit_shows_when_the_monitor_would_have_landed(fly, brief, command, tmp_path):
    flown = with_value(brief, "control.law", "paper")
    trace, bag = fly(mission=flown)
    (tmp_path / "tight.yaml").write_text(mission_text(with_value(flown, "safety.max_error", 0.06)))
    code, summary = command("replay", bag, "--mission", tmp_path / "tight.yaml")
    error = np.linalg.norm((trace.position - trace.reference)[..., :2], axis=-1).max(axis=1)
    last = summary["events"][-1]
    assert (code, summary["outcome"], summary["replay"]["recorded_outcome"]) == (1, "aborted", "completed")
    assert (last["code"], last["drones"]) == ("tracking_error", ["d"])
    assert last["time_s"] == pytest.approx(trace.time[np.argmax(error > 0.06)], abs=0.1)
    assert summary["replay"]["parted_at_s"] == pytest.approx(last["time_s"])
    assert summary["replay"]["first_mismatch"]["replayed"] == last


def test_a_looser_limit_shows_that_the_monitor_would_have_flown_on(fly, brief):
    trace, bag = fly("hide:d@3=0.3")
    summary = replay(bag, with_value(brief, "safety.pose_timeout", 0.6)).summary
    assert (trace.outcome, summary["outcome"]) == ("aborted", None)
    assert summary["replay"]["first_mismatch"]["recorded"]["code"] == "pose_lost"


def test_another_law_shows_what_it_would_have_commanded(fly, brief, command, tmp_path):
    (tmp_path / "other.yaml").write_text(mission_text(with_value(brief, "control.law", "paper")))
    _, summary = command("replay", fly()[1], "--mission", tmp_path / "other.yaml", "-o", tmp_path / "out")
    with (tmp_path / "out/setpoints.csv").open() as file:
        rows = list(csv.DictReader(file))
    apart = [[float(row[axis]) - float(row[f"recorded_{axis}"]) for axis in "xyz"] for row in rows]
    assert summary["replay"]["setpoints"] == len(rows)
    assert summary["replay"]["max_setpoint_difference_m"] > 0.005
    assert summary["replay"]["max_setpoint_difference_m"] == pytest.approx(
        np.linalg.norm(apart, axis=1).max(), abs=1e-5
    )


@pytest.mark.parametrize("start", [1.0, -2.0])
def test_over_a_log_a_follower_commands_the_weighted_sum_of_its_neighbors(
    brief, lagging, log_text, tmp_path, start
):
    time, desired, actual = lagging(brief, start, lag=0.05)
    (tmp_path / "log.csv").write_text(log_text(brief.names, time, desired, actual))
    result = replay(tmp_path / "log.csv", with_value(brief, "control.law", "paper"))
    commands = result.commands["d"]
    weighted = np.einsum("tjk,j->tk", actual[:, :3], [0.3125, 0.3125, 0.375])
    expected = np.column_stack([np.interp(commands["time"], time, axis) for axis in weighted.T])
    np.testing.assert_allclose(commands["reference"][2:], expected[2:], atol=0.01)
    assert commands["time"][[0, -1]] == pytest.approx([max(start, 0), start + 3.5], abs=0.07)
    assert [event for event in result.summary["events"] if event["level"] == "land"] == []


def test_over_a_log_the_monitor_acts_on_a_lost_body_at_the_logs_own_time(brief, lagging, log_text, tmp_path):
    time, desired, actual = lagging(brief)
    actual[time > 3.001, 2] = np.nan
    (tmp_path / "log.csv").write_text(log_text(brief.names, time, desired, actual))
    summary = replay(tmp_path / "log.csv", brief).summary
    acted = next(event for event in summary["events"] if event["level"] == "land")
    assert (summary["outcome"], acted["code"], acted["drones"]) == ("aborted", "pose_lost", ["c"])
    assert acted["time_s"] == pytest.approx(3 + brief.safety.pose_timeout, abs=0.03)


def test_a_flight_without_a_log_of_each_step_is_replayed_over_its_phases(fly):
    found = replay(fly(detail=False)[1]).summary
    assert (found["outcome"], found["replay"]["exact_inputs"]) == ("completed", False)
    assert found["replay"]["drones"]["d"]["reference_difference_m"] < 0.02


@pytest.mark.parametrize(
    "late", [topics.step_topic("d"), topics.pose_topic("a"), topics.MAP_TOPIC, topics.DIRECTIVE_TOPIC]
)
def test_a_topic_that_the_recorder_heard_only_after_the_go_is_no_fault_of_the_flight(
    fly, brief, tmp_path, late
):
    messages = list(read_messages(fly()[1]))
    on_time = messages[0][2] + 1e9 * (1.3 - fly()[0].time[0])
    with closing(BagWriter(tmp_path, brief)) as bag:
        for stored, kind, time_ns, data in messages:
            topic = stored.removeprefix(topics.RECORDED)
            if topic != topics.RUN_TOPIC and (topic != topics.absolute(late) or time_ns > on_time):
                bag.write(topic, kind, data, time_ns)
    found = replay(tmp_path).summary
    assert (found["outcome"], found["replay"]["exact_inputs"]) == ("completed", False)
    assert found["replay"]["setpoints"] > 0
    assert "no log of each step from the go on" in " ".join(found["notes"])


def test_a_users_own_law_is_replayed_and_is_not_needed_for_reading(fly, brief_document, command, tmp_path):
    law = tmp_path / "law.py"
    law.write_text(LAW)
    bag = fly(mission=parse_mission({**brief_document, "control": {"law": f"{law}:Aside"}}))[1]
    assert replay(bag).summary["replay"]["max_setpoint_difference_m"] < 1e-6
    law.unlink()
    assert load_recording(bag).outcome == "completed"


def test_replaying_a_bag_with_live_commands_loads_no_ros_and_opens_no_socket(ros, brief, lagging, tmp_path):
    time, _, actual = lagging(brief, rate=20)
    messages = [
        (t, "/poses", ros.named_poses(dict(zip(brief.names, frame)))) for t, frame in zip(time, actual)
    ]
    bag = ros.bag(tmp_path / "bag", [*messages, (time[-1], "/a/cmd_full_state", ros.full_state((0, 0, 1)))])
    (tmp_path / "brief.yaml").write_text(mission_text(brief))
    script = (
        "import sys; used = []; sys.addaudithook(lambda event, _: used.append(event));"
        "from affine_formation.cli.main import main; main(sys.argv[1:]);"
        "print('rclpy' in sys.modules, {'socket.__new__', 'subprocess.Popen'} & set(used))"
    )
    words = [sys.executable, "-c", script, "replay", bag, "--mission", tmp_path / "brief.yaml"]
    printed = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "live names (/a/cmd_full_state)" in printed
    assert "Replayed" in printed
    assert printed.endswith("False set()\n")
