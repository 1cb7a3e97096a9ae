"""The console's server and its guards, with a list of requests in the place of a flight."""

import asyncio
import json
import math
import socket

import pytest
from tornado.httpclient import AsyncHTTPClient, HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from affine_formation.cli.main import main
from affine_formation.errors import InputError
from affine_formation.ros.web_console.address import DEFAULT_ADDRESS, listen
from affine_formation.ros.web_console.controls import Controls, RefusedError
from affine_formation.ros.web_console.server import ConsoleServer
from test.support.console import Requests

TOKEN, STILL = "the-token", ("steer", [0, 0, 0, 0])


def with_server(visit):
    """Run `visit(server, port)` against a server on a free port, and return what the flight was asked."""

    async def run():
        listener = listen(DEFAULT_ADDRESS)
        server = ConsoleServer(listener, TOKEN, {"name": "secret room"}, asked)
        try:
            await asyncio.wait_for(visit(server, listener.socket.getsockname()[1]), 60)
        finally:
            await server.close()

    asked = Requests()
    asyncio.run(run())
    return asked


def connect(port, query=f"token={TOKEN}", **headers):
    headers = {"Origin": f"http://127.0.0.1:{port}", **headers}
    given = {name: value for name, value in headers.items() if value is not None}
    return websocket_connect(HTTPRequest(f"ws://127.0.0.1:{port}/socket?{query}", headers=given))


def fetch(port, path, **headers):
    return AsyncHTTPClient().fetch(f"http://127.0.0.1:{port}{path}", headers=headers, raise_error=False)


def test_the_link_opens_a_page_that_may_load_nothing_else_and_that_nothing_may_frame():
    async def visit(server, port):
        for host in ("127.0.0.1", "localhost"):
            reply = await fetch(port, f"/?token={TOKEN}", Host=f"{host}:{port}")
            assert reply.code == 200
            assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
            assert "frame-ancestors 'none'" in reply.headers["Content-Security-Policy"]
            assert reply.headers["Referrer-Policy"] == "no-referrer"
            assert b"http:" not in reply.body
            assert b"https:" not in reply.body
        assert (await fetch(port, f"/console.js?token={TOKEN}")).code == 404

    with_server(visit)


@pytest.mark.parametrize("query", ["", "token=", "token=the-toke", "token=the-token2", "token=%FF%00"])
def test_without_the_token_there_is_no_page_and_no_socket(query, caplog):
    async def visit(server, port):
        for path in ("/", "/socket", "/anything"):
            reply = await fetch(port, f"{path}?{query}")
            assert (reply.code, b"<" in reply.body) == (403, False)
        with pytest.raises(HTTPClientError, match="403"):
            await connect(port, query)

    assert with_server(visit) == []
    assert "token" not in caplog.text


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "https://127.0.0.1:{port}"},
        {"Origin": "null"},
        {"Host": "elsewhere.invalid:{port}", "Origin": "http://elsewhere.invalid:{port}"},
    ],
    ids=str,
)
def test_even_with_the_token_another_origin_or_host_is_refused(headers):
    async def visit(server, port):
        given = {name: value.format(port=port) for name, value in headers.items()}
        assert (await fetch(port, f"/?token={TOKEN}", **given)).code == 403
        with pytest.raises(HTTPClientError, match="403"):
            await connect(port, **given)
        with pytest.raises(HTTPClientError, match="403"):
            await connect(port, Origin=None)

    assert with_server(visit) == []


def test_a_page_gets_only_news_and_only_when_it_has_answered_and_closing_it_ends_its_commands():
    async def visit(server, port):
        page = await connect(port)
        assert json.loads(await page.read_message()) == {"scene": {"name": "secret room"}}
        for count in (1, 2):
            server.show({"count": count, "edges": []})
        first = json.loads(await page.read_message())
        assert first == {"stamp": first["stamp"], "count": 1, "edges": []}
        await page.write_message("seen")
        for request, values in (("goal", [1, 2]), ("steer", [0.5, 0, 0, 0]), ("dance", [])):
            await page.write_message(
                json.dumps({"request": request, "values": values, "seen": first["stamp"]})
            )
        assert "no such request" in await page.read_message()
        server.show({"count": 3, "edges": []})
        assert json.loads(await page.read_message()).keys() == {"stamp", "count"}
        page.close()
        while server.sockets:
            await asyncio.sleep(0.01)

    assert with_server(visit) == [("goal", [1, 2]), ("steer", [0.5, 0, 0, 0]), STILL, "cancel_goal"]


@pytest.fixture
def asked():
    return Requests()


@pytest.fixture
def controls(asked):
    return Controls(asked)


def send(controls, request, now=10.0, page="laptop", **more):
    controls.handle(page, json.dumps({"request": request, "seen": now, **more}), now)


def test_a_page_that_falls_silent_makes_the_team_hover_and_only_then_may_another_steer(controls, asked):
    send(controls, "steer", values=[1, 0, 0, 0])
    controls.step(10.4)
    with pytest.raises(RefusedError, match="Another page"):
        send(controls, "steer", 10.4, "phone", values=[0, 1, 0, 0])
    send(controls, "hold", 10.4, "phone")
    controls.leave("phone")
    controls.step(10.6)
    send(controls, "steer", 10.7, "phone", values=[0, 1, 0, 0])
    assert asked == [("steer", [1, 0, 0, 0]), "hold", STILL, ("steer", [0, 1, 0, 0])]


@pytest.mark.parametrize("seen", [8.9, 11.0, None, "10", math.nan])
def test_a_request_that_was_held_up_can_stop_the_team_but_not_move_it(controls, asked, seen):
    for request in ("go", "resume", "steer", "strain", "goal", "return_to_marks"):
        with pytest.raises(RefusedError, match="behind the flight"):
            send(controls, request, seen=seen)
    for request in ("hold", "land"):
        send(controls, request, seen=seen)
    assert asked == ["hold", "land"]


@pytest.mark.parametrize("values", [None, [1], [math.nan, 0], [1e9, 0], [10**400, 0], ["1", 0], [True, 0]])
def test_values_that_are_no_plain_numbers_reach_nothing(controls, asked, values):
    with pytest.raises(RefusedError, match="needs 2 numbers"):
        send(controls, "goal", values=values)
    assert asked == []


@pytest.mark.parametrize(
    "text", ["", "go", "[]", "null", '{"request": ["go"], "seen": 0.0}', b"\xff", "[" * 1024]
)
def test_what_is_no_request_is_refused(controls, asked, text):
    with pytest.raises(RefusedError):
        controls.handle("laptop", text, 0.0)
    assert asked == []


def test_a_cut_needs_the_same_page_to_have_lifted_its_guard_a_moment_before(controls, asked):
    for lifted, page in ((None, "laptop"), (9.9, "laptop"), (3.0, "laptop"), (9.0, "phone")):
        if lifted:
            send(controls, "lift_guard", lifted, page)
        with pytest.raises(RefusedError, match="NOT cut"):
            send(controls, "cut")
    assert asked == []
    send(controls, "cut", page="phone")
    assert asked == ["cut"]


def test_by_default_it_listens_on_loopback():
    listener = listen(DEFAULT_ADDRESS)
    with listener.socket:
        assert listener.socket.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("8080", "HOST:PORT"),
        (":70000", "up to 65535"),
        ("0.0.0.0:8080", "every network"),
        ("a b:1", "HOST:PORT"),
    ],
)
def test_an_address_that_will_not_do_is_refused(address, words):
    with pytest.raises(InputError, match=words):
        listen(address)


def test_fly_refuses_a_port_that_is_taken_and_leaves_nothing(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f":{taken.getsockname()[1]}"
        assert (
            main(["fly", "paper", "--console", "--console-address", address, "-o", str(tmp_path / "run")])
            == 2
        )
    assert f"cannot listen at {address}: Address already in use." in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
