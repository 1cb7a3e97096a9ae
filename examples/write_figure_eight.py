"""Write the samples of the shipped `figure-eight`: python examples/write_figure_eight.py eight.csv."""

import sys
from pathlib import Path

import numpy as np

DURATION, RATE, RAMP = 30.0, 50, 5.0  # Seconds, Hz, and the seconds for gathering and for losing speed.

time = np.arange(round(DURATION * RATE) + 1) / RATE


def covered(elapsed: np.ndarray) -> np.ndarray:
    """The way covered at a speed that rises smoothly from 0 to 1 within `RAMP`."""
    s = np.clip(elapsed / RAMP, 0, 1)
    return RAMP * s**4 * (2.5 - 3 * s + s * s) + np.maximum(elapsed - RAMP, 0)


angle = 2 * np.pi * (covered(time) - covered(time - (DURATION - RAMP))) / (DURATION - RAMP)
strain = 1 - 0.2 * np.sin(angle) ** 2
columns = {
    "time": time,
    "x": 1.0 * np.sin(angle),
    "y": 0.4 * np.sin(2 * angle),
    "rotation_deg": 45 * (1 - np.cos(angle)),
    "strain_1": strain,
    "strain_2": strain,
}
table = np.column_stack(list(columns.values())).round(5) + 0.0
with Path(sys.argv[1]).open("x", encoding="utf-8") as file:
    np.savetxt(file, table, fmt="%.8g", delimiter=",", header=",".join(columns), comments="")
