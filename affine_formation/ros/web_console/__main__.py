"""The console's process. `process.ConsoleProcess` starts it, and describes the flight on its input.

It ends when that input is closed.
"""

import asyncio
import json
import select
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from affine_formation.folders import MISSION_FILE
from affine_formation.mission.reader import load_saved_mission
from affine_formation.ros.process.options import options_from_json
from affine_formation.ros.process.stop_signals import StopSignals
from affine_formation.ros.transport.endpoints import ros_context
from affine_formation.ros.web_console.address import Listener
from affine_formation.ros.web_console.client import ConsoleClient
from affine_formation.ros.web_console.scene import scene_of
from affine_formation.ros.web_console.server import ConsoleServer

FRAME_INTERVAL = 0.04
"""Seconds between two frames."""


async def serve(told: Mapping[str, Any], ros_arguments: Sequence[str], must_end: Callable[[], bool]) -> None:
    """Show the flight that is `told` to every page, and pass on what they ask."""
    options = options_from_json(json.dumps(told["options"]))
    mission = load_saved_mission(str(Path(options.folder, MISSION_FILE))).with_spares
    listener = Listener(socket.socket(fileno=told["socket"]), told["host"])
    with ros_context(arguments=ros_arguments):
        client = ConsoleClient(mission, options)
        server = ConsoleServer(listener, told["token"], scene_of(mission, options), client)
        if told["opens_browser"]:
            threading.Thread(target=webbrowser.open, args=[listener.link(told["token"])], daemon=True).start()
        while not must_end():
            server.show(client.state())
            await asyncio.sleep(FRAME_INTERVAL)
        server.show(client.state(), last=True)
        await server.close()
        client.close()


def _input_is_closed() -> bool:
    return bool(select.select([sys.stdin], [], [], 0)[0])


if __name__ == "__main__":
    with StopSignals() as stop:
        flight = json.loads(sys.stdin.readline())
        asyncio.run(serve(flight, sys.argv[1:], lambda: stop.asked() or _input_is_closed()))
