"""`affine-formation simulate`: fly a mission in one process, far faster than real time."""

import argparse
import atexit
import gc

from affine_formation import api
from affine_formation.cli import study
from affine_formation.cli.mission_options import add_set_option, changed_mission
from affine_formation.cli.output import print_json
from affine_formation.errors import InputError
from affine_formation.folders import PAGE_FILE
from affine_formation.mission.effects import no_effect_notes
from affine_formation.reporting.terminal import print_summary
from affine_formation.simulation.faults import FAULT_KINDS

_OBJECTS_PER_COLLECTION = 200_000
"""The garbage collector's threshold. At the default of 700, it keeps scanning the objects of Numba."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("mission", help="a mission file, or the name of a shipped one")
    parser.add_argument("--seed", type=int, default=0, help="fixes the noise and each drone's imbalance")
    parser.add_argument("--law", help="fly it under this law: predictive, paper or file.py:Class")
    add_set_option(parser)
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="KIND[:DRONE]@TIME[=SIZE]",
        help="rehearse a fault, TIME seconds after the go or at `start`, such as push:cf3@12. "
        f"May be repeated. Kinds: {', '.join(kind.name for kind in FAULT_KINDS)}",
    )
    parser.add_argument("--steer", metavar="FILE", help="steer the team by the commands in this CSV file")
    parser.add_argument("-o", "--output", metavar="DIR", help="write the recording and the report here")
    study.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Returns 1 for a flight that was aborted, or had a collision."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        return _simulate(arguments)
    finally:
        gc.set_threshold(*usual)


def _simulate(arguments: argparse.Namespace) -> int:
    mission, changes = changed_mission(arguments)
    if study.is_asked_for(arguments):
        if arguments.steer is not None:
            raise InputError(
                "--steer is for one flight, and not for a study. Loop over `simulate` in Python."
            )
        return study.run(arguments, mission, changes)
    if not mission.control.own_laws:
        # Garbage collection at exit takes a quarter of the command's time. Only a user's law may need it.
        atexit.register(gc.freeze)
    summary = api.simulate(
        mission, arguments.seed, arguments.fault, arguments.output, arguments.steer
    ).summary
    summary["notes"] += no_effect_notes([mission], dict(changes), flown=True)
    if arguments.json:
        print_json(summary)
    else:
        print_summary(summary)
        print(f"Simulated at {summary['real_time_factor']:.0f} times real time.")
        if arguments.output is not None:
            print(f"The recording and {PAGE_FILE} are in {arguments.output}.")
    return int(summary["outcome"] != "completed")
