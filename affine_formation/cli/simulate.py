"""`affine-formation simulate`: fly a mission in one process, far faster than real time."""

import argparse

from affine_formation import api
from affine_formation.analysis.terminal import print_summary
from affine_formation.cli.output import print_json
from affine_formation.simulation.faults import FAULT_KINDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("mission", help="a mission file, or the name of a shipped one")
    parser.add_argument("--seed", type=int, default=0, help="fixes the noise and each drone's imbalance")
    parser.add_argument("--law", help="fly it under this law: predictive, paper or file.py:Class")
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="KIND[:DRONE]@TIME[=SIZE]",
        help="rehearse a fault, TIME seconds after the go or at `start`, such as push:cf3@12. "
        f"May be repeated. Kinds: {', '.join(kind.name for kind in FAULT_KINDS)}",
    )
    parser.add_argument("-o", "--output", metavar="DIR", help="write the recording and the report here")


def run(arguments: argparse.Namespace) -> int:
    """Returns 1 for a flight that was aborted, or had a collision."""
    mission = api.load(arguments.mission, {} if arguments.law is None else {"control.law": arguments.law})
    summary = api.simulate(mission, arguments.seed, arguments.fault, arguments.output).summary
    if arguments.json:
        print_json(summary)
    else:
        print_summary(summary)
        print(f"Simulated at {summary['real_time_factor']:.0f} times real time.")
        if arguments.output is not None:
            print(f"The recording and report.html are in {arguments.output}.")
    return int(summary["outcome"] != "completed")
