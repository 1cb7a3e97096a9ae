"""A team of real nodes gives way to a knocked drone, and flies on."""

import subprocess
import sys

from affine_formation.analysis.replay.differences import replay
from affine_formation.mission.writer import mission_text
from affine_formation.recording.reading import open_recording
from test.support.knocked import KNOCK, contracted_mission


def test_a_drone_dodges_its_followers_hear_a_stand_in_and_the_flight_replays_exactly(tmp_path):
    mission = contracted_mission()
    (tmp_path / "knocked.yaml").write_text(mission_text(mission))
    words = "fly", "knocked.yaml", "--fault", KNOCK, "--speed=inf", "--drones-per-process=6", "-o", "run"
    command = [sys.executable, "-m", "affine_formation", *words]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False, timeout=240)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    recording, log = open_recording(tmp_path / "run", None)
    assert ("cf5", "cf6") in [event.drones for event in recording.events if event.code == "gives_way"]
    steps = {name: list(log.steps(name)) for name in ("cf5", "cf4")}
    assert any(any(step.team_command.dodge) for step in steps["cf5"])
    assert not any(steps["cf5"][-1].team_command.dodge)
    assert any(step.stand_ins for step in steps["cf4"])
    assert not any(step.status.fault for step in steps["cf4"])
    comparison = replay(tmp_path / "run").summary["replay"]
    assert comparison["events_match"]
    assert comparison["max_setpoint_difference_m"] < 1e-6
