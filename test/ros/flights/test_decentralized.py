"""A follower is told nothing global, and needs nothing global."""

import json
import re

import numpy as np

from affine_formation.portable import NEVER
from affine_formation.protocol import topics
from affine_formation.ros.process.parameters import SERVER, SHARED

# From the paper: each follower's weights on cf1, cf2 and cf6.
ALPHA = {"cf3": (7 / 12, 1 / 12, 1 / 3), "cf4": (1 / 12, 7 / 12, 1 / 3), "cf5": (1 / 6, 1 / 6, 2 / 3)}


def test_a_followers_process_hears_four_poses_its_thrust_the_directive_and_the_clock_and_nothing_else(
    make_rig,
):
    from std_msgs.msg import String

    from affine_formation.protocol.cdr import decode_string
    from affine_formation.ros.transport.endpoints import best_effort, latched

    rig = make_rig()
    team_commands = rig.node.floats_subscription(topics.DIRECTIVE_TOPIC, best_effort())
    announcements = rig.node.subscription(String, topics.FLIGHT_TOPIC, latched(), decode_string)
    rig.start_all(["follower_cf3"])
    rig.fly_to(4.0)
    graph, nodes = rig.node.ros, rig.node.ros.get_node_names_and_namespaces()
    # The process has no other node, through which it could hear more.
    assert [name for name, _ in nodes if str(rig.supervisor.children["follower_cf3"].pid) in name] == []
    assert {
        topic for topic, _ in graph.get_subscriber_names_and_types_by_node("follower_cf3", "/formation")
    } == {
        *(f"/formation/{name}/pose" for name in ("cf3", "cf1", "cf4", "cf5")),
        "/cf3/formation_thrust",
        "/formation/directive",
        "/formation/flight",
        "/clock",
    }
    clients = graph.get_client_names_and_types_by_node("follower_cf3", "/formation")
    assert [name for name, _ in clients] == ["/cf3/notify_setpoints_stop"]
    # In the middle of a phase, those two say no more than the mode, the clock, and which flight this is.
    told = team_commands.latest()
    assert told[1:27] == (2.0, *[0.0] * 25)
    assert set(told[27:57]) <= {0.0, 1.0}
    clock, rate, *rest = told[57:]
    assert (0 < clock < rig.now, rate) == (True, 1.0)
    assert rest == [-1.0] * 6 + [0.0, 0.0, 0.0, NEVER, 0.0, 0.0, 0.0] * 6
    announcement = json.loads(announcements.latest())
    assert announcement.keys() == {"epoch", "mission", *SHARED}
    assert re.fullmatch("[0-9a-f]{64}", announcement["mission"])
    assert rig.truth()[1][-1, rig.mission.names.index("cf3"), 0] > 0.25 + 0.05


def test_when_one_leader_is_moved_aside_the_followers_settle_where_alpha_says(make_rig, brief):
    from affine_formation.ros.transport.endpoints import best_effort

    rig = make_rig(brief(phases=[{"name": "hover", "duration": 12}]))
    names = rig.mission.names
    planned = rig.node.floats_subscription(topics.reference_topic("cf1"), best_effort())
    bent = rig.node.floats_publisher("/bent", best_effort())
    others = [node for node in (SERVER, *rig.nodes) if node != "leader_cf1"]
    rig.start(others, ["leader_cf1", "--ros-args", "-r", f"{topics.reference_topic('cf1')}:=/bent"])

    def bend():
        elapsed = 0.0 if rig.go_time is None else rig.now - rig.go_time
        if reference := planned.latest():
            share = np.clip((elapsed - 3) / 3, 0, 1)
            bent.publish(
                [reference[0], reference[1] - 0.3 * share, reference[2] - 0.2 * share, *reference[3:]]
            )
        return elapsed > 14

    rig.until(bend)
    settled = dict(zip(names, rig.truth()[1][-50:, :, :2].mean(axis=0)))
    assert np.linalg.norm(settled["cf1"] - [-0.3, -0.2]) < 0.01
    for follower, alpha in ALPHA.items():
        expected = np.array(alpha) @ [settled[leader] for leader in ("cf1", "cf2", "cf6")]
        assert np.linalg.norm(settled[follower] - expected) < 0.01
