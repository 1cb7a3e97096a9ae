"""`affine-formation check`: say whether a mission is safe to fly, and if not, what to change."""

import argparse
import math
import shutil
import sys
import textwrap
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

from affine_formation.cli.mission_options import add_set_option, changed_mission
from affine_formation.cli.output import new_file, print_json
from affine_formation.errors import InputError
from affine_formation.mission.assumptions import DEFAULT, assumptions
from affine_formation.mission.lab import MODEL
from affine_formation.mission.model import Mission
from affine_formation.mission.writer import mission_text
from affine_formation.text import listed, printable
from affine_formation.verification.advice.candidates import fastest_remedy
from affine_formation.verification.advice.fastest_timing import fastest_timing
from affine_formation.verification.check import check
from affine_formation.verification.rules.verdict import CERTIFIED, CLEAR, UNSAFE, Verdict

_MEANINGS = {
    CERTIFIED: "the strain bound holds throughout, even with the error allowance added",
    CLEAR: "the predicted paths keep their distance, but that is no guarantee",
    UNSAFE: "`fly` refuses it, and `simulate` shows what would happen",
}
_MOST_REASONS = 6
_MAIN_VALUES = (
    *("positioning", "pose_rate", "noise", "sensor_delay", "radio_delay", "broadcast_delay"),
    *("radius", "mass", "assumed_mass", "max_thrust", "motor_lag", "landing_voltage"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("mission", help="a mission file, or the name of a shipped one")
    parser.add_argument("--law", help="judge it under this law: predictive, paper or file.py:Class")
    add_set_option(parser)
    parser.add_argument(
        "--fastest", metavar="FILE", help="write the mission with the fastest timing that is certified"
    )
    parser.add_argument(
        "--picture", metavar="FILE", help="draw the room, hull and strains: .png, .svg or .pdf"
    )
    parser.add_argument(
        "--all-losses", action="store_true", help="judge the loss of every drone, even in a large team"
    )
    parser.add_argument("--force", action="store_true", help="replace files that exist")


def run(arguments: argparse.Namespace) -> int:
    """Returns 1 for an unsafe mission, or where `--fastest` finds no certified timing."""
    mission, changes = changed_mission(arguments)
    if arguments.all_losses and not mission.safety.flies_on:
        raise InputError(
            f"{mission.label} lands at any loss, so --all-losses has nothing to judge. Add "
            "--set safety.on_loss=continue."
        )
    if arguments.picture is not None:
        from affine_formation.planning.picture import draw_plan, picture_format

        picture_format(Path(arguments.picture))
    output, picture = (
        None if path is None else new_file(path, arguments.force)
        for path in (arguments.fastest, arguments.picture)
    )
    if output and picture and output.resolve() == picture.resolve():
        raise InputError(f"{output} cannot hold both the mission and its picture. Name two files.")

    if output and mission.spares:
        raise InputError(f"{mission.label} has spares, which --fastest does not judge. Time it without them.")

    # A user's law runs here, and what it prints must not spoil the JSON.
    with redirect_stdout(sys.stderr):
        verdict = check(mission, changed=list(dict(changes)), all_losses=arguments.all_losses)
        if output and not verdict.fastest and (timed := fastest_timing(mission)):
            verdict = replace(verdict, fastest=fastest_remedy(verdict, timed))
        if output and verdict.fastest:
            output.write_text(mission_text(verdict.fastest.mission, output.parent), encoding="utf-8")
        if picture:
            draw_plan(mission, picture)
    written = [str(path) for path in (verdict.fastest and output, picture) if path]

    if arguments.json:
        print_json({**verdict.as_dict(), "written": written})
    else:
        for line in _lines(verdict):
            print(_wrapped(printable(line)))
        if output and not verdict.fastest:
            print(f"No timing of these phases is certified, so {output} was not written.")
        if written:
            print(f"Wrote {listed(written)}.")
    return int(verdict.verdict == UNSAFE or bool(output and not verdict.fastest))


def _lines(verdict: Verdict) -> Iterator[str]:
    mission = verdict.mission
    yield f"{mission.label}: {verdict.verdict}: {_MEANINGS[verdict.verdict]}."
    yield ""
    for label, figure in _figures(verdict):
        yield f"  {label:<21}{figure}"
    warnings = () if verdict.problems else verdict.warnings
    sections = {
        "Problems": [problem.message for problem in verdict.problems],
        "Why it is not certified": [warning.message for warning in warnings],
        "What would help (each line is an alternative)": [
            f"{remedy.message} It is then {remedy.verdict}." for remedy in verdict.remedies
        ],
        "Drones whose loss is not certified": list(_indispensable(verdict)),
        "Fastest certified timing (optional)": list(_fastest(verdict)),
        "What it assumed": list(_assumed(mission)),
        "Notes": [*mission.notes, *verdict.cautions],
    }
    for heading, items in sections.items():
        if items:
            yield from ("", f"{heading}:", *(f"- {item}" for item in items))


def _figures(verdict: Verdict) -> Iterator[tuple[str, str]]:
    mission, prediction = verdict.mission, verdict.prediction
    leaders = listed(mission.names[leader] for leader in mission.graph.leaders)
    yield "team", f"{len(mission.names)} drones, led by {leaders}"
    if mission.control.graph == "general":
        radius, gain = mission.graph.spectral_radius(), mission.graph.error_gains().max()
        yield "general graph", f"spectral radius {radius:.2f}; it multiplies errors by up to {gain:.1f}"
    for phase in mission.phases:
        if phase.formation:
            leaders = listed(mission.names[leader] for leader in phase.formation.graph.leaders)
            yield "new formation", f'after "{phase.name}", led by {leaders}'
    yield "law", mission.control.label
    yield "on-board controller", listed(sorted(set(mission.controllers)))
    if prediction.failure:
        return
    bias = f", with {100 * mission.lab.bias:g} cm of bias" if mission.lab.bias else ""
    worst = mission.names[int(verdict.worst_errors.argmax())]
    yield "predicted error", f"{100 * verdict.predicted_error_m:.1f} cm ({worst}){bias}"
    yield "least strain", f"{verdict.min_strain:.3f}; the bound asks for {verdict.required_strain:.3f}"
    yield "least separation", f"{verdict.min_separation_m:.3f} m ({listed(verdict.closest_pair)})"
    if math.isfinite(verdict.min_clearance_m):
        yield "least clearance", f"{verdict.min_clearance_m:.3f} m from a center to an obstacle"
    speed, acceleration, safety = prediction.speed.max(), prediction.acceleration.max(), mission.safety
    yield "greatest speed", f"{speed:.2f} m/s; the limit is {safety.max_speed:g} m/s"
    yield "acceleration", f"{acceleration:.2f} m/s²; the limit is {safety.max_acceleration:g} m/s²"
    ratio = prediction.noise_amplification
    yield "noise amplification", f"a drone jitters up to {ratio:.1f} times as much as the measured poses"
    if relief := verdict.relief:
        yield "spares", f"{len(relief['spares'])}; the batteries need {relief['spares_needed']}"
        for each in relief["reliefs"]:
            leaves = (
                f"{each['drone']} leaves at {each['leaves_s']:.0f} s, for {_value(tuple(each['lands_at']))}"
            )
            yield "relief", f"{leaves}; {each['spare']} joins at {each['joins_s']:.0f} s"
    if verdict.survives:
        yield "flies on without", _survived(verdict)
    if steered := verdict.steering:
        yield (
            "steered speed",
            f"{steered.speed_m_s:.2f} m/s, and {steered.thinnest_speed_m_s:.2f} m/s at its thinnest",
        )
        yield "steered acceleration", f"{steered.acceleration_m_s2:.2f} m/s²"
        yield "steered strains", f"{steered.min_strain:.3f} to {steered.max_strain:.3g}"
        yield "steered clearance", f"{steered.wall_distance_m:.3f} m from a target to a wall, at the least"
        yield "time to steer", f"{steered.seconds:.0f} s on full batteries"


def _survived(verdict: Verdict) -> str:
    losses, needed = verdict.survives, verdict.indispensable
    unjudged = sum(loss is None for loss in losses.values())
    if not (needed or unjudged):
        return "any one drone"
    if len(needed) == len(losses):
        return "none of its drones"
    text = f"any one of {len(losses) - unjudged - len(needed)} of its {len(losses)} drones"
    text += f", but not {listed(needed)}" if needed else ""
    return text + (f"; {unjudged} were not judged, which --all-losses does" if unjudged else "")


def _indispensable(verdict: Verdict) -> Iterator[str]:
    """One line for each reason. Of a great many, only `--json` lists all."""
    lines: dict[str, list[str]] = {}
    for name, reason in verdict.indispensable.items():
        lines.setdefault(reason, []).append(name)
    for reason, names in list(lines.items())[:_MOST_REASONS]:
        yield f"{listed(names)}: {reason}"
    if rest := [name for names in list(lines.values())[_MOST_REASONS:] for name in names]:
        yield f"{listed(rest)}: --json gives the reasons."


def _assumed(mission: Mission) -> Iterator[str]:
    """One line for each source and group of drones. Of the defaults, only `--json` lists all."""
    lines: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for each in assumptions(mission):
        stated = each.source != DEFAULT and not each.source.startswith(MODEL)
        if stated or each.key in _MAIN_VALUES + ("bias", "max_deviation") * mission.lab.onboard:
            lines.setdefault((each.source, each.drones), []).append(
                f"{each.key} {_value(each.value)} {each.unit}".strip()
            )
    for (source, drones), values in sorted(lines.items(), key=lambda line: line[0][0].startswith(DEFAULT)):
        origin = f"By {source}" if source.startswith(DEFAULT) else f"From {source}"
        yield f"{origin}{f', for {listed(drones)}' if drones else ''}: {', '.join(values)}."


def _value(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def _fastest(verdict: Verdict) -> Iterator[str]:
    if verdict.fastest:
        yield verdict.fastest.message if verdict.fastest.changes else "It has that timing already."
        if verdict.fastest.changes and verdict.mission.safety.on_loss == "continue":
            yield "That timing is for the whole team. Check it again, to see which losses it still survives."
    elif verdict.verdict == CERTIFIED and verdict.mission.phases and not verdict.relief:
        yield "That search takes a while for so large a mission: ask for it with --fastest FILE."


def _wrapped(line: str) -> str:
    """Wrap a list item on a terminal. In a pipe it stays on one line, for `grep`."""
    if not line.startswith("- ") or not sys.stdout.isatty():
        return line
    return textwrap.fill(
        line, shutil.get_terminal_size().columns, subsequent_indent="  ", break_on_hyphens=False
    )
