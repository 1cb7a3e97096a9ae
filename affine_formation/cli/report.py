"""`affine-formation report`: make figures, tables and one HTML page from recordings, or from a study."""

import argparse
import os

from affine_formation.cli.figure_options import add_figure_options, figure_style, given_figure_options
from affine_formation.cli.output import print_json
from affine_formation.cli.pose_options import add_pose_options, pose_options
from affine_formation.errors import InputError
from affine_formation.folders import PAGE_FILE, expanded, new_folder
from affine_formation.studies.stored import is_study, load_study
from affine_formation.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "recordings",
        nargs="+",
        metavar="RECORDING",
        help="a run's folder, a bag, one file of a bag, a CSV log, an export of motion capture, "
        "or a study's folder",
    )
    parser.add_argument("--mission", help="what was flown; our own recordings hold theirs")
    add_pose_options(parser)
    parser.add_argument("-o", "--output", metavar="DIR", help="a new folder (default: one under runs/)")
    add_figure_options(parser, "figures and tables")


def run(arguments: argparse.Namespace) -> int:
    """Write the report. The exit code is 0 once it is written, however the flight ended."""
    from affine_formation.mission.reader import load_mission
    from affine_formation.recording.reading import load_recording
    from affine_formation.reporting.comparison import write_comparison
    from affine_formation.reporting.flight_report import write_report
    from affine_formation.reporting.labels import read_labels
    from affine_formation.reporting.pose_source import source_sentences
    from affine_formation.reporting.terminal import print_comparison, print_summary

    if studies := [path for path in arguments.recordings if is_study(expanded(path))]:
        return _report_study(arguments, studies[0])
    usable = ["--width", "--style", *["--label"] * (len(arguments.recordings) > 1)]
    if unused := [flag for flag in given_figure_options(arguments) if flag not in usable]:
        use = "a study's folder" + ", or for several recordings" * (unused[0] == "--label")
        raise InputError(f"{unused[0]} is for {use}. Leave it out.", "bad_option")
    style = figure_style(arguments)
    mission = load_mission(arguments.mission) if arguments.mission else None
    paths, options = arguments.recordings, pose_options(arguments)
    if len(paths) == 1:
        recording = load_recording(paths[0], mission, options)
        folder = new_folder(arguments.output, f"report-{recording.name}")
        result = write_report(recording, folder, style)
    else:
        labels = _labels(paths)
        # A recording may be named as on the command line, or by its label.
        known = {
            **{path.rstrip("/"): label for path, label in zip(paths, labels)},
            **dict(zip(labels, labels)),
        }
        names = read_labels(arguments.label, known, lambda name: name.rstrip("/"))
        folder = new_folder(arguments.output, "comparison")
        recordings = ((label, load_recording(path, mission, options)) for label, path in zip(labels, paths))
        try:
            result = write_comparison(
                recordings, folder, style, {known[name]: text for name, text in names.items()}
            )
        finally:
            if arguments.output is None and not any(folder.iterdir()):
                folder.rmdir()
    if arguments.json:
        print_json({**result, "report": str(folder / PAGE_FILE)})
        return 0
    if len(paths) == 1:
        print_summary(result)
        lines = source_sentences(result["pose_source"])
    else:
        print_comparison(result)
        lines = [f"{each['label']}: {source_sentences(each['pose_source'])[0]}" for each in result["flights"]]
        lines += [f"Note: {note}" for note in style.notes]
    for line in (*lines, f"Report: {folder / PAGE_FILE}"):
        print(printable(line))
    return 0


def _report_study(arguments: argparse.Namespace, path: str) -> int:
    """Draw a stored study again, without flying."""
    from affine_formation.reporting.terminal import as_printable
    from affine_formation.studies.report import write_study_report
    from affine_formation.studies.report.selection import select
    from affine_formation.studies.terminal import print_campaign, print_study

    if len(arguments.recordings) > 1:
        raise InputError(
            f"{path} is a study, which is reported by itself. To compare laws or settings over many runs, "
            "sweep them in one study.",
            "bad_option",
        )
    for name in ("mission", "poses", "units", "up"):
        if getattr(arguments, name):
            raise InputError(
                f"--{name} is for recordings, but {path} is a study. Leave it out.", "bad_option"
            )
    study, style = load_study(expanded(path)), figure_style(arguments)
    summary = study.summary
    measured = [name for name, spread in summary["spread"].items() if spread]
    selection = select(summary["design"], measured, arguments.plot, arguments.against, arguments.label)
    folder = new_folder(arguments.output, f"report-{summary['name']}")
    write_study_report(study, selection, style, folder)
    if arguments.json:
        print_json({**summary, "report": str(folder / PAGE_FILE)})
    else:
        lines = [*(f"Note: {note}" for note in style.notes), f"Report: {folder / PAGE_FILE}"]
        (print_campaign if "promises" in summary else print_study)(as_printable(summary), as_printable(lines))
    return 0


def _labels(paths: list[str]) -> list[str]:
    """A short label for each recording: its path without the folders that all of them share."""
    resolved = [expanded(path).resolve() for path in paths]
    shared = os.path.commonpath([path.parent for path in resolved])
    return [str(path.relative_to(shared)) for path in resolved]
