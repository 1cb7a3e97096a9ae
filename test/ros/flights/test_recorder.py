"""What the recorder holds the go back for."""

import pytest

from affine_formation.control.reference_generator import TrajectoryControl
from affine_formation.control.signals import TeamCommand
from affine_formation.protocol import topics
from affine_formation.ros.process.options import FlightOptions
from test.support.formation_changes import four_drones


@pytest.mark.parametrize(("law", "leading"), [("predictive", "abc"), ("centralized", "abcd")])
def test_the_go_waits_for_no_reference_of_a_drone_that_leads_only_after_a_change(law, leading):
    from affine_formation.ros.nodes.recorder import _silent_before_go

    mission = four_drones(control={"law": law})
    control = TrajectoryControl(mission)
    control.step(TeamCommand(stamp=0.0), 0.0)
    silent = _silent_before_go(mission, FlightOptions())
    awaited = [name for name in mission.names if topics.reference_topic(name) not in silent]
    assert awaited == [mission.names[drone] for drone in control.references] == list(leading)
