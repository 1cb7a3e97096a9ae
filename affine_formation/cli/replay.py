"""`affine-formation replay`: run the followers and the monitor over a recording, and command nothing."""

import argparse
from typing import Any

from affine_formation.cli.output import print_json
from affine_formation.cli.pose_options import add_pose_options, pose_options
from affine_formation.folders import new_folder
from affine_formation.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "recording", metavar="RECORDING", help="a run's folder, a bag, one file of a bag, or a CSV log"
    )
    parser.add_argument("--mission", help='what was flown, or a changed mission to ask "what if?"')
    add_pose_options(parser)
    parser.add_argument("-o", "--output", metavar="DIR", help="a new folder for the setpoints, as CSV")


def run(arguments: argparse.Namespace) -> int:
    """Replay. Returns 1 if the monitor would have landed the team early."""
    from affine_formation.analysis.replay.differences import replay
    from affine_formation.analysis.summary import write_summary
    from affine_formation.mission.reader import load_mission
    from affine_formation.reporting.pose_source import source_sentences
    from affine_formation.reporting.terminal import print_summary

    mission = load_mission(arguments.mission) if arguments.mission else None
    result = replay(arguments.recording, mission, pose_options(arguments))
    if arguments.output:
        folder = new_folder(arguments.output, "replay")
        write_summary(result.summary, folder)
        result.write_commands(folder / "setpoints.csv")
    if arguments.json:
        print_json(result.summary)
    else:
        print_summary(result.summary)
        comparison = _comparison(result.summary) if result.summary["replay"] else []
        for line in (*source_sentences(result.summary["pose_source"]), *comparison):
            print(printable(line))
    return int(result.summary["outcome"] == "aborted")


def _comparison(summary: dict[str, Any]) -> list[str]:
    found = summary["replay"]
    lines = [f"Replayed {found['setpoints']:,} setpoints."]
    for kind in ("setpoint", "reference"):
        known = {name: drone[f"{kind}_difference_m"] for name, drone in found["drones"].items()}
        known = {name: value for name, value in known.items() if value is not None}
        if known:
            worst = max(known, key=known.__getitem__)
            difference = f"{1000 * known[worst]:.3f} mm ({worst})"
            lines.append(f"The recorded {kind}s differ from the replayed ones by up to {difference}.")
            break
    acted = next((event for event in summary["events"] if event["level"] == "land"), None)
    flown_on = "The team flies on to the end." if summary["left"] else "Nobody lands early."
    lines.append(f"The team lands early: {_told(acted)}" if acted else flown_on)
    if found["events_match"]:
        lines.append("Its events are the recorded ones, in their order.")
    elif mismatch := found["first_mismatch"]:
        lines += [
            "Its events first differ here:",
            *(f"  {side}: {_told(event)}" for side, event in mismatch.items()),
        ]
    if found["parted_at_s"] is not None:
        lines.append(
            f"From {found['parted_at_s']:.2f} s the team would have flown otherwise, so the replay ends."
        )
    return lines


def _told(event: dict[str, Any] | None) -> str:
    return f"at {event['time_s']:.2f} s, {event['message']}" if event else "nothing"
