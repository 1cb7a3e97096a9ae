"""Open any recording: a run's folder, a bag, or a CSV log."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.errors import InputError
from affine_formation.folders import expanded
from affine_formation.mission.model import Mission
from affine_formation.protocol import topics
from affine_formation.recording.alignment import with_mission
from affine_formation.recording.bag.contents import read_contents
from affine_formation.recording.bag.reader import is_bag
from affine_formation.recording.csv_log import read_log
from affine_formation.recording.flight_log import FlightLog
from affine_formation.recording.other_recording import other_recording
from affine_formation.recording.own_bag import own_recording
from affine_formation.recording.poses.conventions import UNITS, UP_AXES
from affine_formation.recording.poses.stream import INFER_ALL, ReadOptions
from affine_formation.recording.recording import Recording
from affine_formation.text import listed, printable


def read_options(
    poses: str | Sequence[str] = (), units: str | None = None, up: str | None = None
) -> ReadOptions:
    """Check what a user says of a recording. Each of `poses` may be a list with commas."""
    for option, value, allowed in (("--units", units, UNITS), ("--up", up, UP_AXES)):
        if value is not None and value not in allowed:
            raise InputError(f"{option} is {value!a}, and must be one of {', '.join(allowed)}.", "bad_option")
    texts = [poses] if isinstance(poses, str) else poses
    return ReadOptions(
        tuple(filter(None, (part.strip() for text in texts for part in text.split(",")))), units, up
    )


def load_recording(
    path: str | Path, mission: Mission | None = None, options: ReadOptions = INFER_ALL
) -> Recording:
    """Load a run's folder, a bag's folder, one file of a bag, or a text file of poses as arrays.

    `mission` is what was flown. Our own bags hold theirs, which this one then replaces.
    """
    return open_recording(path, mission, options)[0]


def open_recording(
    path: str | Path, mission: Mission | None, options: ReadOptions = INFER_ALL
) -> tuple[Recording, FlightLog | None]:
    """The recording, and for one of our own bags also the log of each step."""
    try:
        return _open(expanded(path), mission, options)
    except InputError as error:
        # The message quotes names from someone else's file.
        raise InputError(printable(str(error)), error.code) from None


def _open(path: Path, mission: Mission | None, options: ReadOptions) -> tuple[Recording, FlightLog | None]:
    mission = mission and mission.with_spares
    if path.exists() and not is_bag(path):
        capture, name = read_log(path), path.stem
    else:
        contents = read_contents(path, as_own=not options.poses)
        if topics.RUN_TOPIC in contents.texts:
            log = FlightLog(contents)
            if not options.poses:
                recording = own_recording(log)
                if options != INFER_ALL:
                    note = "This stack records in meters with z up, so --units and --up have no effect here."
                    recording = replace(recording, notes=(*recording.notes, note))
                return (_judged_by(recording, mission, path) if mission else recording), log
            mission = mission or log.mission
        elif not options.poses and any(topic.startswith(f"{topics.RECORDED}/") for topic in contents.counts):
            # A later file of a split bag, or a filtered copy, has our topics and no mission.
            contents = read_contents(path, as_own=False)
        named = path.resolve().parent if path.name == "metadata.yaml" else path.resolve()
        capture, name = contents.capture(), named.name if named.is_dir() else named.stem
    recording = other_recording(capture, printable(name), mission, options)
    if mission:
        return with_mission(recording, mission), None
    if recording.reference is None and recording.setpoint is not None:
        note = "The local error is each drone's distance from the setpoint that it was sent at that moment."
        recording = replace(recording, reference=recording.setpoint, notes=(*recording.notes, note))
    return recording, None


def _judged_by(recording: Recording, mission: Mission, path: Path) -> Recording:
    """One of our own flights with another mission of the same drones. The flight's clock is kept."""
    if sorted(mission.names) != sorted(recording.names):
        raise InputError(
            f"{path} is a flight of {listed(recording.names)}, but {mission.label} has "
            f"{listed(mission.names)}. Leave out --mission to use the one in the recording.",
            "missing_drones",
        )
    place = {name: index for index, name in enumerate(recording.names)}
    order = [place[name] for name in mission.names]
    keys = "position", "reference", "setpoint", "mode", "step_time"
    arrays = {key: getattr(recording, key) for key in keys}
    return replace(
        recording,
        mission=mission,
        names=mission.names,
        bodies=_bodies_for(recording, mission),
        tracks=tuple(recording.tracks[index] for index in order) if recording.tracks else (),
        **{key: values[:, order] for key, values in arrays.items() if values is not None},
    )


def _bodies_for(recording: Recording, mission: Mission) -> Floats | None:
    """The places (T, B, 2) of another mission's tracked bodies, by their names in motion capture."""
    if not (mission.tracked and recording.mission) or recording.bodies is None:
        return None
    known = dict(zip((body.tracked for body in recording.mission.tracked), recording.bodies.swapaxes(0, 1)))
    unseen = np.full((len(recording.time), 2), np.nan)
    return np.stack([known.get(body.tracked, unseen) for body in mission.tracked], axis=1)
