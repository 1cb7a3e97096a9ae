"""What a steered team's trajectory node makes of its topics. Nothing flies."""

import time

from affine_formation.control.signals import Mode, TeamCommand
from affine_formation.protocol import steering, topics
from affine_formation.protocol.cdr import encode_status
from test.support.rig import PATIENCE, UNHURRIED


def test_voltages_reach_the_countdown_and_a_standing_body_reaches_the_planner(make_rig, brief):
    from crazyflie_interfaces.msg import Status
    from geometry_msgs.msg import PoseStamped
    from std_msgs.msg import String

    from affine_formation.ros.nodes.steering import SteeringInputs
    from affine_formation.ros.transport.endpoints import latched, reliable
    from affine_formation.ros.transport.messages import decode_json

    mission = brief(phases=[], steering={}, obstacles=[{"tracked": "cap"}])
    node = make_rig(mission).node
    inputs = SteeringInputs(node, mission, UNHURRIED)
    control, full = inputs.control, inputs.control.status.seconds_left
    battery = node.publisher(Status, topics.status_topic(mission.names[-1]), reliable())
    goal = node.publisher(PoseStamped, steering.GOAL_TOPIC, reliable())
    requests = node.subscription(String, steering.REQUEST_TOPIC, latched(), decode_json)
    now, request, deadline = 0.0, None, time.monotonic() + PATIENCE
    while not request or control.countdown.left(0.0) == full:
        assert time.monotonic() < deadline
        now += 1 / mission.control.rate
        battery.publish(encode_status(now, 3.3, 0))
        goal.publish(PoseStamped())
        control.observe("cap", (4.0, 1.0), now)
        inputs.read(now)
        control.step(TeamCommand(now, Mode.FLY), now)
        request = requests.latest() or request
    assert 60 < control.countdown.left(0.0) < full - 100
    assert [body[:2] for body in steering.PlanRequest(**request).bodies] == [[4.0, 1.0]]
