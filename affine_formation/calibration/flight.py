"""The calibration flight, which excites each drone's loop and is safe before the lab is known.

Every drone leads, and the law's own feedback is off. No loop then closes through the computer but the slow
trim, and no drone passes its error on. All drones make the same small moves, so their distances stay.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import parse_mission, with_value
from affine_formation.verification.check import check
from affine_formation.verification.rules.hardware import judge_hardware, refuse_unfit_fleet
from affine_formation.verification.rules.verdict import Verdict

_MOVES = (
    ("settle", 2.0, (0, 0, 0)),
    ("slow", 1.8, (15, 15, 0)),
    ("slow", 2.4, (-15, -15, 10)),
    ("slow", 2.0, (-15, 15, -10)),
    ("slow", 2.4, (15, -15, 10)),
    ("slow", 1.6, (0, 0, 0)),
    ("brisk", 1.1, (10, 10, 6)),
    ("brisk", 1.3, (-6, -6, -6)),
    ("brisk", 1.0, (6, -6, 6)),
    ("brisk", 1.1, (-6, 6, -3)),
    ("brisk", 0.9, (0, 0, 6)),
    ("quick", 0.7, (5, 5, 0)),
    ("quick", 0.7, (0, 0, 6)),
    ("quick", 0.7, (-4, 3, 2)),
    ("quick", 0.6, (0, 0, 6)),
    ("quick", 0.7, (0, -4, -2)),
    ("quick", 0.5, (2, -2, 1)),
    ("quick", 0.5, (0, 0, -2)),
    ("quick", 0.5, (-2, 0, 2)),
    ("quick", 0.5, (0, 0, -2)),
    ("quick", 0.5, (0, 0, 0)),
    ("settle", 2.0, (0, 0, 0)),
)
"""Seconds, and centimeters from the start. Slow moves show the drag, brisk ones ring the horizontal loop,
which shows the delays and the mass, and quick ones show the motors' lag. None exceeds 0.5 m/s or 1.1 m/s²."""

_SIZES = (1.0, 0.6, 0.3)
"""The factors on the moves to try, for a team that stands too close for them in full."""

_CONTROL = {"law": "predictive", "gains": {"acceleration_feedback": 0.0, "velocity_feedback": 0.0}}

_POOR_LAB = {"lab.noise": 0.002, "lab.sensor_delay": 0.025, "lab.radio_delay": 0.06, "lab.jitter": 0.006}
"""A lab that is much worse than the default one. The flight must not be unsafe there either."""

_TOO_CLOSE = ("separation", "downwash", "closing", "marks_too_close")

_NOTE = (
    "This is the calibration flight: every drone leads, and all make the same moves within {:g} cm of their "
    "places along each axis. Fly it, then run: affine-formation calibrate RUN -o lab.yaml"
)


def calibration_flight(team: dict[str, Any], path: Path) -> tuple[dict[str, Any], Mission, Verdict, str]:
    """The calibration flight for the team of a mission's document, to be saved at `path`.

    Returns its document, its mission, its verdict, and a note for the user. The verdict is `unsafe` if the
    mission has yet to describe the fleet's vehicles.
    """
    names, given = parse_mission(team, path).names, team.get("drones", {})
    drones = given | {name: given.get(name, {}) | {"leader": True} for name in names}
    for size in _SIZES:
        document = team | {"control": _CONTROL, "drones": drones, "phases": list(_phases(size))}
        mission = poor = parse_mission(document, path)
        for key, value in _POOR_LAB.items():
            poor = with_value(poor, key, value)
        verdict, poor_verdict = check(mission, advise=False), check(poor, advise=False)
        problems = verdict.problems or poor_verdict.problems
        unfit, unmodeled = judge_hardware(mission)
        refuse_unfit_fleet(unfit)
        # Smaller moves mend nothing that is wrong with the hardware, or that is not known of it.
        if unfit or not (problems or verdict.warnings[len(unmodeled) :]):
            break
    if problems and not unfit:
        where = "" if verdict.problems else " in a lab with long delays and noisy poses"
        apart = " Stand the drones farther apart, as with --spacing 0.6." * (problems[0].code in _TOO_CLOSE)
        raise InputError(
            f"No calibration flight of this team passes `check`{where}, so nothing was written. "
            f"{problems[0].message}{apart}",
            problems[0].code,
        )
    reach = size * max(max(map(abs, to)) for _, _, to in _MOVES)
    # A new mission gets its last shape as a goal, unless it says otherwise. This one has nowhere to go.
    return document | {"goal": None}, mission, verdict, _NOTE.format(reach)


def _phases(size: float) -> Iterator[dict[str, Any]]:
    for number, (kind, duration, to) in enumerate(_MOVES, start=1):
        translation = [round(size * centimeters / 100, 4) for centimeters in to]
        phase = {"name": f"{kind} {number}", "duration": duration, "translation": translation}
        yield phase | {"strain": [1.0, 1.0]} if number == len(_MOVES) else phase
