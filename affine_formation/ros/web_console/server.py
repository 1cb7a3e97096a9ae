"""The web server: one page and one WebSocket, for whoever has the token and comes from that page."""

import asyncio
import base64
import contextlib
import hashlib
import hmac
import json
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.web import Application, RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from affine_formation.ros.web_console.address import Listener
from affine_formation.ros.web_console.controls import Controls, Flight, RefusedError

PAGE_TIMEOUT = 3.0
"""Seconds for which a page may not answer its frames, before it counts as closed."""

_LONGEST_MESSAGE = 1024
"""Bytes. A page's requests have fewer than 200."""
_PAGE = Path(__file__).with_name("page")
_VIEW = Path(__file__).parents[2] / "reporting" / "page" / "view.js"


class ConsoleServer:
    """Serves the pages from the running event loop.

    A page first gets the `scene`, and then frames. A frame has a `stamp`, and those parts of the flight's
    state that the page does not have yet. The page answers each frame, and gets no other until it has. So a
    slow page sees fewer frames, and never old ones.
    """

    def __init__(self, listener: Listener, token: str, scene: Mapping[str, Any], flight: Flight) -> None:
        self.token, self.authorities, self.scene = token, listener.authorities, scene
        self.controls = Controls(flight)
        self.sockets: set[_Socket] = set()
        script = "\n".join(_read(path) for path in (_VIEW, _PAGE / "scene.js", _PAGE / "console.js"))
        style = _read(_PAGE / "console.css")
        self.page = _read(_PAGE / "console.html").replace("/*style*/", style).replace("/*script*/", script)
        sockets = " ".join(f"ws://{authority}" for authority in self.authorities)
        self.policy = (
            f"default-src 'none'; script-src '{_digest(script)}'; style-src '{_digest(style)}'; "
            f"img-src data:; connect-src {sockets}; frame-ancestors 'none'; "
            "base-uri 'none'; form-action 'none'"
        )
        application = Application(
            [("/socket", _Socket), ("/.*", _Page)],
            console=self,
            log_function=lambda _: None,  # a request's line has the token in it
            websocket_max_message_size=_LONGEST_MESSAGE,
        )
        self._http = HTTPServer(application, max_body_size=_LONGEST_MESSAGE, idle_connection_timeout=10)
        listener.socket.setblocking(False)
        self._http.add_sockets([listener.socket])

    def show(self, state: Mapping[str, Any], last: bool = False) -> None:
        """Send a frame to each page that is ready for one. The `last` goes to all."""
        now = time.monotonic()
        self.controls.step(now)
        for socket in list(self.sockets):
            socket.show(state, now, last)

    async def close(self) -> None:
        """Close every page's socket, which ends its commands, and stop listening."""
        self._http.stop()
        for socket in list(self.sockets):
            socket.on_close()
            socket.close()
        await asyncio.sleep(0.1)


class _Guarded(RequestHandler):
    """Refuses a request without the token, for another host, or from another origin."""

    @property
    def console(self) -> ConsoleServer:
        console: ConsoleServer = self.settings["console"]
        return console

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        self.set_header("Content-Security-Policy", self.console.policy)
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cross-Origin-Opener-Policy", "same-origin")
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")

    def prepare(self) -> None:
        host, origin = (self.request.headers.get(name) for name in ("Host", "Origin"))
        token = b"".join(self.request.query_arguments.get("token", []))
        # A browser names the origin of every socket, and none when it opens a link.
        origins = [f"http://{host}", *([] if isinstance(self, WebSocketHandler) else [None])]
        if not (
            hmac.compare_digest(token, self.console.token.encode())
            and host in self.console.authorities
            and origin in origins
        ):
            self.send_error(403)

    def write_error(self, status_code: int, **_: Any) -> None:
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(f"{status_code}: open the whole link that this flight printed in its terminal.\n")

    def log_exception(self, *problem: Any) -> None:
        # Tornado would log the request, and with it the token.
        print(f"The console could not answer a request: {problem[1]!r}", flush=True)


class _Page(_Guarded):
    def get(self) -> None:
        if self.request.path == "/":
            self.finish(self.console.page)
        else:
            self.send_error(404)


class _Socket(_Guarded, WebSocketHandler):
    def open(self, *_: str, **__: str) -> None:
        self.set_nodelay(True)
        self._sent: dict[str, Any] = {}
        self._unanswered: float | None = None
        self.console.sockets.add(self)
        self._send({"scene": self.console.scene})

    def on_message(self, message: str | bytes) -> None:
        if message == "seen":
            self._unanswered = None
            return
        try:
            self.console.controls.handle(self, message, time.monotonic())
        except RefusedError as refusal:
            self._send({"refusal": str(refusal)})

    def on_close(self) -> None:
        self.console.sockets.discard(self)
        self.console.controls.leave(self)

    def show(self, state: Mapping[str, Any], now: float, last: bool) -> None:
        if self._unanswered is None or last:
            news = {part: value for part, value in state.items() if self._sent.get(part, ...) != value}
            self._sent, self._unanswered = dict(state), now
            self._send({"stamp": now, **news})
        elif now - self._unanswered > PAGE_TIMEOUT:
            self.console.controls.leave(self)

    def _send(self, message: Mapping[str, Any]) -> None:
        with contextlib.suppress(WebSocketClosedError):
            written = self.write_message(json.dumps(message, separators=(",", ":"), allow_nan=False))
            written.add_done_callback(lambda done: done.cancelled() or done.exception())


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _digest(text: str) -> str:
    """The name by which a content security policy allows this script or style, and no other."""
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
