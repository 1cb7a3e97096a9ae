"""`affine-formation fly`: fly a mission as ROS 2 nodes."""

import argparse
import shutil
import sys
from dataclasses import fields

from affine_formation.cli.output import print_json
from affine_formation.errors import InputError
from affine_formation.text import printable_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("mission", metavar="MISSION", help="a mission file, or the name of a shipped one")
    add(
        "--backend",
        choices=("embedded", "sim", "cpp", "cflib"),
        default="embedded",
        help="our simulator (the default), Crazyswarm2's, or one of its two servers for REAL drones",
    )
    add("-o", "--output", metavar="DIR", help="a new folder for the run (default: one under runs/)")
    add("--law", help="predictive, paper, centralized or file.py:Class, in place of the mission's")
    add("--wait", action="store_true", help="wait for the operator's go, as a real flight always does")
    add("--console", action="store_true", help="serve a console for the browser, and wait for its go")
    add("--console-address", metavar="HOST:PORT", help="where it listens (default: a free port on 127.0.0.1)")
    add("--allow-unsafe", action="store_true", help="fly an unsafe mission, in a simulator that this starts")
    add("--missions", metavar="FILES", help="missions, with commas, that a steered team can be told to fly")
    add("--domain", type=int, metavar="ID", help="the ROS domain (default: yours if real, else a free one)")
    add("--drones-per-process", type=int, default=0, metavar="N", help="default: six processes at most")
    add("--namespace", metavar="NAME", help="the team's ROS namespace (default: /formation)")
    add("--attach", action="store_true", help="start no server, and use the one that is running")
    add("--without", metavar="NODES", help="nodes to leave out, with commas, because you start your own")
    add(
        "--no-pose-gate",
        dest="pose_gate",
        action="store_false",
        help="let every pose reach the drones, however wrong",
    )
    add = parser.add_argument_group("with Crazyswarm2").add_argument
    add("--fleet", metavar="FILE", help="your crazyflies.yaml (default: the mission's)")
    add("--motion-capture", metavar="FILE", help="your motion_capture.yaml")
    add(
        "--poses", default="", metavar="TOPIC", help="/poses, /tf, or a topic such as /vrpn_mocap/{name}/pose"
    )
    add("--bodies", metavar="PAIRS", help="DRONE=BODY, with commas, where motion capture has other names")
    add("--world-frame", metavar="FRAME", help="with --poses /tf: the frame of the mission's positions")
    add("--gate-input", default="", metavar="TOPIC", help="with --attach: your tracker's remapped `poses`")
    add(
        "--computer", metavar="NAME", help="run only the drones that the mission gives to this other computer"
    )
    add = parser.add_argument_group("with the embedded server").add_argument
    add("--seed", type=int, default=0, help="fixes the noise")
    add("--fault", action="append", default=[], metavar="F", help="a fault to rehearse, as for simulate")
    add("--speed", type=float, default=1.0, metavar="X", help="at most X times real time; inf for no limit")
    add("--wall-clock", action="store_true", help="keep to real time, even on a busy machine")


def run(arguments: argparse.Namespace) -> int:
    """Fly. Returns 1 for an unsafe mission, and for a flight that was aborted or never began."""
    from affine_formation.ros.bringup.conclusion import conclude
    from affine_formation.ros.bringup.preparation import FlightArguments, mission_of, prepare_flight
    from affine_formation.ros.process.supervisor import Supervisor
    from affine_formation.ros.transport.environment import enter_environment

    given = {field.name: getattr(arguments, field.name) for field in fields(FlightArguments)}
    asked = FlightArguments(**{name: value for name, value in given.items() if value is not None})
    try:
        prepared = prepare_flight(asked)
    except InputError as error:
        if error.code != "unsafe":
            raise
        print(printable_lines(str(error)), file=sys.stderr)
        if arguments.json:
            from affine_formation.verification.check import check

            print_json({**check(mission_of(asked)).as_dict(), "outcome": None})
        return 1
    enter_environment(prepared.environment)
    from affine_formation.ros.bringup.flight import run_flight

    stream = sys.stderr if arguments.json else sys.stdout
    print(printable_lines(prepared.greeting), file=stream, flush=True)
    supervisor = Supervisor(prepared.mission, prepared.folder)
    if prepared.server:
        supervisor.start_server(prepared.server)
    try:
        flight = run_flight(supervisor, prepared.processes, prepared.options, stream)
    finally:
        if asked.computer:
            shutil.rmtree(prepared.folder, ignore_errors=True)
    result = conclude(prepared.mission, prepared.options, flight, quiet=arguments.json)
    if arguments.json:
        print_json(result)
    return 0 if result["outcome"] == "completed" else 1
