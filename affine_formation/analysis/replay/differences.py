"""Compare the setpoints and events of a replay with those that were recorded."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation import __version__
from affine_formation.analysis.metrics import compute_metrics
from affine_formation.analysis.replay.inputs import ReplayInputs, nearest, replay_inputs
from affine_formation.analysis.replay.playback import MONITOR_CODES, Playback, play
from affine_formation.arrays import Floats
from affine_formation.control.laws import LAW_REVISION
from affine_formation.control.parameters import drone_parameters
from affine_formation.mission.model import Mission
from affine_formation.monitor.events import Event
from affine_formation.recording.flight_log import FlightLog
from affine_formation.recording.poses.stream import INFER_ALL, ReadOptions
from affine_formation.recording.reading import open_recording
from affine_formation.recording.recording import ABORTING_LEVELS, NO_TRACK, Recording
from affine_formation.recording.tracks import resample
from affine_formation.text import csv_cell


@dataclass(frozen=True, eq=False)
class Replay:
    """The result of a replay.

    Attributes:
        summary: The replayed outcome and events. Its `replay` compares them with the recorded ones.
        commands: Each drone's `DronePlayer.commands`, in the recording's time.
        recorded: Each drone's recorded setpoint (K, 3) at each of those steps, or NaN if there is none.
    """

    summary: dict[str, Any]
    commands: dict[str, Floats]
    recorded: dict[str, Floats]

    def write_commands(self, path: Path) -> None:
        """Write one CSV row for each setpoint."""
        motion = [f"{prefix}{axis}" for prefix in ("", "v", "a", "recorded_") for axis in "xyz"]
        with path.open("x", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["drone", "time", *motion])
            for name, commands in self.commands.items():
                table = np.column_stack([commands["time"], commands["setpoint"], self.recorded[name]])
                for row in table[np.isfinite(commands["setpoint"][:, 0])].tolist():
                    writer.writerow([csv_cell(name), *(f"{value:.6f}".replace("nan", "") for value in row)])


def replay(path: str | Path, mission: Mission | None = None, options: ReadOptions = INFER_ALL) -> Replay:
    """Replay a recording under its own mission, or under another. With neither, only describe it."""
    recording, log = open_recording(path, mission, options)
    mission = recording.mission
    if mission is None:
        note = "No mission is given, so no follower and no monitor was run. Add one with --mission."
        return Replay({**compute_metrics(_noted(recording, note)).summary, "replay": None}, {}, {})
    inputs = replay_inputs(recording, log, mission)
    exact = not inputs.airborne
    with np.errstate(all="ignore"):
        playback = play(mission, inputs)
    commands, recorded, drones = dict(zip(mission.names, playback.commands)), {}, {}
    for drone, (name, own) in enumerate(commands.items()):
        sent = inputs.setpoints[drone] if inputs.setpoints else NO_TRACK
        found, places = nearest(sent.time, own["time"])
        recorded[name] = np.full((len(own), 3), np.nan)
        recorded[name][found] = sent.position[places]
        own["time"] -= inputs.origin
        drones[name] = _differences(own, recorded[name], recording, drone)

    events = playback.events if log else (*recording.events, *playback.events)
    replayed = replace(
        _noted(
            recording,
            *_caveats(log, mission, inputs),
            *_law_changes(log, mission),
            *_new_dodges(log, playback),
        ),
        events=tuple(sorted(events, key=lambda event: (event.time_s, event.level == "contact"))),
        outcome=_outcome(recording, playback, inputs),
    )
    differences = [drone["setpoint_difference_m"] for drone in drones.values()]
    mismatch = _first_mismatch(recording.events if log else (), playback.events, inputs) if exact else None
    comparison = {
        "exact_inputs": exact,
        "setpoints": sum(drone["setpoints"] for drone in drones.values()),
        "max_setpoint_difference_m": max((value for value in differences if value is not None), default=None),
        "events_match": mismatch is None if exact else None,
        "first_mismatch": mismatch,
        "parted_at_s": playback.parted,
        "recorded_outcome": recording.outcome,
        "recorded_events": [event.as_dict() for event in recording.events],
        "drones": drones,
    }
    return Replay({**compute_metrics(replayed).summary, "replay": comparison}, commands, recorded)


def _noted(recording: Recording, *notes: str) -> Recording:
    return replace(recording, notes=(*recording.notes, *notes))


def _caveats(log: FlightLog | None, mission: Mission, inputs: ReplayInputs) -> Iterator[str]:
    """The first reason, if there is one, why the replay may differ from the flight."""
    if not inputs.ticks:
        yield "The recording holds no part of the flight in which the monitor ran."
    elif inputs.airborne or log is None:
        yield "The recording holds no log of each step from the go on, so only the phases are replayed."
    elif not log.has_states:
        yield (
            f"Version {log.version} flew this. Today a blind drone comes down in another way, a drone "
            "steps out from below one that cannot, and a flight ends only when each drone says that it has "
            "stopped. The replay does not wait for that, and its setpoints differ after such a fault."
        )
    elif log.version != __version__:
        yield f"Version {log.version} flew this and {__version__} replays it, so their steps may differ."
    elif log.mission.phases != mission.phases:
        yield (
            "The mission's phases are not those that were flown; the leaders keep their recorded references."
        )


def _law_changes(log: FlightLog | None, mission: Mission) -> Iterator[str]:
    """A note if an earlier predictive law flew the mission. Equal positions would not show that."""
    if log and log.law_revision < LAW_REVISION and all(map(_uses_predictive_law, (log.mission, mission))):
        yield (
            "An earlier predictive law flew this. Today's law differs: it feeds jerk and drag forward, so "
            "the replayed setpoints have other accelerations than those that were sent."
        )


def _new_dodges(log: FlightLog | None, playback: Playback) -> Iterator[str]:
    """A note if today's drones would have dodged, and those of the recording could not."""
    if playback.dodged is not None and not (log and log.has_dodges):
        yield (
            f"Today a drone would dodge another from {playback.dodged:.2f} s on, but the recording has no "
            "dodges. The replay reports that as `gives_way`, and its setpoints leave the dodge out."
        )


def _uses_predictive_law(mission: Mission) -> bool:
    return any(
        drone_parameters(mission, drone).predictive
        for drone in (mission.team.graph.leaders[0], *mission.graph.followers[:1])
    )


def _outcome(recording: Recording, playback: Playback, inputs: ReplayInputs) -> str | None:
    if any(event.level in ABORTING_LEVELS for event in playback.events):
        return "aborted"
    return None if playback.parted is not None or not inputs.ticks else recording.outcome


def _differences(commands: Floats, sent: Floats, recording: Recording, drone: int) -> dict[str, Any]:
    """The greatest distances between what was replayed and what was recorded."""
    streamed = np.isfinite(commands["setpoint"][:, 0])
    figures: dict[str, Any] = {"setpoints": int(streamed.sum())}
    references = np.full(sent.shape, np.nan)
    if recording.reference is not None:
        # The first steps of a scripted replay only start the drone where it is.
        references[2:] = resample(recording.time, recording.reference[:, drone], commands["time"][2:])
    pairs = {
        "setpoint": (commands["setpoint"][:, :3], sent),
        "reference": (commands["reference"], references),
    }
    for kind, (replayed, recorded) in pairs.items():
        distance = np.linalg.norm(replayed - recorded, axis=1)[streamed]
        known = distance[np.isfinite(distance)]
        figures[f"{kind}_difference_m"] = float(known.max()) if len(known) else None
    return figures


def _first_mismatch(
    recorded: Sequence[Event], replayed: Sequence[Event], inputs: ReplayInputs
) -> dict[str, Any] | None:
    """The first place at which the monitor's two series of events differ in code or drones."""
    last = inputs.ticks[-1].stamp - inputs.go_time + 1e-3 if inputs.ticks else -np.inf
    series = [
        [e for e in events if e.code in MONITOR_CODES and e.time_s <= last] for events in (recorded, replayed)
    ]
    for was, now in zip_longest(*series):
        if was is None or now is None or (was.code, was.drones) != (now.code, now.drones):
            return {"recorded": was and was.as_dict(), "replayed": now and now.as_dict()}
    return None
