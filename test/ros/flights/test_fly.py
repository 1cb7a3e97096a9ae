"""The `fly` command as a user runs it: whole missions, the terminal, and every way of stopping it."""

import json
import os
import pty
import select
import subprocess
import sys
import termios
import time
from dataclasses import replace
from pathlib import Path
from signal import SIGKILL, SIGSEGV, SIGTERM

import numpy as np
import pytest

import affine_formation
from affine_formation.analysis.replay.differences import replay
from affine_formation.analysis.summary import summarize
from affine_formation.mission.writer import mission_text
from affine_formation.recording.reading import load_recording
from affine_formation.recording.recording import from_trace
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.process.parameters import MONITOR
from affine_formation.simulation.flight import simulate
from test.support.rig import IMPATIENT, UNHURRIED

ROOT = Path(__file__).resolve().parents[3]
FLY = (sys.executable, "-m", "affine_formation", "fly", "--speed=inf")


def processes_of(folder):
    """The command lines of the living processes that were given this folder."""
    found = []
    for file in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found.append(file.read_bytes().decode(errors="replace"))
        except OSError:
            continue
    return [line for line in found if str(folder) in line]


@pytest.fixture(scope="module")
def paper_run(tmp_path_factory):
    """What `make demo` runs. Gives the run's folder, its summary, and all that was printed."""
    folder = tmp_path_factory.mktemp("paper") / "my run"
    recipe = subprocess.check_output(
        ["make", "-n", "-o", "install", "--no-print-directory", "demo"], cwd=ROOT
    )
    _, command, *words = recipe.decode().split()
    assert command == "fly"
    ran = subprocess.run([*FLY, *words, "-o", folder], cwd=ROOT, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
    return folder, json.loads((folder / "summary.json").read_text()), ran.stdout + ran.stderr


def test_the_papers_mission_flies_as_twelve_processes_and_leaves_only_its_folder(paper_run):
    folder, summary, progress = paper_run
    assert summary["outcome"] == "completed"
    assert "Starting 12 processes" in progress
    assert all(f"fly | {phase}" in progress for phase in ("contract", "pass", "deform"))
    assert "\x1b" not in progress
    assert (folder / "report.html").is_file()
    assert "Traceback" not in (folder / "nodes.log").read_text()
    assert not processes_of(folder)


def test_the_demo_ends_with_the_errors_and_a_report(paper_run):
    folder, summary, printed = paper_run
    assert "completed" in printed
    assert all(f"cf{number}" in printed for number in range(1, 7))
    assert f"Report: {folder / 'report.html'}\n" in printed
    flown = summary["roles"]["follower"]["global_error_m"]
    simulated = affine_formation.simulate(folder / "mission.yaml").summary["roles"]["follower"]
    assert flown == pytest.approx(simulated["global_error_m"], abs=0.01)
    assert flown["rmse"] <= 0.015
    assert flown["max"] <= 0.03


def test_the_nodes_fly_the_paths_that_simulate_does(paper_run):
    paper = affine_formation.load(paper_run[0] / "mission.yaml")
    flown, simulated = load_recording(paper_run[0]), from_trace(simulate(paper, seed=0))
    during = simulated.in_phases
    expected = summarize(simulated)["drones"]
    for drone, name in enumerate(paper.names):
        path = [np.interp(simulated.time[during], flown.time, axis) for axis in flown.position[:, drone].T]
        apart = np.linalg.norm(np.transpose(path) - simulated.position[during, drone], axis=1)
        assert np.sqrt(np.mean(apart**2)) < 0.015
        for error in ("global_error_m", "local_error_m"):
            assert paper_run[1]["drones"][name][error]["rmse"] == pytest.approx(
                expected[name][error]["rmse"], abs=0.015
            )


def test_a_replay_of_the_recording_gives_the_same_setpoints_and_events(paper_run):
    comparison = replay(paper_run[0]).summary["replay"]
    assert comparison["setpoints"] > 6 * 35 * 50
    assert comparison["max_setpoint_difference_m"] < 0.001
    assert comparison["events_match"]


def test_the_player_leads_the_live_monitor_to_the_same_events_and_can_command_nothing(paper_run, make_rig):
    from std_srvs.srv import SetBool
    from visualization_msgs.msg import MarkerArray

    from affine_formation.ros.process.options import FlightOptions
    from affine_formation.ros.process.process_list import Process
    from affine_formation.ros.transport.endpoints import reliable

    rig = make_rig(options=FlightOptions(wall_clock=True))
    pictures = rig.node.subscription(MarkerArray, "/formation/markers", reliable())
    pause = rig.node.client(SetBool, "/formation/pause_replay")
    words = "--rate=30", "--loop", "--paused", f"--domain={os.environ['ROS_DOMAIN_ID']}", str(paper_run[0])
    rig.supervisor.start(
        [Process("replay", (sys.executable, "-m", "affine_formation.ros.bringup.replay", *words))]
    )
    rig.until(lambda: pause.ready)
    pause.call(data=False)
    picture = rig.until(pictures.latest)
    rig.until(lambda: rig.codes().count("go") >= 2)
    node = rig.node.ros
    assert not any(node.count_publishers(f"/{name}/cmd_full_state") for name in rig.mission.names)
    assert not any(
        node.get_client_names_and_types_by_node(name, "/formation") for name in ("player", "safety_monitor")
    )
    rig.supervisor.stop()
    rig.finish()
    told = [
        line.split(" s  ")[1]
        for line in (rig.folder / "nodes.log").read_text().splitlines()
        if " s  " in line
    ]
    recorded = paper_run[1]["events"]
    assert rig.codes()[: len(recorded)] == [event["code"] for event in recorded]
    assert told[0] == recorded[0]["message"]
    kinds = {marker.ns for marker in picture.markers}
    assert kinds == {"drones", "names", "targets", "leaders", "graph", "obstacles", "arena"}


@pytest.fixture
def start_fly(make_rig, tmp_path):
    """Start `fly` on the brief mission, under a rig's eyes."""
    started = []

    def start(*words, rig_says_go=False, **streams):
        rig = make_rig(options=replace(UNHURRIED, auto_go=rig_says_go))
        file = tmp_path / "brief.yaml"
        file.write_text(mission_text(rig.mission))
        where = f"--domain={os.environ['ROS_DOMAIN_ID']}", f"--output={tmp_path / 'run'}"
        command = [*FLY, str(file), *where, "--drones-per-process=6", *words]
        # In a terminal, it is the foreground job, as it is under a shell.
        command = ["setsid", "--ctty", *command] if "stdin" in streams else command
        started.append(subprocess.Popen(command, **streams))
        return rig, started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


class Terminal:
    """A pseudo-terminal, and what has been written to it."""

    def __init__(self):
        self.master, self.slave = pty.openpty()
        self.streams = dict.fromkeys(("stdin", "stdout", "stderr"), self.slave)
        self.text = ""

    def read(self):
        while select.select([self.master], [], [], 0)[0]:
            self.text += os.read(self.master, 65536).decode(errors="replace")
        return self.text


def assert_landed_early(rig, folder):
    assert rig.landed_softly()
    assert rig.truth()[1][-1, 0, 0] < 0.55
    assert max(map(rig.longest_gap, rig.mission.names)) < 0.1
    assert not processes_of(folder / "run")


def test_keys_fly_the_team_and_ctrl_c_twice_lands_it(start_fly, tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    terminal = Terminal()
    rig, fly = start_fly("--wait", **terminal.streams)
    rig.until(lambda: "GO: all checks pass" in terminal.read() and rig.hears_all)
    assert not rig.motors().any()
    os.write(terminal.master, b"g")
    rig.until(lambda: terminal.read() and rig.go_time and rig.now > rig.go_time + 3.2)
    for shown in ("slide (", "error,", "battery,", "closest cf", "(margin"):
        wait_in_real_time(lambda shown=shown: shown in terminal.read())
    for _ in range(2):
        os.write(terminal.master, b"\x03")
        wait_in_real_time(lambda: "Landing." in terminal.read())
        rig.go_on(0.2)
    rig.finish(lambda: terminal.read() and fly.poll() is None, in_step=True)
    assert fly.returncode == 1
    assert "brief: aborted at" in terminal.read()
    assert termios.tcgetattr(terminal.slave)[3] & termios.ECHO
    assert_landed_early(rig, tmp_path)


def wait_in_real_time(condition):
    """With the flight's time standing still, so that a busy machine cannot fly past the moment."""
    deadline = time.monotonic() + 8
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_terminal_that_closes_lands_the_team_and_the_report_is_still_written(start_fly, tmp_path):
    terminal = Terminal()
    rig, fly = start_fly("--wait", rig_says_go=True, **terminal.streams)
    rig.until(lambda: terminal.read() and rig.go_time and rig.now > rig.go_time + 3.0)
    os.close(terminal.master)
    rig.finish(lambda: fly.poll() is None, in_step=True)
    assert json.loads((tmp_path / "run/summary.json").read_text())["outcome"] == "aborted"
    assert_landed_early(rig, tmp_path)


@pytest.mark.parametrize("number", [SIGTERM, SIGKILL], ids=["terminated", "killed"])
def test_the_team_lands_when_fly_itself_is_ended(start_fly, tmp_path, number):
    rig, fly = start_fly("--wait", rig_says_go=True, stdout=subprocess.DEVNULL)
    rig.fly_to(3.0)
    fly.send_signal(number)
    rig.finish(lambda: processes_of(tmp_path / "run"), in_step=True)
    assert fly.wait() == (1 if number == SIGTERM else -SIGKILL)
    assert_landed_early(rig, tmp_path)


def test_a_flight_that_cannot_go_says_why_and_ends(start_fly, tmp_path):
    rig, fly = start_fly("--fault=battery:cf2@start", "--json", stdout=subprocess.PIPE)
    rig.finish(lambda: fly.poll() is None)
    assert fly.returncode == 2
    assert "cf2 has" in json.loads(fly.communicate()[0])["error"]
    assert not rig.motors().any()
    assert not processes_of(tmp_path / "run")


def test_a_process_that_crashes_before_the_go_is_named_and_the_operator_is_not_blamed(start_fly, tmp_path):
    with (tmp_path / "screen").open("w") as screen:
        rig, fly = start_fly("--wait", stdout=screen, stderr=screen)
    rig.until(lambda: "GO: all checks pass" in (tmp_path / "screen").read_text())
    children = Path(f"/proc/{fly.pid}/task/{fly.pid}/children").read_text().split()
    (relay,) = (pid for pid in children if Path(f"/proc/{pid}/cmdline").read_text().count("\0pose_relay\0"))
    os.kill(int(relay), SIGSEGV)
    rig.finish(lambda: fly.poll() is None)
    shown = (tmp_path / "screen").read_text()
    assert fly.returncode == 2
    assert "The process pose_relay was killed by signal 11 (Segmentation fault)." in shown
    assert "operator" not in shown
    assert f"ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']} ros2 service call /formation/go" in shown


@pytest.mark.parametrize("present", ["server", "flight"])
@pytest.mark.parametrize("intruder", ["fly", "replay"])
def test_nothing_simulated_starts_in_the_domain_of_a_labs_server_or_flight(
    make_rig, paper_run, tmp_path, intruder, present
):
    from affine_formation.ros.transport.endpoints import helper_node

    rig = make_rig(options=FlightOptions(wall_clock=True))
    stand_in = helper_node(
        "crazyflie_server" if present == "server" else "bystander", "/", rig.node.ros.context
    )
    if present == "flight":
        rig.start([MONITOR], prefix=IMPATIENT)
        rig.status(lambda status: status)
    command = {
        "fly": [*FLY, "paper", "-o", tmp_path / "run"],
        "replay": [sys.executable, "-m", "affine_formation.ros.bringup.replay", "--rate=30", paper_run[0]],
    }[intruder]
    domain = os.environ["ROS_DOMAIN_ID"]
    ran = subprocess.run([*command, f"--domain={domain}"], capture_output=True, text=True, check=False)
    stand_in.close()
    assert ran.returncode == 2
    assert f"ROS domain {domain} has a server or a flight" in ran.stderr
    assert not (tmp_path / "run").exists()
