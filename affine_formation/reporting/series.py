"""A recording's time series as CSV. An empty cell is a gap."""

import csv
import math
from pathlib import Path

import numpy as np

from affine_formation.analysis.metrics import Metrics
from affine_formation.arrays import Floats
from affine_formation.text import csv_cell

MOST_CELLS = 4_000_000
"""The most cells in one file, which is about 30 MB. A longer series is written at every nth instant."""


def write_series(metrics: Metrics, folder: Path) -> None:
    """Write `series_drones.csv`, whose columns extend the paper's log, and `series_team.csv`."""
    recording, deformation = metrics.recording, metrics.deformation
    paths = {"act": recording.position, "des": recording.reference, "target": recording.target}
    errors = {"local_error": recording.local_error, "global_error": recording.global_error}
    drones = {}
    for index, name in enumerate(recording.names):
        for kind, path in paths.items():
            if path is not None:
                drones.update({f"{name}_{axis}_{kind}": path[:, index, k] for k, axis in enumerate("xyz")})
        drones |= {f"{name}_{kind}": error[:, index] for kind, error in errors.items() if error is not None}
    _write(folder / "series_drones.csv", {"time": recording.time, **drones})

    team = {
        "time": recording.time,
        "mission_clock": recording.clock,
        "min_separation": recording.separation[0],
    }
    if deformation:
        team.update({f"strain_{k + 1}": strain for k, strain in enumerate(deformation.strains.T)})
        team.update(required_strain=deformation.required, mean_residual=deformation.mean_residual)
        team.update({f"q{i + 1}{j + 1}": deformation.matrix[:, i, j] for i in range(3) for j in range(3)})
        team.update({f"d{i + 1}": deformation.offset[:, i] for i in range(3)})
    if recording.mission and recording.bodies is not None and recording.body_gaps:
        for index, body in enumerate(recording.mission.tracked):
            x, y = recording.bodies[:, index].T
            team |= {
                f"{body.name}_x": x,
                f"{body.name}_y": y,
                f"{body.name}_gap": recording.body_gaps.gap[:, index],
            }
    _write(folder / "series_team.csv", {name: values for name, values in team.items() if values is not None})


def _write(path: Path, columns: dict[str, Floats]) -> None:
    stride = math.ceil(len(columns) * len(columns["time"]) / MOST_CELLS)
    pattern = ",".join(["%.6f"] * len(columns))
    with path.open("x", newline="", encoding="utf-8") as file:
        csv.writer(file).writerow(map(csv_cell, columns))
        for row in np.column_stack([values[::stride] for values in columns.values()]):
            file.write((pattern % tuple(row.tolist())).replace("nan", "") + "\r\n")
