"""The Python interface. docs/reference/python-api.md describes it; import it as `affine_formation`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from affine_formation.errors import InputError as InputError  # part of the interface
from affine_formation.folders import new_folder
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import load_mission, parse_mission, with_value
from affine_formation.mission.values import checked_seed

if TYPE_CHECKING:
    from affine_formation.planning.planner import Plan
    from affine_formation.recording.recording import Recording
    from affine_formation.steering.script import Commands
    from affine_formation.verification.rules.verdict import Verdict

MissionLike = str | Path | Mapping[str, Any] | Mission

_MOST_DETAILED_DRONES = 50
"""The recording of a larger team holds only paths and events, since every step would take gigabytes."""
_MOST_DETAILED_SECONDS = 6000.0
"""The same holds beyond this many drones times seconds of phases, if spares let the team fly that long."""


@dataclass(frozen=True, eq=False)
class Flight:
    """A simulated flight: its summary, as `simulate --json` prints it, and its true paths as arrays."""

    summary: dict[str, Any]
    recording: Recording


def load(mission: MissionLike, changes: Mapping[str, Any] | None = None) -> Mission:
    """Read a mission file, a shipped mission by name, or a mapping that holds what a file would.

    `changes` is like `{"control.law": "paper"}`.
    """
    if isinstance(mission, Mission):
        loaded = mission
    else:
        loaded = parse_mission(mission) if isinstance(mission, Mapping) else load_mission(mission)
    for key, value in (changes or {}).items():
        loaded = with_value(loaded, key, value)
    return loaded


def check(mission: MissionLike) -> Verdict:
    """Judge a mission. `as_dict()` of the result is what `check --json` prints."""
    from affine_formation.verification.check import check as judge

    return judge(load(mission))


def plan(mission: MissionLike, time_limit: float = 60.0, max_error: float = math.inf) -> Plan:
    """Find phases that reach the mission's goal. The result's `mission` is None if there is no way.

    The flight is slow enough to keep the predicted error within `max_error` meters.
    """
    from affine_formation.planning.planner import plan as search

    return search(load(mission), time_limit=time_limit, max_error=max_error)


def simulate(
    mission: MissionLike,
    seed: int = 0,
    faults: Sequence[str] = (),
    folder: str | Path | None = None,
    steer: Commands | None = None,
) -> Flight:
    """Fly a mission in this process. `faults` are as for `--fault`; `folder` gets the run's files.

    `steer` is a CSV file as for `--steer`, or its rows as mappings.
    """
    from affine_formation.analysis.summary import summarize
    from affine_formation.recording.recording import from_trace
    from affine_formation.simulation import flight
    from affine_formation.simulation.faults import parse_fault
    from affine_formation.steering.script import read_commands

    seed = checked_seed(seed)
    loaded = load(mission)
    parsed = [parse_fault(text, loaded) for text in ([faults] if isinstance(faults, str) else faults)]
    commands = None if steer is None else read_commands(steer)
    place = None if folder is None else new_folder(folder, loaded.name)
    size = len(loaded.with_spares.names)
    endless = loaded.spares and size * sum(phase.duration for phase in loaded.phases) > _MOST_DETAILED_SECONDS
    detail = place is not None and size <= _MOST_DETAILED_DRONES and not endless
    trace = flight.simulate(loaded, seed, parsed, detail, commands)
    recording = from_trace(trace)
    if place is None:
        summary = summarize(recording)
    else:
        from affine_formation.reporting.run_folder import save_trace

        summary = save_trace(trace, place)
    simulated = float(trace.time[-1] - trace.time[0])
    speed = {"simulated_s": simulated, "real_time_factor": simulated / trace.compute_s}
    return Flight({**summary, "seed": seed, **speed}, recording)


def load_recording(
    path: str | Path,
    mission: MissionLike | None = None,
    *,
    poses: str | Sequence[str] = (),
    units: str | None = None,
    up: str | None = None,
) -> Recording:
    """Read a run's folder, a bag or a CSV log as arrays. docs/reference/recordings.md lists them."""
    from affine_formation.recording.reading import load_recording as read
    from affine_formation.recording.reading import read_options

    return read(path, None if mission is None else load(mission), read_options(poses, units, up))


def report(
    recording: str | Path | Flight | Recording,
    folder: str | Path,
    *,
    width: str | None = None,
    style: str | Path | None = None,
) -> dict[str, Any]:
    """Write the page, figures and tables of one flight into a new folder. Returns the summary.

    `width` and `style` are as for `--width` and `--style`.
    """
    from affine_formation.reporting.figures.style import read_style
    from affine_formation.reporting.flight_report import write_report

    look = read_style(width, [] if style is None else [style])
    if isinstance(recording, str | Path):
        recording = load_recording(recording)
    elif isinstance(recording, Flight):
        recording = recording.recording
    return write_report(recording, new_folder(folder, recording.name), look)
