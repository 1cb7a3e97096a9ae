"""A flight of real nodes through a passage, in which a leader's process is killed."""

from dataclasses import replace
from pathlib import Path
from signal import SIGKILL
from typing import Any

import numpy as np

from affine_formation.analysis.replay.differences import replay
from affine_formation.analysis.summary import summarize
from affine_formation.mission.model import Mission
from affine_formation.protocol import steering
from affine_formation.recording.reading import load_recording
from affine_formation.ros.process.parameters import PLANNER
from affine_formation.ros.process.process_list import drone_node
from test.support.losses import SETTLING, shipped
from test.support.rig import UNHURRIED, rigged

VICTIM = "cf2"
_PASSAGE, _BEYOND = 1.4, 1.9  # The x at which the walls of `paper` begin, and one that is past them.
_PHASES = [
    {"name": "contract", "duration": 3, "strain": [0.55, 0.55], "translation": [0.0, -0.04]},
    {"name": "pass", "duration": 8, "translation": [1.9, -0.04]},
]


def passage(steered: bool) -> Mission:
    """A short mission for the team and the walls of `paper`."""
    safety = {"on_loss": "continue", "prove_names": False}
    course = {"phases": [], "steering": {}} if steered else {"phases": _PHASES}
    return shipped("paper", takeoff=3, landing=2.5, safety=safety, **course)


def fly_with_a_killed_leader(folder: Path, steered: bool) -> dict[str, Any]:
    """Fly the team of `paper` through its walls, by phases or by `cmd_vel`. Returns what was seen."""
    mission = passage(steered)
    victim, node = mission.names.index(VICTIM), drone_node(mission, VICTIM)
    with rigged(mission, folder, replace(UNHURRIED, folder=str(folder))) as rig:
        from geometry_msgs.msg import Twist, Vector3

        from affine_formation.ros.transport.endpoints import reliable

        velocity = rig.node.publisher(Twist, steering.VELOCITY_TOPIC, reliable())

        def fly_until(drone: int, x: float) -> None:
            def there() -> bool:
                if steered and rig.go_time is not None:
                    velocity.publish(Twist(linear=Vector3(x=0.3)))
                return bool(rig.codes("land") or (rig.states and rig.states[-1][1 + 5 * drone] > x))

            rig.until(there)

        rig.start(*[[PLANNER]] * steered)
        rig.start_all([node])
        fly_until(victim, _PASSAGE)
        rig.signal(node, SIGKILL)
        killed = rig.now - rig.go_time
        fly_until(0, _BEYOND)
        if steered:
            rig.ask("land")
        rig.finish()
        soft, story = rig.landed_softly(), rig.story()
    recording = load_recording(folder / "recording")
    errors = recording.global_error[recording.in_phases & (recording.time > killed + SETTLING)]
    return {
        "summary": summarize(recording),
        "error": float(np.nanmax(errors)),
        "last_error": float(np.nanmax(errors[-1])),
        "landed_softly": soft,
        "replay": replay(folder).summary["replay"],
        "story": story,
    }
