"""Steered flights of real nodes: by topics and services, and from the console in Chromium."""

import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import psutil
import pytest

from affine_formation.analysis.replay.differences import replay
from affine_formation.analysis.replay.inputs import replay_inputs
from affine_formation.mission.reader import load_mission, with_value
from affine_formation.mission.writer import mission_text
from affine_formation.protocol import steering, topics
from affine_formation.recording.reading import open_recording
from affine_formation.ros.process.parameters import PLANNER
from test.support.console import chromium
from test.support.rig import PATIENCE, UNHURRIED


def test_in_chromium_the_team_takes_off_passes_the_doorway_flies_to_a_click_and_lands(tmp_path):
    mission = load_mission("playground")
    brevity = {"takeoff": 2.5, "landing": 2.5, "safety.prove_names": False}
    for key, value in (brevity | {"control.rate": 25, "simulation.pose_rate": 50}).items():
        mission = with_value(mission, key, value)
    file, folder = tmp_path / "playground.yaml", tmp_path / "run"
    file.write_text(mission_text(mission))
    words = ["fly", file, "--console", "--speed=3", "--drones-per-process=6", "-o", folder, "--json"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with (
        chromium() as browser,
        subprocess.Popen([sys.executable, "-m", "affine_formation", *words], **pipes) as fly,
    ):
        try:
            link = next(line for line in fly.stderr if line.startswith("Console: ")).split()[1]
            page, errors, seen = browser.new_page(viewport={"width": 1010, "height": 420}), [], {}
            page.set_default_timeout(1000 * PATIENCE)
            page.on("pageerror", errors.append)
            page.on(
                "websocket",
                lambda socket: socket.on("framereceived", lambda text: seen.update(json.loads(text))),
            )
            page.goto(link)
            page.click("[data-view=top]")
            page.wait_for_selector("#go:enabled")
            (console,) = (
                each for each in psutil.Process(fly.pid).children() if "web_console" in str(each.cmdline())
            )

            def until(condition, action=lambda: None):
                """A page that lags is refused, so on a busy computer the operator acts again."""
                for turn in range(round(20 * PATIENCE)):
                    if condition():
                        return
                    assert all(event["level"] == "info" for event in seen["events"]), seen["events"]
                    if turn % 20 == 0:
                        action()
                    page.wait_for_timeout(50)
                pytest.fail(f"it never came to that: {seen}")

            def at_rest_at(place):
                centroid = np.mean([seen["positions"][leader][:2] for leader in mission.graph.leaders], 0)
                return math.dist(centroid, place) < 0.03 and not seen["steering"]["has_goal"]

            until(lambda: seen["status"]["team"]["mode"] != "wait", lambda: page.click("#go", force=True))
            page.wait_for_selector("body.steerable")
            page.keyboard.down("ArrowRight")
            until(lambda: min(x for x, _, _ in seen["positions"]) > 2.4)
            page.keyboard.up("ArrowRight")
            box = page.locator("#scene").bounding_box()
            pixels = min((box["width"] - 40) / 7.5, (box["height"] - 40) / 4.5)
            goal = {"x": box["width"] / 2 + pixels * (3.75 - 2.75), "y": box["height"] / 2}
            until(
                lambda: at_rest_at((3.75, 0.75)),
                lambda: seen["steering"]["has_goal"] or page.click("#scene", position=goal),
            )
            page.click("#land")
            until(lambda: not seen["steering"]["accepting"])
            console.kill()
            page.wait_for_selector("#alarm:has-text('lost the flight')")
            page.close()
            printed, progress = fly.communicate(timeout=PATIENCE)
        finally:
            fly.terminate()
    summary = json.loads(printed)
    assert (summary["outcome"], summary["contacts"], errors) == ("completed", [], [])
    assert mission.pivot[:2] + summary["final_translation"][:2] == pytest.approx([3.75, 0.75], abs=0.03)
    limits = [event["message"] for event in summary["events"] if event["code"] == "steering_limit"]
    assert "The team turns, thins or moves aside to pass a gap." in limits
    assert "The flight goes on without it" in progress
    token = link.rpartition("=")[2].encode()
    assert not any(token in path.read_bytes() for path in folder.rglob("*") if path.is_file())


def test_topics_and_services_steer_a_team_that_gives_way_and_its_recording_replays(make_rig, brief, tmp_path):
    from geometry_msgs.msg import PoseStamped, Twist, Vector3
    from nav_msgs.msg import Path
    from std_srvs.srv import Trigger

    from affine_formation.ros.transport.endpoints import latched, reliable

    visitor = {"name": "visitor", "tracked": "cap", "radius": 0.2, "max_speed": 0.3, "path": [[0, 3.2, 0.7]]}
    mission = brief(phases=[], steering={}, obstacles=[visitor])
    other = tmp_path / "side-step.yaml"
    other.write_text(mission_text(brief(phases=[{"duration": 2, "translation": [0.0, 0.2]}])))
    rig = make_rig(mission, replace(UNHURRIED, folder=str(tmp_path), missions=(str(other),)))
    kinds = {steering.VELOCITY_TOPIC: Twist, steering.STRAIN_TOPIC: Vector3, steering.GOAL_TOPIC: PoseStamped}
    velocity, strain, goal = (rig.node.publisher(kind, topic, reliable()) for topic, kind in kinds.items())
    run = rig.node.client(Trigger, "run/side_step")
    paths = rig.node.subscription(Path, topics.PATH_TOPIC, latched())
    rig.start([PLANNER])
    rig.start_all()

    def leaders():
        return np.reshape(rig.states[-1][1:], (-1, 5))[mission.graph.leaders, :2]

    def says(words):
        return lambda status: words in status.team.get("steering", "")

    rig.until(
        lambda: rig.node.publishers_now(steering.PLAN_TOPIC) and rig.node.publishers_now(topics.MAP_TOPIC)
    )
    rig.status(says("Ready"))
    strain.publish(Vector3(x=0.8, y=0.8))
    rig.until(lambda: velocity.publish(Twist(linear=Vector3(x=0.5))) or says("visitor")(rig.operator.status))
    velocity.publish(Twist(linear=Vector3(x=math.nan)))
    rig.status(says("not a number"))
    rig.go_on(2.0)
    assert np.ptp(leaders(), axis=0) == pytest.approx([0.8, 1.2], abs=0.05)

    place = PoseStamped()
    place.pose.position.x, place.pose.position.y = 0.2, 0.5
    goal.publish(place)
    end = rig.until(lambda: (path := paths.latest()) and path.poses)[-1].pose.position
    assert (end.x, end.y) == pytest.approx((0.2, 0.5), abs=1e-3)
    place.pose.position.x = 9.0
    goal.publish(place)
    rig.until(lambda: "goal_refused" in rig.codes("warn"))
    rig.status(says("Ready"))
    assert leaders()[:, 0].mean() > 0.5
    told = [(event.code, event.message) for event in rig.operator.events]
    assert "outside the arena" in dict(told)["goal_refused"]
    assert told.count(("steering_limit", "The team keeps its distance from visitor.")) == 1

    run.call()
    rig.status(says("Following"))
    rig.status(says("Ready"))
    assert rig.ask("land") == (True, "")
    rig.finish()
    assert leaders() == pytest.approx(mission.initial[mission.graph.leaders, :2] + [0.0, 0.2], abs=0.05)
    assert rig.landed_softly()
    assert rig.operator.status.team["outcome"] == "completed"
    replayed = replay(tmp_path).summary["replay"]
    assert replayed["events_match"]
    assert replayed["max_setpoint_difference_m"] < 0.001
    recording, log = open_recording(tmp_path, None)
    (walked,) = replay_inputs(recording, log, mission).tracked
    assert walked.position[-1, :2] == pytest.approx([3.2, 0.7], abs=0.01)
