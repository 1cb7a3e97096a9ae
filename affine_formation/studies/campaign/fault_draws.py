"""The faults of a campaign: kind, drones, time and size, all drawn from the run's seed."""

import math
from dataclasses import dataclass
from random import Random

from affine_formation.control.flight_modes.stop_timing import SETTLE_TIME
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.simulation.faults import FAULT_KINDS
from affine_formation.studies.draws import Uniform, any_drones, draw_fault, draw_kind

FAULT_COUNTS = {"none": 0, "one": 1, "two": 2}
"""The number of faults in a run, for each value of `--faults`."""
LONGEST_PAUSE = 1.0
"""The most seconds from the first fault to the second."""


@dataclass(frozen=True)
class Sizes:
    """A log-uniform range, in the fault's unit. The share `lasting` of the faults never end instead."""

    low: float
    high: float
    lasting: float = 0.0


_OUTAGE = Sizes(0.02, 5.0, lasting=0.5)

SIZES = {
    "hide": Sizes(0.02, 1.0),
    "loss": _OUTAGE,
    "freeze": _OUTAGE,
    "jump": Sizes(0.01, 30.0),
    "nan": Sizes(0.01, 2.0),
    "swap": _OUTAGE,
    "blackout": _OUTAGE,
    "push": Sizes(0.2, 3.0),
    "dip": Sizes(0.1, 5.0),
    "gap": Sizes(0.02, 1.0),
    "radio": _OUTAGE,
    "server": _OUTAGE,
    "stall": Sizes(0.02, 2.0),
    "monitor": _OUTAGE,
    "trajectory": _OUTAGE,
    "relay": _OUTAGE,
    "gate": _OUTAGE,
    "shrink": Sizes(0.02, 1.0),
    "hold": Sizes(0.2, 10.0),
}
"""The sizes by kind. A kind that is not listed has no size, or never ends."""

_KINDS = [kind.name for kind in FAULT_KINDS if not (kind.at_start or kind.relief)]
"""A campaign draws these, each equally often. It leaves out mistakes in setting up, and reliefs."""


def draw_faults(mission: Mission, seed: int, count: int, gated: bool) -> list[str]:
    """Draw `count` faults: the first at any time of the flight, and each other one soon after the last."""
    uniform = Random(f"{seed} campaign").random
    end = mission.takeoff + Trajectory(mission).duration + SETTLE_TIME + mission.landing
    time, faults = 0.0, []
    for span in [end, *[LONGEST_PAUSE] * count][:count]:
        kind = draw_kind(mission, _KINDS, gated, uniform)
        time = round(time + span * uniform(), 2)
        # A kind that may affect one drone or all of them does each half of the time.
        drones = kind.drones + (kind.optional and uniform() < 0.5)
        pattern = f"{any_drones(kind, drones)}@{time}{_size(SIZES.get(kind.name), uniform)}"
        faults.append(draw_fault(pattern, mission, uniform))
    return faults


def _size(sizes: Sizes | None, uniform: Uniform) -> str:
    if sizes is None or uniform() < sizes.lasting:
        return ""
    return f"={sizes.low * math.pow(sizes.high / sizes.low, uniform()):.3g}"
