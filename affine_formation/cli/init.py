"""`affine-formation init`: write a commented mission that passes `check`."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from affine_formation.calibration.flight import calibration_flight
from affine_formation.cli.output import new_file, print_json
from affine_formation.errors import InputError
from affine_formation.mission.formats.fleet import read_fleet
from affine_formation.mission.layout import SPACING, extra_spacing, team_document
from affine_formation.mission.model import Mission
from affine_formation.mission.positioning import MOTION_CAPTURE, SYSTEMS
from affine_formation.mission.reader import parse_mission
from affine_formation.mission.settings import POSITION_ONLY
from affine_formation.mission.starter import (
    commented_text,
    fleet_document,
    refuse_small_fleet,
    why_no_formation,
)
from affine_formation.mission.values import Key, Kind, Place, checked, resolve_path
from affine_formation.monitor.preflight.checks import radio_warnings
from affine_formation.text import listed, printable
from affine_formation.verification.check import check
from affine_formation.verification.rules.hardware import hardware_notes, judge_hardware, refuse_unfit_fleet
from affine_formation.verification.rules.verdict import UNSAFE, Verdict

_GENTLER = ((1, 0.8), (2, 0.8), (2, 0.9), (3, 1.0), (6, 1.0))
"""The flights to try until one is certified, each as a factor on the duration and a final strain."""


_SPACING = Key(Kind.NUMBER, unit="m", low=0.2, high=5)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    team = parser.add_mutually_exclusive_group()
    team.add_argument("--fleet", metavar="FILE", help="take the drones from a Crazyswarm2 crazyflies.yaml")
    team.add_argument("--drones", type=int, metavar="N", help="lay out this many drones (default: 6)")
    parser.add_argument("--3d", dest="solid", action="store_true", help="lay the team out as a pyramid")
    parser.add_argument(
        "--calibration",
        action="store_true",
        help="write the short flight from which `calibrate` measures the lab",
    )
    parser.add_argument(
        "--spacing",
        metavar="METERS",
        help=f"lay it out this far apart (default: {SPACING}, or more for a bias)",
    )
    parser.add_argument(
        "--positioning",
        choices=SYSTEMS,
        default=MOTION_CAPTURE,
        help="what measures the positions (default: %(default)s)",
    )
    parser.add_argument("-o", "--output", default="mission.yaml", metavar="FILE", help="default: %(default)s")
    parser.add_argument("--force", action="store_true", help="overwrite the file if it exists")


def run(arguments: argparse.Namespace) -> int:
    """Write the mission, and say what was chosen. Returns 1 if it is unsafe until the lab is described."""
    path = resolve_path(arguments.output, None)
    if arguments.fleet is not None and path == resolve_path(arguments.fleet, None):
        raise InputError(f"{path} is the fleet file itself. Give the mission another name with -o.", "exists")
    document, notes = _team(arguments, path.parent)
    if arguments.positioning != MOTION_CAPTURE:
        if arguments.calibration:
            raise InputError(
                "--calibration needs motion capture, as a drone's own estimate hides its errors."
            )
        document["lab"] = {"positioning": arguments.positioning}
    if arguments.calibration:
        document, mission, verdict, note = calibration_flight(document | {"name": path.stem}, path)
        notes.append(note)
    else:
        document, mission, verdict = _passing_flight(document | {"name": path.stem}, path)
    notes += [*mission.notes, *_controller_notes(mission), *hardware_notes(mission)]
    notes += [problem.message for problem in (*verdict.problems, *judge_hardware(mission)[1])]
    notes += [each.message for each in radio_warnings(mission) if each.message not in notes]
    objects = () if arguments.fleet is None else read_fleet(arguments.fleet).objects
    new_file(path, arguments.force).write_text(commented_text(document, notes, objects), encoding="utf-8")
    if arguments.json:
        leaders = [mission.names[index] for index in mission.graph.leaders]
        summary = {"file": str(path), "verdict": verdict.verdict, "drones": mission.names, "leaders": leaders}
        print_json(summary | {"notes": notes})
    else:
        print(f"Wrote {arguments.output}: {len(mission.names)} drones, {verdict.verdict}.")
        print(*(f"  {printable(note)}" for note in notes), sep="\n")
        print(
            f"Describe your room in it, then try: affine-formation simulate {shlex.quote(arguments.output)}"
        )
    return int(verdict.verdict == UNSAFE)


def _team(arguments: argparse.Namespace, folder: Path) -> tuple[dict[str, Any], list[str]]:
    dimension = 3 if arguments.solid else 2
    bias = SYSTEMS[arguments.positioning].get("bias", 0.0)
    spacing = round(SPACING + extra_spacing(bias), 9)
    if arguments.spacing is not None:
        spacing = checked(arguments.spacing, _SPACING, Place("init", path="--spacing"))
    if arguments.fleet is None:
        return team_document(6 if arguments.drones is None else arguments.drones, dimension, spacing), []
    fleet = read_fleet(arguments.fleet)
    refuse_small_fleet(fleet)
    asked = arguments.solid or arguments.spacing is not None
    cause = "a new layout was asked for" if asked else why_no_formation(fleet, bias)
    if cause is None:
        return fleet_document(fleet, folder, dimension, None), []
    note = f"Proposed new marks, {spacing:g} m apart, in place of those in {fleet.path.name}: {cause}."
    return fleet_document(fleet, folder, dimension, spacing), [note]


def _passing_flight(document: dict[str, Any], path: Path) -> tuple[dict[str, Any], Mission, Verdict]:
    """The first flight that is certified, or else the gentlest, if that is at least clear.

    A mission is also returned, though unsafe, if what it lacks is a description of the fleet's drones.
    """
    (phase,) = document["phases"]
    for slowing, strain in _GENTLER:
        gentler = phase | {"duration": phase["duration"] * slowing, "strain": [strain, strain]}
        flight = document | {"phases": [gentler]}
        mission = parse_mission(flight, path)
        verdict = check(mission, advise=False)
        unfit, unmodeled = judge_hardware(mission)
        refuse_unfit_fleet(unfit)
        if unfit or not (verdict.problems or verdict.warnings[len(unmodeled) :]):
            return flight, mission, verdict
    tuned = set(mission.vehicles) != {mission.lab.vehicle}
    if verdict.verdict == UNSAFE and not tuned:
        raise InputError(
            f"No flight of this team passes `check`, so nothing was written. {verdict.problems[0].message} "
            "Try another --spacing, or fewer drones.",
            verdict.problems[0].code,
        )
    return flight, mission, verdict


def _controller_notes(mission: Mission) -> list[str]:
    slow = [name for name, onboard in zip(mission.names, mission.controllers) if onboard in POSITION_ONLY]
    note = (
        f"The on-board controller of {listed(slow)} discards feed-forward, so the flight is less tight. "
        "For Mellinger's, set firmware_params.stabilizer.controller to 2 in the fleet file."
    )
    return [note] if slow else []
