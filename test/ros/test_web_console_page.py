"""The console's page in Chromium, with a list of requests in the place of a flight."""

import asyncio
import functools
import http.server
import threading
from dataclasses import replace

import pytest

from affine_formation.mission.reader import parse_mission
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.web_console.address import DEFAULT_ADDRESS, listen
from affine_formation.ros.web_console.scene import scene_of
from affine_formation.ros.web_console.server import ConsoleServer
from test.support import passages
from test.support.console import Requests, chromium

MARKUP = "<img src=x onerror=alert(1)></script>"
STILL = ("steer", [0, 0, 0, 0])
STATE = {
    "status": {
        "team": {"mode": "fly", "time_s": "9.0", "steering": MARKUP, "limit": "wall"},
        "drones": {MARKUP: {"role": "leader", "fault": MARKUP}},
        "problems": [["code", MARKUP]],
        "warnings": [],
    },
    "steering": {"accepting": True, "has_goal": False},
    "events": [{"time_s": 1.0, "level": "land", "message": MARKUP}],
}


@pytest.fixture(scope="module")
def served():
    """The link to a console, and the list of what it passes on."""
    mission = replace(parse_mission(passages.straight_gap(1.0) | {"steering": {}}), name=MARKUP)
    listener, asked, done = listen(DEFAULT_ADDRESS), Requests(), threading.Event()

    async def serve():
        server = ConsoleServer(listener, "the-token", scene_of(mission, FlightOptions()), asked)
        while not done.is_set():
            server.show(STATE)
            await asyncio.sleep(0.1)
        await server.close()

    thread = threading.Thread(target=asyncio.run, args=[serve()])
    thread.start()
    yield listener.link("the-token"), asked
    done.set()
    thread.join()


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def asked(served):
    served[1].clear()
    return served[1]


@pytest.fixture
def page(browser, served, asked):
    """The open console. It fails the test if it has an error, or asks for anything but itself."""
    page, complaints, requests = browser.new_page(viewport={"width": 1100, "height": 600}), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    page.add_init_script("navigator.getGamepads = () => [window.gamepad]")
    page.goto(served[0])
    page.wait_for_selector("body.steerable")
    yield page
    page.close()
    assert (complaints, requests) == ([], [served[0]])


def until(page, condition):
    for _ in range(1500):
        if condition():
            return
        page.wait_for_timeout(20)
    pytest.fail("it never came about")


def test_every_text_of_the_flight_stays_text(page):
    for place in ("#name", "#limit", "#alarm", "#findings", "#rows", "#events"):
        assert MARKUP in page.text_content(place)
    assert page.locator("img").count() == 0


def test_keys_and_a_gamepad_steer_until_they_are_let_go_and_a_hidden_page_means_hover(page, asked):
    page.keyboard.down("d")
    until(page, lambda: ("steer", [0.5, 0, 0, 0]) in asked)
    page.keyboard.up("d")
    until(page, lambda: asked[-1] == STILL)
    pad = "window.gamepad = {mapping: 'standard', axes: [0, -1, 0, 0], buttons: [{}, {}, {}, {}, %s]}"
    page.evaluate(pad % "{pressed: false}")
    page.wait_for_selector("#gamepad")
    assert asked[-1] == STILL
    page.evaluate(pad % "{pressed: true}")
    until(page, lambda: ("steer", [0, 0.5, 0, 0]) in asked)
    page.click("#return_to_marks")
    page.evaluate(
        """Object.defineProperty(document, 'hidden', {value: true});
        document.dispatchEvent(new Event('visibilitychange'))"""
    )
    until(page, lambda: asked[-2:] == [STILL, "cancel_goal"])


def test_on_a_phone_every_command_is_in_view_and_the_stick_steers_until_it_is_let_go(page, asked):
    for width, height in (844, 390), (360, 640):
        page.set_viewport_size({"width": width, "height": height})
        for control in ("#go", "#hold", "#land", "#guard", "#pad", "#stick"):
            box = page.locator(control).bounding_box()
            assert 0 <= box["x"] <= width - box["width"], control
            assert 0 <= box["y"] <= height - box["height"], control
    page.mouse.move(box["x"] + box["width"] - 5, box["y"] + box["height"] / 2)
    page.mouse.down()
    until(page, lambda: ("steer", pytest.approx([0.5, 0, 0, 0], abs=0.03)) in asked)
    page.mouse.up()
    until(page, lambda: asked[-1] == STILL)


def test_a_click_is_a_goal_on_the_floor_a_drag_is_none_and_a_cut_must_be_confirmed(page, asked):
    page.click("[data-view=top]")
    box = page.locator("#scene").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.dblclick("#guard")
    page.click("#keep")
    page.mouse.click(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y, steps=2)
    page.mouse.up()
    page.click("#guard")
    page.click("#cut")
    until(page, lambda: "cut" in asked)
    assert asked == [("goal", pytest.approx([3.25, 0.75], abs=0.02)), "cut"]


def test_a_page_of_another_origin_can_do_nothing_although_it_knows_the_link(browser, served, asked, tmp_path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as other, browser.new_page() as page:
        threading.Thread(target=other.serve_forever, args=[0.02], daemon=True).start()
        (tmp_path / "index.html").write_text(f'<iframe src="{served[0]}"></iframe>')
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        tried = page.evaluate(
            """async (link) => [
                await fetch(link).then(() => "read", () => "refused"),
                await new Promise((done) => {
                    const socket = new WebSocket(link.replace("http", "ws").replace("/?", "/socket?"));
                    socket.onopen = () => { socket.send('{"request": "land"}'); done("open"); };
                    socket.onerror = () => done("refused");
                }),
            ]""",
            served[0],
        )
        assert tried == ["refused", "refused"]
        assert page.frames[1].locator("#land").count() == 0
        assert page.goto(served[0].partition("?")[0]).status == 403
        other.shutdown()
    assert asked == []


def test_the_keys_that_hold_and_land_work_with_caps_lock(page, asked):
    page.keyboard.press("H")
    page.keyboard.press("L")
    until(page, lambda: asked[-2:] == ["hold", "land"])
