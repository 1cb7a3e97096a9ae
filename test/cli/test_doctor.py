"""`doctor`, and what the other commands say, on a machine that lacks something."""

import configparser
import json
import re
import subprocess
import sys

from affine_formation.libraries import LIBRARIES

WITHOUT = """
import sys
sys.modules.update(dict.fromkeys(sys.argv[1].split(",")))
from affine_formation.cli.main import main
sys.exit(main(sys.argv[2:]))
"""


def run_without(modules, *words, cwd=None):
    command = [sys.executable, "-c", WITHOUT, modules, *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False, cwd=cwd)


def test_doctor_tells_what_each_missing_part_stops_and_how_to_get_it():
    result = json.loads(run_without("numba,rclpy,distributed", "doctor", "--json").stdout)
    parts = {part["name"]: part for part in result["parts"]}
    assert "pip install numba" in parts["numba"]["detail"]
    assert "pip install '.[ros]'" in parts["ROS 2"]["detail"]
    assert result["uses"]["init, check"] == {"ready": True, "needs": []}
    assert result["uses"]["simulate"] == {"ready": False, "needs": ["numba"]}
    assert "ROS 2" in result["uses"]["fly --attach"]["needs"]


def test_doctor_runs_on_nothing_but_what_rosdep_gives_a_flight_node():
    result = run_without(",".join(set(LIBRARIES) - {"numpy", "yaml"}), "doctor")
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(r"no +rich .*pip install rich", result.stdout)


def test_a_command_that_lacks_a_library_says_how_to_get_it(tmp_path):
    result = run_without("yaml", "init", "--drones", "4", "--json", cwd=tmp_path)
    assert (result.returncode, json.loads(result.stdout)["problems"][0]["code"]) == (2, "missing_part")
    assert "pip install pyyaml" in result.stderr


def test_doctor_knows_every_library_that_pip_installs(config):
    setup = configparser.ConfigParser()
    setup.read(config.parent / "setup.cfg")
    required = {
        re.split("[<>=~ ;]", line)[0] for line in setup["options"]["install_requires"].split("\n") if line
    }
    assert required == set(LIBRARIES.values()) - {"dask[distributed]"}
