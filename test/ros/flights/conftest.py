"""Flights of real processes over real DDS, against the embedded server."""

import contextlib

import pytest

from affine_formation.ros.transport.environment import ros_available, use_interfaces
from test.support.brief import brief_mission
from test.support.rig import UNHURRIED, rigged


@pytest.fixture(autouse=True, scope="module")
def _needs_ros():
    if not ros_available():
        pytest.skip("needs ROS 2")
    # A test may import Crazyswarm2's types before it makes a rig, and be the first that its process runs.
    use_interfaces()


@pytest.fixture(scope="session")
def brief():
    """Make a mission of the paper's team that is over in seconds and makes no hop, with some keys changed."""
    return brief_mission


@pytest.fixture
def make_rig(brief, tmp_path):
    """Make a rig, by default for the brief mission. A failing test prints what happened."""
    with contextlib.ExitStack() as stack:

        def make(mission=None, options=UNHURRIED):
            rig = stack.enter_context(rigged(mission or brief(), tmp_path, options))
            stack.callback(lambda: print(rig.story()))
            return rig

        yield make
