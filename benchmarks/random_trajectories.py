"""Fly random trajectories as fast as `check` certifies them, and write the outcome into docs/results.md."""

import tempfile
from pathlib import Path

import numpy as np

from affine_formation import load
from affine_formation.mission.layout import team_document
from affine_formation.mission.model import Mission
from affine_formation.verification.advice.fastest_timing import fastest_timing
from affine_formation.verification.check import check
from benchmarks.table import publish, table
from test.support.promise import broken_promises

EACH, SEEDS = 8, range(3)
KINDS = ("smooth waves", "a brief swerve", "sharp corners", "1 mm of noise", "a sample every 2 s")
SOLID = {"a": [0, 0, 1], "b": [1.6, 0, 1], "c": [0.8, 1.6, 1], "d": [0.8, 0.3, 2.8], "e": [0.8, 0.7, 1.4]}
LABS = ({}, {"pose_rate": 120, "noise": 0.001, "radio_delay": 0.03})


def random_mission(kind: str, number: int, folder: Path) -> Mission:
    """Waves in the translation and in Q, which start and end in motion. Every fourth team is solid."""
    random = np.random.default_rng([KINDS.index(kind), number])
    time = np.arange(0, 12.001, 2.0 if kind == KINDS[4] else 0.02)
    solid = number % 4 == 3
    sizes = {"x": 0.8, "y": 0.8, "z": 0.2 * (number % 2)}
    sizes |= (
        {"q12": 0.3, "q13": 0.1} if solid else {"rotation_deg": 60, "strain_1": 0.2, "strain_axis_deg": 40}
    )
    columns = {}
    for name, size in sizes.items():
        wave = np.sin(random.uniform(0.2, 0.9) * time + random.uniform(0, 2 * np.pi))
        columns[name] = (name == "strain_1") + size * random.uniform(0.3, 1) * wave
    if kind == KINDS[1]:
        columns["y"] += 0.1 * np.exp(-(((time - random.uniform(2, 10)) / random.uniform(0.2, 0.6)) ** 2))
    elif kind == KINDS[2]:
        columns["x"] = np.interp(time, np.linspace(0, 12, 5), random.uniform(-0.5, 0.5, 5))
    elif kind == KINDS[3]:
        columns["x"] += random.normal(0, 0.001, len(time))
    path = folder / "samples.csv"
    np.savetxt(
        path, np.column_stack([time, *columns.values()]), delimiter=",", header=",".join(["time", *columns])
    )
    drones = SOLID if solid else team_document(4 + number, spacing=0.7)["drones"]
    return load({"drones": drones, "trajectory": str(path), "lab": LABS[number // 4 % 2]})


def row(kind: str, folder: Path) -> list[str]:
    """How many have a certified timescale, their greatest speed, and the flights that break a promise."""
    certified, broken, speeds = 0, 0, [0.0]
    for number in range(EACH):
        if mission := fastest_timing(random_mission(kind, number, folder)):
            figures = check(mission, advise=False).as_dict()
            certified += 1
            speeds.append(figures["max_speed_m_s"])
            for seed in SEEDS:
                if promises := broken_promises(mission, figures, seed):
                    broken += 1
                    print(kind, number, seed, promises, flush=True)
    return [kind, f"{certified} of {EACH}", f"{max(speeds):.2f} m/s", f"{broken} of {certified * len(SEEDS)}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [row(kind, Path(folder)) for kind in KINDS]
    headings = ["samples", "certified at some timescale", "greatest speed", "flights that broke a promise"]
    publish("random-trajectories", table(headings, rows))


if __name__ == "__main__":
    main()
