"""The executables as `ros2 run` starts them: each by itself, with ROS arguments and nothing else."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from signal import SIGINT

import numpy as np
import pytest

from affine_formation.mission.reader import load_mission, parse_mission, with_value
from affine_formation.mission.writer import mission_document, mission_text
from affine_formation.protocol import cdr, topics
from affine_formation.recording.reading import load_recording
from affine_formation.ros.process import parameters
from affine_formation.ros.process.parameters import SERVER, TRAJECTORY
from affine_formation.ros.process.process_list import ENTRY_POINT, Process, drone_nodes
from affine_formation.verification.check import check
from test.support.rig import IMPATIENT, UNHURRIED

ROOT = Path(__file__).resolve().parents[3]
EXAMPLES = ROOT / "examples"


def saved(mission, file):
    file.write_text(mission_text(mission))
    return file


def run(rig, executable, *words, name=None, **values):
    """Start an executable as a user does. The rig's supervisor only holds it."""
    values = {"mission": rig.folder / "mine.yaml", "use_sim_time": "true"} | values
    settings = [word for key, value in values.items() for word in ("-p", f"{key}:={value}")]
    command = sys.executable, *ENTRY_POINT, executable, "--ros-args", *settings, *words
    rig.supervisor.start([Process(name or executable, command)])


def refusal(rig, executable, **values):
    run(rig, executable, name="refused", **values)
    assert rig.supervisor.children["refused"].wait(120) == 2
    del rig.supervisor.children["refused"]
    return (rig.folder / "nodes.log").read_text()


def call(rig, kind, service, **fields):
    client = rig.node.client(kind, service)
    rig.until(lambda: client.ready)
    client.call(**fields)
    return rig.until(lambda: list(client.replies()))[0][1]


def test_every_executable_is_installed_where_ros2_run_looks():
    assert {path.name for path in (ROOT / "resource/nodes").iterdir()} == set(parameters.EXECUTABLES)


def test_nodes_that_are_started_one_by_one_fly_and_are_ordinary_ros_nodes(make_rig):
    from rcl_interfaces.msg import Log, Parameter, ParameterType, ParameterValue
    from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters

    from affine_formation.ros.transport.endpoints import latched

    rig = make_rig(with_value(load_mission(EXAMPLES / "own_trajectory.yaml"), "safety.prove_names", False))
    saved(rig.mission, rig.folder / "mine.yaml")
    rosout = rig.node.subscription(Log, "/rosout", latched(1000))
    remap = "-r", "map:=/elsewhere/map"
    (rig.folder / "cf3.yaml").write_text("/formation/leader_cf3: {ros__parameters: {use_sim_time: true}}")
    run(rig, "leader", "--params-file", str(rig.folder / "cf3.yaml"), drone="cf3", use_sim_time="false")
    run(rig, "follower", "-r", "__node:=mine", drone="cf4", speeed=2)
    for drone in ("cf1", "cf2"):
        run(rig, "leader", name=drone, drone=drone)
    for executable in ("pose_relay", "pose_gate", "leader_trajectory", "safety_monitor"):
        run(rig, executable, *remap)
    run(rig, "recorder", *remap, output=rig.folder / "run")
    run(rig, "embedded_server", speed=100)
    rig.fly_to(3.5)

    follower = "/formation/mine"
    names = call(rig, ListParameters, f"{follower}/list_parameters").result.names
    assert set(names) >= {"mission", "drone", "backend", "use_sim_time", "seed"}
    described = call(
        rig, DescribeParameters, f"{follower}/describe_parameters", names=parameters.names_for("follower")
    )
    assert [each.read_only and bool(each.description) for each in described.descriptors] == [True] * 5
    other = Parameter(
        name="drone", value=ParameterValue(type=ParameterType.PARAMETER_STRING, string_value="cf1")
    )
    assert (
        not call(rig, SetParameters, f"{follower}/set_parameters", parameters=[other]).results[0].successful
    )
    malformed = Parameter(name="drone", value=ParameterValue(type=99))
    assert call(rig, SetParameters, f"{follower}/set_parameters", parameters=[malformed]).results == []
    assert (
        call(rig, GetParameters, f"{follower}/get_parameters", names=["drone"]).values[0].string_value
        == "cf4"
    )
    assert [rig.node.ros.count_publishers(topic) for topic in ("/formation/map", "/elsewhere/map")] == [0, 1]
    logged = [(line.name, line.msg) for line in rosout.drain()]
    assert ("formation.leader_cf2", "Taking off.") in logged
    assert any(name == "formation.mine" and "no parameter speeed" in text for name, text in logged)

    assert "has begun" in refusal(rig, "follower", drone="cf4")
    rig.signal("pose_relay", SIGINT)
    rig.finish(in_step=True)
    assert rig.codes("warn", "hold", "land") == ["abort"]
    assert rig.landed_softly()
    assert set(rig.supervisor.ended().values()) == {0}
    assert (rig.folder / "run/recording/metadata.yaml").is_file()


def test_a_node_that_disagrees_with_the_mission_or_the_monitor_says_so_and_ends(make_rig, tmp_path):
    rig = make_rig(options=replace(UNHURRIED, auto_go=False))
    saved(rig.mission, rig.folder / "mine.yaml")
    rig.start([SERVER, parameters.MONITOR])
    assert "cf1 is a leader. Run `leader`" in refusal(rig, "follower", drone="cf1")
    assert "use_sim_time is false here, but the monitor has true" in refusal(
        rig, "leader", drone="cf1", use_sim_time="false"
    )
    other = saved(with_value(rig.mission, "altitude", 0.6), tmp_path / "other.yaml")
    assert "is not the mission that the monitor flies" in refusal(rig, "leader_trajectory", mission=other)
    assert "has a server already" in refusal(rig, "embedded_server")


def test_an_executable_without_ros_arguments_says_what_it_takes():
    ran = subprocess.run(
        [sys.executable, *ENTRY_POINT, "follower", "--help"], capture_output=True, text=True, check=False
    )
    assert (ran.returncode, "drone: The name of the drone" in ran.stdout) == (0, True)


def moved(mission, y, first):
    """The same team `y` meters further north, with its drones numbered from `first`."""
    document = mission_document(mission)
    places = mission.initial[:, :2] + [0, y]
    drones = {f"cf{first + index}": {"position": place} for index, place in enumerate(places.tolist())}
    arena = {"min": [-1.0, y - 0.5, 0.0], "max": [2.5, y + 2.0, 2.0]}
    return parse_mission(document | {"drones": drones, "arena": arena})


def start_team(rig, mission, namespace, **values):
    nodes = ["safety_monitor", "pose_gate", "pose_relay", "leader_trajectory", *drone_nodes(mission)]
    file = saved(mission, rig.folder / f"{namespace}.yaml")
    run(
        rig,
        "container",
        "-r",
        f"__ns:=/{namespace}",
        name=namespace,
        mission=file,
        nodes=f"[{','.join(nodes)}]",
        **values,
    )
    return file


@pytest.mark.parametrize("ending", ["completed", "cut"])
def test_two_teams_fly_at_once_on_one_server_and_a_cut_stops_both(make_rig, brief, ending):
    from motion_capture_tracking_interfaces.msg import NamedPoseArray

    from affine_formation.ros.operator.client import OperatorClient
    from affine_formation.ros.transport.endpoints import best_effort

    south, north = moved(brief(), 0.0, 1), moved(brief(), 2.5, 11)
    rig = make_rig(south, replace(UNHURRIED, namespace="/south", auto_go=False))
    other = OperatorClient(rig.node.ros.context, None, "/north")
    truth = other.floats_subscription(topics.TRUTH_TOPIC)
    start_team(rig, south, "south")
    rig.start([SERVER], other_teams=(f"/north={start_team(rig, north, 'north')}",))
    rig.until(
        lambda: other.listen() or (other.status and other.status.team["go"] == "yes" and other.can_ask("go"))
    )
    rig.status(lambda status: status.team["go"] == "yes" and rig.hears_all)
    assert set(other.status.drones) == set(north.names)
    other.ask("go")
    assert rig.ask("go")[0]
    rig.fly_to(3.0)
    poses = rig.node.subscription(NamedPoseArray, "/poses", best_effort(1000), cdr.decode_named_poses)
    rig.until(poses.latest)
    rig.go_on(1.0)
    seen = [name for frame in poses.drain() for name, _ in frame]
    assert [seen.count(name) for name in ("cf1", "cf11")] == pytest.approx([100, 100], abs=10)
    assert min(truth.latest()[3::5]) > 0.4 < rig.truth()[1][-1, :, 2].min()
    if ending == "cut":
        assert rig.ask("cut")[0]
        rig.go_on(0.2)
        assert not any(truth.latest()[5::5])
        assert not rig.motors()[-1].any()
    else:
        rig.finish()
        other.listen()
        assert [event.code for event in other.events] == rig.codes()
        assert (rig.codes()[-1], rig.codes("warn", "hold", "land")) == ("completed", [])
        assert np.reshape(truth.latest()[1:], (6, 5))[:, :2] == pytest.approx(
            north.marks[:, :2] + [0.6, 0], abs=0.03
        )
        assert rig.landed_softly()
    other.close()


def test_a_second_team_whose_arena_overlaps_the_first_is_refused(make_rig, brief):
    real = replace(UNHURRIED, backend="cpp", auto_go=False, speed=1.0, namespace="/south")
    rig = make_rig(moved(brief(), 0.0, 1), real)
    rig.start([parameters.MONITOR], prefix=IMPATIENT)
    rig.status(lambda status: status)
    start_team(rig, moved(brief(), 2.4, 11), "north", backend="cpp", use_sim_time="false")
    assert rig.until(rig.supervisor.ended) == {"north": 2}
    assert "The arena overlaps that of the team in /south" in rig.story()
    assert "other_team" not in dict(rig.operator.status.problems)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, ""),
        ({"low": [0.0, 0.99]}, "overlaps"),
        ({"drones": ["cf2", "cf1"]}, "flies cf1 already"),
        ({"own_server": True}, "Start the server yourself"),
        ({"gated": False}, "both have a pose gate"),
    ],
)
def test_two_teams_may_share_a_wall_but_no_floor_no_drone_and_no_server_that_one_would_end(change, words):
    from affine_formation.ros.transport.teams import Team, conflict

    first = Team("/a", ["cf1"], [0.0, 0.0], [1.0, 1.0], True, False)
    second = Team("/b", ["cf2"], [0.0, 1.0], [1.0, 2.0], True, False)._replace(**change)
    for why in (conflict(first, second), conflict(second, first)):
        assert words in why if words else not why


@pytest.mark.parametrize("radius", [0.15, 2.0], ids=["gentle", "reckless"])
def test_a_users_own_trajectory_node_leads_the_team_and_the_monitor_guards_it(make_rig, radius, tmp_path):
    file = EXAMPLES / "own_trajectory.yaml"
    mission = with_value(load_mission(file), "safety.prove_names", False)
    rig = make_rig(mission, replace(UNHURRIED, folder=str(tmp_path)))
    maps = rig.node.floats_subscription(topics.MAP_TOPIC)
    rig.start([node for node in (SERVER, *rig.nodes) if node != TRAJECTORY])
    words = "--ros-args", "-p", f"mission:={file}", "-p", f"radius:={radius}"
    rig.supervisor.start(
        [Process("own", (sys.executable, os.fspath(EXAMPLES / "own_trajectory.py"), *words))]
    )
    rig.until(maps.latest)
    # The example takes no part in the lockstep, so the rig holds the time until it has answered.
    rig.keep_up_with(maps)
    rig.until(lambda: {"completed", "aborted"} & set(rig.codes()))
    rig.finish()
    assert rig.codes("warn")[0] == "own_node"
    assert rig.landed_softly()
    time, position, _ = rig.truth()
    if radius == 0.15:
        assert rig.codes()[-1] == "completed"
        offsets = (position - rig.mission.initial)[(time > 3.5) & (time < 16), :, :2]
        # The mission's phases are at least as brisk as the circle, so their prediction covers it.
        predicted = check(mission, advise=False).predicted_error_m
        assert (np.abs(np.linalg.norm(offsets - [0, radius], axis=-1) - radius) < predicted).all()
        assert offsets[..., 1].max(axis=0) == pytest.approx(2 * radius, abs=0.03)
        # The report measures against the circle, from which the mission's phases are up to 0.8 m away.
        assert 0 < np.nanmax(load_recording(tmp_path).global_error) < 0.04
    else:
        assert rig.codes()[-1] == "aborted"
        assert rig.mission.arena.distance(position).min() > rig.mission.radius


def test_a_second_publisher_in_flight_is_named_and_lands_the_team(make_rig):
    from affine_formation.ros.transport.endpoints import helper_node

    rig = make_rig()
    rig.start_all()
    rig.fly_to(4.0)
    stranger = helper_node("player", "/bag", rig.node.ros.context)
    references = stranger.floats_publisher("/formation/cf1/reference")
    rig.until(lambda: references.publish([rig.now, -1.0, 0.0, 0.5, *[0.0] * 6]) or "aborted" in rig.codes())
    rig.finish()
    stranger.close()
    (event,) = (event for event in rig.operator.events if event.code == "other_publisher")
    assert "/bag/player has begun to publish /formation/cf1/reference" in event.message
    assert (event.level, rig.landed_softly()) == ("land", True)
