"""The predictive law's gain is no artifact of our own simulator."""

import importlib.util
import json
import subprocess
import sys

import pytest


@pytest.mark.skipif(not importlib.util.find_spec("crazyflow"), reason="crazyflow comes with the bench extra")
def test_on_crazyflow_the_predictive_law_keeps_its_gain_over_the_papers(config):
    # crazyflow has to be imported before SciPy, so it needs a process of its own.
    command = [sys.executable, "-m", "benchmarks.second_plant"]
    done = subprocess.run(
        command, cwd=config.parent, capture_output=True, text=True, timeout=280, check=False
    )
    assert done.returncode == 0, done.stderr
    figures = json.loads(done.stdout.splitlines()[-1])

    predictive, paper = figures["predictive"]["crazyflow"], figures["paper"]["crazyflow"]
    assert (predictive["outcome"], paper["outcome"]) == ("completed", "completed")
    assert predictive["rmse"] <= min(0.015, paper["rmse"] / 7)
    assert predictive["max"] <= 0.03
