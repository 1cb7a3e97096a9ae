"""The display, the keys and the recording of a `fly_with` flight, in a process of their own.

    python -m affine_formation.ros.bringup.console MISSION OPTIONS

A slow terminal or disk then delays no setpoint. The process prints the summary, or an error, as JSON.
"""

import json
import sys
from pathlib import Path
from typing import Any

from affine_formation.errors import InputError
from affine_formation.ros.process.stop_signals import StopSignals


def run_console(mission_file: Path, fields: str) -> dict[str, Any]:
    """Show and record the flight that has these options, and return its summary."""
    from affine_formation.mission.reader import load_mission
    from affine_formation.ros.bringup.flight import run_flight
    from affine_formation.ros.process import process_list
    from affine_formation.ros.process.options import options_from_json
    from affine_formation.ros.process.parameters import RECORDER, VIEWERS
    from affine_formation.ros.process.supervisor import Supervisor

    mission, options = load_mission(mission_file).with_spares, options_from_json(fields)
    folder = Path(options.folder)
    # These run in processes of their own, so that the keys still work if the recorder dies.
    processes = [process_list.node_process(mission_file, options, nodes) for nodes in ([RECORDER], VIEWERS)]
    flight = run_flight(Supervisor(mission, folder), processes, options, sys.stderr)
    if not flight.began:
        raise InputError("the flight ended before take-off. No drone has flown.", "no_go")
    from affine_formation.ros.bringup.flight_summary import flight_summary

    return flight_summary(mission, flight, folder)


if __name__ == "__main__":
    with StopSignals():
        try:
            result = run_console(Path(sys.argv[1]), sys.argv[2])
        except InputError as error:
            result = {"error": str(error), "code": error.code}
        print(json.dumps(result))
