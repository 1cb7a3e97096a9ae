import json

import pytest

from affine_formation.cli.main import main

HOP = """
name: hop
drones: {a: [0, 0], b: [1.2, 0], c: [0.6, 1.2], d: [0.6, 0.4]}
takeoff: 3
phases: [{name: move, duration: 4, translation: [0.5, 0]}]
landing: 3
"""


@pytest.fixture
def hop(tmp_path):
    """The file of a short mission."""
    path = tmp_path / "short hop.yaml"
    path.write_text(HOP)
    return path


@pytest.fixture
def simulate(capsys):
    """Runs the command with --json, and gives its exit code and object."""

    def run(*words):
        code = main(["simulate", *map(str, words), "--json"])
        return code, json.loads(capsys.readouterr().out)

    return run
