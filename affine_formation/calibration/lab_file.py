"""Turn a fit into the `lab` section, and into the text of a lab file."""

from dataclasses import fields
from textwrap import fill
from typing import Any

import numpy as np

from affine_formation.calibration.lab_fit import DroneFit, LabFit, pooled
from affine_formation.calibration.response import Unknown
from affine_formation.errors import InputError
from affine_formation.mission.lab import merged
from affine_formation.mission.settings import LabSettings, Vehicle
from affine_formation.mission.writer import document_text
from affine_formation.text import printable

_DEVIATIONS = 2.0
"""Standard deviations that are added to a value which serves as a limit."""

_COMMENTS = {
    "pose_rate": "Motion capture, in Hz, meters, seconds and as a share of the poses.",
    "sensor_delay": "A flight shows only sensor_delay + radio_delay, and sensor_delay + broadcast_delay.",
    "sensor_delay_uncertainty": "`check` adds the way that is flown in these seconds to its predicted error.",
    "calibrated": "If true, the predictive law trusts the mass below in a climb too.",
    "vehicle": "The mean of the measured drones, which stands for any other; in kg, s, m/s² and N s/m.",
    "drones": "Each measured drone.",
}


def lab_section(fit: LabFit, sensor_delay: float | None = None) -> tuple[dict[str, Any], list[str]]:
    """The section, and notes on it. It keeps what the mission's lab says of things that were not measured.

    `sensor_delay` is the cameras' latency in seconds, if the user knows it.
    """
    capture = fit.motion_capture
    delays, notes = _delays(fit, sensor_delay)
    measured = {
        "pose_rate": round(capture.pose_rate.value),
        **{key: getattr(capture, key).value for key in ("noise", "jitter", "dropout")},
        **delays,
        "response_uncertainty": fit.response_uncertainty,
    }
    section: dict[str, Any] = dict(_within_limits(measured, LabSettings, notes))
    section["calibrated"] = all(fit.estimate(unknown).measured for unknown in (Unknown.MASS, Unknown.DRAG))
    # An imbalance changes with each battery, so every drone gets the team's worst, and at least the usual.
    imbalances = [drone.response.imbalance for drone in fit.drones]
    imbalance = max(Vehicle.imbalance, *(each.value + _DEVIATIONS * each.deviation for each in imbalances))
    if len(fit.alike(fit.drones[0])) == len(fit.drones):
        section["vehicle"] = _vehicle(fit, list(fit.drones), imbalance, notes)
    section["drones"] = {
        drone.name: _vehicle(fit, [drone], imbalance, notes) | {"measured_as": drone.told.model}
        for drone in fit.drones
    }
    told = fit.mission.description.told if fit.mission else {}
    whole = merged(told, section)
    order = [*(key for key in whole if key not in section), *section]
    return {key: whole[key] for key in order}, list(dict.fromkeys(notes))


def lab_text(section: dict[str, Any], remarks: list[str]) -> str:
    """The text of a lab file, with the remarks as comments at its top."""
    header = [fill(printable(line), 108, initial_indent="# ", subsequent_indent="#   ") for line in remarks]
    return "\n".join([*header, "", document_text(section, _COMMENTS)])


def _delays(fit: LabFit, sensor_delay: float | None) -> tuple[dict[str, float], list[str]]:
    """Split the two measured sums into the lab's three delays. The jitter's mean is part of both sums."""
    total, age = fit.estimate(Unknown.TOTAL_DELAY), fit.estimate(Unknown.POSE_AGE)
    late = fit.motion_capture.jitter.value / 2
    most = max(min(total.value, age.value) - late, 0.0)
    notes, uncertainty = [], 0.0
    if sensor_delay is None:
        sensor_delay = uncertainty = most / 2
        notes.append(
            f"No flight tells the cameras' delay from the radio's. The cameras' is from 0 to "
            f"{1000 * most:.0f} ms, so the file takes the middle, and `check` allows for either end. If your "
            "motion capture reports its latency, give it with --sensor-delay."
        )
    elif sensor_delay > most + _DEVIATIONS * max(total.deviation, age.deviation):
        raise InputError(
            f"--sensor-delay is {sensor_delay:g} s, but this flight leaves at most {most:.3f} s for the "
            "cameras. Give it in seconds, or leave it out.",
            "bad_option",
        )
    return {
        "sensor_delay": sensor_delay,
        "radio_delay": max(total.value - late - sensor_delay, 0.0),
        "broadcast_delay": max(age.value - late - sensor_delay, 0.0),
        "sensor_delay_uncertainty": uncertainty,
    }, notes


def _vehicle(fit: LabFit, drones: list[DroneFit], imbalance: float, notes: list[str]) -> dict[str, Any]:
    mass, lag = (
        float(np.mean([drone.response.values[unknown] for drone in drones]))
        for unknown in (Unknown.MASS, Unknown.MOTOR_LAG)
    )
    alike = fit.alike(drones[0])
    across, upward = (_rounded(pooled(alike, each).value) for each in (Unknown.DRAG, Unknown.VERTICAL_DRAG))
    values = _within_limits({"mass": mass, "motor_lag": lag, "imbalance": imbalance}, Vehicle, notes)
    return {**values, "drag": [across, across, upward]}


def _within_limits(values: dict[str, float], kind: Any, notes: list[str]) -> dict[str, float]:
    """The values rounded, and held to what a mission accepts for these fields. Adds a note for any cut."""
    limits, kept = {field.name: field.metadata for field in fields(kind)}, {}
    for key, value in values.items():
        kept[key] = float(np.clip(_rounded(value), limits[key]["low"], limits[key]["high"]))
        if kept[key] != _rounded(value):
            notes.append(
                f"{key} is {value:.3g}, beyond what a mission accepts, so the file says {kept[key]:g}. "
                "`check` is too hopeful until you have mended that in the lab."
            )
    return kept


def _rounded(value: float) -> float:
    """To four digits, and to a hundred-thousandth."""
    return round(float(f"{value:.4g}"), 5)
