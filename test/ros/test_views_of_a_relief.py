"""The console's page and the markers, at a moment at which a leader has left and a spare is coming in."""

import asyncio
import threading
from dataclasses import asdict

import numpy as np
import pytest

from affine_formation.control.signals import Membership, Mode
from affine_formation.monitor.safety_monitor import SafetyMonitor
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.web_console.address import DEFAULT_ADDRESS, listen
from affine_formation.ros.web_console.scene import graph_of, scene_of
from affine_formation.ros.web_console.server import ConsoleServer
from test.support.console import Requests, chromium
from test.support.relief import PLANAR, team_with_spares

MISSION = team_with_spares(PLANAR, 2).with_spares


@pytest.fixture(scope="module")
def monitor():
    pytest.importorskip("visualization_msgs", reason="needs ROS 2")
    monitor = SafetyMonitor(MISSION)
    monitor.state.mode = Mode.FLY
    monitor.drones[0].membership, monitor.drones[6].membership = Membership.LEFT, Membership.COMING_IN
    monitor.regrouping.update(monitor.parts)
    return monitor


def test_the_console_shows_each_role_and_offers_to_send_only_members_home(monitor):
    from affine_formation.ros.nodes.monitor.status import StatusBuilder

    graph = graph_of(MISSION, monitor.regrouping.roster)
    assert (graph["outside"], graph["leaders"]) == ([0, 6, 7], [1, 2, 5])
    status = asdict(StatusBuilder(MISSION, "").in_flight(monitor, 0.0))
    state = {"graph": graph, "status": status, "positions": MISSION.initial.tolist(), "lost": []}
    listener, asked, done = listen(DEFAULT_ADDRESS), Requests(), threading.Event()

    async def serve():
        server = ConsoleServer(listener, "the-token", scene_of(MISSION, FlightOptions()), asked)
        while not done.is_set():
            server.show(state)
            await asyncio.sleep(0.1)
        await server.close()

    with chromium() as browser:
        (thread := threading.Thread(target=asyncio.run, args=[serve()])).start()
        try:
            page = browser.new_page(viewport={"width": 1100, "height": 700})
            page.goto(listener.link("the-token"))
            page.select_option("#member", "cf4")
            assert page.locator("#member option").all_inner_texts() == ["cf2", "cf3", "cf4", "cf5", "cf6"]
            roles = page.locator("#rows td:nth-child(2)").all_inner_texts()
            assert (roles[0], roles[2], *roles[6:]) == ("left", "leader", "coming in", "spare")
            page.click("#send_home")
            page.click("#send_in")
            for _ in range(1500):
                if len(asked) < 2:
                    page.wait_for_timeout(20)
            assert asked == ["cf4/send_home", "send_in"]
        finally:
            done.set()
            thread.join()


def test_the_markers_draw_the_graph_of_the_moment_and_say_who_is_outside_it(monitor):
    from affine_formation.ros.nodes.markers import Scene

    scene = Scene(MISSION)
    scene.follow(monitor.regrouping.roster, 0)
    markers = scene.draw(MISSION.initial, [True] * 8, MISSION.initial).markers
    names = [marker.text for marker in markers if marker.ns == "names"]
    assert (names[0], names[1], *names[6:]) == ("cf1 (left)", "cf2", "cf7 (coming in)", "cf8 (spare)")
    (links,) = (marker.points for marker in markers if marker.ns == "graph")
    ends = np.array([(point.x, point.y) for point in links])
    assert len(ends) == 2 * 6
    assert np.linalg.norm(ends - PLANAR[0], axis=1).min() > 0.1
